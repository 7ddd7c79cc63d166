"""A car cannot turn round without stopping, and a wheel cannot cover a kilometre in a frame."""

import re

import pytest

from canvhal.gateway.engine.integrity import Integrity
from tests.support.cars import Car, candump_text
from tests.support.line import Line
from tests.support.rig import Rig
from tests.support.tools import canvhal, json_lines

DBC = """BO_ 1 Motion: 8 Car
 SG_ Speed : 0|16@1+ (0.01,0) [0|0] "m/s" Car
 SG_ Pulses : 16|16@1+ (1,0) [0|0] "" Car
 SG_ Wheel : 32|32@1- (1,0) [0|0] "m/s" Car
BO_ 2 Lever: 1 Car
 SG_ Gear : 0|4@1+ (1,0) [0|0] "" Car
BO_ 3 Small: 1 Car
 SG_ Byte : 0|8@1+ (1,0) [0|0] "" Car
SIG_VALTYPE_ 1 Wheel : 1;
VAL_ 1 Pulses 65535 "Invalid" ;
VAL_ 2 Gear 0 "Park" 1 "Reverse" 2 "Neutral" 3 "Drive" 15 "Fault" ;
"""
SPEED = '[property.PERF_VEHICLE_SPEED]\nvalue = "Speed"\ntimeout = 0.5\n'
TICKS = '[property.WHEEL_TICK]\ncounters.LEFT_FRONT = "Pulses"\nmicrometres_per_tick = 20000\n'
DIRECTION = "[direction]\nreverse = \"Gear == 'Reverse'\"\ntimeout = 1\n"
REVERSE, DRIVE, FAULT = {"Gear": 1}, {"Gear": 3}, {"Gear": 15}


class Drive(Rig):
    """At 2 m/s, a wheel makes a tick in each frame."""

    pulses = 0

    def go(self, seconds, speed, **messages):
        for _ in range(round(seconds * 100)):
            self.pulses += round(speed / 2)
            self.run(Motion={"Speed": speed, "Pulses": self.pulses}, **messages)
        return self

    @property
    def now(self):
        ticks = self.value("WHEEL_TICK")
        return self.value("PERF_VEHICLE_SPEED"), ticks and ticks[:2]


@pytest.fixture
def drive(tmp_path):
    return lambda profile=DIRECTION + SPEED + TICKS: Drive(Car(tmp_path, DBC, profile))


@pytest.mark.parametrize("loss", [None, FAULT], ids=["silent", "invalid"])
def test_a_lost_direction_holds_until_the_car_stops(drive, loss):
    car = drive().go(0.01, 0, Lever=REVERSE).go(1, 2).go(3, 2, Lever=loss)
    assert car.now == (-2, [0, -400])
    assert car.go(1, 0).now == (0, [0, -400])
    assert car.go(1, 2).now == (None, None)
    assert "no direction: Lever.Gear" in car.cell("PERF_VEHICLE_SPEED").reason
    assert car.go(0.5, 0).go(0.5, 2).go(1, 2, Lever=DRIVE).now == (2, [1, -400 + 99])


def test_a_stop_before_the_timeout_counts_too(drive):
    car = drive().go(1, 2, Lever=REVERSE).go(0.3, 2, Lever=None).go(0.2, 0).go(1, 2)
    assert car.now == (None, None)


def test_a_car_whose_speed_was_unknown_may_have_stopped(drive):
    car = drive().go(1, 2, Lever=REVERSE).go(2, 2, Lever=None).run(1, Motion=None)
    assert car.go(1, 2).now == (None, None)


def test_a_slow_car_may_have_stopped_between_two_frames(drive):
    car = drive().go(1, 0.5, Lever=REVERSE).go(2, 0.5, Lever=None).run(0.4, Motion=None)
    assert car.go(0.1, 0.5).now[0] is None


def test_the_start_waits_for_the_gear_and_loses_no_ticks(drive):
    car = drive().go(0.8, 2)
    assert (car.now, car.history("PERF_VEHICLE_SPEED")) == ((None, None), [])
    assert car.go(0.2, 2, Lever=REVERSE).now == (-2, [0, -99])


def test_without_a_speed_the_wheels_tell_of_the_stop(drive):
    car = drive(DIRECTION + TICKS).go(1, 2, Lever=REVERSE).go(2, 2, Lever=None)
    assert car.value("WHEEL_TICK")[:2] == [0, -299]
    assert car.go(2, 0).go(0.1, 2).value("WHEEL_TICK") is None


def test_gear_and_speed_of_one_frame_change_together(drive):
    car = drive('[direction]\nreverse = "Pulses == 1"\n' + SPEED)
    car.run(Motion={"Speed": 1}).run(Motion={"Speed": 2, "Pulses": 1}).run(Motion={"Speed": 3, "Pulses": 0})
    assert car.history("PERF_VEHICLE_SPEED") == [1, -2, 3]


def test_if_absent_is_for_a_car_without_the_signal_and_hides_no_loss(drive):
    car = drive('[direction]\nreverse = "if_absent(Gear == 1, false)"\ntimeout = 1\n' + SPEED + TICKS)
    assert car.run(5).go(0.9, 2).now == (None, None)
    assert car.go(0.2, 2).now == (2, [0, 109])
    assert car.go(1, 2, Lever=REVERSE).go(2, 0, Lever=None).go(1, 2).now == (None, None)


@pytest.mark.parametrize(
    ("name", "gear", "lost", "motion"),
    [
        (
            "ford-mustang-s550",
            ("TransGearData", {"GearLvrPos_D_Actl": 1}),
            None,
            ("BrakeSysFeatures", {"Veh_V_ActlBrk": 9, "VehVActlBrk_D_Qf": 3}),
        ),
        *(
            (
                "ford-mustang-s550",
                ("TransGearData", {"GearLvrPos_D_Actl": 1}),
                code,
                ("BrakeSysFeatures", {"Veh_V_ActlBrk": 9, "VehVActlBrk_D_Qf": 3}),
            )
            for code in (14, 15)
        ),
        ("hyundai-kona-ev", ("ELECT_GEAR", {"Elect_Gear_Shifter": 7}), 15, ("WHL_SPD11", {"WHL_SPD_FL": 36})),
        ("toyota-rav4", ("GEAR_PACKET", {"GEAR": 16}), None, ("SPEED", {"SPEED": 9})),
        ("j1939", ("ETC2", {"CurrentGear": -1}), 0xFE - 125, ("CCVS1", {"WheelBasedVehicleSpeed": 9})),
        ("demo", ("Powertrain", {"Lever": 1}), 15, ("Motion", {"Speed": 9, "SpeedValid": 1})),
    ],
)
def test_a_built_in_profile_keeps_reversing_when_its_gear_is_lost(name, gear, lost, motion):
    car, frames = Car.built_in(name), []
    spec = next(each for each in car.plan["messages"] if each["name"] == motion[0])
    sealer = Integrity(spec["integrity"], False) if "integrity" in spec else None
    for step in range(60):
        frame = car.frame(step / 10, motion[0], **motion[1])
        frames.append(frame._replace(data=sealer.seal(frame.id, frame.data)) if sealer else frame)
        if step and name.startswith("ford"):  # an automatic's switch, which says nothing
            frames.append(car.frame(step / 10, "EngVehicleSpThrottle2", GearRvrse_D_Actl=0))
        if step < 5 or lost:
            frames.append(
                car.frame(step / 10 + 0.05, gear[0], **(gear[1] if step < 5 else dict.fromkeys(gear[1], lost)))
            )
    assert [(each.t, each.value) for each in car.replay(frames) if each.property == "PERF_VEHICLE_SPEED"] == [
        (0.05, -2.5)
    ]


@pytest.mark.parametrize(("code", "speed"), [(0xFF, 2.5), (0xFE, None)], ids=["not available", "error"])
def test_a_trucks_gear_in_error_from_the_start_is_not_absent(code, speed):
    truck = Rig(Car.built_in("j1939")).run(3, CCVS1={"WheelBasedVehicleSpeed": 9}, ETC2={"CurrentGear": code - 125})
    assert truck.value("PERF_VEHICLE_SPEED") == speed


@pytest.mark.slow
def test_a_gear_that_never_comes_is_announced_and_fails_check(drive, tmp_path):
    car = drive().go(1.9, 2)
    assert car.history("PERF_VEHICLE_SPEED") == []
    assert car.go(0.2, 2).history("PERF_VEHICLE_SPEED") == [None]
    frames = [Car(tmp_path, DBC, DIRECTION + SPEED).frame(n / 10, "Motion", Speed=2) for n in range(5)]
    out = canvhal("check", "-p", "car.toml", "--log", "-", input=candump_text(frames), cwd=tmp_path, status=1).stdout
    assert "fail: direction: the log has no Lever.Gear" in out and 'Lever.Gear: no value at 15 "Fault"' in out
    assert "on a car that sends no ETC2.CurrentGear, the speed has no sign" in canvhal("check", "-p", "j1939").stdout


def test_a_glitch_adds_no_ticks_on_its_way_back_either(drive):
    car = drive(TICKS.replace("Pulses", "Byte"))
    for count in (100, 100, 228, 100, 100):
        car.run(0.01, Small={"Byte": count})
    assert car.value("WHEEL_TICK")[:2] == [2, 0]


def test_a_parked_cars_counter_restarts_after_a_silence(drive):
    car = drive(TICKS).run(1, Motion={"Pulses": 64000}).run(1.2, Motion=None).run(0.1, Motion={"Pulses": 0})
    assert car.value("WHEEL_TICK")[:2] == [1, 0]


def test_the_wheels_own_reverse_is_a_flag_that_can_be_unknown(drive):
    car = drive(TICKS + 'reverse = "Gear"').go(0.1, 2, Lever=REVERSE).go(0.1, 2, Lever={"Gear": 2})
    assert car.history("WHEEL_TICK")[-2:] == [[0, -10, 0, 0, 0], None]


def test_a_parked_cars_counter_sends_its_invalid_code_and_restarts(drive):
    car = drive(TICKS)
    for pulses in (1000, 1000, 65535, 1000, 1000, 0, 0, 1):
        car.run(0.02, Motion={"Pulses": pulses})
    assert [each and each[:2] for each in car.history("WHEEL_TICK")] == [[0, 0], None, [1, 0], [2, 0], [2, 1]]


def test_a_small_counters_restart_is_no_step_for_a_parked_car(drive):
    car = drive(TICKS.replace("Pulses", "Byte")).run(1, Small={"Byte": 200}).run(1, Small={"Byte": 0})
    assert car.value("WHEEL_TICK")[:2] == [1, 0]


def test_frames_that_come_in_bunches_lose_no_ticks(tmp_path):
    car = Car(tmp_path, DBC, TICKS)
    frames = [car.frame(n // 5 / 10 + 0.1 * bool(n), "Motion", Pulses=30 * n) for n in range(100)]  # 30 m/s
    assert car.replay(frames)[-1].value[:2] == [0, 2970]


def test_a_wheel_speed_beyond_any_cars_adds_nothing(drive):
    car = drive('[property.WHEEL_TICK]\nspeeds.LEFT_FRONT = "Wheel"')
    car.run(0.5, Motion={"Wheel": 1}).run(Motion={"Wheel": 3.4e38}).run(0.5, Motion={"Wheel": 1})
    assert car.value("WHEEL_TICK")[:2] == [1, pytest.approx(98, abs=1)]


@pytest.mark.parametrize(
    ("profile", "words"),
    [
        (SPEED, ["the speed has no sign"]),
        (SPEED.replace('"Speed"', '"-Speed if default(Gear, 0) == 1 else Speed"'), ["default() feeds the sign"]),
        (TICKS + 'reverse = "default(Gear == 1, false)"', ["default() feeds the sign"]),
        (DIRECTION + SPEED + "[message.Motion]\ntimeout = 3", ["PERF_VEHICLE_SPEED: it may be 3 s old"]),
        (DIRECTION.replace("= 1", "= 2.5") + SPEED, ["direction: it may be 2.5 s old"]),
        (DIRECTION + SPEED.replace('"Speed"', '"default(Speed, Wheel)"\nunit = "m/s"') + TICKS, []),
    ],
)
def test_warnings_about_sign_and_age(tmp_path, profile, words):
    remarks = Car(tmp_path, DBC, profile).plan["remarks"]
    assert len(remarks) == len(words)
    assert all(word in remark["text"] and not remark["is_failure"] for word, remark in zip(words, remarks, strict=True))


@pytest.mark.slow
def test_a_draft_has_a_direction_and_no_timeout_from_the_loggers_pause(tmp_path):
    car = Car(tmp_path, DBC.replace("Speed", "VehicleSpeed").replace("Gear", "GearLever"), "")
    frames = [
        car.frame(n / 10 + 25 * min(max(n - 50, 0), 5), name, **signals)
        for n in range(100)
        for name, signals in (("Motion", {"VehicleSpeed": n / 10}), ("Lever", {"GearLever": 3}))
    ]
    (tmp_path / "drive.log").write_text(candump_text(frames))
    canvhal("init", "--dbc", "car.dbc", "--log", "drive.log", "-o", "draft.toml", cwd=tmp_path)
    assert re.findall("timeout = (.*)", (tmp_path / "draft.toml").read_text()) == ["2.0"]
    assert "warning:" not in canvhal("check", "-p", "draft.toml", "--log", "drive.log", cwd=tmp_path).stdout
    reversing = [car.frame(0, "Lever", GearLever=1), *(car.frame(n / 10, "Motion", VehicleSpeed=2) for n in range(90))]
    text = candump_text([*reversing, car.frame(60, "Small")])
    lines = json_lines(canvhal("replay", "-", "-p", "draft.toml", "-f", "jsonl", input=text, cwd=tmp_path).stdout)
    assert [(each["t"], each["value"]) for each in lines if "SPEED" in each["property"]] == [(0, -2), (10.9, None)]


def test_clients_hear_once_that_a_car_without_a_speed_has_begun_to_move(tmp_path):
    car, reasons = Car(tmp_path, DBC, DIRECTION + SPEED), []
    line = Line(car.plan)
    line.client.mirror.on_reason = lambda event: reasons.append(event.reason)
    line.subscribe(PERF_VEHICLE_SPEED=5)
    line.run(0.5)
    line.traffic = lambda seconds: [car.frame(seconds, "Motion", Speed=seconds)]
    line.run(0.3)
    assert [reason.split(":")[0] for reason in reasons] == ["no direction"]
    assert [event.value for event in line.events] == [None]
