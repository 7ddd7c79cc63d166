"""Where in a frame a counter or a checksum may stand, and what a database calls those bits."""

import json
import re
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from cantools.database.can import Message, Signal

from canvhal.gateway.database.geometry import bits_at, end_of, overlaps
from canvhal.gateway.vhal import units
from canvhal.host_tools.evidence.words import corner, meanings, split
from canvhal.host_tools.traffic.arrays import Bytes, Integers

MAX_BITS = 16
_CHECKSUM = re.compile(r"\b(x?(check|chk|ck) ?su?m(me)?|crc|cs|csum|chks?|cks|pruefsumme)\b|checksum|chksum|vscsum")
_CHECKSUM_HINT = re.compile("su?m|crc|cs|c[h]?k", re.IGNORECASE)
_COUNTER = re.compile(r"\b(counter|count|cnt|cntr|ctr|alive|alv|rolling|bz|zaehler|mc|rc|arc|sqc)\b|counter")
_HALVES = ({"lsb", "low", "lo", "l", "1"}, {"msb", "high", "hi", "h", "2"})


@dataclass(frozen=True)
class Place:
    # As a DBC numbers them, the lowest first.
    bits: tuple[int, ...]
    names: tuple[str, ...] = field(default=(), compare=False)

    @property
    def width(self) -> int:
        return len(self.bits)

    @cached_property
    def masks(self) -> dict[int, int]:
        """Its bits in each byte that it touches."""
        return {at: sum(1 << bit % 8 for bit in self.bits if bit // 8 == at) for at in {bit // 8 for bit in self.bits}}

    @cached_property
    def end(self) -> int:
        return max(self.masks) + 1

    @cached_property
    def _runs(self) -> list[tuple[int, int]]:
        runs: list[tuple[int, int]] = []
        for bit in self.bits:
            if runs and bit % 8 and bit == sum(runs[-1]):
                runs[-1] = runs[-1][0], runs[-1][1] + 1
            else:
                runs.append((bit, 1))
        return runs

    def read(self, data: Bytes) -> Integers:
        values, shift = np.zeros(len(data), np.int64), 0
        for start, length in self._runs:
            values |= (data[:, start // 8] >> start % 8 & (1 << length) - 1).astype(np.int64) << shift
            shift += length
        return values

    def blanked(self, data: Bytes) -> Bytes:
        rest = data.copy()
        for at, mask in self.masks.items():
            rest[:, at] &= 0xFF ^ mask
        return rest

    def touches(self, other: "Place") -> bool:
        return not set(self.bits).isdisjoint(other.bits)

    @property
    def text(self) -> str:
        """As the value of `signal`."""
        if self.names:
            return json.dumps(self.names if self.names[1:] else self.names[0], ensure_ascii=False)
        if self == bare(self.bits[0], self.width):
            return f"{{ start = {self.bits[0]}, length = {self.width} }}"
        return f'{{ start = {self.bits[-1]}, length = {self.width}, byte_order = "big_endian" }}'


def bare(start: int, length: int, big_endian: bool = False) -> Place:
    bits = bits_at(start, length, big_endian)
    return Place(tuple(bits[::-1] if big_endian else bits))


def place_of(signal: Signal) -> Place:
    return Place(bare(signal.start, signal.length, signal.byte_order == "big_endian").bits, (signal.name,))


@lru_cache(maxsize=1 << 14)
def _words(name: str) -> str:
    return " ".join(split(name))


def names_checksum(signal: Signal) -> bool:
    # Thousands of signals are asked about, and most can be dismissed without splitting their names.
    is_possible = 2 <= signal.length <= MAX_BITS and _CHECKSUM_HINT.search(signal.name)
    return bool(is_possible and _CHECKSUM.search(_words(signal.name)))


def _counts_pulses(signal: Signal) -> bool:
    """At a steady speed, a wheel's pulses count as evenly as frames do."""
    words = meanings(signal.name)
    return bool("pulse" in words or corner(words)) and not words & {"integrity"}


def _joined(signals: list[Signal]) -> list[Place]:
    """The numbers that are split over two signals, such as Sum_LSB and Sum_MSB."""
    return [
        Place(place_of(low).bits + place_of(high).bits, (low.name, high.name))
        for low in signals
        for high in signals
        if (one := set(split(low.name))) - (other := set(split(high.name))) <= _HALVES[0]
        and one != other
        and other - one <= _HALVES[1]
        and low.length + high.length <= MAX_BITS
    ]


class Layout:
    """What a database says of the frames of this length. Without a message it says nothing."""

    def __init__(self, message: Message | None, length: int) -> None:
        self.message, self.length = message, length
        self.signals = [
            each
            for each in (message.signals if message else ())
            if each.multiplexer_ids is None and each.start >= 0 and 0 < each.length < 64 and end_of(each) <= length
        ]

    @cached_property
    def usable(self) -> dict[Place, Place]:
        """The signals that a profile may name, by their bits."""
        if self.message is None:
            return {}
        clashing = {each.name for pair in overlaps(self.message, self.message.signals) for each in pair}
        return {
            (place := place_of(each)): place
            for each in self.signals
            if each.name not in clashing and end_of(each) <= self.message.length and each.scale and not each.is_float
        }

    def named(self, place: Place) -> Place:
        return place if place.names[1:] else self.usable.get(place, Place(place.bits))

    def _places(self, signals: list[Signal]) -> list[Place]:
        joined = _joined(signals) if signals[1:] else []
        if joined:
            sound = {place.names[0] for place in self.usable}
            joined = [each for each in joined if sound.issuperset(each.names)]
        return joined + [place_of(each) for each in signals]

    @cached_property
    def checksums(self) -> list[Place]:
        return self._places([each for each in self.signals if names_checksum(each)])

    @cached_property
    def counters(self) -> list[Place]:
        signals = [each for each in self.signals if 2 <= each.length <= MAX_BITS and not names_checksum(each)]
        return self._places([each for each in signals if _COUNTER.search(_words(each.name))])

    def has_other_use(self, place: Place) -> bool:
        """Whether these bits choose a page, count pulses, or belong to a quantity."""
        return any(
            each.is_multiplexer
            or _counts_pulses(each)
            or (each.unit and (each.length > place.width or units.find(each.unit)))
            for each in self.signals
            if place.touches(place_of(each))
        )

    def namesakes(self, checksum: Place) -> set[Place]:
        """The signals that a checksum is named after, as Speed_Cs is after Speed and Speed_Cnt."""
        stem = checksum.names[0].split("_")[0].lower() if checksum.names else ""
        if len(stem) < 4 or _CHECKSUM.search(stem):
            return set()
        return {each for each in self.usable if each.names[0].replace("_", "").lower().startswith(stem)} - {checksum}
