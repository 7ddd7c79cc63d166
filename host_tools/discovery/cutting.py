"""Cuts frames into numbers. When a bit of a number changes, so does the one below it, by the carry."""

from collections.abc import Iterator
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from canvhal.host_tools.traffic.arrays import Bytes, Floats, Integers

_MOST_CHANGES, _MOST_BENDS = 6000, 1000
_MOST_HIDDEN_BITS = 8
_SHORTEST, LONGEST = 3, 32


class Cut(NamedTuple):
    # As in a DBC.
    start: int
    length: int
    big_endian: bool

    @classmethod
    def of(cls, bits: list[int], big_endian: bool) -> "Cut":
        """From its bits, the lowest first."""
        return cls(bits[-1] if big_endian else bits[0], len(bits), big_endian)


def rising_bits(width: int, big_endian: bool) -> list[int]:
    """The bits of `width` bytes, from the least significant."""
    return [8 * byte + bit for byte in (range(width)[::-1] if big_endian else range(width)) for bit in range(8)]


def _changes(frames: Bytes) -> Bytes:
    """Which bits change from frame to frame. Of a long log it is a sample, which has every rare change."""
    changes = frames[1:] ^ frames[:-1]
    if len(changes) > _MOST_CHANGES:
        is_kept = np.random.default_rng(0).random(len(changes)) < _MOST_CHANGES / len(changes)
        for column in np.ascontiguousarray(changes.T):
            for bit in range(8):
                if np.count_nonzero(flips := column & 1 << bit) < 60:
                    is_kept |= flips > 0
        changes = changes[is_kept]
    return np.ascontiguousarray(np.unpackbits(changes, axis=1, bitorder="little").T)


def _bends(frames: Bytes) -> Floats:
    """Each bit's second difference, at some of the frames."""
    rows = np.arange(0, len(frames) - 2, 1 + len(frames) // _MOST_BENDS)
    first, second, third = (np.unpackbits(frames[rows + at], axis=1, bitorder="little").T for at in range(3))
    return np.ascontiguousarray(first - 2.0 * second + third)


def _runs(bits: list[int], is_linked: list[bool]) -> Iterator[list[int]]:
    ends = [0, *(at + 1 for at, link in enumerate(is_linked) if not link), len(bits)]
    return (bits[first:end] for first, end in pairwise(ends))


def _deepened(run: list[int], below: list[int], bends: Floats) -> list[int]:
    """With the bits below it that make it smoother. Even steps, as of a steady climb, hide their carries."""
    total = 2.0 ** np.arange(len(run)) @ bends[run]
    best, least = run, np.minimum(total**2, 16).mean()
    for count, bit in enumerate(below, 1):
        total = total + bends[bit] / 2**count
        if (roughness := np.minimum(total**2, 16).mean()) < 0.9 * least:
            best, least = below[:count][::-1] + run, roughness
    return best


def cuts_of(frames: Bytes, aside: frozenset[int]) -> list[Cut]:
    """The runs of changing bits that may be numbers. Where an end is in doubt, they overlap."""
    changes = _changes(frames)
    changes[[bit for bit in aside if bit < len(changes)]] = 0
    counts, found = changes.sum(axis=1, dtype=np.int64), dict[frozenset[int], Cut]()
    bends = _bends(frames)
    for big_endian in (False, True):
        bits = rising_bits(frames.shape[1], big_endian)
        lower, upper = counts[bits[:-1]], counts[bits[1:]]
        carried = (changes[bits[:-1]] & changes[bits[1:]]).sum(axis=1) / np.maximum(upper, 1)
        # Bits below a number's usual step change at random, and all about as often.
        is_linked = (carried > 0.7) | ((carried > 0.25) & (lower > 0.65 * upper))
        for linked in _runs(bits, is_linked.tolist()):
            if len(linked) < _SHORTEST:
                continue
            below = list(takewhile(counts.__getitem__, bits[: bits.index(linked[0])][::-1][:_MOST_HIDDEN_BITS]))
            run = _deepened(linked, below, bends) if below and bends.size else linked
            # Busy bits down to a byte's end are most likely its own, even where no carry shows it.
            rest, hidden = list(range(run[0] // 8 * 8, run[0])), 0
            if rest and counts[rest].min() > 0.25 * counts[run].max():
                run, hidden = rest + run, len(rest)
            # Noise joins a number to whatever lies below it, so it may also begin at any byte or nibble.
            firsts = [
                at
                for at, bit in enumerate(run)
                if at in (0, hidden) or bit % 4 == 0 or _dips(counts[run[at - 1 : at + 1]])
            ]
            # A sign, or a code for "no value", changes with a neighbour's, so it may end early too.
            ends = [at for at, bit in enumerate(run) if bit % 8 == 0] + [len(run)]
            for part in (run[first:end] for first in firsts for end in ends):
                if _SHORTEST <= len(part) <= LONGEST:
                    # Within a byte both orders give the same number.
                    key = frozenset(part if part[0] // 8 == part[-1] // 8 else [*part, -1 - big_endian])
                    found.setdefault(key, Cut.of(part, big_endian))
    return list(found.values())


def _dips(counts: Integers) -> bool:
    return bool(counts[0] < 0.8 * counts[1])
