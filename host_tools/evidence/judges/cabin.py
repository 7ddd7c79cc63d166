"""Judges of what the dash shows: night mode, lights, levels, the odometer and the steering."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.turning import turning_of
from canvhal.host_tools.evidence.verdict import Outcome, Verdict
from canvhal.host_tools.traffic.arrays import Flags, Floats

_LAYOUT = "Check the signal's bits, scale and unit: the DBC may be a relative's."
_COMPARE = "Compare it with the dash."
_NO_VALUE = Verdict(Outcome.CANNOT_TELL, "it never has a value in the log", "Record with the ignition on.")
# A hand on a switch does not keep up such a pace.
_CHATTER_S, _CHATTER_COUNT = 0.7, 8
# But a driver does flash the high beam some times in a row.
_FLASHING_COUNT = 24
_FRONT_WHEELS_DEG, _STEERING_WHEEL_DEG = 65, 1100
_TOP_PACE_M_S, _GRIP_M_S2 = 70, 12


class Level(NamedTuple):
    """What a slow quantity does on a road vehicle, in Android's unit."""

    low: float
    high: float
    # What it does not gain or lose from one frame to the next.
    jump: float
    # How it is shown to a person.
    symbol: str
    size: float = 1


LEVELS = {
    "FUEL_LEVEL": Level(0, 1.6e6, 15e3, "L", 1000),
    "EV_BATTERY_LEVEL": Level(0, 1e6, 3e3, "kWh", 1000),
    "VENDOR_FUEL_PERCENT": Level(-6, 106, 30, "%"),
    "VENDOR_BATTERY_PERCENT": Level(0, 102, 10, "%"),
    "RANGE_REMAINING": Level(0, 4e6, 5e4, "km", 1000),
    "ENV_OUTSIDE_TEMPERATURE": Level(-55, 65, 6, "°C"),
    "TIRE_PRESSURE": Level(0, 1100, 60, "kPa"),
    "PERF_ODOMETER": Level(0, 3e6, np.inf, "km"),
}


def _changes(trace: Trace) -> tuple[Floats, Floats]:
    """When the known value changed, and by how much."""
    times, steps = trace.times[~np.isnan(trace.values)][1:], np.diff(trace.known)
    return times[steps != 0], steps[steps != 0]


def _span(trace: Trace, symbol: str, size: float = 1) -> str:
    low, high = (f"{round(value / size, 1) + 0:,.10g}" for value in (trace.known.min(), trace.known.max()))
    return f"{low} {symbol}" if low == high else f"{low} to {high} {symbol}"


def _share_of_time(trace: Trace, is_so: Flags) -> float:
    """Of the time for which it has a value. `is_so` has an entry for each of its samples."""
    is_known = ~np.isnan(trace.values)
    spans = np.diff(trace.times, append=trace.times[-1])
    # How long the last value held is not known.
    spans[-1] = spans.mean()
    return float(np.average(is_so[is_known], weights=spans[is_known] + 1e-9))


def idle_code(clue: Clue) -> str:
    """Says "all zeros" or "all ones" if the log has nothing else of it, as from a sender that has no reading."""
    raws = np.unique(clue.series.raws) if clue.series else np.empty(0)
    if not len(raws) or not np.isin(raws, (0, clue.all_ones or 0)).all():
        return ""
    return "all ones" if raws[-1] else "all zeros"


def judge_switched(trace: Trace, clues: list[Clue], drive: Drive, area: str, most: int = _CHATTER_COUNT) -> Verdict:
    """A log cannot see the light, so it can only contradict."""
    if not len(trace.known):
        return _NO_VALUE
    times, _ = _changes(trace)
    if len(times) >= most and np.median(np.diff(times)) < _CHATTER_S:
        why = f"it changes {len(times)} times, mostly within {_CHATTER_S} s, as a counter or a blinker does"
        return Verdict(Outcome.CONTRADICTED, why, _LAYOUT)
    if len(times):
        why = f"it changes {'once' if len(times) == 1 else f'{len(times)} times'}, first at {times[0]:.1f} s"
        return Verdict(Outcome.CANNOT_TELL, why, "Compare that with what you did.")
    return Verdict(Outcome.CANNOT_TELL, f"it stays {'on' if trace.known[0] else 'off'}")


judge_high_beam = partial(judge_switched, most=_FLASHING_COUNT)


def judge_level(level: Level, trace: Trace, clues: list[Clue], drive: Drive, area: str) -> Verdict:
    if not len(trace.known):
        return _NO_VALUE
    shown = _span(trace, level.symbol, level.size)
    if _share_of_time(trace, (trace.values < level.low) | (trace.values > level.high)) > 0.2:
        return Verdict(Outcome.CONTRADICTED, f"it reads {shown}, which no vehicle does", _LAYOUT)
    if (jumps := int((np.abs(_changes(trace)[1]) > level.jump).sum())) >= 4:
        return Verdict(Outcome.CONTRADICTED, f"it jumps {jumps} times within {shown}", _LAYOUT)
    codes = {idle_code(clue) for clue in clues if clue.signal.length >= 6}
    if codes and "" not in codes:
        why = f"it reads {shown} from bits that stay {max(codes)}"
        # Zero degrees and a full tank do happen.
        is_possible = (level.symbol, trace.known[0]) == ("°C", 0) or any(each.dimension == "share" for each in clues)
        if not is_possible:
            return Verdict(Outcome.CONTRADICTED, f"{why}, which is no reading", "Exclude that code with `valid`.")
        return Verdict(Outcome.CANNOT_TELL, why, _COMPARE)
    return Verdict(Outcome.CANNOT_TELL, f"it reads {shown}, which is plausible", _COMPARE)


def judge_tire(trace: Trace, clues: list[Clue], drive: Drive, area: str) -> Verdict:
    verdict = judge_level(LEVELS["TIRE_PRESSURE"], trace, clues, drive, area)
    if verdict.outcome is Outcome.CANNOT_TELL and len(trace.known) and trace.known.max() < 50:
        why = f"it reads {_span(trace, 'kPa')}, which is a flat tire or a wrong unit"
        return Verdict(Outcome.CONTRADICTED, why, _LAYOUT)
    return verdict


def _driven_km(drive: Drive, start: float, end: float) -> tuple[float, float]:
    """At least and at most: where the log has no speed, the car may have done anything."""
    times = np.linspace(start, end, int(min(1e5, 2 + (end - start) * 10)))
    speeds, duration = drive.speed_at(times), (end - start) / 1000
    least, most = (float(np.nan_to_num(speeds, nan=unknown).mean() * duration) for unknown in (0, _TOP_PACE_M_S))
    return least, most


def judge_odometer(trace: Trace, clues: list[Clue], drive: Drive, area: str) -> Verdict:
    verdict = judge_level(LEVELS["PERF_ODOMETER"], trace, clues, drive, area)
    if verdict.outcome is Outcome.CONTRADICTED or not len(trace.known):
        return verdict
    times, steps = _changes(trace)
    if (steps < 0).any():
        why = f"it falls at {times[steps < 0][0]:.1f} s, as a trip or rolling counter does"
        return Verdict(Outcome.CONTRADICTED, why, "Look for a signal of 20 bits or more with the dash's number.")
    # A sender that has just woken says 0.
    times, steps = (times[1:], steps[1:]) if trace.known[0] == 0 else (times, steps)
    heard = [clue.trace for clue in clues if len(clue.trace.times) > 1] or [trace]
    known_at = trace.times[~np.isnan(trace.values)]
    is_lost = np.isnan(trace.values[-1])
    least, most = _driven_km(drive, known_at[0], known_at[-1] if is_lost else heard[0].times[-1])
    # Many count in finer units than they step in.
    rise, step = float(steps.sum()), float(steps.min(initial=np.inf))
    if rise > 1.15 * most + min(step, 2) + 0.05 or rise < 0.8 * least - max(2, step if len(steps) else 0):
        return Verdict(Outcome.CONTRADICTED, f"it rises by {rise:,.2f} km while the car goes {least:,.2f} km", _LAYOUT)
    if len(steps) < 2:
        why = f"it reads {_span(trace, 'km')}, and the drive is too short to test its steps"
        return Verdict(Outcome.CANNOT_TELL, why, "Compare it with the dash, or record a drive of 3 km.")
    # From one step to another, its resolution does not matter. Its frames' lateness does.
    rise, (least, most) = float(steps[1:].sum()), _driven_km(drive, times[0], times[-1])
    lateness = max(0.5, heard[0].period) * most / max(times[-1] - times[0], 0.1)
    why = f"it rises by {rise:,.2f} km while the car goes {least:,.2f} km"
    # A speed that has its unit from this odometer cannot confirm it.
    vouchers = drive.consensus.vouchers
    is_independent = not vouchers or any(each.clue not in clues for each in vouchers)
    if is_independent and most + lateness < 1.25 * least and 0.9 * least - lateness < rise < 1.1 * most + lateness:
        return Verdict(Outcome.CONFIRMED, why)
    if least > 0.3 and not 0.75 * least - 2 * lateness < rise < 1.3 * most + 2 * lateness:
        return Verdict(Outcome.CONTRADICTED, why, _LAYOUT)
    return Verdict(Outcome.CANNOT_TELL, f"it reads {_span(trace, 'km')}, and the log's speed cannot test it", _COMPARE)


def judge_steering_wheel(trace: Trace, clues: list[Clue], drive: Drive, area: str) -> Verdict:
    """Of an angle in degrees, with either sign."""
    if not len(trace.known):
        return _NO_VALUE
    shown, (_, steps) = _span(trace, "degrees"), _changes(trace)
    if _share_of_time(trace, np.abs(trace.values) > _STEERING_WHEEL_DEG) > 0.05:
        return Verdict(Outcome.CONTRADICTED, f"it reads {shown}, which no steering does", _LAYOUT)
    if (np.abs(steps) > 120).sum() > max(3, 0.02 * len(steps)):
        return Verdict(Outcome.CONTRADICTED, f"it jumps about within {shown}", _LAYOUT)
    # With the slowest steering and a long wheelbase.
    grip = drive.speed_at(trace.times) ** 2 * np.tan(np.radians(np.minimum(np.abs(trace.values) / 25, 60))) / 3.5
    if _share_of_time(trace, grip > _GRIP_M_S2) > 0.05:
        return Verdict(Outcome.CONTRADICTED, f"it reads {shown}, which no tire holds at that speed", _LAYOUT)
    turning = turning_of(trace, drive)
    if turning is None:
        return Verdict(Outcome.CANNOT_TELL, f"it reads {shown}, and no wheel speeds show a bend")
    if abs(turning.agreement) < 0.6:
        return Verdict(Outcome.CONTRADICTED, "it does not follow the bends that the wheel speeds show", _LAYOUT)
    if abs(turning.agreement) < 0.9:
        return Verdict(Outcome.CANNOT_TELL, "it follows the bends only roughly")
    return Verdict(
        Outcome.CONFIRMED, f"it follows the bends, with left {'negative' if turning.agreement > 0 else 'positive'}"
    )


def judge_steering(trace: Trace, clues: list[Clue], drive: Drive, area: str) -> Verdict:
    """Android means the front wheels' angle, with left negative."""
    verdict = judge_steering_wheel(trace, clues, drive, area)
    if verdict.outcome is Outcome.CONTRADICTED or not len(trace.known):
        return verdict
    divide = "Android means the front wheels: divide the steering wheel's angle by the steering ratio."
    if _share_of_time(trace, np.abs(trace.values) > _FRONT_WHEELS_DEG) > 0.01:
        return Verdict(Outcome.CONTRADICTED, f"it reads {_span(trace, 'degrees')}, which no front wheel does", divide)
    turning = turning_of(trace, drive)
    if turning is None or verdict.outcome is not Outcome.CONFIRMED:
        return verdict
    if turning.agreement < 0:
        return Verdict(Outcome.CONTRADICTED, "it is positive in left bends", "Negate it: Android has left negative.")
    if turning.ratio is None:
        return Verdict(Outcome.CANNOT_TELL, "its sign is right, but no bend is tight enough to test its size")
    if not 0.75 < turning.ratio < 1.33:
        return Verdict(Outcome.CONTRADICTED, f"it is {turning.ratio:.1f} times the front wheels' angle", divide)
    return Verdict(Outcome.CONFIRMED, "its sign and size agree with the wheel speeds")


_LIGHTS = ("HEADLIGHTS", "FOG_LIGHTS", "FRONT_FOG_LIGHTS", "REAR_FOG_LIGHTS")
JUDGES: dict[str, Callable[[Trace, list[Clue], Drive, str], Verdict]] = {
    **dict.fromkeys(("NIGHT_MODE", "FUEL_LEVEL_LOW", *(f"{name}_STATE" for name in _LIGHTS)), judge_switched),
    **{name: partial(judge_level, level) for name, level in LEVELS.items()},
    "HIGH_BEAM_LIGHTS_STATE": judge_high_beam,
    "TIRE_PRESSURE": judge_tire,
    "PERF_ODOMETER": judge_odometer,
    "PERF_STEERING_ANGLE": judge_steering,
    "VENDOR_STEERING_WHEEL_ANGLE": judge_steering_wheel,
}
