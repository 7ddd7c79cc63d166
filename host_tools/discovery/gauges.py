"""Finds a number other than the speed. It may have any offset, and may hardly change in a log."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from canvhal.host_tools.discovery.dial import Dial, Fit, Guesses
from canvhal.host_tools.discovery.ends import taller, whole_bytes, widened
from canvhal.host_tools.discovery.field import Field
from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.discovery.readings import raws_at, reading_of
from canvhal.host_tools.discovery.scales import Kind, android_unit, kind_of, stated
from canvhal.host_tools.discovery.stories import LEAD, doubted, judged, overlap, stories_of
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.marks.mark import Mark
from canvhal.host_tools.traffic.arrays import Floats

_TOLERANCE = 0.04
# Lines are tried this many errors of a mark to each side of the best one.
_AROUND = np.linspace(-3, 3, 13)
_CUSTOMARY_SHARE, _PROPORTIONAL_SHARE, _FREE_SHARE = 0.6, 0.25, 0.15
_SCALE_RANGE = np.log(1000)
_MOST_ANCHORS = 8
# Four different values still fit some field by chance.
_FEWEST_VALUES = 5
_LONGEST_WAIT_S, _USUALLY_LATE_S = 45, 0.3


def gauge_fields(survey: Survey, marks: list[Mark]) -> Iterator[Field]:
    kind = kind_of(marks)
    longest = 24 if kind.is_count else 16
    for field in survey.fields:
        if (reading := reading_of(survey, field)) and not reading.wraps:
            yield field
            yield from taller(survey, field, longest)
    if kind.is_count or not _dial(marks, kind).is_varied:
        yield from (each for each in whole_bytes(survey) if each.length <= longest)


def _dial(marks: list[Mark], kind: Kind) -> Dial:
    return Dial(marks, (kind.high - kind.low) / 2, has_sign=True)


def _follows(raws: Floats, values: Floats) -> bool:
    """A first look: whether they lie near a line, with any one mark left out."""
    if len(values) < 5:
        return True
    others = ~np.eye(len(values), dtype=bool)
    first, second = ((each - (others @ each / (len(values) - 1))[:, None]) * others for each in (raws, values))
    return bool(((first * second).sum(axis=1) ** 2 > 0.5 * (first**2).sum(axis=1) * (second**2).sum(axis=1)).any())


def _errors(dial: Dial, kind: Kind) -> Floats:
    return np.asarray(0.5 * dial.steps + 0.01 * np.abs(dial.values) * (not kind.is_count))


def _usual_lines(kind: Kind) -> Guesses:
    scales, offsets = np.array(kind.scales, float)[:, None], np.array(kind.offsets, float)
    return Guesses.of(scales, offsets, 1, _CUSTOMARY_SHARE / max(scales.size * offsets.size, 1), 1)


def _signal_lines(field: Field, usual: Guesses, name: str) -> Guesses:
    if given := stated(field, android_unit(name)):
        return Guesses.of(*given, 1, 0.95, 1)
    return usual | Guesses.of(field.clue.signal.scale, field.clue.signal.offset, 1, 0.3, 1) if field.clue else usual


def _fitted_lines(dial: Dial, kind: Kind, raws: Floats) -> Iterator[Guesses]:
    """Around the best line through 0, and around the best through two marks."""
    seen = np.flatnonzero(~np.isnan(raws))
    seen = seen[np.argsort(dial.values[seen])][np.unique(np.linspace(0, len(seen) - 1, _MOST_ANCHORS).astype(int))]
    raws, values, errors = raws[seen], dial.values[seen], _errors(dial, kind)[seen]

    def miss(scale: float, offset: float) -> float:
        return float(np.minimum(np.abs(raws * scale + offset - values) / errors, 6).sum())

    if anchors := np.flatnonzero(raws * values).tolist():
        at = min(anchors, key=lambda at: miss(values[at] / raws[at], 0))
        share = min(errors[at] / abs(values[at]), 0.3)
        scales = values[at] / raws[at] * np.exp(share * np.linspace(-4, 4, 33))
        yield Guesses.of(scales, 0, 1, _PROPORTIONAL_SHARE * share / 4 / _SCALE_RANGE, 0)
    pairs = [(a, b) for a, b in combinations(range(len(raws)), 2) if raws[a] != raws[b] and values[a] != values[b]]
    if pairs:
        slopes = [(values[b] - values[a]) / (raws[b] - raws[a]) for a, b in pairs]
        costs = [miss(slope, values[a] - slope * raws[a]) for slope, (a, _) in zip(slopes, pairs, strict=True)]
        near = [pair for pair, cost in zip(pairs, costs, strict=True) if cost <= min(costs) + 2]
        a, b = max(near, key=lambda pair: values[pair[1]] - values[pair[0]])
        first, second = values[a] + errors[a] * _AROUND[:, None], values[b] + errors[b] * (_AROUND + 0.01)
        scales, cell = (second - first) / (raws[b] - raws[a]), errors[a] * errors[b] / 4
        prior = _FREE_SHARE * cell / (values[b] - values[a]) / _SCALE_RANGE / (kind.high - kind.low)
        yield Guesses.of(scales, first - scales * raws[a], 1, prior, 0)


def _close(guesses: Guesses, raws: Floats, dial: Dial, errors: Floats) -> Guesses:
    """Those that come near all marks but a few."""
    ends = np.array([np.fmin.reduce(raws, axis=1), np.fmax.reduce(raws, axis=1)])[:, None] * guesses.scales[:, None]
    wanted, slack = dial.values - guesses.offsets[:, None], 4 * errors + np.abs(guesses.scales[:, None])
    misses = ((wanted < ends.min(axis=0) - slack) | (wanted > ends.max(axis=0) + slack)).sum(axis=1)
    return Guesses(*(each[misses <= 1 + len(errors) // 6] for each in guesses))


def _is_possible(fit: Fit, kind: Kind) -> bool:
    reading, (low, high), margin = fit.reading, fit.ends, 0.15 * (kind.high - kind.low)
    is_inside = kind.low - margin <= low and high <= kind.high + 2 * margin
    may_leap = kind.steepest * (min(reading.period, 1) + 0.1) + 2 * reading.grain * abs(fit.scale)
    if kind.is_count:
        steps = np.diff(fit.curve[~np.isnan(fit.curve)])
        is_inside &= not (steps < 0).any() and reading.leap * fit.scale < 2
    return bool(is_inside and fit.scale and not reading.wraps and reading.leap * abs(fit.scale) <= may_leap)


def _fits(survey: Survey, dial: Dial, kind: Kind, fields: Iterable[Field]) -> Iterator[Fit]:
    errors = _errors(dial, kind)
    usual = _usual_lines(kind)
    for field in dict.fromkeys(each for each in fields if each.length >= 3):
        guesses = _signal_lines(field, usual, dial.marks[0].name) if field.clue else usual
        at_marks = raws_at(survey, field, dial.times - _USUALLY_LATE_S, _LONGEST_WAIT_S)
        if not len(known := at_marks[is_seen := ~np.isnan(at_marks)]):
            continue
        # Most fields are not worth a closer look.
        misses = np.abs(known[:, None] * guesses.scales + guesses.offsets - dial.values[is_seen, None])
        is_near = ((misses <= 3 * errors[is_seen, None] + np.abs(guesses.scales)).mean(axis=0) >= 0.5).any()
        if not is_near and not (np.ptp(known) and np.ptp(dial.values) and _follows(known, dial.values[is_seen])):
            continue
        if not (reading := reading_of(survey, field)):
            continue
        raws = dial.raws(survey, reading)
        if np.ptp(known) and reading.levels > 3 and not np.isnan(middle := raws[:, raws.shape[1] // 4]).all():
            for more in _fitted_lines(dial, kind, middle):
                guesses |= more
        if len((guesses := _close(guesses, raws, dial, errors)).scales):
            fit = dial.fit(reading, raws, guesses, spread=not kind.is_count)
            if _is_possible(fit, kind):
                yield fit


def _slack(fit: Fit, dial: Dial, kind: Kind) -> float:
    share = 0 if kind.is_count or len(kind.offsets) > 1 else _TOLERANCE
    return float(max(kind.slack, share * np.abs(fit.ends).max(), dial.steps.min() / 2))


def _finding(survey: Survey, fit: Fit, mark: Mark, kind: Kind) -> Finding:
    highest = max((kind.low - fit.offset) / fit.scale, (kind.high - fit.offset) / fit.scale)
    field, added = widened(survey, fit.reading.field, highest, has_offset=not fit.is_customary and fit.offset != 0)
    finding = Finding(mark.name, mark.area, [field], scale=fit.scale, offset=fit.offset - added * fit.scale + 0.0)
    finding.invalid_codes = [code + added for code in fit.reading.strays]
    finding.notes.append(
        f"It was seen from {fit.ends[0]:.6g} to {fit.ends[1]:.6g} {android_unit(mark.name)}".strip() + "."
    )
    return finding


def _unmarked_low(finding: Finding, marked: Floats) -> float | None:
    """When it is far below the marks, if it often is. A gearbox's shaft follows the engine, but not at idle."""
    trace = finding.trace()
    low = trace.times[trace.values < marked.min() - 0.2 * np.ptp(marked)] if len(marked) > 1 else trace.times[:0]
    return float(low[len(low) // 2]) if len(low) > 0.1 * len(trace.times) else None


def search_gauge(survey: Survey, marks: list[Mark], fields: Iterable[Field]) -> Finding:
    kind, fields = kind_of(marks), list(fields)
    dial = _dial(marks, kind)

    def agree(one: Fit, other: Fit) -> bool:
        misses = np.abs(one.curve - other.curve)
        # Two level lines show nothing: the tires may have one pressure today.
        is_level = min(one.reading.levels, other.reading.levels) < 10 and not kind.is_count
        if is_level and not (
            overlap(one.reading.field, other.reading.field) and np.isclose(one.scale, other.scale, 0.1)
        ):
            return False
        slack = min(_slack(one, dial, kind), 0.1 * np.ptp(one.ends) + abs(one.scale) + abs(other.scale))
        return bool(np.count_nonzero(misses > slack) <= 0.1 * np.count_nonzero(misses >= 0))

    def merit(fit: Fit) -> float:
        reading = fit.reading
        return float(fit.evidence / 2 + 2 * fit.custom + 0.5 * np.log(reading.levels / max(reading.period, 0.02)))

    if not (stories := stories_of(list(_fits(survey, dial, kind, fields)), agree)):
        return doubted(Finding(marks[0].name, marks[0].area), "no field follows the marks", kind.manoeuvre)
    first, *others = stories
    best = max((each for each in first.fits if each.evidence > first.evidence - LEAD), key=merit)
    rivals = [each.fits[0] for each in others if each.evidence > first.evidence - LEAD]
    finding = judged(survey, dial, best, rivals, _finding(survey, best, marks[0], kind), kind.manoeuvre)
    is_stated = stated(best.reading.field, android_unit(marks[0].name)) is not None and best.custom > 0.9
    # Of many fields, some fit by chance. Few signals have the right unit.
    tried = sum(stated(each, android_unit(marks[0].name)) is not None for each in fields) if is_stated else len(fields)
    values = np.unique(dial.values[best.is_met])
    needed = 1 if is_stated or (kind.is_count and best.custom > 0.9) else _FEWEST_VALUES
    if first.evidence < np.log(tried) - 1 or len(values) < needed or best.is_met.sum() < 3 * bool(finding.mistaken):
        doubted(finding, "marks with so few different values may fit by chance", kind.manoeuvre)
    if best.certainty(_slack(best, dial, kind)) < 0.9:
        doubted(finding, "the marks leave its scale or its offset open", kind.manoeuvre)
    if not (is_stated or kind.is_count) and (t := _unmarked_low(finding, values)) is not None:
        doubted(finding, "it is often far below all its marks", f"Mark it at {t:.1f} s, or at its lowest.")
    return finding
