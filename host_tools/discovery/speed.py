"""Finds the car's speed: the fields that fit the marks and could be a speed, and the best of those that agree."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from canvhal.host_tools.discovery.dial import Dial, Fit, Guesses
from canvhal.host_tools.discovery.ends import as_word, deeper, orders, rising, taller, widened, zeros_below
from canvhal.host_tools.discovery.field import Field
from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.discovery.readings import Reading, moments, reading_of
from canvhal.host_tools.discovery.scales import KM_H, MPH, SPEED_SCALES, stated
from canvhal.host_tools.discovery.stories import LEAD, Story, doubted, judged, overlap, stories_of
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.evidence.motion.curves import ROAD, ROAD_SPEED_M_S
from canvhal.host_tools.evidence.motion.obd import is_answer
from canvhal.host_tools.marks.mark import SPEED
from canvhal.host_tools.traffic.arrays import Floats

# A speedometer never reads low, and most read a little high.
_GAINS = np.array([0.99, 1, 1.01, 1.02, 1.03, 1.04, 1.05, 1.06, 1.075])
_GAIN_SHARES = np.array([0.03, 0.4, 0.11, 0.12, 0.12, 0.1, 0.07, 0.035, 0.015])
_USUAL_GAIN = 1.01
_ANSWER_GAINS, _ANSWER_GAIN_SHARES = np.array([0.98, 0.99, 1, 1.01, 1.02]), np.array([0.05, 0.15, 0.6, 0.15, 0.05])
# Scales that are not customary are tried this finely. Together they have this share, over a range of a thousandfold.
_FINENESS, _ODD_SHARE, _ODD_RANGE = 0.005, 0.35, np.log(1000)
_SCALES = np.exp(np.arange(np.log(0.001), np.log(2.6), _FINENESS)) * KM_H
_FASTEST, _SLOWEST_LIMIT = 250 * KM_H, 120 * KM_H
# A field that holds the first may end there. A code above the second is a flag, a sign or "no value".
_FAST_ENOUGH, _BEYOND_BELIEF = 220 * KM_H, 320 * KM_H
_LONGEST_GUARDED = 18
_TOLERANCE = 0.035
_ENOUGH_EVIDENCE = 1.5
MANOEUVRE = "mark a standstill and three steady speeds that lie far apart"


def _near_scales(dial: Dial, sizes: Floats) -> Floats:
    """Those that bring the field close to nearly all of the marks made on the move."""
    is_used = (dial.values > 0) & ~np.isnan(sizes).all(axis=1)
    values, steps, sizes = dial.values[is_used], dial.steps[is_used], sizes[is_used]
    if not len(values):
        return np.empty(0)
    least = (0.96 * values - steps) / np.maximum(np.nanmax(sizes, axis=1), 0.5)
    most = (1.04 * values + steps) / np.maximum(np.nanmin(sizes, axis=1), 0.5)
    scales = _SCALES[(least.min() <= _SCALES) & (most.max() >= _SCALES)]
    met = ((scales[:, None] >= least) & (scales[:, None] <= most)).sum(axis=1)
    return np.asarray(scales[met >= max(len(values) - 1 - len(values) // 5, 1)])


def _guesses(survey: Survey, dial: Dial, field: Field, zero: float, near: Floats) -> Guesses:
    gain = 1 if dial.is_exact else _USUAL_GAIN
    customary, odd_share = SPEED_SCALES, _ODD_SHARE
    if field.clue and (given := stated(field, "m/s")) and given[0] > 0:
        customary, odd_share = {given[0]: 0.95}, 0.02
    elif field.clue:
        customary = customary | {abs(field.clue.signal.scale) * unit: 0.2 for unit in (1, KM_H, MPH)}
    else:
        shifts = range(zeros_below(survey, field), -1, -1)
        customary = {scale * 2**shift: share / 3**shift for shift in shifts for scale, share in customary.items()}
    pairs = np.array([each for each in customary.items() if 0.9 * near[0] < each[0] < near[-1] and each[0]]).reshape(
        -1, 2
    )
    gains, shares = (_ANSWER_GAINS, _ANSWER_GAIN_SHARES) if dial.is_exact else (_GAINS, _GAIN_SHARES)
    usual = Guesses.of(pairs[:, :1], -zero * pairs[:, :1], gains, pairs[:, 1:] * shares, 1)
    return usual | Guesses.of(near / gain, -zero * near / gain, gain, odd_share * _FINENESS / _ODD_RANGE, 0)


def _is_possible(reading: Reading, scale: float, zero: float) -> bool:
    low, high = (reading.low - zero) * scale, (reading.high - zero) * scale
    # Many sensors drop to 0 from a crawl.
    may_leap = ROAD.steepest * (min(reading.period, 1) + 0.1) + 3 * reading.grain * scale + 1
    return bool(reading.leap * scale < max(may_leap, 0.4 * high) and low > -ROAD_SPEED_M_S and high < ROAD.top)


def _is_promising(dial: Dial, reading: Reading, raws: Floats, zero: float, near: Floats) -> bool:
    """A first look, at a few scales."""
    scales = near[:: max(4, len(near) // 12)]
    return dial.fit(reading, raws, Guesses.of(scales, -zero * scales, 1, 1 / len(scales), 0), spread=2).evidence > 0


def _is_cut_short(reading: Reading, others: list[Reading]) -> bool:
    """Whether another has the same top and more bits below, and rests as it does. Its scale would mislead."""
    bits, resting = rising(reading.field), np.count_nonzero(reading.curve == reading.low)
    return not reading.field.clue and any(
        other.field.length > len(bits)
        and rising(other.field)[-len(bits) :] == bits
        and (other.field.page, other.field.is_signed) == (reading.field.page, reading.field.is_signed)
        and other.low in other.rests
        and np.count_nonzero(other.curve == other.low) > 0.7 * resting
        for other in others
    )


def _readings(survey: Survey, fields: Iterable[Field]) -> Iterator[Reading]:
    usable = (each for each in fields if each.length >= 3 and not is_answer(each.stream))
    for _, alongside in groupby(usable, key=lambda each: each.stream):
        readings = filter(None, (reading_of(survey, each) for each in alongside))
        varied = [each for each in readings if each.levels >= 4 and not each.wraps]
        fuller = dict.fromkeys(filter(None, (deeper(survey, each.field) for each in varied if each.rests)))
        known = {each.field for each in varied}
        readings = filter(None, (reading_of(survey, each) for each in fuller if each not in known))
        varied += [each for each in readings if each.low in each.rests and not each.wraps]
        for reading in (each for each in varied if not _is_cut_short(each, varied)):
            yield reading
            if not reading.field.clue and reading.low not in reading.rests:
                yield from filter(None, (reading_of(survey, each) for each in taller(survey, reading.field, 16)))


def _fits(survey: Survey, dial: Dial, fields: Iterable[Field]) -> Iterator[Fit]:
    for reading in _readings(survey, fields):
        raws, field = dial.raws(survey, reading), reading.field
        own_zero = -field.clue.signal.offset / field.clue.signal.scale if field.clue and field.clue.signal.scale else 0
        for zero in {own_zero, *reading.rests}:
            near = _near_scales(dial, np.abs(raws - zero))
            if len(near) and _is_possible(reading, near[0], zero) and _is_promising(dial, reading, raws, zero, near):
                fit = dial.fit(reading, raws, _guesses(survey, dial, field, zero, near))
                # Most speeds have no offset, and nearly everything else has no standstill.
                fit.evidence += (zero in reading.rests) - 2 * (abs(zero - own_zero) > 0.5)
                if _is_possible(reading, fit.scale, zero):
                    yield fit


def _ratio(curve: Floats, reference: Floats) -> float:
    is_high = (reference > 0.3 * np.nanmax(reference, initial=0)) & (curve > 0)
    return float(np.median(reference[is_high] / curve[is_high])) if is_high.any() else 1


def _agree(one: Fit, other: Fit) -> bool:
    first, second = np.abs(one.curve), np.abs(other.curve)
    second, top = second * _ratio(second, first), np.nanmax(first, initial=0)
    grains = sum(each.reading.grain * each.scale for each in (one, other))
    # One may be a little behind the other.
    slack = 0.05 * first + 0.03 * top + grains + 2 * np.nan_to_num(np.abs(np.gradient(first)))
    # Many sensors read 0 at a crawl.
    slack = np.where((first == 0) | (second == 0), np.maximum(slack, 3 * KM_H), slack)
    moves = np.maximum(first, second) > 0.05 * top
    return bool(moves.any() and np.mean((np.abs(first - second) <= slack)[moves]) > 0.88)


def _is_wheel(survey: Survey, fit: Fit) -> bool:
    """Whether its message has another field that is nearly the same, and yet no copy."""
    own = fit.reading
    rise = own.curve - own.low
    is_high = rise > 0.3 * (own.high - own.low)
    for field in survey.fields_of(own.field.stream) if is_high.any() else ():
        other = None if overlap(field, own.field) or field.page != own.field.page else reading_of(survey, field)
        if other and other.levels > own.levels / 2:
            misses = np.abs(other.curve - other.low - rise)[is_high] / rise[is_high]
            if np.mean(misses < 0.06) > 0.6 and np.mean(misses > 0) > 0.5 and np.nanmax(misses) > 0.005:
                return True
    return False


def _whole(survey: Survey, fit: Fit, fastest: float = _FASTEST) -> tuple[Field, int]:
    zero = -fit.offset / fit.scale
    return widened(survey, fit.reading.field, zero + fastest / fit.scale, zero > 0.5)


def _limit(survey: Survey, fit: Fit) -> float:
    """The highest speed that its field can hold."""
    field, added = _whole(survey, fit)
    return float(((1 << field.length - field.is_signed) - 1 - added) * fit.scale + fit.offset)


def _best_of(survey: Survey, story: Story) -> Fit:
    """The car's own speed: fine, fast, prompt, in the middle of the others, and no single wheel."""
    places, lead = story.places, np.abs(story.fits[0].curve)
    fine = [each for each in places if each.reading.levels > places[0].reading.levels / 4]
    curves = np.array([np.abs(each.curve) * _ratio(np.abs(each.curve), lead) for each in fine])
    is_known = ~np.isnan(curves).all(axis=0)
    if is_known.sum() < 2:
        return story.fits[0]
    middle = np.nanmedian(curves[:, is_known], axis=0)
    slope, top = np.gradient(middle, moments(survey)[is_known]), max(middle.max(), 1e-6)
    wheels = [each.scale for each in places if _is_wheel(survey, each)]

    def merit(fit: Fit) -> float:
        reading, field, curve = fit.reading, fit.reading.field, np.abs(fit.curve[is_known])
        misses = np.where(curve * middle > 0, curve * _ratio(curve, middle) - middle, 0)
        lateness = -(misses @ slope) / max(float(slope @ slope), 1e-9)
        return float(
            3.5 * (fit.evidence - story.fits[0].evidence) / max(len(fit.is_met), 5)
            - min(100 * np.abs(misses).mean() / top, 2.5)
            - 5 * np.clip(lateness, 0, 1)
            - 5 * np.isnan(curve).mean()
            # A neighbour's bits below it keep it from resting.
            - 2 * (reading.low not in reading.rests and not fit.ends[0] < 0 and np.mean(middle == 0) > 0.02)
            - 0.7 * np.log(max(reading.grain * fit.scale / (0.07 * KM_H), 1))
            - 0.3 * np.log(reading.grain * fit.scale)
            - np.log(max(reading.period / 0.05, 1))
            # The high byte of one wheel and the low byte of the next look like a speed in the other byte order.
            - 2 * (not field.clue and orders(survey, field)[0] != survey.is_big_endian(field.channel, field.stream))
            - 4 * _is_wheel(survey, fit)
            - 6 * (_limit(survey, fit) < _SLOWEST_LIMIT)
            + 2 * fit.custom
            # What other units rely on gets a counter or a checksum.
            + 2 * bool(survey.aside(field.stream))
            + any(abs(scale / fit.scale - 1) < 0.04 for scale in wheels)
        )

    return max(story.fits, key=merit)


def _unbelievable(survey: Survey, fit: Fit, finding: Finding) -> range:
    """Its highest codes, which the log never had. The bits that never changed may not all be its own."""
    (field,), (narrow, added) = finding.fields, _whole(survey, fit, _FAST_ENOUGH)
    if field.clue or field.is_signed or field.length > _LONGEST_GUARDED:
        return range(0)
    first = min(int((_BEYOND_BELIEF - finding.offset) / finding.scale) + 1, (1 << field.length) - 1)
    whole, all_added = _whole(survey, fit)
    if narrow.length < whole.length and added == all_added:
        first = min(first, 1 << narrow.length)
    return range(max(first, int(fit.reading.high) + all_added + 1), 1 << field.length)


def _finding(survey: Survey, fit: Fit) -> Finding:
    field, added = _whole(survey, fit)
    field = as_word(survey, field)
    finding = Finding(SPEED, fields=[field], scale=fit.scale, offset=fit.offset - added * fit.scale + 0.0)
    beyond = _unbelievable(survey, fit, finding)
    finding.invalid_codes = [*(code + added for code in fit.reading.strays), *beyond]
    finding.notes.append(f"It was seen up to {ROAD.show(np.abs(fit.ends).max())}.")
    if field.length > fit.reading.field.length:
        count = field.length - fit.reading.field.length
        limit = ROAD.show((beyond.start - 1) * finding.scale + finding.offset if beyond else _limit(survey, fit))
        finding.notes.append(f"Its top {count} of {field.length} bits never changed. With them it goes up to {limit}.")
        if len(orders(survey, fit.reading.field)) > 1:
            seen = ROAD.show((1 << fit.reading.field.length) * fit.scale + fit.offset)
            finding.notes += [f"Its byte order is a guess, which matters above {seen}."] * (
                len(orders(survey, field)) < 2
            )
    return finding


def search_speed(survey: Survey, dial: Dial, fields: Iterable[Field]) -> Finding:
    stories = stories_of(list(_fits(survey, dial, fields)), _agree)
    if not stories:
        doubt = "no field follows the marks" if dial.values.any() else "no mark was made on the move"
        return doubted(Finding(SPEED), doubt, MANOEUVRE)
    for story in stories:
        # A car sends its speed many times over.
        places = story.places
        story.evidence += min(np.log(len(places)), 1.5) + 1.5 * any(_is_wheel(survey, each) for each in places[:8])
    first, *others = sorted(stories, key=lambda each: -each.evidence)
    best, places = _best_of(survey, first), first.places
    rivals = [each.fits[0] for each in others if each.evidence > first.evidence - LEAD]
    finding = judged(survey, dial, best, rivals, _finding(survey, best), MANOEUVRE)
    top, moving = np.abs(best.ends).max(), dial.values[best.is_met & (dial.values > 0)]
    if first.evidence < _ENOUGH_EVIDENCE or len(np.unique(moving)) < 2 + bool(finding.mistaken):
        doubted(finding, "so few marks may fit by chance", MANOEUVRE)
    if best.certainty(_TOLERANCE * top) < 0.9:
        doubted(
            finding, "the marks leave its scale open by more than 3%", "mark a higher speed, held for a few seconds"
        )
    if best.ends[0] > 0.05 * top and not (best.is_customary or any(_is_wheel(survey, each) for each in places)):
        doubted(finding, "the car never stands in this log, so it may be the engine's speed", "record and mark a stop")
    if (limit := _limit(survey, best)) < _SLOWEST_LIMIT:
        doubted(finding, f"its bits hold no more than {ROAD.show(limit)}", "record a faster drive")
    source = "the OBD-II answers" if dial.is_exact else "the marks"
    origin = "is a customary one, and fits" if best.is_customary else "is only as true as"
    finding.notes.append(f"Its scale {origin} {source}.")
    return finding
