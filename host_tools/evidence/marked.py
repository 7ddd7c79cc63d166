"""Holds a profile's values to what a person saw."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from canvhal.gateway.vhal.catalogue import enum
from canvhal.host_tools.evidence.judging import DIRECTION
from canvhal.host_tools.evidence.playback import Playback
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome, Verdict
from canvhal.host_tools.marks.mark import GEAR, KEY, REVERSE, SPEED, TURN, Mark

# Seconds from a mark, at one of which its value held. People are late, and so are slow messages.
_AROUND = np.linspace(-1.2, 0.6, 19)
# A speedometer reads high.
_DIAL_ERROR = 0.1
# Among so many marks, one may be mistaken.
_MARKS_PER_MISTAKE = 5


def _agrees(trace: Trace, mark: Mark) -> bool | None:
    """None where it has no value."""
    values = trace.at(mark.t + _AROUND)
    known, wanted = values[~np.isnan(values)], mark.value
    if mark.name == SPEED:
        known, wanted = np.abs(known), abs(wanted)
    slack = mark.step + _DIAL_ERROR * abs(wanted)
    if len(known) and (known.min() - slack <= wanted <= known.max() + slack if mark.is_number else wanted in known):
        return True
    return None if np.isnan(trace.at(np.array([mark.t]))[0]) else False


def _comparisons(playback: Playback, marks: Sequence[Mark]) -> Iterator[tuple[str, Mark, bool | None]]:
    named = {mark.name for mark in marks} - {KEY}
    traces = {
        (cell.config["name"], area): trace
        for cell in playback.cells
        if cell.config["name"] in named
        for area, trace in playback.traces(cell).items()
    }
    for mark in (each for each in marks if each.name not in (TURN, KEY)):
        if mark.name == GEAR:
            is_reverse = mark.value == enum("VehicleGear")["GEAR_REVERSE"]
            yield DIRECTION, mark, _agrees(playback.reversing, mark._replace(value=is_reverse))
        if mark.name == REVERSE:
            yield DIRECTION, mark, _agrees(playback.reversing, mark)
        else:
            trace = traces.get((mark.name, mark.area))
            yield mark.name, mark, _agrees(trace, mark) if trace else None


def _verdict(results: list[tuple[Mark, bool | None]]) -> Verdict:
    against = [mark for mark, agrees in results if agrees is False]
    borne_out = {(mark.area, mark.value) for mark, agrees in results if agrees}
    # The only mark of a state is no slip: a signal that never shows that state may be dead.
    is_slip = len(results) >= _MARKS_PER_MISTAKE and all(
        mark.is_number or (mark.area, mark.value) in borne_out for mark in against
    )
    if len(against) > is_slip:
        return Verdict(Outcome.CONTRADICTED, f"it does not fit the mark {against[0]}")
    if any(agrees is None for _, agrees in results):
        return Verdict(Outcome.CANNOT_TELL, "it has no value at some marks")
    slip = "".join(f"The mark {mark} seems mistaken, and is not believed." for mark in against)
    return Verdict(Outcome.CONFIRMED, "it fits the marks", slip)


def judge_by_marks(playback: Playback, marks: Sequence[Mark]) -> dict[str, Verdict]:
    """For each property that is marked, and for the direction."""
    results = defaultdict(list)
    for name, mark, agrees in _comparisons(playback, marks):
        results[name].append((mark, agrees))
    return {name: _verdict(each) for name, each in results.items()}
