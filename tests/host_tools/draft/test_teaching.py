"""`init --marks` on an invented car, whose DBC is hidden, incomplete or wrong. cantools encodes the frames."""

import tomllib

import cantools
import numpy as np
import pytest

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.profile.cache import load_plan
from canvhal.host_tools.draft.running import write_draft
from tests.support.cars import DBC_HEAD, Car, candump_text, replay_frames

pytestmark = pytest.mark.slow

BRAKES = """BO_ 256 Brakes: 4 Car
 SG_ VehicleSpeed : 7|16@0+ (0.01,0) [0|0] "km/h" Car
"""
GEARBOX = """BO_ 257 Gearbox: 2 Car
 SG_ GearLever : 8|3@1+ (1,0) [0|0] "" Car
"""
BODY = """BO_ 258 Body: 4 Car
 SG_ ParkingBrakeOn : 0|1@1+ (1,0) [0|0] "" Car
 SG_ Flag7 : 16|1@1+ (1,0) [0|0] "" Car
BO_ 259 Wheel: 1 Car
 SG_ Button : 4|1@1+ (1,0) [0|0] "" Car
BO_ 260 Doors: 1 Car
 SG_ Ajar : 2|1@1+ (1,0) [0|0] "" Car
"""
NAMED_GEARS = 'VAL_ 257 GearLever 5 "P" 6 "R" 3 "N" 1 "D" ;\n'
PARK, REVERSE, NEUTRAL, DRIVE = 4, 2, 1, 8
CODES = {PARK: 5, REVERSE: 6, NEUTRAL: 3, DRIVE: 1}
LEVER = [(0, PARK), (4, REVERSE), (8, DRIVE), (12, PARK), (16, REVERSE), (24, DRIVE), (60, NEUTRAL), (63, PARK)]
SPEEDS = [
    (17, 0),
    (19, -6),
    (21, -6),
    (23, 0),
    (25, 0),
    (30, 31),
    (34, 31),
    (40, 83),
    (44, 83),
    (49, 52),
    (53, 52),
    (59, 0),
]
PULLED, PRESSED, OPEN = [(1, 3), (5, 7), (13, 15)], [(27, 29), (33, 35), (45, 47)], [(2.5, 5), (9, 10.5), (11.5, 14)]
SPEED_MARKS = [f"{t},PERF_VEHICLE_SPEED,{kmh} km/h" for t, kmh in ((2, 0), (20.5, 6), (33, 31), (43, 83), (52, 52))]
GEAR_MARKS = [f"{t},GEAR_SELECTION,{to}" for t, to in zip((3, 7, 11, 15, 20, 30, 50), "PRDPRDD", strict=True)]


def gear_at(t):
    return [gear for start, gear in LEVER if start <= t][-1]


def speed_at(t):
    return float(np.interp(t, *zip(*SPEEDS, strict=True)))


def within(spans, t):
    return int(any(start <= t < end for start, end in spans))


def flag_marks(name, spans, on="true", off="false"):
    return [each for _, end in spans for each in (f"{end - 0.3},{name},{on}", f"{end + 0.9},{name},{off}")]


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    car = Car(tmp_path_factory.mktemp("hidden"), BRAKES + GEARBOX + BODY, "")
    return [
        frame
        for t in np.arange(0, 66, 0.05).round(2).tolist()
        for frame in (
            car.frame(t, "Brakes", VehicleSpeed=abs(speed_at(t))),
            car.frame(t, "Gearbox", GearLever=CODES[gear_at(t)]),
            car.frame(t, "Body", Flag7=within(PULLED, t)),
            car.frame(t, "Wheel", Button=within(PRESSED, t)),
            car.frame(t, "Doors", Ajar=within(OPEN, t)),
        )
    ]


@pytest.fixture
def teach(tmp_path, frames):
    def run(marks, dbc=None, force=False):
        (tmp_path / "drive.log").write_text(candump_text(frames))
        (tmp_path / "marks.csv").write_text("\n".join(["t,name,value", *marks]))
        if dbc:
            (tmp_path / "car.dbc").write_text(DBC_HEAD + dbc)
        output, given = tmp_path / "car.toml", [tmp_path / "car.dbc"] * bool(dbc)
        if write_draft(output, given, str(tmp_path / "drive.log"), tmp_path / "marks.csv", force):
            return None, output.read_text()
        events = replay_frames(load_plan(output), frames)
        return lambda name, t: [e.value for e in events if e.property == name and e.t <= t][-1], output.read_text()

    return run


def test_marks_alone_give_a_dbc_that_cantools_reads_and_a_profile(teach, tmp_path):
    marks = SPEED_MARKS + GEAR_MARKS + flag_marks("PARKING_BRAKE_ON", PULLED)
    marks += flag_marks("HW_KEY_INPUT", PRESSED, "VOLUME_UP", "none") + flag_marks("DOOR_POS.ROW_1_LEFT", OPEN, 1, 0)
    value, _ = teach(marks)
    assert [3.6 * value("PERF_VEHICLE_SPEED", t) for t in (20, 42)] == pytest.approx([-6, 83], rel=0.02)
    assert [value("GEAR_SELECTION", t) for t in (1, 5, 30, 61, 65)] == [PARK, REVERSE, DRIVE, None, PARK]
    assert [(value("PARKING_BRAKE_ON", t), value("DOOR_POS", t)) for t in (2, 4)] == [(True, 0), (False, 1)]
    assert [value("HW_KEY_INPUT", t)[:2] for t in (28, 30)] == [[0, 24], [1, 24]]
    decoded = cantools.database.load_file(tmp_path / "car.dbc").decode_message(256, (5000).to_bytes(2) + bytes(2))
    assert decoded == {"VehicleSpeed": pytest.approx(50, rel=0.02)}
    with pytest.raises(CanvhalError, match="--force"):
        (tmp_path / "car.toml").unlink()
        teach(marks)


def test_marks_name_a_databases_codes_and_choose_among_its_signals(teach, tmp_path):
    value, text = teach(GEAR_MARKS + flag_marks("PARKING_BRAKE_ON", PULLED), BRAKES + GEARBOX + BODY)
    chosen = {name: table["value"] for name, table in tomllib.loads(text)["property"].items()}
    assert chosen == {"PERF_VEHICLE_SPEED": "VehicleSpeed", "GEAR_SELECTION": "GearLever", "PARKING_BRAKE_ON": "Flag7"}
    assert (value("GEAR_SELECTION", 20), value("PERF_VEHICLE_SPEED", 20)) == (REVERSE, pytest.approx(-6 / 3.6))
    assert sorted(each.name for each in tmp_path.glob("*.dbc")) == ["car.dbc"]


def test_only_what_a_database_lacks_goes_into_a_dbc_beside_it(teach, tmp_path):
    value, _ = teach(SPEED_MARKS + GEAR_MARKS, GEARBOX + NAMED_GEARS)
    assert (value("GEAR_SELECTION", 61), value("PERF_VEHICLE_SPEED", 42)) == (NEUTRAL, pytest.approx(83 / 3.6, 0.02))
    assert [each.frame_id for each in cantools.database.load_file(tmp_path / "car-learnt.dbc").messages] == [256]
    assert (tmp_path / "car.dbc").read_text().endswith(NAMED_GEARS)


def test_marks_overrule_a_databases_wrong_scale_and_names(teach):
    swapped = NAMED_GEARS.replace('5 "P" 6 "R"', '5 "R" 6 "P"')
    value, _ = teach(SPEED_MARKS + GEAR_MARKS, BRAKES.replace("km/h", "mph") + GEARBOX + swapped)
    assert [3.6 * value("PERF_VEHICLE_SPEED", t) for t in (20, 42)] == pytest.approx([-6, 83], rel=0.02)
    assert [value("GEAR_SELECTION", t) for t in (1, 5, 61)] == [PARK, REVERSE, None]


def test_another_run_replaces_its_own_dbc_and_spares_a_persons(teach, tmp_path):
    (tmp_path / "car.dbc").write_text(own := DBC_HEAD + BRAKES)
    teach(GEAR_MARKS, force=True)
    learnt = (tmp_path / "car-learnt.dbc").read_text()
    assert (
        write_draft(tmp_path / "car.toml", [tmp_path], str(tmp_path / "drive.log"), tmp_path / "marks.csv", True) == 0
    )
    assert {each.name: each.read_text() for each in tmp_path.glob("*.dbc")} == {
        "car.dbc": own,
        "car-learnt.dbc": learnt,
    }


def test_a_long_frame_is_can_fd_in_the_dbc(tmp_path):
    lines = (f"({t:.2f}) can0 123##1{'00' * 11}0{within(PULLED, t)}\n" for t in np.arange(0, 20, 0.05))
    (log := tmp_path / "fd.log").write_text("".join(lines))
    (marks := tmp_path / "marks.csv").write_text("\n".join(flag_marks("PARKING_BRAKE_ON", PULLED)))
    write_draft(tmp_path / "car.toml", [], str(log), marks)
    assert [(each.is_fd, each.length) for each in cantools.database.load_file(tmp_path / "car.dbc").messages] == [
        (True, 12)
    ]


def test_too_few_marks_leave_nothing_active_and_say_what_to_mark(teach):
    value, text = teach(["2,NIGHT_MODE,true", "4,NIGHT_MODE,false"])
    assert value is None and "property" not in tomllib.loads(text)
    assert "Mark PERF_VEHICLE_SPEED at rest" in text
