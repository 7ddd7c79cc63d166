"""Finds four counters whose steps follow the distance driven."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from canvhal.host_tools.discovery.cutting import LONGEST, Cut, rising_bits
from canvhal.host_tools.discovery.field import Field
from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.discovery.wheel_sets import Follower, are_apart, line_of, sets_of
from canvhal.host_tools.evidence.motion.curves import distance_at
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.traffic.arrays import Bytes, Flags, Floats, Integers
from canvhal.host_tools.traffic.capture import Stream

# Any few neighbouring bits of a counter count too, so the search begins with so many and grows from there.
_SEED_BITS = 5
_SPAN_S = 0.5
_FEWEST_SPANS, _MOST_SPANS = 10, 120
_ENOUGH_METRES = 10
_CREEP_METRES = 0.25
_TICK_METRES = (0.0005, 0.5)
# Up to this speed, in m/s, a counter must not lap between two frames.
_FAST = 45


class _Spans(NamedTuple):
    """Short stretches of a message, as the rows that begin and end them."""

    firsts: Integers
    lasts: Integers
    metres: Floats


def _period(times: Floats) -> float:
    """Over several frames, as they may be stamped in bursts."""
    return float(np.median(times[8:] - times[:-8])) / 8


def _spans(times: Floats, speed: Trace) -> _Spans | None:
    """None unless the speed varies enough to tell a distance from a clock."""
    if len(times) < 4 * _FEWEST_SPANS:
        return None
    period = _period(times)
    edges = np.unique(times // max(_SPAN_S, 4 * period), return_index=True)[1]
    metres, blind = np.diff(distance_at(speed, times[edges]))
    gaps = np.maximum.reduceat(np.diff(times, append=times[-1]), edges)[:-1]
    kept = np.flatnonzero((np.abs(blind) < 0.01) & (gaps < max(0.25, 2.5 * period)))
    if len(kept) < _FEWEST_SPANS or metres[kept].sum() < _ENOUGH_METRES:
        return None
    # However long the car stood, most of them are of the drive.
    moving, standing = kept[metres[kept] > 0], kept[metres[kept] == 0]
    kept = np.r_[moving[:: 1 + len(moving) // _MOST_SPANS], standing[:: 1 + 4 * len(standing) // _MOST_SPANS]]
    paces = metres[kept] / np.diff(times[edges])[kept]
    low, high = np.quantile(paces, [0.1, 0.9])
    return _Spans(edges[kept], edges[kept + 1], metres[kept]) if low < 0.7 * high else None


def _sizes(ticks: Floats, metres: Floats) -> Floats:
    """For each row of ticks by span: the metres of one, or NaN if they do not follow the distance."""
    is_fast, is_still = metres > 0.3 * np.quantile(metres, 0.95), metres == 0
    rates = np.median(ticks[:, is_fast] / metres[is_fast], axis=1)
    expected = rates[:, None] * metres
    # In a tight turn, a wheel's path differs from the car's by a quarter.
    is_near = np.abs(ticks - expected) <= 1 + np.where(metres < 3, 0.3, 0.15) * expected
    follows = (is_near[:, ~is_still].mean(axis=1) > 0.75) & (expected[:, is_fast].mean(axis=1) > 4)
    # The speed reads 0 while the wheels still creep.
    follows &= (ticks[:, is_still] > 1 + _CREEP_METRES * rates[:, None]).sum(axis=1) <= 0.25 * is_still.sum()
    follows &= np.abs(ticks - expected).mean(axis=1) < 0.5 * ticks.std(axis=1)
    return np.where(follows, 1 / np.maximum(rates, 1e-9), np.nan)


def _size(field: Field, speed: Trace) -> float:
    raws = field.raws()
    if not (spans := _spans(raws.times, speed)):
        return np.nan
    totals = np.r_[0, np.nancumsum(np.diff(raws.values) % (1 << field.length))]
    return float(_sizes((totals[spans.lasts] - totals[spans.firsts])[None], spans.metres)[0])


def _seeds(bits: Bytes, spans: _Spans) -> list[int]:
    """The places at which a few bits follow the distance. `bits` has the spans' frames, one span after another."""
    count = len(bits) - _SEED_BITS + 1
    values = sum(bits[bit : bit + count] << bit for bit in range(_SEED_BITS))
    steps = np.diff(values, append=np.uint8(0)) & (1 << _SEED_BITS) - 1
    ends = np.cumsum(spans.lasts - spans.firsts + 1)
    steps[:, ends - 1] = 0
    ticks = np.add.reduceat(steps, np.r_[0, ends[:-1]], axis=1, dtype=np.int64)
    return np.flatnonzero(~np.isnan(_sizes(ticks.astype(float), spans.metres))).tolist()


def _carries_into(values: Integers, bit: Integers, is_next: Flags) -> bool:
    wraps, flips = (np.diff(values) < 0)[is_next], (np.diff(bit) != 0)[is_next]
    return bool((wraps & flips).sum() > 0.8 * (wraps | flips).sum())


def _is_refined_by(values: Integers, length: int, bit: Integers, is_next: Flags) -> bool:
    """A counter's lower bit never takes it backwards, and evens out its steps."""
    steps, halves = (np.diff(values) % (1 << length))[is_next], np.diff(bit)[is_next] / 2
    backwards, forwards = (np.sum((steps == 0) & (halves == half)) for half in (-0.5, 0.5))
    if backwards + forwards > 10:
        return bool(backwards < 0.02 * forwards)
    coarse, fine = np.diff(steps), np.diff(steps + halves)
    gains = (coarse**2 - fine**2)[np.abs(coarse) <= 4]
    return not backwards and bool(gains.sum() > 4 * np.linalg.norm(gains))


def _grown(frames: Stream, line: list[int], low: int) -> range:
    """The places in `line` of the whole counter."""
    gaps = np.diff(frames.times)
    is_next = gaps <= max(np.quantile(gaps, 0.7), 1.5 * _period(frames.times))
    end = low + _SEED_BITS
    values = np.sum([frames.field(bit, 1) << place for place, bit in enumerate(line[low:end])], axis=0)
    # A seed may reach above a counter that seldom wraps.
    while end - low > 2 and not _carries_into(rest := values % (1 << end - low - 1), values >> end - low - 1, is_next):
        values, end = rest, end - 1
    while end < len(line) and end - low < LONGEST and _carries_into(values, bit := frames.field(line[end], 1), is_next):
        values, end = values | bit << end - low, end + 1
    while (
        low
        and end - low < LONGEST
        and _is_refined_by(values, end - low, bit := frames.field(line[low - 1], 1), is_next)
    ):
        values, low = values << 1 | bit, low - 1
    return range(low, end)


def _cuts(frames: Stream, spans: _Spans) -> Iterator[Cut]:
    rows = np.concatenate([np.arange(first, last + 1) for first, last in zip(spans.firsts, spans.lasts, strict=True)])
    bits = np.unpackbits(frames.data[rows, : frames.length], axis=1, bitorder="little").T
    for big_endian in (False, True):
        line, places = rising_bits(frames.length, big_endian), range(0)
        # From the top, as a seed follows the distance also with a neighbour's bits for its lowest.
        for seed in reversed(_seeds(bits[line], spans)):
            if seed + _SEED_BITS - 1 not in places:
                places = _grown(frames, line, seed)
                yield Cut.of(line[places.start : places.stop], big_endian)


def _roughness(follower: Follower) -> float:
    """In metres. Bits that are not the counter's own raise it, and so does a lack of its low bits."""
    steps = np.diff(follower.field.raws().values) % (1 << follower.field.length)
    return float(np.abs(np.diff(steps)).mean()) * follower.scale


def _bare_followers(survey: Survey, speed: Trace) -> Iterator[Follower]:
    for channel, stream in survey.streams:
        for page in (None, *survey.pages(stream)):
            frames = survey.frames(stream, page)
            if not (spans := _spans(frames.times, speed)) or not frames.length:
                continue
            fields = [Field(channel, stream, *cut, page=page) for cut in dict.fromkeys(_cuts(frames, spans))]
            found = [Follower(field, size) for field in fields if not np.isnan(size := _size(field, speed))]
            kept: list[Field] = []
            # The longest lap first: a part of a counter counts too.
            for each in sorted(
                found, key=lambda each: (-round(np.log2(_lap(each) / _lap(found[0]))), _roughness(each))
            ):
                if are_apart([*kept, each.field]):
                    kept.append(each.field)
                    yield each
            if kept and page is None:
                break


def _lap(follower: Follower) -> float:
    return follower.scale * (1 << follower.field.length)


def _cut_alike(group: list[Follower]) -> list[Field]:
    """Each with the bits that all four were seen to have."""
    size, lap = max(each.scale for each in group), min(map(_lap, group))
    fields = []
    for field, own in group:
        line, low = line_of(field)
        low += round(np.log2(size / own))
        cut = Cut.of(line[low : low + max(2, round(np.log2(lap / size)))], field.big_endian)
        fields.append(field if field.clue else Field(field.channel, field.stream, *cut, page=field.page))
    return fields


def _counts_plainly(field: Field, size: float, speed: Trace) -> bool:
    """As the gateway takes it: always upwards, round its full width, and less than once round between frames."""
    raws, lap = field.raws(), 1 << field.length
    if lap * size < _FAST * _period(raws.times):
        return False
    codes = np.unique(raws.known)
    has_wrapped = (np.diff(raws.known) < 0).any() and codes[-1] - codes[0] > lap / 2
    if has_wrapped and lap - codes[-1] + codes[0] > 2 * np.diff(codes).max() + 1:
        return False
    metres, blind = np.diff(distance_at(speed, raws.times))
    is_wild = (np.diff(raws.values) % lap > 0.8 * lap) & (metres < 0.2 * lap * size) & (np.abs(blind) < 0.01)
    return bool(is_wild.sum() <= 2 + len(metres) / 5000)


def _tick(fields: list[Field], size: float, speed: Trace) -> float:
    """Over the whole log, from the steps that can hide no lap."""
    ticks = distance = 0.0
    for field in fields:
        raws, lap = field.raws(), 1 << field.length
        steps, (metres, blind) = np.diff(raws.values) % lap, np.diff(distance_at(speed, raws.times))
        is_plain = (np.abs(blind) < 0.01) & (np.abs(steps * size - metres) < 0.3 * lap * size)
        ticks, distance = ticks + steps[is_plain].sum(), distance + metres[is_plain].sum()
    return distance / max(ticks, 1)


def find_counters(survey: Survey, speed: Trace, among_signals: bool) -> list[Finding]:
    """Four, or none. `speed` has no sign."""
    if among_signals:
        fields = [each for each in survey.signals if 4 <= each.length <= LONGEST and each.stream.data.shape[1]]
        followers = [Follower(field, size) for field in fields if not np.isnan(size := _size(field, speed))]
    else:
        followers = list(_bare_followers(survey, speed))
    for group in sets_of(followers):
        fields = _cut_alike(group)
        sizes = [_size(field, speed) for field in fields]
        size = float(np.mean(sizes))
        if _TICK_METRES[0] < size < _TICK_METRES[1] and all(_counts_plainly(each, size, speed) for each in fields):
            counter = Finding("WHEEL_TICK", scale=_tick(fields, size, speed), is_counter=True)
            return [replace(counter, fields=[field]) for field in fields]
    return []
