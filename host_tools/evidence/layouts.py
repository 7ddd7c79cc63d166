"""Whether a message's frames look as its database says. Weights are as in `overlap`."""

import numpy as np
from cantools.database.can import Message, Signal

from canvhal.gateway.database.details import details_of
from canvhal.gateway.database.geometry import bits_at, end_of
from canvhal.host_tools.evidence.words import meanings
from canvhal.host_tools.traffic.arrays import Integers
from canvhal.host_tools.traffic.capture import Stream

_MOST_FRAMES = 20_000
_FEWEST_FRAMES = 8
_COUNTS, _DOES_NOT_COUNT = 2.5, -1.0
_CARRIES, _IS_NOISE = 1.5, -1.5
_IS_NAMED, _IS_FORBIDDEN = 0.3, -0.4
# The signals of one message are not independent witnesses.
_MOST_PER_MESSAGE = 3.0


def _steps(raws: Integers, bits: int) -> Integers:
    """The short way round, so that neither a sign nor a wrap makes a jump."""
    half = 1 << bits - 1
    return np.asarray((np.diff(raws) + half) % (2 * half) - half, np.int64)


def _counter_weight(raws: Integers, bits: int) -> float:
    steps = _steps(raws, bits)
    if np.mean(steps == 1) > 0.5 and len(np.unique(raws)) >= min(1 << bits, _FEWEST_FRAMES):
        return _COUNTS
    # One that counts events may stand still, and a logger may lose frames.
    return _DOES_NOT_COUNT if np.mean(steps > 0) < 0.5 else 0


def _quantity_weight(raws: Integers, signal: Signal) -> float:
    steps = _steps(raws, signal.length)
    sizes = np.abs(steps[steps != 0])
    if len(sizes) < _FEWEST_FRAMES:
        return 0
    bits = bits_at(signal.start, signal.length, signal.byte_order == "big_endian")
    low_bits = 8 - (bits[-1] if signal.byte_order == "big_endian" else bits[0]) % 8
    if low_bits < signal.length and low_bits > 2:
        # Where two bytes are one number, the upper changes only as the lower runs over.
        crossings = np.abs(steps[np.diff(raws >> low_bits) != 0])
        if len(crossings) >= 2 and np.mean(crossings < 1 << low_bits - 1) > 0.8 and len(np.unique(raws)) > 4:
            return _CARRIES
    is_busy = len(sizes) > len(steps) / 4
    return _IS_NOISE if is_busy and np.median(sizes) >= 1 << signal.length - 4 else 0


def _codes_weight(raws: Integers, signal: Signal) -> float:
    raws = raws[raws != (1 << signal.length) - 1]
    if not raws.any():
        return 0
    table = list(signal.choices or ())
    is_named = np.isin(raws, table)
    if len(table) > 2 and signal.length <= 8 and not signal.unit:
        if is_named.mean() < 0.5:
            return _IS_FORBIDDEN
        return _IS_NAMED if is_named.all() and len(table) <= 1 << signal.length - 1 else 0
    # Editors fill in 0 to 1, whatever the signal is.
    if signal.minimum is None or signal.maximum is None or signal.maximum - signal.minimum <= 1:
        return 0
    values, slack = raws * float(signal.scale) + signal.offset, abs(signal.scale)
    is_outside = ((values < signal.minimum - slack) | (values > signal.maximum + slack)) & ~is_named
    return _IS_FORBIDDEN if is_outside.mean() > 0.5 else 0


def _signal_weight(signal: Signal, stream: Stream) -> float:
    raws = stream.field(signal.start, signal.length, signal.byte_order == "big_endian", signal.is_signed)
    words = meanings(signal.name)
    if words & {"counter", "alive", "rolling", "bz"} and not words & {"pulse", "wheel"}:
        return _counter_weight(raws, signal.length) if signal.length <= 8 else 0
    if words & {"integrity", "pulse", "counter"}:
        return 0
    return (_quantity_weight(raws, signal) if signal.length > 8 else 0) or _codes_weight(raws, signal)


def layout_weight(message: Message, stream: Stream) -> float:
    """By counters that count, quantities that are smooth, and codes that the database allows."""
    if len(stream.times) < _FEWEST_FRAMES:
        return 0
    rows = slice(_MOST_FRAMES)
    stream = Stream(stream.id, stream.is_extended, stream.times[rows], stream.lengths[rows], stream.data[rows])
    weight = sum(
        _signal_weight(signal, stream)
        for signal in message.signals
        if 2 <= signal.length <= 32 and signal.start >= 0 and end_of(signal) <= stream.length
        if not (signal.multiplexer_ids or signal.is_multiplexer or signal.is_float or details_of(signal).contained)
    )
    return max(-_MOST_PER_MESSAGE, min(_MOST_PER_MESSAGE, weight))
