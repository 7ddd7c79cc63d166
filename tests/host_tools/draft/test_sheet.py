"""From candidates to a profile's text."""

import tomllib

import pytest

from canvhal.gateway.database.loading import load_database
from canvhal.gateway.profile.cache import load_plan
from canvhal.gateway.resources import data_folder
from canvhal.host_tools.demo.drive import demo_frames
from canvhal.host_tools.draft import profile
from canvhal.host_tools.draft.built_in import BuiltIn
from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.choice import ChosenBus
from canvhal.host_tools.traffic.capture import read_capture
from tests.support.cars import Car, candump_text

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
