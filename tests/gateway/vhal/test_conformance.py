"""Each of Android's rules, with something that breaks it."""

import pytest

from canvhal.gateway.profile.compiler import compile_profile
from canvhal.gateway.profile.locate import built_in_profiles, locate_profile
from canvhal.gateway.vhal.conformance import REQUIREMENTS
from canvhal.gateway.vhal.conformance.subject import Sample
from canvhal.host_tools.check.android import Samples, add_android_rows, subject_of
from canvhal.host_tools.check.coverage import Coverage
from canvhal.host_tools.evidence.judging import channels_by_bus
from canvhal.host_tools.evidence.playback import Playback
from canvhal.host_tools.traffic.capture import read_capture
from tests.support.cars import Car, candump_text
from tests.support.tools import ROOT

DBC = """BO_ 1 One: 2 Car
 SG_ A : 0|8@1+ (1,0) [0|0] "m/s" Car
 SG_ Flag : 8|1@1+ (1,0) [0|0] "" Car
BO_ 2 Absent: 1 Car
 SG_ B : 0|8@1+ (1,0) [0|0] "" Car
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 65535;
BA_ "GenMsgCycleTime" BO_ 1 20;
"""
NOTHING_MUCH = 'property.INFO_MAKE.value = "x"'
BY_A_PROFILE = {
    "2": 'property.VALET_MODE_ENABLED.value = "Flag"',
    "3": NOTHING_MUCH,
    "4": NOTHING_MUCH,
    "5": 'property.NIGHT_MODE.value = "B == 1"',
    "8": 'property.VALET_MODE_ENABLED.value = "Flag"',
    "11": 'property.HVAC_TEMPERATURE_VALUE_SUGGESTION.value = ["A"]',
    "17": 'property.HVAC_FAN_SPEED.area.ROW_1_LEFT = "A"',
    "18": 'property.HVAC_SIDE_MIRROR_HEAT = { min = 1, max = 3, area.DRIVER_LEFT = "A" }',
    "20": 'property.DISTANCE_DISPLAY_UNITS.value = "MILLI_SECS"',
    "23": 'property.NIGHT_MODE = { value = "Flag", config_array = [1] }',
    "24": 'property.GEAR_SELECTION = { value = "A", config_array = [3] }',
    "27": 'property.HVAC_POWER_ON = { area.ROW_1_LEFT = "Flag", config_array = [287310855] }',
    "28": 'property.HVAC_FAN_DIRECTION.area.ROW_1_LEFT = "A"',
    "29": "property.VEHICLE_CURB_WEIGHT.value = 1500",
    "30": 'property.X = { type = "MIXED", value.int32 = ["A"], config_array = [1] }',
    "32": 'property.INFO_MAKE.value = ""',
    "33": 'property.INFO_VIN.value = "TOOSHORT"',
    "34": 'property.PERF_VEHICLE_SPEED.value = "A"',
    "35": 'property.LANE_KEEP_ASSIST_STATE.value = "A"',
    "36": 'property.HW_KEY_INPUT.value = ["Flag", 4, 0]',
    "37": 'property.HW_ROTARY_INPUT.value = [0, "Flag", 0]',
    "38": 'property.OBD2_LIVE_FRAME.value.int32 = ["A"]',
    "53": 'transmit.One = {}\nproperty.ENGINE_IDLE_AUTO_STOP_ENABLED = { value = "Flag", write = "Flag" }',
    "55": 'property.VHAL_HEARTBEAT.value = "A"',
    "56": "property.AP_POWER_STATE_REQ.value = [0, 0]",
    "57": "property.AP_POWER_STATE_REQ.value = [0]",
    "7.3.1": 'motion.acceleration = { right = "A", forward = 0, up = 0, unit = "g" }',
    "7.3.4": 'motion.rotation = { right = "A", forward = 0, up = 0, unit = "deg/s" }',
    **dict.fromkeys(("7.3.11.1", "7.3.11.2", "7.3.11.3", "7.3.11.4"), NOTHING_MUCH),
}
# The compiler and the engine let no profile break these, so the demo's plan is broken after compiling.
BY_A_BUG = {
    "7": ("VENDOR_DRIVING_STATUS", {"id": 0x11400001}),
    "10": ("NIGHT_MODE", {"change_mode": 0}),
    "13": ("NIGHT_MODE", {"areas": [{"id": 1, "min": None, "max": None, "enum_values": []}]}),
    "14": ("DOOR_POS", {"areas": [{"id": bits, "min": 0, "max": 1, "enum_values": []} for bits in (1, 5)]}),
    "19": ("DOOR_POS", [Sample(0, 1, 2)]),
    "21": ("IMPACT_DETECTED", [Sample(0, 0, 1 << 20)]),
    "25": ("WHEEL_TICK", {"config_array": [3, 1, 1, 1, 0]}),
    "26": ("HVAC_TEMPERATURE_SET", {"config_array": [160, 280, 7, 605, 845, 10]}),
    "39": ("PERF_VEHICLE_SPEED", {"min_rate": 0}),
}


def failures(subject):
    return {each.number for each in REQUIREMENTS if each.judge(subject)[0] == "fail"}


def test_every_rule_has_a_case():
    assert sorted([*BY_A_PROFILE, *BY_A_BUG]) == sorted(each.number for each in REQUIREMENTS)


@pytest.mark.parametrize("number", BY_A_PROFILE)
def test_a_profile_that_breaks_the_rule(tmp_path, number):
    car = Car(tmp_path, DBC, "")
    car.profile.write_text(f'format = 1\nbus.main.dbc = "car.dbc"\n{BY_A_PROFILE[number]}')
    (tmp_path / "drive.log").write_text(candump_text([car.frame(n / 50, "One", A=1, Flag=n % 2) for n in range(9)]))
    builder = compile_profile(car.profile)
    log, samples = str(tmp_path / "drive.log"), Samples()
    channels = channels_by_bus(Playback(builder, log, {}, 1, listener=samples), read_capture(log))
    subject, rows = subject_of(builder, 13, Coverage(builder, channels), samples), []
    assert number in failures(subject)
    add_android_rows(subject, [(each, *each.judge(subject)) for each in REQUIREMENTS if each.number == number], rows)
    assert rows and all(row.is_failure and row.notes[0].why for row in rows)
    assert (rows[0].name == "the profile") == (number == "2")


@pytest.mark.parametrize("number", BY_A_BUG)
def test_a_plan_that_breaks_the_rule(tmp_path, number):
    (tmp_path / "car.toml").write_text('format = 1\ninclude = "demo"\nproperty.IMPACT_DETECTED.value = "Nudge"')
    subject, (name, change) = subject_of(compile_profile(tmp_path / "car.toml"), 16), BY_A_BUG[number]
    assert failures(subject) == set()
    if isinstance(change, dict):
        subject.configs[name] |= change
    else:
        subject.samples[name] = change
    assert number in failures(subject)


@pytest.mark.parametrize("android", [13, 16])
@pytest.mark.parametrize("name", built_in_profiles())
def test_a_built_in_profile_passes_or_the_docs_name_what_the_car_lacks(name, android):
    subject = subject_of(compile_profile(locate_profile(name)), android)
    (row,) = [
        line for line in (ROOT / "docs" / "vehicles.md").read_text().splitlines() if line.startswith(f"| `{name}`")
    ]
    lacking = row.split("|")[-2]
    assert failures(subject) <= {"3", "4", "34", "7.3.11.1", "7.3.11.2", "7.3.11.3", "7.3.11.4"}
    assert bool(failures(subject)) == (lacking.strip() != "nothing")
    words = {
        "PERF_VEHICLE_SPEED": "speed",
        "GEAR_SELECTION": "gear",
        "PARKING_BRAKE_ON": "parking brake",
        "NIGHT_MODE": "night",
    }
    assert all(word in lacking for needed, word in words.items() if needed not in subject.configs)
