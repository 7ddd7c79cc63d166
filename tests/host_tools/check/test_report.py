"""The report of `canvhal check`: what it lists, what it counts, and how it is laid out."""

import re

import pytest

from canvhal.gateway.profile.compiler import compile_profile
from canvhal.host_tools.check.report import profile_report
from canvhal.host_tools.check.table import rows_of, table_lines
from canvhal.host_tools.evidence.judging import Judgement
from canvhal.host_tools.evidence.verdict import Outcome, Verdict
from tests.support.cars import Car, candump_text
from tests.support.tools import canvhal

DBC = """BO_ 16 Cruise: 2 Car
 SG_ SetSpeed : 0|16@1+ (1,0) [0|250] "km/h" Car
BO_ 17 Dash: 2 Car
 SG_ VehicleSpeed : 0|16@1+ (1,0) [0|250] "km/h" Car
BO_ 19 Gearbox: 2 Car
 SG_ Lever : 0|4@1+ (1,0) [0|0] "" Car
 SG_ Sum : 8|8@1+ (1,0) [0|0] "" Car
VAL_ 19 Lever 5 "P" 15 "Fault \x1b[2J [bold]" ;
VAL_ 19 Stray 0 "off" ;
"""
SPEED = 'property.PERF_VEHICLE_SPEED = { value = "VehicleSpeed", timeout = 0.5 }\n'
GEAR = 'property.GEAR_SELECTION = { value = "Lever", map = { 5 = "GEAR_PARK" } }\n'


def car_of(folder, profile):
    car = Car(folder, DBC.replace('VAL_ 19 Stray 0 "off" ;', ""), "")
    (folder / "car.dbc").write_text(DBC)
    car.profile.write_text(f'format = 1\nbus.main.dbc = "car.dbc"\n{profile}')
    return car


def checked(car, frames, android=None, is_verbose=False):
    """The number of failures, and the report with its spaces squeezed."""
    log = car.profile.with_name("drive.log")
    log.write_text(candump_text(sorted(frames)))
    report = profile_report(compile_profile(car.profile), str(log) if frames else None, {}, android, lambda _: None)
    lines = list(report.lines(is_verbose))
    assert all(len(line) <= 100 and line.isprintable() for line in lines if str(log.parent) not in line)
    assert sum(line.startswith("fail: ") for line in lines) == report.failures
    return report.failures, " ".join(" ".join(lines).split())


@pytest.mark.slow
def test_a_dbcs_repairs_are_listed_with_their_lines(corpus):
    assert (
        "tesla_can.dbc:783: repaired: dropped a value table"
        in canvhal("check", "--dbc", corpus / "dbc/tesla_can.dbc").stdout
    )
    folder = corpus / "j1939_engine"
    fit = canvhal("check", "--dbc", next(folder.glob("*.dbc")), "--log", folder / "idle.log.gz").stdout
    assert "describes 0 of its 45 ids, and 2 by PGN" in fit


def test_short_timeouts_and_strays_are_in_the_short_report_and_the_rest_in_the_long_one(tmp_path):
    car = car_of(tmp_path, SPEED + GEAR + 'property.PERF_VEHICLE_SPEED_DISPLAY.value = "SetSpeed"')
    frames = [car.frame(n / 10, "Gearbox", Lever=14 if n == 9 else 5) for n in range(21)]
    frames += [car.frame(seconds, "Dash", VehicleSpeed=300) for seconds in (0, 0.2, 1.4)]
    (_, short), (_, long) = checked(car, frames), checked(car, frames, 15, is_verbose=True)
    for expected in (
        "fail: main.Dash.VehicleSpeed: a gap of 1.20 s is longer than the timeout of 0.5 s. Set timeout = 2",
        "300 is outside its range, 0 to 250",
        "fail: GEAR_SELECTION: raw value 14 is not in the map (1 time)",
        "which 115200 carries",
        "1 repairs",
    ):
        assert expected in short and expected in long
    for expected in (
        "main.Gearbox.Lever 21 10 0.10 s 5 s",
        "main.Cruise.SetSpeed not in the log",
        "repaired: dropped a value table",
        "pass Change modes are the defined ones",
        "n/a Power requests",
    ):
        assert expected in long and expected not in short


def test_a_dbcs_warning_is_in_the_short_report_if_the_profile_reads_its_message(tmp_path):
    car = car_of(tmp_path, GEAR)
    overlap = ' SG_ Extra : 1|2@1+ (1,0) [0|0] "" Car\n SG_ '
    (tmp_path / "car.dbc").write_text(re.sub(" SG_ (?=Lever|SetSpeed)", overlap, DBC))
    assert re.findall(r"warning: (\w+)\.\w+ overlaps", checked(car, [])[1]) == ["Gearbox"]
    assert re.findall(r"warning: (\w+)\.\w+ overlaps", checked(car, [], is_verbose=True)[1]) == ["Cruise", "Gearbox"]


def test_a_pause_of_the_logger_is_no_gap(tmp_path):
    car = car_of(tmp_path, SPEED)
    assert checked(car, [car.frame(n / 10 + 9 * (n > 20), "Dash") for n in range(40)])[0] == 0


@pytest.mark.parametrize(
    ("profile", "lever", "why"),
    [
        (SPEED + GEAR, 5, "PERF_VEHICLE_SPEED cannot tell VehicleSpeed is not in the log"),
        (GEAR, 15, "GEAR_SELECTION cannot tell Lever has only invalid codes"),
        (GEAR, 3, "GEAR_SELECTION cannot tell no value: raw value 3 is not in the map"),
        (
            GEAR + 'message.Gearbox.checksum = { signal = "Sum", algorithm = "sum" }',
            5,
            "GEAR_SELECTION cannot tell no value: Gearbox.Lever: bad checksum",
        ),
        (GEAR + "property.NIGHT_MODE.value = false", 5, "NIGHT_MODE cannot tell the profile gives it"),
        ('property.X = { type = "INT32", value = "Lever" }', 5, "X cannot tell nothing else in a log bears on it"),
    ],
    ids=["absent", "invalid", "unmapped", "checksum", "constant", "no judge"],
)
def test_what_cannot_be_told_has_its_reason(tmp_path, profile, lever, why):
    car = car_of(tmp_path, profile)
    _, said = checked(car, [car.frame(n / 10, "Gearbox", Lever=lever) for n in range(80)])
    assert why in said and "What it cannot tell may still be wrong" in said


def test_what_android_demands_fails_once_and_in_plain_words(tmp_path):
    failures, said = checked(car_of(tmp_path, SPEED), [], android=15)
    rows = re.findall(r"fail: (\w+) (missing|not allowed)", said)
    assert [name for name, _ in rows] == [
        "direction",
        "GEAR_SELECTION",
        "PARKING_BRAKE_ON",
        "NIGHT_MODE",
        "VENDOR_DRIVING_STATUS",
    ]
    assert failures == said.count("next: ") == 5
    assert "7.3" not in said and "Change modes" not in said


def test_a_demanded_property_that_never_comes_fails_with_the_logs_reason(tmp_path):
    car = car_of(tmp_path, SPEED + GEAR)
    _, said = checked(car, [car.frame(n / 10, "Gearbox", Lever=5) for n in range(9)], android=15)
    assert "fail: PERF_VEHICLE_SPEED no value VehicleSpeed is not in the log Android 15 demands it" in said


def test_the_command_ends_with_its_result_after_what_that_is_worth(tmp_path):
    car = car_of(tmp_path, GEAR)
    text = candump_text([car.frame(n / 10, "Gearbox", Lever=5) for n in range(9)])
    said = canvhal("check", "-p", car.profile, "--log", "-", "--verbose", input=text).stdout
    *lines, tally, caveat, last = said.splitlines()
    assert tally == "The log confirms 0, contradicts 0 and cannot tell 1."
    assert "may still be wrong" in caveat and last == "OK"
    assert any(line.startswith("main.Gearbox.Lever ") for line in lines)


def test_no_area_is_given_the_reading_of_another():
    readings = {"LEFT_FRONT": 193, "RIGHT_FRONT": 193, "RIGHT_REAR": 133}
    verdicts = {area: Verdict(Outcome.CANNOT_TELL, f"it reads {kpa} kPa") for area, kpa in readings.items()}
    _, first, second = table_lines(rows_of([Judgement("TIRE_PRESSURE", *each) for each in verdicts.items()]))
    assert first.endswith(" LEFT_FRONT, RIGHT_FRONT: it reads 193 kPa")
    assert second.strip() == "RIGHT_REAR: it reads 133 kPa"
