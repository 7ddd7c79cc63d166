"""Finds a message's multiplexer: a few bits that go round, and with which the other bytes come round."""

import numpy as np

from canvhal.host_tools.discovery.field import Page
from canvhal.host_tools.evidence.motion.obd import is_answer
from canvhal.host_tools.traffic.arrays import Bytes, Floats, Integers
from canvhal.host_tools.traffic.capture import Stream

_WINDOW = 1500
_MOST_PAGES = 64
_FEWEST_TURNS = 3
# The lowest bit and the length, within a byte.
_PLACES = [(0, length) for length in (1, 2, 3, 4, 5, 6, 8)] + [(8 - length, length) for length in (1, 2, 3, 4)]
_HEADER_BITS, _ANSWER = 24, 0x41


def _flips(before: Bytes, after: Bytes) -> Floats:
    return np.asarray(np.unpackbits(before ^ after, axis=1, bitorder="little").mean(axis=0), float)


def _goes_round(codes: Integers) -> bool:
    values, counts = np.unique(codes, return_counts=True)
    if not 2 <= len(values) <= _MOST_PAGES or np.median(counts) < _FEWEST_TURNS or np.mean(np.diff(codes) != 0) < 0.45:
        return False
    # Most codes have one usual successor, even where frames were lost.
    pairs, repeats = np.unique(codes[:-1] << 8 | codes[1:], return_counts=True)
    usual = np.zeros(256)
    np.maximum.at(usual, pairs >> 8, repeats)
    return bool(usual.sum() > (0.7 if len(values) == 2 else 0.55) * len(codes))


def _answer_pages(stream: Stream) -> list[Page]:
    """Of OBD-II answers, the commonest first. By the PID alone, other services and long answers would pass."""
    count, service = stream.data[:, :2].T
    is_single = (count >= 3) & (count < stream.lengths) & (service == _ANSWER)
    headers, repeats = np.unique(stream.field(0, _HEADER_BITS)[is_single], return_counts=True)
    return [Page(0, _HEADER_BITS, int(each)) for each in headers[np.argsort(-repeats, kind="stable")]]


def pages_of(stream: Stream, aside: frozenset[int]) -> list[Page]:
    """Empty for a plain message. `aside` are its counter's and checksum's bits."""
    if is_answer(stream) and stream.data.shape[1] > 3:
        return _answer_pages(stream)
    frames = stream.data[:_WINDOW]
    if len(frames) < 2 * _FEWEST_TURNS or frames.shape[1] < 2:
        return []
    by_frame, found = _flips(frames[:-1], frames[1:]), []
    for byte in np.flatnonzero(by_frame.reshape(-1, 8).max(axis=1) > 0.3).tolist():
        for low, length in _PLACES:
            own, codes = (
                range(8 * byte + low, 8 * byte + low + length),
                frames[:, byte].astype(int) >> low & (1 << length) - 1,
            )
            if aside.intersection(own) or not _goes_round(codes):
                continue
            order = np.argsort(codes, kind="stable")
            same = np.flatnonzero(np.diff(codes[order]) == 0)
            by_turn = _flips(frames[order[same]], frames[order[same + 1]])
            gains = np.where((by_turn < by_frame / 3) & (by_frame > 0.04), by_frame - by_turn, 0)
            gains[[*aside, *own]] = 0
            outside = np.delete(gains.reshape(-1, 8), byte, axis=0)
            # A single byte that changes with every count may be a checksum of an unknown kind.
            if outside.any(axis=1).sum() > 1 or (outside > 0).sum() in (3, 4, 5):
                # The lowest bit of a count explains some of the changes too, and so does any bit of a page that is set.
                found.append((outside.sum(), len(np.unique(codes)), byte, -int(length in (4, 8)), length, own.start))
    if not found:
        return []
    best = max(each[0] for each in found)
    *_, length, start = min((each for each in found if each[0] > 0.9 * best), key=lambda each: each[1:])
    values, counts = np.unique(stream.field(start, length), return_counts=True)
    return [Page(start, length, int(value)) for value in values[counts >= _FEWEST_TURNS][:_MOST_PAGES]]
