"""The built-in profiles, and the Leaf's, on their recordings. Expected values were computed with cantools."""

from functools import cache

import pytest

from canvhal.gateway.frames.ring import EXTENDED, Frame
from canvhal.gateway.profile.cache import load_plan
from tests.support.cars import Car, replay_frames
from tests.support.tools import canvhal, json_lines

LEAF = """format = 1
[bus.ev]
dbc = "{dbc}"
[signal.MG_OutputRevolution]
signed = true
[property.PERF_VEHICLE_SPEED]
value = "AverageRearSpeedSensor / (-100 if MG_OutputRevolution < 0 else 100)"
unit = "km/h"
valid = "MG_OutputRevolution != 16383"
[property.GEAR_SELECTION]
value = "JoystickGearPosition"
map = {{ "0..1" = "GEAR_PARK", 2 = "GEAR_REVERSE", 3 = "GEAR_NEUTRAL", 4 = "GEAR_DRIVE" }}
"""


@cache
def replayed(log, profile):
    return json_lines(canvhal("replay", log, "--profile", profile, "--format", "jsonl").stdout)


def values(events, name, key="value"):
    return [each[key] for each in events if each["property"] == name and each["status"] == "AVAILABLE"]


def test_the_rav4(corpus):
    events = replayed(corpus / "toyota_rav4" / "highway.log.gz", "toyota-rav4")
    speeds = values(events, "PERF_VEHICLE_SPEED")
    # It waits for the gear's first frame.
    assert values(events, "PERF_VEHICLE_SPEED", "t")[0] == pytest.approx(0.81, abs=0.01)
    assert (min(speeds), max(speeds)) == pytest.approx((9.6, 20.292), abs=0.001)
    assert values(events, "GEAR_SELECTION", "label") == ["GEAR_DRIVE"]
    assert values(events, "WHEEL_TICK")[-1][:2] == pytest.approx([0, 100490], rel=0.002)
    assert values(events, "VENDOR_RADAR_TRACK")
    assert {each["property"] for each in events if each["status"] != "AVAILABLE"} <= {"VENDOR_RADAR_TRACK"}


def test_the_kona(corpus):
    events = replayed(corpus / "hyundai_kona_ev" / "power_cycle.log.gz", "hyundai-kona-ev")
    assert values(events, "IGNITION_STATE", "label") == ["OFF", "START", "ON", "OFF"]
    # The log steps back by up to 22 ms, and event times do not follow.
    assert values(events, "IGNITION_STATE", "t")[1:] == pytest.approx([2.09, 3.00, 8.81], abs=0.022)
    assert [each["status"] for each in events if each["property"] == "TIRE_PRESSURE"] == ["UNAVAILABLE"] * 4
    assert (set(values(events, "PERF_VEHICLE_SPEED")), set(values(events, "GEAR_SELECTION"))) == ({0}, {4})
    assert [each["t"] for each in events] == sorted(each["t"] for each in events)


def test_j1939(corpus):
    events = replayed(corpus / "j1939_engine" / "idle.log.gz", "j1939")
    speeds = values(events, "ENGINE_RPM")
    assert (min(speeds), max(speeds), values(events, "PERF_VEHICLE_SPEED")) == (646.5, 653.75, [0])


def test_j1939_sources_and_not_available_codes(tmp_path):
    (tmp_path / "truck.toml").write_text('format = 1\ninclude = "j1939"\n[message.CCVS1]\nsource = 0x17')
    sent = [(0x18FEF117, "FF0024"), (0x0CFEF100, "FF0048"), (0x04FEF117, "FFFFFF"), (0x18FEF117, "FF00FE")]
    frames = [
        Frame(n * 10**8, 0, frame_id, bytes.fromhex(data).ljust(8, b"\xff"), EXTENDED)
        for n, (frame_id, data) in enumerate(sent)
    ]
    events = replay_frames(load_plan(tmp_path / "truck.toml"), frames)
    assert [each.value for each in events if each.property == "PERF_VEHICLE_SPEED"] == [10, None]


def test_obd2(corpus):
    events = replayed(corpus / "obd2_car" / "drive.log", "obd2")
    assert max(values(events, "PERF_VEHICLE_SPEED")) == pytest.approx(23.889, abs=0.001)
    assert set(values(events, "ENV_OUTSIDE_TEMPERATURE")) == {19, 20, 21}


def test_the_leaf_with_a_corrected_signal(corpus, tmp_path):
    (tmp_path / "leaf.toml").write_text(LEAF.format(dbc=corpus / "nissan_leaf_ze0" / "EV-can_ZE0.dbc"))
    events = replayed(corpus / "nissan_leaf_ze0" / "reverse_then_drive.log.gz", tmp_path / "leaf.toml")
    assert min(values(events, "PERF_VEHICLE_SPEED")) == pytest.approx(-1.700, abs=0.001)
    assert values(events, "GEAR_SELECTION", "t") == pytest.approx([0.08, 10.59, 53.67, 70.02], abs=0.01)


def test_a_manual_ford_has_a_gear_only_in_reverse():
    ford, frames = Car.built_in("ford-mustang-s550"), []
    for count, reverse in enumerate((0, 3, 0)):
        signals = {"Veh_V_ActlBrk": 1.8, "VehVActlBrk_D_Qf": 3, "VehVActlBrk_No_Cnt": count}
        frames += [
            ford.frame(count / 10, "TransGearData", GearLvrPos_D_Actl=14),
            ford.frame(count / 10, "EngVehicleSpThrottle2", GearRvrse_D_Actl=reverse),
            ford.frame(count / 10, "BrakeSysFeatures", **signals, VehVActlBrk_No_Cs=255 - 180 - 3 - count),
        ]
    events = ford.replay(frames)
    assert [each.value for each in events if each.property == "GEAR_SELECTION"] == [None, 2, None]
    assert [each.value for each in events if each.property == "PERF_VEHICLE_SPEED"] == [0.5, -0.5, 0.5]
