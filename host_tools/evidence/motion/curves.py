"""Whether a curve could be a measurement, and whether two tell the same story."""

from typing import NamedTuple

import numpy as np

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.traffic.arrays import Floats

# A longer step between two frames may hide anything.
GAP_S = 0.35
# Hardly a reverse gear reaches this.
ROAD_SPEED_M_S = 11
_SAMPLES = 1500
_LAGS_S = (0, 0.15, -0.15, 0.4, -0.4, 0.8, -0.8)
_FEWEST_PAIRS = 4


class Physics(NamedTuple):
    top: float
    # Per second.
    steepest: float
    # So much is a sensor's noise.
    jitter: float
    unit: str
    shown_per_unit: float = 1

    def show(self, value: float) -> str:
        return f"{value * self.shown_per_unit:.0f} {self.unit}"


# A spinning wheel, or one on a dynamometer, gains speed faster than any car.
ROAD = Physics(110, 25, 0.4, "km/h", 3.6)
ENGINE = Physics(16000, 25000, 150, "rpm")


def scaled(trace: Trace, factor: float) -> Trace:
    return Trace(trace.times, trace.values * factor, trace.holds_for)


def unsigned(trace: Trace) -> Trace:
    return Trace(trace.times, np.abs(trace.values), trace.holds_for)


def top_of(trace: Trace) -> float:
    return float(np.abs(trace.known).max(initial=0))


def stray_codes(clue: Clue) -> list[int]:
    """Raw codes that stand far from all others in the log, and so mean "no value" although the DBC is silent."""
    if clue.series is None or clue.signal.is_float:
        return []
    codes = [int(code) for code in np.unique(clue.series.raws[~clue.series.is_error])]
    size, strays = 1 << clue.signal.length, []
    lowest = -size // 2 if clue.signal.is_signed else 0
    zero = -clue.signal.offset / clue.signal.scale
    if codes and codes[0] <= lowest + 1 < zero and (not codes[1:] or codes[1] - codes[0] > (zero - lowest) / 2):
        strays.append(codes.pop(0))
    for count in (3, 2, 1):
        if len(codes) > count:
            below, first = codes[-count - 1], codes[-count]
            is_round = first == size // 2 > 128 or (
                first > 250 and 1 in ((first + 1).bit_count(), (first + 2).bit_count())
            )
            # Any other code must be rare, and far from what a slow signal may step over.
            is_freak = first - below > max(size / 8, 250) and (clue.series.raws >= first).mean() < 0.05
            if first - below > abs(below - zero) / 2 and (is_round or is_freak):
                return strays + codes[-count:]
    return strays + [code for code in codes[-1:] if code >= lowest + size - 2]


def measured(clue: Clue) -> Trace:
    """In the DBC's scale, with NaN for every code that is no value."""
    if clue.series is None:
        return clue.trace
    is_stray = np.isin(clue.series.raws, [*stray_codes(clue), *[clue.all_ones or 0] * bool(clue.all_ones)])
    return Trace(clue.trace.times, np.where(is_stray, np.nan, clue.trace.values))


def wraps(clue: Clue) -> bool:
    """Whether it runs over the end of its field, as a counter does, or a number with bits missing."""
    trace, span = measured(clue), abs(clue.signal.scale) * 2.0**clue.signal.length
    is_quick = np.diff(trace.times[~np.isnan(trace.values)]) < GAP_S
    return not clue.signal.is_float and bool((np.abs(np.diff(trace.known))[is_quick] > 0.8 * span).any())


def _grain(values: Floats) -> float:
    levels = np.unique(values)
    return float(min(np.diff(levels).min(), 0.2 * np.abs(levels).max())) if len(levels) > 1 else 0


def _spans(trace: Trace) -> Floats:
    """Between its values. A logger that stamps in bursts gives frames no time between them."""
    spans = np.diff(trace.times[~np.isnan(trace.values)])
    return np.maximum(spans, min(spans.mean(), GAP_S / 2))


def jumps(trace: Trace, physics: Physics) -> Floats:
    """The heights of the steps that nothing with a mass can make."""
    steps = np.abs(np.diff(trace.known))
    return steps[steps > physics.steepest * (_spans(trace) + 0.05) + physics.jitter + _grain(trace.known)]


def flaw(trace: Trace, physics: Physics | None) -> str:
    """Why it cannot be a measurement, if so. Without physics, only its shape is judged."""
    values, top = trace.known, top_of(trace)
    if physics and top > physics.top:
        return f"it reaches {physics.show(top)}"
    if len(values) < 3 or top <= (physics.jitter if physics else 0):
        return ""
    steps, grain = np.diff(values), _grain(values)
    quick = steps[_spans(trace) < GAP_S]
    if (np.abs(quick) > max(0.3 * top, 2.5 * grain)).sum() > max(4, 0.03 * len(steps)):
        return "it jumps about, as a counter, a checksum or a wrong layout does"
    if (quick < -0.9 * top).sum() > 1 and not (quick > 0.3 * top).any():
        return "it climbs and falls back at once, as a counter does"
    if physics and len(leaps := jumps(trace, physics)) > max(4, 0.005 * len(steps)):
        return f"it jumps by up to {physics.show(leaps.max())} from one frame to the next"
    return ""


def is_smooth(trace: Trace, physics: Physics) -> bool:
    """The stricter test, for what has no witness: it varies, and by many small steps."""
    if len(np.unique(trace.known)) < 6:
        return False
    return bool(jumps(trace, physics).sum() < 0.25 * np.ptp(trace.known))


def is_backwards(speed: Trace) -> bool:
    """Faster than a car reverses, or without ever standing: its sign or its offset is wrong."""
    if (speed.known < -1).sum() <= 3:
        return False
    return bool((speed.known < -ROAD_SPEED_M_S).sum() > 3 or (np.abs(speed.known) < 0.03).sum() * speed.period < 0.3)


class Match(NamedTuple):
    # Of the trace to its reference.
    ratio: float
    # Of the time in which either moves: how much of it keeps that ratio.
    share: float
    # Whether both rise and fall together. Two level lines keep any ratio.
    is_varied: bool

    @property
    def is_proportional(self) -> bool:
        return self.share >= 0.8


def _match(values: Floats, reference: Floats) -> Match | None:
    both = ~np.isnan(values + reference)
    values, reference = np.abs(values[both]), np.abs(reference[both])
    if len(values) < _FEWEST_PAIRS or not (values.any() or reference.any()):
        return None
    high = reference > 0.4 * reference.max()
    ratio = float(np.median(values[high] / reference[high])) if high.any() else np.inf
    if not 0 < ratio < np.inf:
        return Match(ratio, 0, False)
    expected = ratio * reference
    top = expected.max()
    slack = 0.07 * expected + 0.04 * top + _grain(values) + _grain(expected)
    # Many sensors read 0 at a crawl, below the least value that they ever give.
    least = max(values[values > 0].min(), expected[expected > 0].min())
    crawl = np.where((values == 0) | (expected == 0), np.clip(2 * least, 0.15 * top, 0.45 * top), 0.15 * top)
    moves = np.maximum(values, expected) > crawl
    is_varied = bool(np.ptp(expected) > 0.03 * top and np.ptp(values) and np.corrcoef(values, expected)[0, 1] > 0.85)
    return Match(ratio, float((np.abs(values - expected) <= slack)[moves].mean()), is_varied)


def compare(trace: Trace, reference: Trace) -> Match | None:
    """Signs aside. None if they were hardly known at the same time, or both stayed 0."""
    is_slower = trace.holds_for != np.inf and len(trace.times) < len(reference.times)
    sparse, dense = (trace, reference) if is_slower else (reference, trace)
    every = 1 + len(sparse.times) // _SAMPLES
    # Of frames with one timestamp, both give their last.
    times = np.unique(sparse.times[::every])
    own, best = sparse.at(times), None
    for lag in _LAGS_S:
        other = dense.at(times + lag)
        match = _match(own, other) if is_slower else _match(other, own)
        if match and (best is None or match.share > best.share):
            best = match
        if best is None or not 0.3 < best.share < 0.95:
            break
    return best


def distance_at(speed: Trace, times: Floats) -> tuple[Floats, Floats]:
    """The distance so far, and the seconds so far in which the speed was not known."""
    spans = np.diff(speed.times)
    means = (speed.values[1:] + speed.values[:-1]) / 2
    is_blind = np.isnan(means) | (spans > max(2 * GAP_S, 3 * speed.period))
    metres = np.concatenate([[0], np.cumsum(np.where(is_blind, 0, means * spans))])
    blind = np.concatenate([[0], np.cumsum(is_blind * spans)])
    outside = times - np.clip(times, speed.times[0], speed.times[-1])
    return np.interp(times, speed.times, metres), np.interp(times, speed.times, blind) + outside
