"""What the four wheels' speeds say of the steering. It needs no dimension of the car."""

from typing import NamedTuple

import numpy as np

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.words import WHEELS
from canvhal.host_tools.traffic.arrays import Floats

# Slower wheels are read too coarsely, and faster ones slip sideways.
_PACE_M_S = (1.2, 10.0)
_STEP_S = 0.1
_FEWEST_SAMPLES = 20
# The rear wheels differ by this share of their speed in a bend of 30 m.
_BEND = 0.05
# Of the front wheels. Below it, the axles differ by less than worn tires make them.
_TIGHT_DEG = 15
# Of track to wheelbase, from a long van to a city car.
_SHAPES = (0.4, 0.8)


class Turning(NamedTuple):
    # From -1 to 1: how well the angle follows the bends. Positive if left is negative.
    agreement: float
    # Of the angle to that of the front wheels. None without a tight bend.
    ratio: float | None


def _wheel_speeds(clues: list[Clue]) -> list[Clue]:
    """Of the first message that has all four."""
    found: dict[object, dict[str, Clue]] = {}
    for clue in clues:
        is_speed = clue.dimension in ("speed", "rotation rate") or "speed" in clue.words
        if is_speed and clue.corner and clue.signal.length >= 10 and len(clue.trace.known):
            found.setdefault(clue.ref.owner, {}).setdefault(clue.corner, clue)
    return next(([group[wheel] for wheel in WHEELS] for group in found.values() if len(group) == 4), [])


def _ratio(angles: Floats, bends: Floats, axles: Floats) -> float | None:
    """The front axle runs faster than the rear one by 1 / cos of its angle."""
    ratios = np.geomspace(0.5, 40, 400)
    wheels = np.radians(np.minimum(np.abs(angles) / ratios[:, None], 80))
    misfits = np.log(axles * np.cos(wheels))
    # Tires of unequal size shift them all alike.
    shifts = np.clip(np.median(misfits, axis=1, keepdims=True), -0.02, 0.02)
    best = int(np.abs(misfits - shifts).mean(axis=1).argmin())
    is_tight = wheels[best] > np.radians(_TIGHT_DEG)
    if is_tight.sum() < _FEWEST_SAMPLES or np.median(np.abs(misfits[best] - shifts[best])[is_tight]) > 0.015:
        return None
    shape = np.median(np.abs(bends[is_tight]) / np.tan(wheels[best][is_tight]))
    return float(ratios[best]) if _SHAPES[0] < shape < _SHAPES[1] else None


def turning_of(angle: Trace, drive: Drive) -> Turning | None:
    """`angle` is in degrees. None unless the car took a bend on a road."""
    if not len(angle.known) or not (wheels := _wheel_speeds([each.clue for each in drive.speeds if each.clue])):
        return None
    times = wheels[0].trace.times
    times = times[np.unique(times // _STEP_S, return_index=True)[1]]
    speeds, angles, pace = np.abs([each.trace.at(times) for each in wheels]), angle.at(times), drive.speed_at(times)
    # In tight bends the wheels may differ too much to establish the car's speed.
    if drive.speed is None and (own := wheels[-1].readings("m/s")):
        pace = np.abs(own.at(times))
    is_rolling = speeds.min(axis=0) > 0.5 * speeds.max(axis=0)
    usable = np.flatnonzero(is_rolling & (pace > _PACE_M_S[0]) & (pace < _PACE_M_S[1]) & ~np.isnan(angles))
    usable = usable[:: 1 + len(usable) // 4000]
    (left_front, right_front, left, right), angles = speeds[:, usable], angles[usable]
    bends = 2 * (left - right) / (left + right)
    if (np.abs(bends) > _BEND).sum() < _FEWEST_SAMPLES:
        return None
    # Not about the means: one steady circle tells the sign too.
    agreement = float(angles @ bends / (np.linalg.norm(angles) * np.linalg.norm(bends) or 1))
    axles = (left_front + right_front) / (left + right)
    return Turning(agreement, _ratio(angles, bends, axles) if abs(agreement) > 0.9 else None)
