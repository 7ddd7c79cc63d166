"""A database with several buses, through profiles, `check` and `init`."""

import pytest

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.plan import failures
from canvhal.gateway.profile.cache import load_plan
from canvhal.gateway.profile.compiler import compile_profile
from canvhal.host_tools.bench.car import Car
from canvhal.host_tools.draft.choice import choose, without_log
from canvhal.host_tools.draft.shelf import read_shelf
from canvhal.host_tools.traffic.capture import read_capture
from tests.support.cars import DBC_HEAD, candump_text, replay_frames
from tests.support.databases import frames_of, kcd, kcd_message, values, write_profile
from tests.support.tools import canvhal


def message(frame_id, name, slope=1):
    signal = f'<Signal name="{name}" offset="0" length="16"><Value slope="{slope}" unit="km/h"/></Signal>'
    return kcd_message(frame_id, f"Of{name}", signal)


CLASHING = kcd(
    Comfort=message(0x123, "Outside", 3) + message(0x300, "Fan"),
    Chassis=message(0x123, "VehicleSpeed", 0.5) + message(0x200, "Yaw"),
)
SAME_NAME = kcd(Body=message(0x123, "Speed"), Chassis=message(0x123, "Speed", 2) + message(0x200, "Yaw"))


def test_the_key_picks_a_bus_and_the_cache_follows_it(tmp_path):
    for bus, speed in (("Body", 10), ("Chassis", 20)):
        assert values(write_profile(tmp_path, SAME_NAME, "Speed", keys=f"dbc_bus = '{bus}'"), "123#0A") == [[speed]]
    with pytest.raises(CanvhalError, match=r"no signal 'Yaw' in car.db \(bus Body\)"):
        load_plan(write_profile(tmp_path, SAME_NAME, "Yaw", keys="dbc_bus = 'Body'"))
    with pytest.raises(CanvhalError, match="car.toml:4: .*has the buses Body, Chassis. Did you mean 'Chassis'[^\n]*$"):
        load_plan(write_profile(tmp_path, SAME_NAME, "Yaw", keys="dbc_bus = 'chasis'"))


def test_two_buses_of_one_file_and_a_dbc_beside_it(tmp_path):
    (tmp_path / "more.dbc").write_text(DBC_HEAD + 'BO_ 9 More: 8 Car\n SG_ Extra : 0|8@1+ (1,0) [0|0] "" Car\n')
    second = "dbc_bus = 'Body'\n[bus.two]\ndbc = ['more.dbc', 'car.db']\ndbc_bus = 'Chassis'"
    profile = write_profile(tmp_path, SAME_NAME, "main.OfSpeed.Speed", "two.OfSpeed.Speed + Extra", keys=second)
    car = Car(compile_profile(profile))
    for name, value in {"main.OfSpeed.Speed": 4, "two.OfSpeed.Speed": 6, "Extra": 1}.items():
        car.move(name, value, 0)
    frames = list(car.frames(0))
    assert [(each.channel, each.id, each.data[0]) for each in frames] == [(0, 0x123, 4), (1, 0x123, 3), (1, 9, 1)]
    assert [each.value for each in replay_frames(load_plan(profile), frames)] == [4, 7]


def test_without_the_key_the_mapped_signals_pick_the_bus(tmp_path):
    assert values(write_profile(tmp_path, CLASHING, "VehicleSpeed"), "123#0A") == [[5]]
    assert values(write_profile(tmp_path, SAME_NAME, "Speed", "Yaw"), "123#0A", "200#01") == [[20], [1]]


@pytest.mark.parametrize("other_id", [0x123, 0x223])
def test_a_routed_frame_leaves_no_doubt(tmp_path, other_id):
    profile = write_profile(tmp_path, kcd(Body=message(0x123, "Speed"), Chassis=message(other_id, "Speed")), "Speed")
    assert values(profile, "123#0A") == values(profile, f"{other_id:X}#0A") == [[10]]


@pytest.mark.parametrize(
    ("text", "tables", "cause"),
    [
        (SAME_NAME, "", "not the same on Body, Chassis"),
        (kcd(Body=message(1, "Speed"), Chassis=message(2, "Speed") + message(1, "Yaw")), "", "0x1 .* OfYaw on Chassis"),
        (kcd(Body=message(1, "Speed"), Chassis=message(2, "Speed")), "[transmit.OfSpeed]", "not the same"),
    ],
    ids=["scale", "id", "sent"],
)
def test_a_doubt_lists_the_buses_and_names_the_key(tmp_path, text, tables, cause):
    with pytest.raises(CanvhalError, match=f"car.toml:3: .*has the buses Body, Chassis, and .*{cause}.*dbc_bus"):
        load_plan(write_profile(tmp_path, text, "Speed", tables=tables))


def test_an_id_with_two_meanings_is_read_as_neither(tmp_path):
    profile = write_profile(tmp_path, CLASHING, "VehicleSpeed", "raw(Outside)", "if_absent(Outside, 1)", "Yaw")
    assert values(profile, *["123#0A", "200#07"] * 60) == [[], [], [], [7]]
    assert ["OfOutside on Comfort" in each and "dbc_bus" in each for each in failures(load_plan(profile))[1:]] == [
        True,
        False,
    ]


@pytest.mark.slow
def test_check_covers_each_bus_and_init_picks_by_the_log(tmp_path):
    (tmp_path / "car.kcd").write_text(CLASHING)
    frames = [f"123#{speed:02X}" for speed in range(100)]
    (tmp_path / "drive.log").write_text(candump_text(frames_of("200#00", *frames)))
    said = canvhal("check", "--dbc", "car.kcd", "--log", "drive.log", cwd=tmp_path).stdout
    assert "bus Comfort describes 1 of its 2 ids" in said and "bus Chassis: 2 messages" in said
    canvhal("init", "--dbc", "car.kcd", "--log", "drive.log", "--output", "car.toml", cwd=tmp_path)
    assert 'dbc_bus = "Chassis"' in (tmp_path / "car.toml").read_text()
    assert values(tmp_path / "car.toml", "123#48") == [[pytest.approx(10)]]


def test_init_does_not_guess_between_buses(tmp_path):
    (tmp_path / "car.kcd").write_text(CLASHING)
    (tmp_path / "drive.log").write_text(candump_text(frames_of("123#00")))
    shelf = read_shelf([tmp_path / "car.kcd"])
    with pytest.raises(CanvhalError, match="Comfort, Chassis.*--dbc-bus"):
        without_log(shelf)
    with pytest.raises(CanvhalError, match="Comfort, Chassis.*--dbc-bus"):
        choose(shelf, [*read_capture(str(tmp_path / "drive.log")).channels.values()])
