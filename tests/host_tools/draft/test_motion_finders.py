"""Speed, direction, ticks and rpm. cantools encodes a known drive, and the gateway itself plays what is drafted."""

import random
import tomllib
from math import inf

import numpy as np
import pytest

from canvhal.gateway.database.loading import load_database
from canvhal.gateway.frames.ring import EXTENDED, Frame
from canvhal.gateway.profile.signals import SignalIndex
from canvhal.gateway.profile.tables import Tables
from canvhal.host_tools.draft.candidate import ranked
from canvhal.host_tools.draft.finders import direction, engine, speed, wheels
from canvhal.host_tools.evidence.clue import clues_of
from canvhal.host_tools.evidence.drive import find_drive
from canvhal.host_tools.evidence.judges import JUDGES
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.traffic.capture import read_capture
from tests.support.cars import PROFILE_HEAD, Car, candump_text

FINDERS = direction.FINDERS | engine.FINDERS | speed.FINDERS | wheels.FINDERS
SPEED, SHOWN, TICKS, RPM = "PERF_VEHICLE_SPEED", "PERF_VEHICLE_SPEED_DISPLAY", "WHEEL_TICK", "ENGINE_RPM"
TIMES, CORNERS = np.arange(200) / 10, ("FL", "FR", "RL", "RR")
KMH, BARE, FLAG = '16@1+ (0.01,0) [0|0] "km/h"', '16@1+ (0.01,0) [0|0] ""', '1@1+ (1,0) [0|0] ""'
MPH, BYTE, REVS = KMH.replace("km/h", "mph"), '8@1+ (1,0) [0|0] ""', '16@1+ (1,0) [0|0] "rpm"'


def true(t):
    """In m/s: it stands, reverses, and drives up to 20."""
    return float(np.interp(t, [1, 3, 6, 7, 16, 20], [0, -2, 0, 0, 20, 12]))


def kmh(t):
    return abs(true(t)) * 3.6


METRES = np.cumsum([abs(true(t)) / 10 for t in TIMES])


def metres(t):
    return float(np.interp(t, TIMES, METRES))


def zero(t):
    return 0


def push(t):
    return (true(t + 0.05) - true(t - 0.05)) * 10


def backs(t):
    return int(0.5 < t < 6.5)


def revs(t):
    return 800 + 30 * kmh(t)


def four(stem, layout=KMH, value=kmh):
    return {f"{stem}_{corner}": (layout, value) for corner in CORNERS}


def obd(pid, value, frame_id=0x7E8):
    def payload(t):
        answer = bytes([0x41, pid]) + round(value(t)).to_bytes(1 if pid == 0x0D else 2)
        return (bytes([len(answer)]) + answer).ljust(8, b"\x55")

    return [Frame(round(t * 1e9), 0, frame_id, payload(t), EXTENDED * (frame_id > 0x7FF)) for t in TIMES[::5]]


class Trip:
    def __init__(self, folder, signals, more=(), tables="", stamp=lambda t: t, has_log=True):
        """`signals` are {"[Message.]Name": (layout, value at a time)}. By default, each has a message of its own."""
        messages = {}
        for at, (name, (layout, value)) in enumerate(signals.items()):
            message, _, name = name.rpartition(".")
            messages.setdefault(message or f"Frame{at}", {})[name] = layout, value
        text = "".join(
            f"BO_ {at} {message}: 8 X\n"
            + "".join(f" SG_ {name} : {16 * n}|{layout} X\n" for n, (name, (layout, _)) in enumerate(rows.items()))
            for at, (message, rows) in enumerate(messages.items(), 1)
        )
        self.car, index, channels = Car(folder, text + tables, ""), SignalIndex(), {}
        index.add(0, "main", load_database(folder / "car.dbc"))
        if has_log:
            frames = [
                self.car.frame(stamp(t), message, **{name: value(t) for name, (_, value) in rows.items()})
                for t in TIMES.tolist()
                for message, rows in messages.items()
                if stamp(t) is not None
            ]
            self.frames = sorted([*frames, *more], key=lambda frame: frame.time_ns)
            (folder / "drive.log").write_text(candump_text(self.frames))
            channels = dict(enumerate(read_capture(str(folder / "drive.log")).channels.values()))
        self.clues = clues_of(index, channels, Tables().options)
        self.drive = find_drive(self.clues, list(channels.values()))

    def active(self, name):
        return [each for each in ranked(list(FINDERS[name](self.clues, self.drive))) if not each.doubts]

    def names(self, name):
        return [each.names for each in self.active(name)]

    def played(self, name):
        lines = [PROFILE_HEAD, f"[property.{name}]", *self.active(name)[0].lines]
        for best in self.active("direction")[:1]:
            lines += ["[direction]", *best.lines]
            lines += [line for table, rows in best.tables.items() for line in (f"[{table}]", *rows)]
        self.car.profile.write_text("\n".join(lines))
        return [value for _, value in self.car.values(self.frames) if value is not None]

    def verdict(self, name, value, area=""):
        """As `check` asks: only the changes, of a signal that is no witness."""
        values = np.array([float(value(t)) for t in TIMES])
        is_change = np.diff(values, prepend=np.nan) != 0
        return JUDGES[name](Trace(TIMES[is_change], values[is_change], inf), [], self.drive, area).outcome.value


WHEELS = four("Wheels.WheelSpeed")
PULSES = four("Pulses.WheelPulse", BYTE, lambda t: int(metres(t) / 0.04) % 256)
ODOMETER = {"Odometer": ('16@1+ (10,0) [0|0] "m"', lambda t: metres(t) // 10 * 10)}
ACCELEROMETER = {"AccelLong": ('16@1- (0.01,0) [0|0] "m/s2"', push)}
SPEEDS = {
    "alone": ({"VehicleSpeed": (KMH, kmh)}, ()),
    "dead twin": ({"A.VehicleSpeed": (KMH, zero), "B.VehicleSpeed": (KMH, kmh)}, ()),
    "unit from 11-bit OBD-II": ({"VehicleSpeed": (BARE, lambda t: kmh(t) / 1.609)}, obd(0x0D, kmh)),
    "scale from 29-bit OBD-II": ({"VehicleSpeed": (KMH, lambda t: kmh(t) * 2)}, obd(0x0D, kmh, 0x18DAF110)),
    "unit from the odometer": ({"VehicleSpeed": (BARE, kmh)} | ODOMETER, ()),
    "unit from the accelerometer": ({"VehicleSpeed": (BARE, kmh)} | ACCELEROMETER, ()),
    "unit from an accelerometer without one": (
        {"VehicleSpeed": (BARE, kmh), "AccelLong": ('16@1- (0.01,0) [0|0] ""', push)},
        (),
    ),
    "one dead wheel": (WHEELS | {"Wheels.WheelSpeed_RR": (KMH, zero)}, ()),
    "one wheel with a wrong offset": (WHEELS | {"Wheels.WheelSpeed_RL": (KMH, lambda t: kmh(t) + 8)}, ()),
    "mph for km/h": ({"VehicleSpeed": (MPH, kmh)} | WHEELS, ()),
    "stuck": ({"VehicleSpeed": (KMH, lambda t: 77)} | WHEELS, ()),
    "0 below 30 km/h": ({"VehicleSpeed": (KMH, lambda t: kmh(t) * (kmh(t) > 30))} | WHEELS, ()),
    "an unmarked code": ({"VehicleSpeed": (KMH, lambda t: 327.67 if t < 0.5 else kmh(t))}, ()),
    "dynamometer": (WHEELS | {f"Wheels.WheelSpeed_{corner}": (KMH, zero) for corner in ("FL", "FR")}, ()),
    "wheels that cross 0 by a wrong offset": (
        {"VehicleSpeed": (KMH, kmh)} | four("Wheels.WheelSpeed", KMH.replace(",0)", ",-30)"), lambda t: kmh(t) - 30),
        (),
    ),
    "a tight turn": (
        WHEELS
        | {f"Wheels.WheelSpeed_{c}": (KMH, lambda t, c=c: kmh(t) * (1.08 if "L" in c else 0.92)) for c in CORNERS},
        (),
    ),
    "wheels with a wrong offset": (
        {"VehicleSpeed": (KMH, kmh)} | four("Wheels.WheelSpeed", KMH.replace(",0)", ",-90)"), lambda t: kmh(t) - 90),
        (),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SPEEDS)
def test_the_drafted_speed_is_the_true_one(tmp_path, kind):
    shown = Trip(tmp_path, *SPEEDS[kind]).played(SPEED)
    assert max(shown) == pytest.approx(20, rel=0.02)
    assert min(filter(None, shown)) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("stamp", [lambda t: t // 0.3 * 0.3, lambda t: None if 9 < t < 14 else t])
def test_bursts_and_pauses_are_no_leaps(tmp_path, stamp):
    assert Trip(tmp_path, {"VehicleSpeed": (KMH, kmh)}, stamp=stamp).names(SPEED) == ["VehicleSpeed"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "signals",
    [
        {"VehicleSpeed": (KMH, lambda t: random.Random(t).randrange(200))},
        {"VehicleSpeed": (KMH, lambda t: round(t * 10) % 64 / 25)},
        {"VehicleSpeed": (KMH, lambda t: 50)},
        {"VehicleSpeed": (KMH, lambda t: 40 * (t > 5) + 3 * (t // 4))},
        {"VehicleSpeed": (KMH.replace("16@", "12@"), lambda t: kmh(t) % 40.9)},
        {"VehicleSpeed": (BARE, kmh)},
        {"VehicleSpeed": (KMH, zero)} | PULSES,
        {"VehicleSpeed": (KMH, zero)} | ODOMETER,
        {"VehicleSpeed": (KMH, zero), "YawRate": ('16@1- (0.01,0) [0|0] "deg/s"', lambda t: true(t) * np.sin(t))},
        {"VehicleSpeed": (BARE, kmh), "AccelLong": ('16@1- (0.001,0) [0|0] ""', lambda t: push(t) / 9.81)},
        {"A.VehicleSpeed": (KMH, kmh), "B.VehicleSpeed": (MPH, kmh)},
        {"SpeedLimiter": (KMH, kmh), "CruiseSpeed": (KMH, kmh), "Foo": (KMH, kmh)},
    ],
)
def test_no_speed_is_better_than_a_doubtful_one(tmp_path, signals):
    assert Trip(tmp_path, signals).names(SPEED) == []


def test_without_a_log_a_hint_is_not_enough(tmp_path):
    hints = ("Radar.Speed", "AvgSpeed", "SpdLmtPstd", "Wunschgeschw", "NEW_MSG_1.VEHICLE_SPEED", "Cruise.HUD_SPEED")
    signals = dict.fromkeys(hints, (KMH, zero)) | dict.fromkeys(("CMPD_a.CMPD_speedRPM", "MotorRPM"), (REVS, zero))
    signals |= dict.fromkeys(("ReverseCamera", "ReverseInhibit", "ReverseLampFault"), (FLAG, zero))
    signals |= {f"Wheels.WheelSpeed{n}": (KMH, zero) for n in range(4)}
    trip = Trip(tmp_path, signals, has_log=False)
    assert [trip.names(name) for name in FINDERS] == [[]] * len(FINDERS)


def test_the_finer_speed_wins_and_only_good_flags_guard_it(tmp_path):
    signals = {"VehicleSpeed": ('8@1+ (1,0) [0|0] "km/h"', kmh), "Brake.Speed": (KMH, kmh)}
    signals |= {"Brake.SpeedValid": (FLAG, lambda t: 1), "Brake.SpeedFault": (FLAG, lambda t: 1)}
    lines = tomllib.loads("\n".join(Trip(tmp_path, signals).active(SPEED)[0].lines))
    assert lines == {"value": "Speed", "valid": "raw(Speed) != 65535 and SpeedValid == 1"}


def test_a_standing_log_says_that_it_confirms_nothing(tmp_path):
    signals = {"A.VehicleSpeed": (KMH, zero), "B.VehicleSpeed": (KMH, zero), "B.Alive": (BYTE, lambda t: int(t))}
    best = Trip(tmp_path, signals).active(SPEED)[0]
    assert (best.names, best.notes) == (
        "B.VehicleSpeed",
        ["The log could not confirm it: the car does not move in the log."],
    )


@pytest.mark.slow
def test_a_displayed_speed_follows_its_unit_or_is_left_out(tmp_path):
    signals = {"Dash.DisplaySpeed": (KMH, lambda t: kmh(t) / (1.609 if t > 12 else 1))}
    signals |= {"Dash.SpeedUnit": (FLAG, lambda t: int(t > 12))} | WHEELS
    named = Trip(tmp_path, signals, tables='VAL_ 1 SpeedUnit 0 "km/h" 1 "MPH" ;\n')
    assert max(named.played(SHOWN)) == pytest.approx(20, rel=0.01)
    assert Trip(tmp_path, signals).names(SHOWN) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("signals", "tables"),
    [
        ({"ReverseLight": (FLAG, backs), "ReverseSwitch": (FLAG, zero)}, ""),
        ({"ReverseLight": (FLAG, backs), "ReverseSwitch": (FLAG, lambda t: 1 - backs(t))}, ""),
        (
            {"WheelDir_FL": ('2@1+ (1,0) [0|0] ""', lambda t: 1 + backs(t))},
            'VAL_ 1 WheelDir_FL 1 "Forward" 2 "Backward" ;',
        ),
        ({"MotorSpeed": (REVS, lambda t: round(-250 * true(t)) % 65536)}, ""),
    ],
)
def test_a_manual_car_reverses(tmp_path, signals, tables):
    shown = Trip(tmp_path, signals | {"VehicleSpeed": (KMH, kmh)}, tables=tables).played(SPEED)
    assert (min(shown), max(shown)) == pytest.approx((-2, 20))


@pytest.mark.slow
@pytest.mark.parametrize("signals", [PULSES | {"VehicleSpeed": (KMH, kmh)}, WHEELS])
def test_ticks_add_up_to_the_distance(tmp_path, signals):
    trip = Trip(tmp_path, signals)
    size = tomllib.loads("\n".join(trip.active(TICKS)[0].lines)).get("micrometres_per_tick", 10_000)
    assert trip.played(TICKS)[-1][1] * size / 1e6 == pytest.approx(METRES[-1], rel=0.03)


def test_alive_counters_are_no_ticks(tmp_path):
    signals = four("Pulses.WheelCounter", BYTE, lambda t: round(t * 10)) | {"VehicleSpeed": (KMH, kmh)}
    assert Trip(tmp_path, signals).names(TICKS) == []


def test_the_live_engine_speed_wins(tmp_path):
    signals = {"A.EngineRPM": (REVS, zero), "B.EngineRPM": (REVS, revs)}
    assert Trip(tmp_path, signals).names(RPM) == ["B.EngineRPM"]
    assert Trip(tmp_path, signals, has_log=False).names(RPM) == []
    assert Trip(tmp_path, signals, obd(0x0C, lambda t: 4 * 0.78 * revs(t))).names(RPM) == []
    assert Trip(tmp_path, {"EngineRPM": (REVS, zero)} | WHEELS).names(RPM) == []


def test_hand_written_values_are_held_to_the_drive(tmp_path):
    trip = Trip(tmp_path, WHEELS | {"ReverseLight": (FLAG, backs), "EngineRPM": (REVS, revs)})
    for name, right, wrongs in (
        (SPEED, true, (zero, kmh, lambda t: 1.6 * true(t), lambda t: 14)),
        (SHOWN, lambda t: 1.12 * true(t), (lambda t: true(t) / 1.6,)),
        ("direction", backs, (zero, lambda t: 1, lambda t: backs(t) or 10 < t < 10.5)),
        (TICKS, metres, (zero, lambda t: t, lambda t: 1.3 * metres(t))),
        (RPM, revs, (zero, lambda t: revs(t) * 16)),
    ):
        assert trip.verdict(name, right) == "confirmed", name
        assert {trip.verdict(name, wrong) for wrong in wrongs} == {"contradicted"}, name


def test_a_reverse_switch_is_the_gear_only_while_it_is_on(tmp_path):
    trip = Trip(tmp_path, {"VehicleSpeed": (KMH, kmh), "ReverseLight": (FLAG, backs)})
    assert trip.played("GEAR_SELECTION") == [2]
    assert trip.car.values(trip.frames)[-2:] == [(0.6, 2), (6.5, None)]


def test_four_wheels_bear_out_a_steady_speed(tmp_path):
    shown = Trip(tmp_path, four("Wheels.WheelSpeed", KMH, lambda t: 100 + random.Random(t).random() / 2)).played(SPEED)
    assert (min(shown), max(shown)) == pytest.approx((100 / 3.6,) * 2, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("lap", "source"), [(1000, "speeds"), (1024, "counters")])
def test_counters_that_start_again_early_are_no_ticks(tmp_path, lap, source):
    pulses = four("Pulses.WheelPulse", '10@1+ (1,0) [0|1000] ""', lambda t: int(metres(t) / 0.04) % lap)
    pulses = {name: (layout.replace("1000", str(lap - 1)), value) for name, (layout, value) in pulses.items()}
    assert Trip(tmp_path, pulses | WHEELS).active(TICKS)[0].lines[0].startswith(source)


def test_wheels_that_tell_only_their_turns_wait_for_a_radius(tmp_path):
    trip = Trip(tmp_path, four("Wheels.WheelSpeed", REVS, zero), has_log=False)
    (waiting,) = speed.speeds(trip.clues, trip.drive)
    assert waiting.doubts == ["the tires' rolling radius is not known"]
    assert waiting.lines[0].endswith(f' / 4 * {2 * np.pi / 60:.5f} * RADIUS"')


def test_without_a_log_the_wheels_go_before_an_abbreviated_speed(tmp_path):
    assert "WheelSpeed_FL" in Trip(tmp_path, {"EMS_VS": (KMH, zero)} | WHEELS, has_log=False).names(SPEED)[0]
