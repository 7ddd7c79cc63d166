"""Finds the wheels' ticks: from counters, or else from the wheels' speeds."""

from dataclasses import replace
from itertools import product

import numpy as np

from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.discovery.wheel_counters import find_counters
from canvhal.host_tools.discovery.wheel_places import STEP_S, Places, places_of
from canvhal.host_tools.discovery.wheel_speeds import find_speeds
from canvhal.host_tools.evidence.motion.curves import distance_at
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.words import WHEELS
from canvhal.host_tools.marks.mark import Mark
from canvhal.host_tools.traffic.arrays import Floats

_WINDOW_S = 0.75
_LONGEST_GAP_S = 0.3
# By whether the sides and the axles are settled: what is open, and the mark that would settle it.
_OPEN = {
    (False, False): (
        "Which wheel is which is open, so all four show the one nearest their mean. In tight bends that is over "
        "a tenth off for a single wheel.",
        "Drive slowly through a tight turn each way, and mark them `turn,left` and `turn,right`.",
    ),
    (True, False): (
        "Which axle is the front one is open, so both wheels of a side show the same one.",
        "Drive a slow circle with the steering at full lock, and mark it `turn,left` or `turn,right`.",
    ),
    (False, True): (
        "Which side is the left one is open, so both wheels of an axle show the same one.",
        "Mark one more slow turn `turn,left` or `turn,right`: it takes two that agree.",
    ),
}


def _paces(wheels: list[Finding], duration: float) -> Floats:
    """Each wheel's speed, over the same short windows."""
    middles, rows = np.arange(0, duration + 2 * STEP_S, STEP_S), []
    for wheel in wheels:
        trace = wheel.trace()
        times = trace.times
        metres = trace.values if wheel.is_counter else distance_at(Trace(times, np.abs(trace.values)), times)[0]
        blind = np.cumsum(np.isnan(trace.values) | (np.diff(times, prepend=times[0]) > _LONGEST_GAP_S))
        edges = np.array([middles - _WINDOW_S / 2, middles + _WINDOW_S / 2])
        gone, missed = (np.diff(np.interp(edges, times, each, np.nan, np.nan), axis=0)[0] for each in (metres, blind))
        rows.append(np.where(missed == 0, gone / _WINDOW_S, np.nan))
    return np.array(rows)


def _with_names(places: Places, wheels: list[Finding]) -> Places:
    """A database's names settle what the marks leave open, unless the marks show them to be wrong."""
    corners = [clue.corner or "" if (clue := each.fields[0].clue) else "" for each in wheels]
    if set(corners) != set(WHEELS):
        return places
    is_left, is_front = (np.array([word in each for each in corners]) for word in ("LEFT", "FRONT"))
    pairs = (places.is_left, is_left), (places.is_front, is_front)
    if any(seen is not None and (seen != named).any() for seen, named in pairs):
        return places
    return Places(is_left, is_front, places.mistaken)


def _stand_ins(groups: set[tuple[int, ...]], paces: Floats) -> dict[tuple[int, ...], int]:
    """One wheel of each group: those that differ as the groups do, and then those nearest the groups' means."""
    paces = paces[:, ~np.isnan(paces).any(axis=0)]
    means = np.array([paces[list(group)].mean(axis=0) for group in groups])

    def misfit(chosen: tuple[int, ...]) -> float:
        errors = paces[list(chosen)] - means
        return float(np.ptp(errors, axis=0).sum() + abs(errors.sum()) / 4)

    return dict(zip(groups, min(product(*groups), key=misfit), strict=True))


def _placed(wheels: list[Finding], paces: Floats, places: Places) -> list[Finding]:
    note, next_mark = _OPEN.get((places.is_left is not None, places.is_front is not None), ("", ""))
    known = [(seen, word) for seen, word in ((places.is_left, "LEFT"), (places.is_front, "FRONT")) if seen is not None]
    may_be = {
        area: tuple(at for at in range(4) if all(seen[at] == (word in area) for seen, word in known)) for area in WHEELS
    }
    chosen = _stand_ins(set(may_be.values()), paces)
    return [
        replace(
            wheels[chosen[group]],
            area=area,
            rivals=[each.fields[0] for each in wheels] if note else [],
            next_mark=next_mark,
            mistaken=list(places.mistaken),
            notes=wheels[0].notes + [note] * bool(note),
        )
        for area, group in may_be.items()
    ]


def find_wheels(survey: Survey, speed: Finding, marks: list[Mark]) -> list[Finding]:
    """One for each wheel, or none. Wheels that cannot be told apart share a field."""
    if not speed.is_sure or len((trace := speed.trace()).known) < 2:
        return []
    pace = Trace(trace.times, np.abs(trace.values))
    for among_signals in (True, False):
        for find in (find_counters, find_speeds):
            if wheels := find(survey, pace, among_signals):
                paces = _paces(wheels, survey.capture.duration)
                return _placed(wheels, paces, _with_names(places_of(paces, trace, marks), wheels))
    return []
