"""Which wheel is which. In a turn the outer wheels go further, and in a tight one the front wheels do."""

from typing import NamedTuple

import numpy as np

from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.marks.mark import REVERSE, TURN, Mark
from canvhal.host_tools.traffic.arrays import Flags, Floats

# The three ways to make two pairs of four wheels: by side, by axle and crosswise, in an order that is not known.
_PAIRINGS = np.array([[1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]])
STEP_S = 0.25
_LATE_S = 1.25
# In m/s. Slower wheels are read too coarsely, and faster ones slip.
_PACE = (0.8, 20)
# These are shares of the speed. The sides differ by the first in a bend of 40 m, and by the second in one of 9 m.
_BEND, _TIGHT = 0.04, 0.18
_TIRES = 0.04
# The axles differ by the square of what the sides do, times half the square of wheelbase over track.
_SHAPE = (0.6, 3.6)
_FEWEST_TIGHT = 6
_STRAIGHT_DEG = 3
_FASTEST_REVERSE = 6
# Android's GEAR_REVERSE.
_REVERSE_GEAR = 2


class Places(NamedTuple):
    # Of each of the four, or None if that is open.
    is_left: Flags | None = None
    is_front: Flags | None = None
    mistaken: tuple[Mark, ...] = ()


def _side(mark: Mark) -> int:
    """1 for a turn to the left, -1 for one to the right, and 0 for any other mark."""
    if mark.name == "PERF_STEERING_ANGLE" and abs(mark.value) >= _STRAIGHT_DEG:
        return -int(np.sign(mark.value))
    return int(mark.value) if mark.name == TURN else 0


def _may_reverse(mark: Mark, marks: list[Mark], speed: Trace) -> bool:
    """Backing with the wheel to the left swings the nose to the right, so people call it either."""
    now = int(np.searchsorted(speed.times, mark.t))
    stops = np.flatnonzero(speed.values == 0)
    run = speed.values[stops[stops < now].max(initial=0) : stops[stops > now].min(initial=len(speed.times))]
    if np.nanmax(run, initial=0) > _FASTEST_REVERSE:
        return False
    gears = {REVERSE: 1} | dict.fromkeys(("GEAR_SELECTION", "CURRENT_GEAR"), _REVERSE_GEAR)
    said = sorted((each.t, each.value == gears[each.name]) for each in marks if each.name in gears)
    before, after = [each for t, each in said if t <= mark.t], [each for t, each in said if t > mark.t]
    return any(before[-1:] + after[:1]) or bool((speed.at(np.array([mark.t - _LATE_S, mark.t])) < 0).any())


def _bends(contrasts: Floats, plain: Floats) -> Floats:
    """Only where one pairing stands out, with and without what the tires explain. Elsewhere 0."""
    sizes = np.abs(contrasts)
    stands_out = (sizes > _BEND) & (sizes > 1.25 * np.sort(sizes, axis=0)[1]) & (plain * np.sign(contrasts) > _BEND)
    return np.where(stands_out, np.sign(contrasts), 0)


def _front(contrasts: Floats, plain: Floats, sides: int, is_bend: Flags) -> Flags | None:
    is_tight = is_bend & (np.abs(contrasts[sides]) > _TIGHT)
    if is_tight.sum() < _FEWEST_TIGHT:
        return None
    squares = contrasts[sides, is_tight] ** 2
    for axles, crosswise in ((sides - 1, sides - 2), (sides - 2, sides - 1)):
        for sign in (1, -1):
            ahead = sign * contrasts[axles, is_tight]
            fits = (
                (ahead > _SHAPE[0] * squares) & (ahead < _SHAPE[1] * squares) & (sign * plain[axles, is_tight] > 0.02)
            )
            fits &= ahead > 1.5 * np.abs(contrasts[crosswise, is_tight])
            if fits.mean() > 0.75:
                return np.asarray(sign * _PAIRINGS[axles] > 0)
    return None


def places_of(paces: Floats, speed: Trace, marks: list[Mark]) -> Places:
    """`paces` has each wheel's speed at every STEP_S from 0, or NaN."""
    pace = paces.mean(axis=0)
    rolls = (pace > _PACE[0]) & (paces.min(axis=0) > 0.4 * paces.max(axis=0))
    turns = [each for each in marks if _side(each) and not (each.name == TURN and _may_reverse(each, marks, speed))]
    if not turns or not rolls.any():
        return Places()
    plain = np.where(rolls, _PAIRINGS @ paces / 2 / np.where(rolls, pace, 1), 0)
    # A car is at its fastest where it goes straight.
    tires = np.median(plain[:, rolls & (pace >= np.median(pace[rolls]))], axis=1, keepdims=True)
    contrasts = plain - np.clip(tires, -_TIRES, _TIRES)
    bends = _bends(contrasts, plain) * (rolls & (pace < _PACE[1]))
    counts = np.abs(bends).sum(axis=1)
    sides = int(counts.argmax())
    # Wheelspin sets the axles apart as a turn does the sides, but only while the car gains or loses speed.
    is_steady = np.abs(np.gradient(pace, STEP_S)) < 0.8
    if counts[sides] < 0.7 * counts.sum() or np.abs(bends[sides, is_steady]).sum() < 4:
        return Places()
    votes: dict[int, list[Mark]] = {1: [], -1: []}
    for mark in turns:
        around = slice(max(0, round((mark.t - _LATE_S) / STEP_S)), round(mark.t / STEP_S) + 1)
        seen = bends[sides, around]
        # Whenever the mark was meant, the car did not turn the other way.
        if np.abs(seen).sum() >= 3 and (contrasts[sides, around] * np.sign(seen.sum()) > -_BEND / 4).all():
            votes[int(np.sign(seen.sum())) * _side(mark)].append(mark)
    sign = max(votes, key=lambda each: len(votes[each]))
    if not votes[sign]:
        return Places()
    is_front = _front(contrasts, plain, sides, bends[sides] != 0)
    # Nothing else tells left from right, so a single mark that is mistaken would go unnoticed.
    if len(votes[sign]) < 2 or len(votes[-sign]) > 1:
        return Places(None, is_front)
    return Places(sign * _PAIRINGS[sides] < 0, is_front, tuple(votes[-sign]))
