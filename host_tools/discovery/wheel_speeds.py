"""Finds four fields that follow the speed, with their scale, their offset and their whole width."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from canvhal.host_tools.discovery.cutting import LONGEST, Cut
from canvhal.host_tools.discovery.field import Field
from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.discovery.wheel_sets import Follower, are_apart, line_of, sets_of
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.traffic.arrays import Flags, Floats
from canvhal.host_tools.traffic.capture import Stream

_SAMPLES, _FEWEST_SAMPLES = 600, 30
_SHORTEST = 6
# These are in m/s. Coarser steps are of no use for a distance.
_COARSEST = 0.2
# A wheel's field holds more than the first. A bit that takes it past the second is a neighbour's, such as a fault flag.
_RANGE = (40, 145)
# A wheel's speed reads 0 up to here.
_CREEP = 0.7
# A wheel that starts to read jumps by this much.
_JUMP = 0.3
# The gateway takes a longer gap for missed ticks.
_LONGEST_PERIOD_S = 0.3


class _Line(NamedTuple):
    scale: float
    # The raw value of a standing wheel.
    zero: float


def _is_code(raws: Floats, field: Field) -> Flags:
    """Whether it is one of the highest two, which say "unknown" and "fault"."""
    return np.asarray(raws >= (1 << field.length) - 2)


def _fit(raws: Floats, speeds: Floats) -> _Line | None:
    """Of a moving car. Wheelspin and codes for "no value" are left out."""
    is_kept = ~np.isnan(raws) & (speeds > _CREEP)
    raws, speeds = raws[is_kept], speeds[is_kept]
    if len(raws) < _FEWEST_SAMPLES or np.ptp(speeds) < 0.25 * speeds.max():
        return None
    order = np.argsort(speeds)
    slow, fast = order[: len(order) // 4], order[-len(order) // 4 :]
    rise, gain = np.median(raws[fast]) - np.median(raws[slow]), np.median(speeds[fast]) - np.median(speeds[slow])
    if rise <= 0 or gain <= 0:
        return None
    slope, zero = rise / gain, np.median(raws - speeds * rise / gain)
    # In a tight turn, a wheel's path differs from the car's by a quarter.
    allowed = 0.1 + np.maximum(0.05 * speeds, np.minimum(0.25 * speeds, 0.7))
    for _ in range(2):
        is_near = np.abs((raws - zero) / slope - speeds) < allowed
        if is_near.mean() < 0.85 or not np.ptp(speeds[is_near]):
            return None
        slope, zero = np.polyfit(speeds[is_near], raws[is_near], 1)
        if slope <= 0:
            return None
    misfit = np.abs((raws - zero) / slope - speeds)[is_near].mean()
    return _Line(float(1 / slope), float(zero)) if misfit < 0.45 * speeds.std() else None


def _readings(field: Field) -> Trace:
    raws = field.raws()
    if field.is_signed:
        return Trace(raws.times, np.abs(raws.values))
    return Trace(raws.times, np.where(_is_code(raws.values, field), np.nan, raws.values))


def _sample(frames: Stream, speed: Trace) -> tuple[Stream, Floats]:
    speeds = speed.at(frames.times)
    rows = np.flatnonzero((speeds > _CREEP) & (frames.lengths >= frames.length))
    rows = rows[:: 1 + len(rows) // _SAMPLES]
    return Stream(frames.id, frames.is_extended, frames.times[rows], frames.lengths[rows], frames.data[rows]), speeds[
        rows
    ]


def _bare_followers(survey: Survey, speed: Trace) -> Iterator[Follower]:
    samples: dict[Stream, tuple[Stream, Floats]] = {}
    found = []
    for field in survey.fields:
        frames = survey.frames(field.stream, field.page)
        if field.length < _SHORTEST or frames.period > _LONGEST_PERIOD_S:
            continue
        if frames not in samples:
            samples[frames] = _sample(frames, speed)
        sample, speeds = samples[frames]
        raws = np.abs(sample.field(field.start, field.length, field.big_endian, field.is_signed)).astype(float)
        if (line := _fit(np.where(_is_code(raws, field), np.nan, raws), speeds)) and line.scale < _COARSEST:
            # One wheel's high byte on another's low byte follows the speed too, but it jumps at each carry.
            roughness = np.mean(np.minimum(np.abs(np.diff(_readings(field).known, 2)) * line.scale, _JUMP) ** 2)
            found.append((field.page is not None, roughness, Follower(field, line.scale)))
    taken: set[tuple[object, ...]] = set()
    for *_, (field, scale) in sorted(found, key=lambda each: each[:2]):
        line_bits, low = line_of(field)
        # Its lowest bits may be a neighbour's highest.
        own = line_bits[low + max(0, int(np.log2(_COARSEST / scale))) : low + field.length]
        if not any((field.stream, page, bit) in taken for bit in own for page in (None, field.page)):
            taken.update((field.stream, field.page, bit) for bit in own)
            yield Follower(field, scale)


def _whole(field: Field, scale: float, finest: float, speed: Trace) -> Field | None:
    """From the bit that is worth `finest`, and with the high bits that the log's speeds did not reach."""
    line, low = line_of(field)
    end, low = low + field.length, low + round(np.log2(finest / scale))
    if not 0 <= low < end:
        return None

    def up_to(end: int) -> Field:
        return Field(field.channel, field.stream, *Cut.of(line[low:end], field.big_endian), field.is_signed, field.page)

    readings = _readings(up_to(end))
    if field.is_signed or not (fit := _fit(readings.values, speed.at(readings.times))):
        return up_to(end) if field.is_signed else None
    zero, is_reading = fit.zero, ~np.isnan(readings.values)
    while end < len(line) and end - low < LONGEST:
        ones = field.stream.field(line[end], 1)[field.rows][is_reading].mean()
        # With no offset, a bit that is always set is a flag.
        if 0.001 < ones < 0.999 or (ones > 0.5 and abs(zero) * fit.scale < _CREEP):
            break
        next_zero = zero + round(ones) * (1 << end - low)
        if ((2 << end - low) - next_zero) * fit.scale > _RANGE[1]:
            break
        end, zero = end + 1, next_zero
    return up_to(end) if ((1 << end - low) - zero) * fit.scale > _RANGE[0] else None


def _cut_alike(group: list[Follower], speed: Trace) -> list[Field]:
    if group[0].field.clue:
        return [each.field for each in group]
    finest = sorted(each.scale for each in group)[2]
    while finest < _COARSEST:
        fields = [field for each in group if (field := _whole(*each, finest, speed))]
        if len(fields) == 4 and len({(each.length, each.big_endian) for each in fields}) == 1 and are_apart(fields):
            return fields
        finest *= 2
    return []


def _findings(fields: list[Field], speed: Trace) -> list[Finding]:
    readings = [_readings(field) for field in fields]
    raws, speeds = np.array([each.at(readings[0].times) for each in readings]), speed.at(readings[0].times)
    means = raws.mean(axis=0)
    if not (fit := _fit(means, speeds)):
        return []
    codes = [] if fields[0].is_signed else [(1 << fields[0].length) - 2, (1 << fields[0].length) - 1]
    standing, notes = raws[:, (speeds < 0.05) & ~np.isnan(means)], []
    if standing.shape[1] >= 5:
        zero = float(np.median(standing))
        if np.ptp(np.median(standing, axis=1)) or abs(zero - fit.zero) * fit.scale > _CREEP:
            return []
    elif abs(fit.zero) * fit.scale < _CREEP:
        zero = 0
    else:
        # The least error in it would have a parked car creep for ever.
        zero, reach = round(fit.zero), round(_CREEP / fit.scale)
        codes = [*range(max(0, round(zero) - reach), round(zero) + reach + 1), *codes]
        notes = [
            "The car never stands in the log, so the ticks are UNAVAILABLE below 2.5 km/h. Record a stop to mend it."
        ]
    is_near = (speeds > _CREEP) & (np.abs((means - zero) * fit.scale - speeds) < 0.3 + 0.1 * speeds)
    scale = float(speeds[is_near].sum() / (means[is_near] - zero).sum()) if is_near.any() else np.inf
    if not 0 < scale < _COARSEST:
        return []
    return [
        Finding("WHEEL_TICK", fields=[each], scale=scale, offset=0 - zero * scale, invalid_codes=codes, notes=notes)
        for each in fields
    ]


def _signal_followers(survey: Survey, speed: Trace) -> Iterator[Follower]:
    for field in survey.signals:
        if field.length >= _SHORTEST and (readings := _readings(field)).period <= _LONGEST_PERIOD_S:
            rows = slice(None, None, 1 + len(readings.times) // (4 * _SAMPLES))
            if line := _fit(readings.values[rows], speed.at(readings.times[rows])):
                yield Follower(field, line.scale)


def find_speeds(survey: Survey, speed: Trace, among_signals: bool) -> list[Finding]:
    """Four, or none. `speed` has no sign."""
    for group in sets_of(list((_signal_followers if among_signals else _bare_followers)(survey, speed))):
        if (fields := _cut_alike(group, speed)) and (findings := _findings(fields, speed)):
            return findings
    return []
