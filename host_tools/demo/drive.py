"""The demo car's simulated drive: start, reverse, drive, a tunnel, a puncture, park."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import count

from canvhal.gateway.database.loading import load_database
from canvhal.gateway.engine.integrity import Integrity
from canvhal.gateway.frames.ring import Frame
from canvhal.gateway.profile.cache import load_plan
from canvhal.gateway.resources import data_folder

DURATION_S = 22
_STEP_MS = 10
_METRES_PER_TICK = 0.02
_WHEELS = ("FL", "FR", "RL", "RR")

# (second, value) pairs. Ramps run straight from each to the next; steps hold.
Curve = list[tuple[float, float]]

_SPEED: Curve = [(0, 0), (2.5, 0), (3.5, -2), (4.5, -2), (5.5, 0), (6.5, 0), (11.5, 20), (15.5, 20), (19.5, 0)]
_RAMPS: dict[str, Curve] = {
    "LightLevel": [(0, 8000), (10, 8000), (10.4, 20), (13, 20), (13.4, 8000)],
    "KnobPosition": [(0, 250), (7, 250), (7.3, 259), (8, 259), (8.1, 257)],
    "YawLeft": [(0, 0), (6.8, 0), (7.4, 20), (8, 0)],
    "PressureFL": [(0, 240)],
    "PressureFR": [(0, 242)],
    "PressureRL": [(0, 236), (14, 236), (18, 110)],
    "PressureRR": [(0, 238)],
}
_STEPS: dict[str, Curve] = {
    "Ignition": [(0, 0), (0.8, 1), (1.0, 3), (1.6, 2), (21, 0)],
    "Lever": [(0, 0), (2.2, 1), (5.8, 2), (6, 3), (19.8, 0)],
    "ParkingBrake": [(0, 1), (2, 0), (20.2, 1)],
    "DoorFL": [(0, 1), (0.5, 0), (21.4, 1)],
    "BeltChime": [(0, 0), (1.6, 1), (2.4, 0)],
    "ParkingBeep": [(0, 0), (4.5, 1), (5.8, 0)],
    "KnobPushed": [(0, 0), (8.5, 1), (8.7, 0)],
    "Nudge": [(0, 0), (9, 8), (9.2, 9), (9.4, 1), (9.6, 0)],
    "VolumeSteps": [(0, 0), (12, 1), (12.05, 0)],
    "Locked": [(0, 0), (8, 1), (20, 0)],
    "ClimateOn": [(0, 0), (1.6, 1), (21, 0)],
    "TemperatureLeft": [(0, 21), (11, 22.5)],
    "TemperatureRight": [(0, 21)],
    "LaneWarningOn": [(0, 0), (1.6, 1)],
    "LaneWarning": [(0, 0), (14.5, 1), (15.2, 0)],
    "Indicator": [(0, 0), (6.2, 1), (8.2, 0), (16, 2), (19.5, 0)],
}


def _step(curve: Curve, second: float) -> float:
    return curve[bisect_right(curve, (second, float("inf"))) - 1][1]


def _ramp(curve: Curve, second: float) -> float:
    after = bisect_right(curve, (second, float("inf")))
    if after == len(curve):
        return curve[-1][1]
    (start, first), (end, last) = curve[after - 1 : after + 1]
    return first + (last - first) * (second - start) / (end - start)


def _signals(second: float, speed: float, metres: float) -> dict[str, float]:
    signals = {name: _ramp(curve, second) for name, curve in _RAMPS.items()}
    signals |= {name: _step(curve, second) for name, curve in _STEPS.items()}
    gear = min(6, 1 + int(speed / 4.5)) if signals["Lever"] == 3 else 15 if signals["Lever"] == 1 else 0
    revolutions = 800 + abs(speed) * 450 / (gear if 0 < gear < 15 else 1)
    return signals | {
        "Speed": abs(speed) * 3.6,
        "SpeedValid": 1,
        "KnobPosition": round(signals["KnobPosition"]) % 256,
        "AccelForward": (_ramp(_SPEED, second + 0.01) - speed) / 0.01,
        "AccelLeft": speed * math.radians(signals["YawLeft"]),
        "AccelUp": 9.81,
        "EngagedGear": gear,
        "EngineSpeed": revolutions if signals["Ignition"] >= 2 else 0,
        # Real counters start anywhere, and count up in reverse too.
        **{f"Pulses{wheel}": (int(metres / _METRES_PER_TICK) + 50 * at) % 256 for at, wheel in enumerate(_WHEELS)},
    }


def demo_frames() -> Iterator[Frame]:
    database = load_database(data_folder("dbc") / "demo" / "demo.dbc").database
    seals = {
        message["name"]: Integrity(message["integrity"], message["extended"]).seal
        for message in load_plan("demo")["messages"]
        if "integrity" in message
    }
    pages = count()
    metres = 0.0
    for millisecond in range(0, DURATION_S * 1000 + 1, _STEP_MS):
        speed = _ramp(_SPEED, millisecond / 1000)
        metres += abs(speed) * _STEP_MS / 1000
        signals = _signals(millisecond / 1000, speed, metres)
        for message in database.messages:
            if message.cycle_time and millisecond % message.cycle_time == 0:
                if message.is_multiplexed():
                    signals["Sensor"] = next(pages) % len(_WHEELS)
                values = {signal.name: signals.get(signal.name, 0) for signal in message.signals}
                data = message.encode(message.gather_signals(values))
                if seal := seals.get(message.name):
                    data = seal(message.frame_id, data)
                yield Frame(millisecond * 1_000_000, 0, message.frame_id, data)
