"""Android's meaning of speed, gear, wheel ticks, tire pressure and night mode, on an invented car."""

import math

import pytest

from tests.support.cars import Car
from tests.support.rig import Rig

DBC = """BO_ 1 Motion: 8 Car
 SG_ Speed : 0|16@1+ (0.01,0) [0|0] "kph" Car
 SG_ Quality : 16|2@1+ (1,0) [0|0] "" Car
 SG_ Real : 32|32@1- (1,0) [0|0] "m/s" Car
BO_ 2 Lever: 1 Car
 SG_ Gear : 0|4@1+ (1,0) [0|0] "" Car
BO_ 3 Wheels: 4 Car
 SG_ FL : 0|8@1+ (0.5,0) [0|0] "m/s" Car
 SG_ FR : 8|8@1+ (1,0) [0|0] "m/s" Car
 SG_ RL : 16|8@1+ (1,0) [0|0] "m/s" Car
 SG_ RR : 24|8@1+ (1,0) [0|0] "m/s" Car
BO_ 4 Tires: 2 Car
 SG_ Wheel M : 0|2@1+ (1,0) [0|0] "" Car
 SG_ Front m0 : 8|8@1+ (0.25,0) [0|0] "psi" Car
 SG_ Rear m1 : 8|8@1+ (0.02,0) [0|0] "bar" Car
BO_ 5 Body: 1 Car
 SG_ Lux : 0|8@1+ (1,0) [0|0] "" Car
SIG_VALTYPE_ 1 Real : 1;
VAL_ 4 Front 255 "SNA" ;
"""
SPEED = '[property.PERF_VEHICLE_SPEED]\nvalue = "-Speed if Gear == 1 else Speed"\nvalid = "Quality == 0"\ntimeout = 1\n'
WHEELS = '{ LEFT_FRONT = "FL", RIGHT_FRONT = "FR", LEFT_REAR = "RL", RIGHT_REAR = "RR" }'
TICKS = (
    f'[property.WHEEL_TICK]\ncounters = {WHEELS}\nmicrometres_per_tick = 20000\nreverse = "Gear == 1"\ntimeout = 3\n'
)


@pytest.fixture
def rig(tmp_path):
    return lambda profile: Rig(Car(tmp_path, DBC, profile))


def test_speed_is_in_metres_a_second_negative_in_reverse_and_never_minus_zero(rig):
    car = rig(SPEED).run(Lever={"Gear": 3}, Motion={"Speed": 36}).run(Lever={"Gear": 1}).run(Motion={"Speed": 0})
    assert car.history("PERF_VEHICLE_SPEED") == [10, -10, 0]
    assert math.copysign(1, car.value("PERF_VEHICLE_SPEED")) == 1


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_speed_is_never_nan_or_infinite(rig, bad):
    car = rig('[property.PERF_VEHICLE_SPEED]\nvalue = "Real"').run(Motion={"Real": 2}).run(Motion={"Real": bad})
    assert car.history("PERF_VEHICLE_SPEED") == [2, None]


def test_a_silent_or_invalid_source_is_unavailable_and_comes_back(rig):
    car = rig(SPEED).run(Lever={"Gear": 3}, Motion={"Speed": 36}).run(2, Motion=None)
    assert (car.events[-1][0], car.cell("PERF_VEHICLE_SPEED").reason) == (1.01, "Motion.Speed: silent for 1 s")
    car.run(Motion={"Speed": 36}).run(Motion={"Quality": 1}).run(Motion={"Quality": 0}).run(2, Lever=None)
    assert car.history("PERF_VEHICLE_SPEED") == [10, None, 10, None, 10, None]


def test_no_value_mixes_two_frames_of_a_message(rig):
    car = rig(SPEED).run(Lever={"Gear": 3}, Motion={"Speed": 36}).run(Motion={"Speed": 655, "Quality": 1})
    assert car.history("PERF_VEHICLE_SPEED") == [10, None]


def test_gears_have_their_list_keep_their_stamp_and_are_unavailable_outside_the_map(rig):
    car = rig('[property.GEAR_SELECTION]\nvalue = "Gear"\nmap = { 0 = "GEAR_PARK", "3..5" = "GEAR_DRIVE" }')
    cell = car.run(Lever={"Gear": 3}).run(1, Lever={"Gear": 4}).cell("GEAR_SELECTION")
    assert (cell.config["config_array"], cell.value, cell.time_ns) == ([4, 8], 8, 10**7)
    assert (car.run(Lever={"Gear": 14}).value("GEAR_SELECTION"), cell.reason) == (
        None,
        "raw value 14 is not in the map",
    )


def test_ticks_go_round_the_car_unwrap_and_fall_in_reverse(rig):
    car = rig(TICKS).run(Lever={"Gear": 3}, Wheels={"FL": 125, "FR": 10, "RL": 20, "RR": 30})
    car.run(Wheels={"FL": 2, "FR": 210, "RL": 23, "RR": 34})
    assert car.history("WHEEL_TICK") == [[0, 0, 0, 0, 0], [0, 10, 200, 4, 3]]
    car.run(Lever={"Gear": 1}).run(Wheels={"FL": 10})
    assert car.value("WHEEL_TICK") == [0, -6, 200, 4, 3]
    assert car.cell("WHEEL_TICK").config["config_array"] == [15, 20000, 20000, 20000, 20000]


@pytest.mark.parametrize(("gap_s", "resets"), [(0.05, 0), (0.4, 1), (4, 1)])
def test_the_reset_count_rises_when_a_lap_of_the_counter_may_have_been_missed(rig, gap_s, resets):
    car = rig(TICKS).run(Lever={"Gear": 3})
    for step in range(30):  # 20 m/s
        car.run(Wheels={"FR": step * 10 % 256})
    car.run(gap_s, Wheels=None).run(Wheels={"FR": round(300 + gap_s * 1000) % 256})
    assert car.value("WHEEL_TICK")[0] == resets
    assert car.value("WHEEL_TICK")[2] >= 290


def test_ticks_from_wheel_speeds(rig):
    car = rig(f'[property.WHEEL_TICK]\nspeeds = {WHEELS}\nreverse = "Gear == 1"')
    car.run(2.01, Lever={"Gear": 1}, Wheels={"FL": 1, "FR": 2, "RL": 3, "RR": 4})
    assert car.value("WHEEL_TICK") == pytest.approx([0, -200, -400, -800, -600], abs=1)


def test_multiplexed_tire_pressure_in_kilopascals_unclamped_and_without_invalid_codes(rig):
    car = rig('[property.TIRE_PRESSURE]\nmin = 220\nmax = 260\narea.LEFT_FRONT = "Front"\narea.RIGHT_REAR = "Rear"')
    car.run(Tires={"Wheel": 0, "Front": 32}).run(Tires={"Wheel": 1, "Rear": 1.1})
    assert [car.value("TIRE_PRESSURE", area) for area in (1, 8)] == pytest.approx([220.632, 110], abs=0.001)
    car.run(Tires={"Wheel": 0, "Front": 63.75})
    assert [car.value("TIRE_PRESSURE", area) for area in (1, 8)] == [None, pytest.approx(110)]


def test_night_mode_has_hysteresis_and_a_hold_time(rig):
    car = rig('[property.NIGHT_MODE]\nvalue = "Lux"\non_below = 20\noff_above = 60\nhold = 2')
    for seconds, lux in ((1, 200), (1.5, 5), (1, 200), (3, 5), (5, 50), (3, 70)):
        car.run(seconds, Body={"Lux": lux})
    assert car.events == [(0.01, "NIGHT_MODE", False), (5.51, "NIGHT_MODE", True), (13.51, "NIGHT_MODE", False)]


def test_a_constant_value_is_sampled_at_100_hz_with_distinct_times(tmp_path):
    car = Car(tmp_path, DBC, '[property.PERF_VEHICLE_SPEED]\nvalue = "Speed"')
    assert car.values([car.frame(second, "Motion", Speed=36) for second in (0, 1)], 100) == [
        (n / 100, 10) for n in range(101)
    ]
