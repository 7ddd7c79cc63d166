"""Gives a field's codes the marks' values, and says how well that fits.

A cost is about the natural logarithm of how much less likely the marks are, if this is the field.
"""

from bisect import bisect_right
from collections import Counter, defaultdict
from itertools import islice, product
from math import log1p
from typing import NamedTuple

from canvhal.host_tools.discovery.states.question import GEARS, Question, Sighting
from canvhal.host_tools.discovery.states.spells import UNKNOWN, Spells
from canvhal.host_tools.marks.mark import KEY
from canvhal.host_tools.traffic.arrays import Floats

LATE_S = 1.1
# A sender takes a moment to notice a switch.
_EARLY_S = 0.25
MISTAKE = 4.0
_LATE, _EARLY, _UNHEARD, _SECOND_CODE, _OTHER_POSITION = 1.0, 0.8, 2.0, 3.5, 1.8
# Another reading of the codes is ruled out if it costs so much more.
_CLEAR = 1.9
_ONE_WAY = 3.0
_MOST_READINGS = 200
_MOST_CHANGES_A_MARK = 8
# A hand does not undo a switch within this, nor hold a key for that.
_FLICKER_S, _LONGEST_PRESS_S = 0.55, 20
_UNMARKED_POSITIONS = 3
# A lever passes through its other positions within this.
PASSING_S = 1.0

# For each code that a sighting may be of: the cost, and the spell's place.
_Options = dict[int, tuple[float, int]]


class Match(NamedTuple):
    cost: float
    meanings: dict[int, int]
    believed: list[Sighting]
    mistaken: list[Sighting]
    # The values whose code the marks leave open, and the sightings that alone would give a value a further code.
    open_values: list[int]
    lone: list[Sighting]


class _Reading(NamedTuple):
    cost: float
    meanings: dict[int, int]
    # Of each sighting's spell. None if it is mistaken.
    places: list[int | None]


def _next_frames(frame_times: Floats, times: list[float]) -> list[float]:
    """A change may show only then: the message may be slow, or lost, or the logger may have paused."""
    found: list[float] = frame_times.take(frame_times.searchsorted(times, "right"), mode="clip").tolist()
    return found


def _options(spells: Spells, t: float, next_frame: float) -> _Options:
    now, found = spells.place(t), _Options()
    for place in range(spells.place(max(t + _EARLY_S, next_frame if now >= 0 else t + LATE_S)), now, -1):
        found[spells.codes[place]] = _EARLY, place
    for place in range(max(spells.place(t - LATE_S), 0), now + 1):
        found[spells.codes[place]] = (_LATE + (t - spells.starts[place + 1]) / 2 if place < now else 0), place
    found.pop(UNKNOWN, None)
    return found


def most_mistakes(count: int) -> int:
    return 0 if count < 4 else 1 + count // 12


def _spare_codes(question: Question, is_one_code: bool) -> dict[int, list[float]]:
    """What each further code of a value costs."""
    if not is_one_code:
        return {}
    spare = {value: [_SECOND_CODE] * 2 for value in question.values}
    if question.name == KEY:
        spare[0] = [0] * (len(question.positions) - 2)
    elif question.is_one_of_many:
        spare[0] = [0.0] * (len(question.positions) - 2) + [_OTHER_POSITION] + [_SECOND_CODE] * 3
    return spare


def _saving(new: int, value: int, meanings: dict[int, int], heard: list[tuple[Sighting, _Options]]) -> float:
    """How much better a new code explains a value's marks than known ones do, such as one that had just ended."""
    total = 0.0
    for options in (options for each, options in heard if each.value == value and new in options):
        known = (price for code, (price, _) in options.items() if meanings.get(code) == value)
        total += max(min(known, default=MISTAKE) - options[new][0], 0)
    return total


def _read(
    meanings: dict[int, int], heard: list[tuple[Sighting, _Options]], spare: dict[int, list[float]], most: int
) -> _Reading | None:
    cost, places, used, mistakes = 0.0, list[int | None](), dict.fromkeys(spare, 0), 0
    for (_, value, _), options in heard:
        known = min((option for code, option in options.items() if meanings.get(code) == value), default=None)
        free = min((code for code in options if code not in meanings), key=options.__getitem__, default=None)
        extra = spare[value][used[value]] if used.get(value, 0) < len(spare.get(value, ())) else None
        if free is not None and extra is not None and (not known or _saving(free, value, meanings, heard) > extra):
            price, place = options[free][0] + extra, options[free][1]
            meanings[free], used[value] = value, used[value] + 1
        elif known:
            price, place = known
        elif (mistakes := mistakes + 1) > most:
            return None
        else:
            cost += MISTAKE
            places.append(None)
            continue
        cost += price
        places.append(place)
    return _Reading(cost, meanings, places)


def _restlessness(spells: Spells, reading: _Reading, heard: list[tuple[Sighting, _Options]]) -> float:
    """The cost of the spells that nobody marked. Before the first mark and after the last, they say little."""
    marked = {spells.place(each.t) if at is None else at for (each, _), at in zip(heard, reading.places, strict=True)}
    first, last = min(marked), max(marked)
    # Each is a value, whether it has a mark, and whether it lies between marks.
    merged: list[tuple[int, bool, bool]] = []
    passing = 0
    for place, (code, length) in enumerate(zip(spells.codes, spells.lengths, strict=True)):
        value, is_marked, is_inside = reading.meanings.get(code, UNKNOWN), place in marked, first <= place <= last
        if not is_marked and length < (PASSING_S if value == UNKNOWN or len(reading.meanings) > 2 else 0):
            passing += is_inside
        elif merged and merged[-1][0] == value != UNKNOWN:
            merged[-1] = value, merged[-1][1] or is_marked, is_inside
        else:
            merged.append((value, is_marked, is_inside))
    unmarked = Counter(is_inside for _, is_marked, is_inside in merged if not is_marked)
    inside = unmarked[True] + max(0, passing - 2 * len(marked)) / 2
    strange = sum(value == UNKNOWN and is_inside for value, _, is_inside in merged)
    return 1.8 * log1p(inside) + 0.1 * inside + 0.6 * log1p(unmarked[False]) + log1p(strange)


def _unlike_a_hand(question: Question, story: Spells) -> float:
    spells = list(zip(story.codes, story.lengths, strict=True))[1:]
    if question.name == KEY:
        return MISTAKE * any(value == 1 and length > _LONGEST_PRESS_S for value, length in spells)
    flickers = sum(length < _FLICKER_S for value, length in spells if value != UNKNOWN or not question.is_choice)
    return 6 * max(0, (flickers - 1) / max(len(spells), 1) - 0.1) / (1 + 2 * question.is_choice)


def _denials(question: Question, spells: Spells, frame_times: Floats, meanings: dict[int, int]) -> int:
    """How often a gear is reverse although a mark of the direction says that it was not."""
    framed = zip(question.not_reverse, _next_frames(frame_times, question.not_reverse), strict=True)
    seen = ({meanings.get(code) for code in _options(spells, *each)} for each in framed)
    return sum(values == {GEARS["GEAR_REVERSE"]} for values in seen)


def _is_hopeless(question: Question, spells: Spells, next_frames: list[float]) -> bool:
    """A quick test, which most fields fail: it changes far too often, or one code has marks of different values."""
    starts, count = spells.starts, len(next_frames)
    if spells.place(question.times[-1]) - spells.place(question.times[0]) > _MOST_CHANGES_A_MARK * count:
        return True
    seen = defaultdict[int, list[int]](list)
    for (t, value, _), next_frame in zip(question.sightings, next_frames, strict=True):
        if 0 < (after := bisect_right(starts, t - LATE_S)) == bisect_right(starts, max(t + _EARLY_S, next_frame)):
            seen[spells.codes[after - 1]].append(value)
    seen.pop(UNKNOWN, None)
    return sum(len(each) - max(map(each.count, set(each))) for each in seen.values()) > most_mistakes(count)


def match(question: Question, spells: Spells, frame_times: Floats, is_one_code: bool) -> Match | None:
    """None if it does not fit. Only bits that are known to be one code may have several codes for a value."""
    if len(spells.codes) < len(question.values):
        return None
    next_frames = _next_frames(frame_times, question.times)
    if _is_hopeless(question, spells, next_frames):
        return None
    framed = zip(question.sightings, next_frames, strict=True)
    heard = [(each, options) for each, next_frame in framed if (options := _options(spells, each.t, next_frame))]
    votes = defaultdict[int, dict[int, float]](lambda: defaultdict(float))
    for sighting, options in heard:
        for code, (price, _) in options.items():
            votes[sighting.value][code] += MISTAKE - price
    if len(votes) < len(question.values):
        return None
    likeliest = (sorted(codes, key=codes.__getitem__, reverse=True)[:3] for codes in votes.values())
    spare, most = _spare_codes(question, is_one_code), most_mistakes(len(heard))
    tried = (
        _read(dict(zip(codes, votes, strict=True)), heard, spare, most)
        for codes in islice(product(*likeliest), _MOST_READINGS)
        if len(set(codes)) == len(codes)
    )
    if not (readings := sorted(filter(None, tried), key=lambda each: each.cost)):
        return None
    best, *others = (each for each in readings if each.cost < readings[0].cost + _CLEAR)
    placed = [(each, place) for (each, _), place in zip(heard, best.places, strict=True)]
    believed = [(each, spells.codes[place]) for each, place in placed if place is not None]
    support = Counter(code for _, code in believed)
    meanings = {
        code: value
        for code, value in best.meanings.items()
        if support[code] and all(other.meanings.get(code) == value for other in others)
    }
    # One mark may be the mistaken one, so it cannot add a code to a value that has another.
    lone = [
        (each, code)
        for each, code in believed
        if support[code] == 1
        and (each.value or not question.is_one_of_many)
        and any(other != code and value == each.value for other, value in best.meanings.items())
    ]
    for _, code in lone:
        meanings.pop(code, None)
    cost = best.cost + _restlessness(spells, best, heard) + _UNHEARD * (len(question.sightings) - len(heard))
    # A lever has a few more positions than were marked. A number has many.
    cost += 0.7 * max(0, len(set(spells.codes)) - len(question.positions) - _UNMARKED_POSITIONS)
    # A timer or a temperature only rises, or only falls.
    if len(spells.codes) > 2 + question.is_gear * 2 and sorted(spells.codes) in (spells.codes, spells.codes[::-1]):
        cost += _ONE_WAY
    open_values = [value for value in question.values if value not in meanings.values()]
    cost += _unlike_a_hand(question, spells.translated(best.meanings)) + len(open_values) + len(lone)
    return Match(
        cost + MISTAKE * _denials(question, spells, frame_times, best.meanings),
        meanings,
        [each for each, _ in believed],
        [each for each, place in placed if place is None],
        open_values,
        [each for each, _ in lone],
    )
