"""How a field behaves through a log, if it behaves like a measurement at all."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from canvhal.host_tools.discovery.field import Field
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.evidence.motion.curves import GAP_S
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.traffic.arrays import Floats, Integers
from canvhal.host_tools.traffic.capture import Stream

_MOMENTS = 1000
_SHORTEST_REST_S = 0.5
_FIRST_LOOK = 2000


@dataclass(eq=False)
class Reading:
    """In raw codes."""

    field: Field
    strays: list[int]
    low: float
    high: float
    # The least step between two of its values, and how many values it took.
    grain: float
    levels: int
    # The values at which it stood for a while: its lowest, 0, or its most frequent.
    rests: list[float]
    # Its largest step between two frames that came close together.
    leap: float
    period: float
    # At `moments(survey)`.
    curve: Floats

    @property
    def wraps(self) -> bool:
        """Whether it runs over its end, as the low bits of a wider number do."""
        return self.field.length >= 4 and self.leap > 0.8 * 2**self.field.length


_KNOWN: WeakKeyDictionary[Survey, dict[Field, Reading | None]] = WeakKeyDictionary()


def moments(survey: Survey) -> Floats:
    return np.linspace(0, survey.capture.duration, _MOMENTS)


def _is_plain(field: Field) -> bool:
    """Whether its bits can be read without the decoder, which would keep every signal's values."""
    return not field.clue or not (field.clue.signal.multiplexer_ids or field.clue.signal.is_float or field.length > 63)


def _raws(frames: Stream, field: Field) -> Floats:
    raws = frames.field(field.start, field.length, field.big_endian, field.is_signed)
    return np.where(frames.lengths > max(field.bits) // 8, raws, np.nan)


def _some(frames: Stream, rows: slice | Integers) -> Stream:
    return Stream(frames.id, frames.is_extended, frames.times[rows], frames.lengths[rows], frames.data[rows])


def raws_at(survey: Survey, field: Field, times: Floats, patience: float) -> Floats:
    """Between two frames the value is taken to change evenly. NaN where no frame is within `patience` seconds."""
    if _is_plain(field):
        frames = survey.frames(field.stream, field.page)
        held = frames.times
    else:
        held = (trace := field.raws()).times
    if not len(held):
        return np.full(times.shape, np.nan)
    after = np.searchsorted(held, times.ravel(), side="right")
    rows = np.clip([after - 1, after], 0, len(held) - 1)
    values = _raws(_some(frames, rows.ravel()), field).reshape(2, -1) if _is_plain(field) else trace.values[rows]
    waits = np.abs(held[rows] - times.ravel())
    share = np.where(waits.sum(axis=0) > 2 * patience, waits[0] > waits[1], waits[0] / (waits.sum(axis=0) + 1e-9))
    between = values[0] + (values[1] - values[0]) * share
    return np.asarray(np.where(waits.min(axis=0) <= patience, between, np.nan).reshape(times.shape))


def _is_round(code: float) -> bool:
    """Senders take the last codes of a field for "no value", or the first with its top bit set."""
    size = int(abs(code))
    return size > 60 and (size & 0xFF00 in (0xFE00, 0xFF00) or any((size + n).bit_count() == 1 for n in range(4)))


def _strays(values: Floats, codes: Floats) -> list[int]:
    """The outermost codes, if the number only ever leaps to them and back."""
    strays: list[float] = []
    if len(codes) < 2 or np.abs(np.diff(values)).max() <= max(0.2 * np.ptp(codes), 20):
        return []
    for side in (codes[::-1], codes):
        for count in range(min(3, len(codes) - 1), 0, -1):
            odd, others = side[:count], side[count:][~np.isin(side[count:], strays)]
            if not len(others):
                continue
            span, gap = np.ptp(others), abs(odd[-1] - others[0])
            is_far, is_round = gap > max(span, 50), all(map(_is_round, odd))
            if not (is_far or is_round):
                continue
            is_odd = np.isin(values, odd)
            edges = np.flatnonzero(np.diff(is_odd))
            leaps = np.abs(values[edges + 1] - values[edges]).min() > max(0.25 * span, 20)
            if leaps and (is_round or (is_odd.mean() < 0.05 and len(edges) <= 4)):
                strays += odd.tolist()
                break
    return [int(code) for code in strays]


def _is_rough(values: Floats) -> bool:
    steps = np.abs(np.diff(values))
    return bool(np.count_nonzero(steps > max(0.3 * np.ptp(values), 2.5)) > max(4, 0.2 * len(steps)))


def _rests(trace: Trace, codes: Floats) -> list[float]:
    ends = np.flatnonzero(np.r_[np.diff(trace.values), 1])
    firsts = np.r_[0, ends[:-1] + 1]
    seconds = trace.times[ends] - trace.times[firsts]
    if np.isfinite(trace.period):
        seconds = np.minimum(seconds, 2 * (ends - firsts) * trace.period)
    levels = trace.values[ends]
    stood = levels[seconds >= _SHORTEST_REST_S]
    return sorted({float(each) for each in (codes[0], 0, levels[seconds.argmax()]) if each in stood})


def _read(survey: Survey, field: Field) -> Reading | None:
    if _is_plain(field):
        frames = survey.frames(field.stream, field.page)
        times, values = frames.times, _raws(frames, field)
    else:
        times, values = (raws := field.raws()).times, raws.values
    times, values = times[~np.isnan(values)], values[~np.isnan(values)]
    if not len(values) or _is_rough(values[len(values) // 2 :][:_FIRST_LOOK]):
        return None
    codes = np.unique(values)
    if strays := _strays(values, codes):
        is_kept = ~np.isin(values, strays)
        times, values, codes = times[is_kept], values[is_kept], codes[~np.isin(codes, strays)]
    if _is_rough(values):
        return None
    trace = Trace(times, values)
    grain = float(np.diff(codes).min()) if len(codes) > 1 else 1
    leap = float(np.abs(np.diff(values))[np.diff(times) < GAP_S].max(initial=0))
    period = float(np.ptp(times) / max(len(times) - 1, 1)) if len(times) < 50 else trace.period
    # Frames that are stamped in bursts come no more often for that.
    period = max(period, float(np.minimum(np.diff(times), 1).mean())) if len(times) > 1 else np.inf
    curve = replace(trace, holds_for=max(0.5, 3 * period)).at(moments(survey))
    return Reading(field, strays, codes[0], codes[-1], grain, len(codes), _rests(trace, codes), leap, period, curve)


def reading_of(survey: Survey, field: Field) -> Reading | None:
    """None if it jumps about, as a checksum, a fast counter or a wrong layout does."""
    known = _KNOWN.setdefault(survey, {})
    if field not in known:
        known[field] = _read(survey, field)
    return known[field]
