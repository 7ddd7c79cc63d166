"""From candidates to a profile's text."""

import re
import tomllib

import pytest

from canvhal.gateway.database.loading import load_database
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.profile.cache import load_plan
from canvhal.gateway.profile.compiler import compile_profile
from canvhal.gateway.profile.locate import locate_profile
from canvhal.gateway.resources import data_folder
from canvhal.host_tools.demo.drive import demo_frames
from canvhal.host_tools.draft import profile
from canvhal.host_tools.draft.built_in import BuiltIn
from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.choice import ChosenBus
from canvhal.host_tools.traffic.capture import read_capture
from tests.support.cars import Car, candump_text
from tests.support.tools import canvhal

MESSAGES = """BO_ 16 Brakes: 6 Car
 SG_ VehicleSpeed : 0|16@1+ (0.01,0) [0|0] "km/h" Car
 SG_ WheelSpeedFL : 16|16@1+ (0.01,0) [0|0] "km/h" Car
 SG_ WheelSpeedFR : 32|16@1+ (0.01,0) [0|0] "km/h" Car
BO_ 17 Body: 1 Car
 SG_ ParkingBrakeOn : 0|1@1+ (1,0) [0|0] "" Car
BO_ 18 Engine: 4 Car
 SG_ VehicleSpeedActual : 0|16@1+ (0.01,0) [0|0] "km/h" Car
 SG_ Spare : 16|16@1+ (0.01,0) [0|0] "km/h" Car
CM_ SG_ 16 VehicleSpeed "two lines
[property.INJECTED]";
"""


@pytest.fixture
def draft(tmp_path):
    car, frames = Car(tmp_path, MESSAGES, ""), []
    for step in range(300):
        speed = max(0, step - 50) / 5
        frames += [
            car.frame(step / 20, "Brakes", VehicleSpeed=speed, WheelSpeedFL=speed, WheelSpeedFR=speed),
            car.frame(step / 20, "Engine", VehicleSpeedActual=speed),
            *[car.frame(step / 20, "Body", ParkingBrakeOn=step < 40)] * (step % 80 == 0),
        ]
    (log := tmp_path / "drive.log").write_text(candump_text(frames, 'c"an'))
    capture = read_capture(str(log))
    bus = ChosenBus(load_database(tmp_path / "car.dbc"), capture.channels['c"an'], False, [])
    return lambda: profile.draft_profile([bus], car.profile, str(log), capture)


def test_what_android_demands_is_active_or_has_a_sentence_and_comments_stay_comments(draft):
    text = draft().text
    tables = tomllib.loads(text)
    assert list(tables["property"]) == ["PERF_VEHICLE_SPEED", "PARKING_BRAKE_ON"]
    assert tables["bus"] == {"main": {"dbc": "car.dbc", "interface": 'c"an'}}
    assert (tables["message"]["Body"]["timeout"], tables["driving_status"]) == (6, {})
    for name in ("GEAR_SELECTION", "NIGHT_MODE", "direction"):
        assert f"# {name}: no signal looks like it. Record" in text


@pytest.mark.parametrize(("value", "why"), [("Spare", "stays 0"), ("Spare +", "")])
def test_a_candidate_that_fails_its_trial_gives_way_to_the_next(draft, monkeypatch, value, why):
    def speeds(clues, _):
        named = {clue.name: clue for clue in clues}
        yield Candidate(2, [named["Spare"]], [f'value = "{value}"'])
        yield Candidate(1, [named["VehicleSpeed"]], ['value = "VehicleSpeed"'])

    monkeypatch.setitem(profile.FINDERS, "PERF_VEHICLE_SPEED", speeds)
    text = draft().text
    assert tomllib.loads(text)["property"]["PERF_VEHICLE_SPEED"] == {"value": "VehicleSpeed"}
    assert why in next(line for line in text.splitlines() if line.startswith("# Also possible: Spare ("))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "bus", "is_included"), [("demo", "main", True), ("obd2", "obd", False)])
def test_a_built_in_profile_is_included_unless_the_database_gives_more(tmp_path, name, bus, is_included):
    (log := tmp_path / "drive.log").write_text(candump_text(demo_frames(), "vcan3"))
    capture, output = read_capture(str(log)), tmp_path / "car.toml"
    channel = capture.channels["vcan3"]
    chosen = ChosenBus(load_database(data_folder("dbc") / "demo/demo.dbc"), channel, False, [])
    output.write_text(profile.draft_profile([chosen], output, str(log), capture, BuiltIn(name, {bus: channel})).text)
    assert tomllib.loads(output.read_text()).get("include") == (name if is_included else None)
    assert [each["interface"] for each in load_plan(output)["buses"]] == ["vcan3"]


# Beside the demo's own: a namesake of its speed, another layout of its speed's message, and a new message.
RELATIVE = """BO_ {id} Other: 8 Car
 SG_ OutsideTemperature : 0|8@1+ (0,20) [0|0] "degC" Car
BO_ 1901 Cluster: 8 Car
 SG_ {speed} : 0|8@1+ (1,0) [0|0] "" Car
 SG_ RearFogLightOn : 8|1@1+ (1,0) [0|0] "" Car
"""


@pytest.mark.slow
def test_an_included_profile_gains_what_only_the_database_has_and_keeps_its_own_values(tmp_path):
    demo = compile_profile(locate_profile("demo"))
    speed = next(each for each in demo.tables.input_refs if each.signal.unit == "km/h")
    Car(tmp_path, RELATIVE.format(id=speed.owner.outline.id, speed=speed.signal.name), "")
    frames = list(demo_frames())
    frames += [each._replace(id=1901, data=bytes([200, each.time_ns > 5e9, *bytes(6)])) for each in frames[::50]]
    (log := tmp_path / "drive.log").write_text(candump_text(sorted(frames, key=lambda each: each.time_ns)))
    capture, output = read_capture(str(log)), tmp_path / "car.toml"
    chosen = ChosenBus(load_database(tmp_path / "car.dbc"), channel := capture.channels["can0"], False, ["A note."])
    built_in = BuiltIn("demo", {"main": channel})
    output.write_text(profile.draft_profile([chosen], output, str(log), capture, built_in).text)
    assert "# A note." in output.read_text()
    own, included = (canvhal("replay", log, "-p", each, "-f", "csv").stdout.splitlines() for each in (output, "demo"))
    assert [line for line in own if "REAR_FOG" not in line] == included
    assert any("REAR_FOG_LIGHTS_STATE" in line and "ON" in line.split(",") for line in own)


def draft_beside(tmp_path, name):
    Car(tmp_path, MESSAGES, "")
    try:
        dbc = (tmp_path / "car.dbc").rename(tmp_path / name)
    except (OSError, UnicodeError):
        pytest.skip("the file system refuses the name")
    output = tmp_path / "car.toml"
    output.write_text(profile.draft_profile([ChosenBus(load_database(dbc), None, False, [])], output).text, "utf-8")
    return output


@pytest.mark.parametrize("name", ["~nobody-at-all.dbc", "é '#.dbc"])
def test_a_database_is_found_under_an_odd_name(tmp_path, name):
    assert load_plan(draft_beside(tmp_path, name))["configs"]


@pytest.mark.parametrize("name", ["\udcff.dbc", "a\\b.dbc"])
def test_a_name_that_no_profile_can_hold_is_refused(tmp_path, name):
    with pytest.raises(CanvhalError, match="Rename it"):
        draft_beside(tmp_path, name)


TWIN = """BO_ {id} Brakes: {length} Car
 SG_ VehicleSpeed : 0|16@1+ (0.01,0) [0|0] "km/h" Car
"""


@pytest.mark.parametrize("second", ["can0", "can1"])
def test_files_with_the_same_names_still_give_a_speed(tmp_path, second):
    lines = [
        f"({step / 10}) {channel} 0{frame_id:X}##0{(step * 20).to_bytes(2, 'little').hex()}{'00' * padding}\n"
        for step in range(100)
        for channel, frame_id, padding in (("can0", 16, 10), (second, 32, 0))
    ]
    (log := tmp_path / "drive.log").write_text("".join(lines))
    capture, buses = read_capture(str(log)), []
    for channel, frame_id, length in (("can0", 16, 12), (second, 32, 2)):
        Car(tmp_path, TWIN.format(id=frame_id, length=length), "")
        loaded = load_database((tmp_path / "car.dbc").rename(tmp_path / f"{frame_id}.dbc"))
        buses.append(ChosenBus(loaded, capture.channels[channel], False, []))
    text = profile.draft_profile(buses, tmp_path / "car.toml", str(log), capture).text
    assert "PERF_VEHICLE_SPEED" in tomllib.loads(text)["property"]
    assert ("Not read from 32.dbc" in text) == (second == "can0")
    assert text.count("# data_bitrate") == 1


def test_an_included_profile_is_followed_by_what_android_lacks(tmp_path):
    (log := tmp_path / "drive.log").write_text("(1.1) can0 7E8#03410D3200000000\n")
    capture = read_capture(str(log))
    built_in = BuiltIn("obd2", {"obd": capture.channels["can0"]})
    text = profile.draft_profile([], tmp_path / "car.toml", str(log), capture, built_in).text
    lacking = ["GEAR_SELECTION", "PARKING_BRAKE_ON", "NIGHT_MODE", "direction", "VENDOR_DRIVING_STATUS"]
    assert sorted(re.findall(r"^# (\w+): ", text, re.MULTILINE)) == sorted(lacking)
