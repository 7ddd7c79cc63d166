"""Compares candidates: whether they tell one story, which of them tells it best, and whether chance could."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from canvhal.host_tools.discovery.states.candidates import Candidate
from canvhal.host_tools.discovery.states.matching import LATE_S
from canvhal.host_tools.discovery.states.question import Question
from canvhal.host_tools.discovery.states.sheets import Sheet
from canvhal.host_tools.discovery.states.spells import UNKNOWN, Spells
from canvhal.host_tools.traffic.arrays import Flags, Floats, Integers

# How long a state may take to follow its switch, and a longer time for one that was seen to follow it often.
_LAG_S, _PROVEN_LAG_S, _OFTEN = 1.0, 3.0, 4
_GLITCH_S, _DARK_S = 0.4, 1.2
# Senders that wake up say anything at first.
_WAKING_S = 1.0
# No chance field follows so many marked changes.
_BEYOND_CHANCE = 24


class Stretch(NamedTuple):
    length: float
    start: float


def _side_by_side(one: Candidate, other: Candidate) -> tuple[Floats, Floats, Integers, Integers]:
    """The starts and lengths of the stretches in which neither changes, and their values."""
    starts = np.union1d(one.story.starts, other.story.starts)
    starts = starts[starts >= max(one.story.starts[0], other.story.starts[0])]
    return starts, np.diff(starts, append=one.story.end), one.story.at(starts), other.story.at(starts)


def changes_marked(candidate: Candidate) -> int:
    return sum(one.value != other.value for one, other in pairwise(candidate.match.believed))


def dispute(question: Question, one: Candidate, other: Candidate) -> Stretch | None:
    """The longest time for which they say different things, unless a lag explains all of those."""
    starts, lengths, ours, theirs = _side_by_side(one, other)
    slack = min(max(one.period, other.period), 2.0)
    lag = _PROVEN_LAG_S if min(len(one.story.changes), len(other.story.changes)) >= _OFTEN else _LAG_S
    # A slow message misses some flashes of a lamp.
    glitch = _DARK_S if question.may_blink and len(other.story.codes) > len(one.story.codes) else _GLITCH_S
    found = []
    for at in np.flatnonzero((ours != theirs) & (ours != UNKNOWN) & (theirs != UNKNOWN)):
        # One has changed, and the other then does the same.
        is_lag = 0 < at < len(starts) - 1 and (ours[at] != ours[at - 1]) != (ours[at] != ours[at + 1])
        if lengths[at] > slack + (lag if is_lag else glitch if at else _WAKING_S):
            found.append(Stretch(float(lengths[at]), float(starts[at])))
    return max(found, default=None)


def _boldness(question: Question, one: Candidate, other: Candidate) -> float:
    """For how long it shows a marked value while the other is in a position that was never marked."""
    starts, lengths, ours, theirs = _side_by_side(one, other)
    is_bold = (theirs == UNKNOWN) & (ours != UNKNOWN if question.is_choice else ours > 0)
    return float(lengths[is_bold & (lengths > _GLITCH_S) & (starts > starts[0])].sum())


def _delay(one: Candidate, other: Candidate) -> float:
    """How much later than the other it changes, on average."""
    theirs = list(zip(other.story.changes, other.story.codes[1:], strict=True))
    delays = [
        min((t - start for start, code in theirs if code == value), key=abs, default=np.inf)
        for t, value in zip(one.story.changes[:50], one.story.codes[1:], strict=False)
        if value != UNKNOWN
    ]
    near = [delay for delay in delays if abs(delay) < _PROVEN_LAG_S + 2]
    return float(np.mean(near)) if near else 0


def leads(one: Candidate, other: Candidate) -> bool:
    return _delay(one, other) < -_GLITCH_S


def best_teller(question: Question, alike: list[Candidate]) -> Candidate:
    """Of candidates that tell one story. The first is the one that fits best."""
    fewest = min(len(each.story.codes) for each in alike)

    def rank(each: Candidate) -> tuple[float, ...]:
        is_bold = any(_boldness(question, each, other) for other in alike)
        story = each.story
        blank = sum(length for length, value in zip(story.lengths, story.codes, strict=True) if value == UNKNOWN)
        slowness = _delay(each, alike[0]) + min(each.period, 10) / 2 + blank / 4 + 0.05 * len(each.fields)
        # A flag has no code left that could be UNAVAILABLE on another day.
        slowness += 0 if question.is_choice else 0.5 * (len({*each.spells.codes}) > 2)
        # A lamp in a slow message shows no rhythm, but more changes.
        blinks = each.blinks or (question.may_blink and len(story.codes) > 1.5 * fewest + 1)
        return bool(each.match.open_values), blinks, not each.is_signal, is_bold, slowness, each.cost

    return min(alike, key=rank)


def _odds_of_fitting(shares: Floats, differs: Flags, most: int) -> Floats:
    """For 0 to `most` changes at random times: that an odd number falls between marks that differ, and no others."""
    counts = np.arange(most + 1)
    factorials = np.cumprod(np.maximum(counts, 1.0))
    ways = np.ones(1)
    for share, is_odd in zip(shares, differs, strict=True):
        ways = np.convolve(ways, np.where(counts % 2 == is_odd, share**counts / factorials, 0))[: most + 1]
    return ways * factorials


def _outline(spells: Spells, first: float, last: float) -> tuple[int, ...]:
    return tuple(dict.fromkeys(round(t) for t in spells.starts[spells.place(first) + 1 : spells.place(last) + 1]))


def _unrelated(question: Question, sheets: list[Sheet]) -> Iterator[Spells]:
    """The log's states that have enough positions."""
    for sheet in sheets:
        for bits in sheet.codes:
            if (len(bits) > 1) == (len(question.values) > 2) and sheet.numeric.isdisjoint(bits):
                spells = sheet.spells(bits)
                if len(question.values) <= len({*spells.codes}) <= len(question.values) + 2:
                    yield spells


def chance_fits(question: Question, candidate: Candidate, sheets: list[Sheet]) -> float:
    """How many of the log's unrelated states would be expected to fit the marks as well as it does."""
    believed, demanded = candidate.match.believed, changes_marked(candidate)
    if demanded > _BEYOND_CHANCE:
        return 0
    first, last = believed[0].t, believed[-1].t
    story = candidate.story
    values = [value for value in story.codes[max(story.place(first), 0) : story.place(last) + 1] if value != UNKNOWN]
    own = min(max(demanded, sum(one != other for one, other in pairwise(values))), 4 * _BEYOND_CHANCE)
    differs = np.diff([each.value for each in believed]) != 0
    gaps = np.diff([each.t for each in believed]) + differs * LATE_S / 3
    odds = _odds_of_fitting(gaps / gaps.sum(), differs, own + 2)
    stories = {_outline(each, first, last) for each in _unrelated(question, sheets)} - {_outline(story, first, last)}
    # The log may by chance have fewer than its like.
    expected = odds[[len(each) for each in stories if len(each) <= own + 1]].sum() + odds[demanded] / 2
    # Its codes must come back as the values do, and a mistaken mark might have been any.
    freedom = 0.5 ** (len(question.values) - 2) * (len(believed) / 2) ** len(candidate.match.mistaken)
    # A value that has one mark fits any code, even if that mark is mistaken.
    freedom *= 3 ** [*Counter(each.value for each in believed).values()].count(1)
    return float(expected * freedom * 1.3 ** min(max(0, len(candidate.match.meanings) - len(question.positions)), 4))
