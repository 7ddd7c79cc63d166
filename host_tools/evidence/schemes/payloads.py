"""A stream's distinct payloads, which are all that a checksum's search needs."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from canvhal.host_tools.evidence.schemes.places import Place, bare
from canvhal.host_tools.evidence.schemes.scheme import Scheme
from canvhal.host_tools.traffic.arrays import Bytes, Integers
from canvhal.host_tools.traffic.capture import Stream

_SAMPLE = 32
_STEPS = 2000


def keys_of(data: Bytes) -> Integers:
    """A number for each row, the same for equal rows."""
    padded = np.zeros((len(data), max(8, -(-data.shape[1] // 8) * 8)), np.uint8)
    padded[:, : data.shape[1]] = data
    words = padded.view(np.int64)
    keys = words[:, 0]
    for word in words.T[1:]:
        keys = (keys ^ keys >> 29 & 0x7FFFFFFFF) * 0x2545F4914F6CDD1D + word
    return keys


def _distinct(data: Bytes) -> tuple[Bytes, Integers]:
    _, rows, counts = np.unique(keys_of(data), return_index=True, return_counts=True)
    return data[rows], counts


def _spread(count: int, most: int) -> Integers:
    """Not evenly, which could keep in step with a counter."""
    return np.arange(count) if count <= most else np.random.default_rng(0).choice(count, most, replace=False)


class Payloads:
    def __init__(self, stream: Stream) -> None:
        self.id, self.length, self.frame_count = (stream.id, stream.is_extended), stream.length, len(stream.times)
        is_usual = stream.lengths == self.length
        # The frames of the usual length, in their order.
        self.frames = (stream.data if is_usual.all() else stream.data[is_usual])[:, : self.length]
        self.times = stream.times[is_usual]
        self.distinct, self.counts = _distinct(self.frames)
        self.others = [
            _distinct(stream.data[stream.lengths == length, :length]) for length in np.unique(stream.lengths[~is_usual])
        ]
        # For each byte, the bits that ever changed.
        self.moving = np.bitwise_or.reduce(self.distinct ^ self.distinct[0])

    @cached_property
    def sample(self) -> Bytes:
        """A few payloads to search on."""
        return self.distinct[_spread(len(self.distinct), _SAMPLE)]

    @cached_property
    def flips(self) -> Bytes:
        """The bits that changed from one frame to the next, where any did."""
        flips = self.frames[1:] ^ self.frames[:-1]
        rows = np.flatnonzero(keys_of(flips))
        return flips[rows[_spread(len(rows), _STEPS)]]

    def moving_bits(self, place: Place) -> int:
        return sum(int(self.moving[at] & mask).bit_count() for at, mask in place.masks.items())

    def moves(self, term: int | Place, checksum: Place) -> bool:
        if isinstance(term, Place):
            return self.moving_bits(term) > 0
        return bool(int(self.moving[term]) & ~checksum.masks.get(term, 0))

    def activity(self, place: Place) -> float:
        """The share of the payload's changes in which these bits changed too. A checksum's is near 1."""
        return float(np.count_nonzero(place.read(self.flips)) / max(1, len(self.flips)))

    def changes_alone(self, place: Place) -> float:
        """The share of the payload's changes in which only these bits changed. A checksum's is 0."""
        return float(np.count_nonzero(keys_of(place.blanked(self.flips)) == 0) / max(1, len(self.flips)))

    def is_copy(self, place: Place) -> bool:
        """Whether other bits always move with these. Twin signals, such as two wheels' speeds, cancel in an xor."""
        starts = range(0, 8 * self.length - place.width + 1, min(place.width, 8))
        others = [other.read(self.sample) for at in starts if not (other := bare(at, place.width)).touches(place)]
        return bool(others) and len(steady(np.array(others) ^ place.read(self.sample))[0]) > 0

    def failures(self, scheme: Scheme) -> int:
        """How many frames the gateway would refuse."""
        ends = [term.end if isinstance(term, Place) else term + 1 for term in (scheme.place, *scheme.covered)]
        failed = 0
        for data, counts in ((self.distinct, self.counts), *self.others):
            # With "data", a frame of another length is another sum, which this log is not asked to prove.
            if data.shape[1] < max(ends) or (data.shape[1] != self.length and scheme.covers_all(self.length)):
                failed += int(counts.sum())
            else:
                failed += int(counts[scheme.compute(data, self.id) != scheme.place.read(data)].sum())
        return failed


_KEPT: WeakKeyDictionary[Stream, Payloads] = WeakKeyDictionary()


def payloads_of(stream: Stream) -> Payloads:
    if stream not in _KEPT:
        _KEPT[stream] = Payloads(stream)
    return _KEPT[stream]


def steady(residues: Integers) -> tuple[Integers, Integers]:
    """The rows that hold one value nearly throughout, and that value. A corrupt frame must not hide a scheme."""
    count = residues.shape[1]
    usual = np.sort(residues, axis=1)[:, count // 2]
    rows = np.flatnonzero((residues != usual[:, None]).sum(axis=1) <= count // 8)
    return rows, usual[rows]
