"""Mistakes in a hand-written profile that a log brings to light."""

import re
from pathlib import Path
from zipfile import ZipFile

import pytest

from canvhal.gateway.profile.compiler import compile_profile
from canvhal.host_tools.check.report import profile_report
from canvhal.host_tools.evidence.judging import judge_profile
from canvhal.host_tools.evidence.verdict import Outcome
from canvhal.host_tools.traffic import capture
from tests.support.cars import Car, candump_text
from tests.support.tools import canvhal

DBC = """BO_ 16 Brakes: 4 Car
 SG_ VehicleSpeed : 0|16@1+ (0.01,0) [0|0] "km/h" Car
 SG_ Spare : 16|16@1+ (0.01,0) [0|0] "km/h" Car
BO_ 17 Wheels: 8 Car
 SG_ WheelSpeedFL : 0|16@1+ (0.01,0) [0|0] "km/h" Car
 SG_ WheelSpeedFR : 16|16@1+ (0.01,0) [0|0] "km/h" Car
 SG_ WheelSpeedRL : 32|16@1+ (0.01,0) [0|0] "km/h" Car
 SG_ WheelSpeedRR : 48|16@1+ (0.01,0) [0|0] "km/h" Car
BO_ 18 Gearbox: 1 Car
 SG_ GearLever : 0|2@1+ (1,0) [0|0] "" Car
BO_ 19 Body: 1 Car
 SG_ ParkingBrake : 0|1@1+ (1,0) [0|0] "" Car
 SG_ ReverseLight : 1|1@1+ (1,0) [0|0] "" Car
VAL_ 18 GearLever 0 "P" 1 "R" 2 "N" 3 "D" ;
"""
RIGHT = """[direction]
reverse = "GearLever == 1"
[property.PERF_VEHICLE_SPEED]
value = "VehicleSpeed"
[property.GEAR_SELECTION]
value = "GearLever"
map = { 0 = "GEAR_PARK", 1 = "GEAR_REVERSE", 3 = "GEAR_DRIVE" }
[property.PARKING_BRAKE_ON]
value = "ParkingBrake"
"""


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """Parked until 4 s, reversing from 6 to 14 s, and driving at up to 60 km/h from 17 to 37 s."""
    folder = tmp_path_factory.mktemp("drive")
    car, frames = Car(folder, DBC, ""), []
    for seconds in (step / 10 for step in range(400)):
        speed = max(0, 8 - 2 * abs(seconds - 10), 60 - 6 * abs(seconds - 27))
        lever = 0 if seconds < 4 else 1 if seconds < 15.5 else 3
        frames += [
            car.frame(seconds, "Brakes", VehicleSpeed=speed),
            car.frame(seconds, "Wheels", **{f"WheelSpeed{each}": speed for each in ("FL", "FR", "RL", "RR")}),
            car.frame(seconds, "Gearbox", GearLever=lever),
            car.frame(seconds, "Body", ParkingBrake=seconds < 5, ReverseLight=lever == 1),
        ]
    (folder / "drive.log").write_text(candump_text(frames))
    return str(folder / "drive.log")


def report_of(profile, log, android=None):
    return profile_report(compile_profile(profile), str(log), {}, android, lambda _: None)


def failed(report):
    return {row.name for row in report.rows if row.is_failure}


def test_a_right_profile_is_confirmed(tmp_path, log):
    verdicts = judge_profile(compile_profile(Car(tmp_path, DBC, RIGHT).profile), log, capture.read_capture(log), {})
    names = "PERF_VEHICLE_SPEED", "GEAR_SELECTION", "PARKING_BRAKE_ON", "direction"
    assert {name: each.outcome for name, each in verdicts.items()} == dict.fromkeys(names, Outcome.CONFIRMED)


MISTAKES = {
    "a dead speed": ('"VehicleSpeed"', '"Spare"', "PERF_VEHICLE_SPEED"),
    "m/s for km/h": ('"VehicleSpeed"', '"VehicleSpeed"\nunit = "m/s"', "PERF_VEHICLE_SPEED"),
    "mph for km/h": ('"VehicleSpeed"', '"VehicleSpeed"\nunit = "mph"', "PERF_VEHICLE_SPEED"),
    "Park for Drive": (
        '0 = "GEAR_PARK", 1 = "GEAR_REVERSE", 3',
        '3 = "GEAR_PARK", 1 = "GEAR_REVERSE", 0',
        "GEAR_SELECTION",
    ),
    "an inverted brake": ('"ParkingBrake"', '"not ParkingBrake"', "PARKING_BRAKE_ON"),
    "a brake that is always on": ('"ParkingBrake"', "true", "PARKING_BRAKE_ON"),
    "an inverted direction": ("GearLever == 1", "GearLever != 1", "direction"),
    "a direction that is never reverse": ("GearLever == 1", "GearLever == 2", "direction"),
    "no direction": ('[direction]\nreverse = "GearLever == 1"\n', "", "direction"),
}


@pytest.mark.parametrize(("right", "wrong", "name"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_fails_its_own_property_and_no_other(tmp_path, log, right, wrong, name):
    report = report_of(Car(tmp_path, DBC, RIGHT.replace(right, wrong)).profile, log)
    assert (failed(report), report.failures) == ({name}, 1)
    assert all(row.notes[0].next_step for row in report.rows if row.is_failure)


def test_an_inverted_flag_is_called_so(tmp_path, log):
    report = report_of(Car(tmp_path, DBC, RIGHT.replace('"ParkingBrake"', '"not ParkingBrake"')).profile, log)
    assert any("next: Invert it" in line for line in report.lines(False))


@pytest.mark.slow
def test_too_large_a_unit_is_named_although_its_steps_are_impossible_too(tmp_path, corpus):
    folder = corpus / "ford_mustang_s550"
    speed = 'property.PERF_VEHICLE_SPEED = { value = "Veh_V_ActlBrk", unit = "mph" }'
    report = report_of(real_profile(tmp_path, folder / "ford_lincoln_base_pt.dbc", speed), folder / "drive.log.gz")
    assert any("It may be in km/h, and not in mph" in line for line in report.lines(False))


def test_an_ignored_direction_fails_once_with_androids_rules_too(tmp_path, log):
    report = report_of(Car(tmp_path, DBC, RIGHT.split("\n", 2)[2]).profile, log, android=15)
    assert [(row.result, len(row.notes)) for row in report.rows if row.name == "direction"] == [("contradicted", 1)]


def test_a_sign_in_the_speeds_own_expression_counts_as_the_direction(tmp_path, log):
    def report(condition):
        profile = f'[property.PERF_VEHICLE_SPEED]\nvalue = "-VehicleSpeed if {condition} else VehicleSpeed"'
        return report_of(Car(tmp_path, DBC, profile).profile, log)

    assert (failed(report("GearLever == 1")), failed(report("GearLever == 3"))) == (set(), {"direction"})


def test_a_log_over_the_limit_is_judged_by_its_start_alone(tmp_path, log, monkeypatch):
    monkeypatch.setattr(capture, "BATCH", 128)
    monkeypatch.setattr(capture, "MAX_FRAMES", 512)
    wrong_later = RIGHT.replace('"VehicleSpeed"', '"min(VehicleSpeed, 10)"\nunit = "km/h"')
    report = report_of(Car(tmp_path, DBC, wrong_later).profile, log)
    assert not report.failures
    assert re.search(
        r"only its first 512 frames were examined \(13 s\)", " ".join(" ".join(report.lines(False)).split())
    )
    monkeypatch.undo()
    assert failed(report_of(tmp_path / "car.toml", log)) == {"PERF_VEHICLE_SPEED"}


def test_two_channels_that_are_read_as_one_bus_are_judged_together(tmp_path, log):
    (split := tmp_path / "split.log").write_text(Path(log).read_text().replace("can0 011#", "can1 011#"))
    builder, channels = compile_profile(Car(tmp_path, DBC, RIGHT).profile), {"can0": "main", "can1": "main"}
    verdicts = judge_profile(builder, str(split), capture.read_capture(str(split)), channels)
    assert verdicts["PERF_VEHICLE_SPEED"].outcome is Outcome.CONFIRMED


def test_the_logs_of_an_archive_are_judged_on_one_clock(tmp_path, log):
    with ZipFile(tmp_path / "drives.zip", "w") as archive:
        for name in ("1.log", "2.log", "3.log"):
            archive.write(log, name)
    report = report_of(Car(tmp_path, DBC, RIGHT).profile, tmp_path / "drives.zip")
    assert not report.failures and {row.result for row in report.rows} == {"confirmed"}


def real_profile(folder, dbc, text):
    (folder / "car.toml").write_text(f"format = 1\nbus.main.dbc = '{dbc}'\n{text}")
    return folder / "car.toml"


@pytest.mark.slow
def test_the_giulias_dead_speed_fails_the_command(tmp_path, corpus):
    speed = 'property.PERF_VEHICLE_SPEED.value = "NEW_MSG_11C.VEHICLE_SPEED"'
    profile = real_profile(tmp_path, corpus / "opendbc/fca_giorgio.dbc", speed)
    said = canvhal("check", "-p", profile, "--log", corpus / "alfa_romeo_giulia/drive.log.gz", status=1).stdout
    assert re.search(r"(?m)^fail: PERF_VEHICLE_SPEED +contradicted ", said) and said.endswith("\n1 failed\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("message", "direction", "expected"),
    [
        ("ENGINE_DATA", "", {"ENGINE_RPM", "direction"}),
        ("POWERTRAIN_DATA", 'direction.reverse = "REVERSE_LIGHT"', set()),
        ("POWERTRAIN_DATA", 'direction.reverse = "not REVERSE_LIGHT"', {"direction"}),
    ],
)
def test_the_civics_dead_rpm_and_its_reversing(tmp_path, corpus, message, direction, expected):
    text = f"""{direction}
property.PERF_VEHICLE_SPEED.value = "ENGINE_DATA.XMISSION_SPEED"
property.ENGINE_RPM.value = "{message}.ENGINE_RPM"
"""
    profile = real_profile(tmp_path, corpus / "opendbc/generator/honda/honda_civic_hatchback_ex_2017_can.dbc", text)
    assert failed(report_of(profile, corpus / "honda_civic_type_r/drive.log.gz")) == expected


@pytest.mark.slow
def test_a_database_of_another_make_fails_although_some_ids_match(tmp_path, corpus):
    dbc, log = corpus / "opendbc/mazda_2017.dbc", corpus / "ford_mustang_s550/drive.log.gz"
    report = report_of(real_profile(tmp_path, dbc, 'property.PERF_VEHICLE_SPEED.value = "ENGINE_DATA.SPEED"'), log)
    assert any(each.is_failure and "does not fit the log" in each.text for each in report.findings)
