"""A checksum's scheme: what the gateway would compute, for many payloads at once, and how a profile writes it."""

import json
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from canvhal.host_tools.evidence.schemes.places import Place
from canvhal.host_tools.traffic.arrays import Bytes, Integers
from canvhal.host_tools.traffic.capture import FrameId

_BYTES = np.arange(256)
# What a byte adds to each kind of total.
WEIGHTS = {
    "sum": _BYTES,
    "nibble_sum": (_BYTES >> 4) + (_BYTES & 15),
    "bit_count": np.bitwise_count(_BYTES).astype(np.int64),
    "xor": _BYTES,
}


class Extra(NamedTuple):
    """A byte that no frame carries: one constant, or one of sixteen by the counter."""

    values: tuple[int, ...]
    counter: Place | None = None


# A byte's number, "id", "length", a signal, or an extra byte.
Term = int | str | Place | Extra


def reflected(values: Integers, width: int) -> Integers:
    return sum(((values >> bit & 1) << width - 1 - bit for bit in range(width)), np.zeros_like(values))


MIRRORED = reflected(_BYTES, 8)


@cache
def crc_table(polynomial: int, width: int) -> Integers:
    """For a register that runs in the top bits of sixteen."""
    table = _BYTES << 8
    for _ in range(8):
        table = (table << 1 ^ (table >> 15) * (polynomial << 16 - width)) & 0xFFFF
    return table


def bytes_of(term: Term, rest: Bytes, frame_id: FrameId) -> list[Integers]:
    """`rest` has zeros for the checksum."""
    if isinstance(term, int):
        return [rest[:, term].astype(np.int64)]
    if isinstance(term, Place):
        values = term.read(rest)
        return [values >> shift & 0xFF for shift in range(0, term.width, 8)]
    if isinstance(term, Extra):
        return [np.array(term.values)[term.counter.read(rest) & 15 if term.counter else np.zeros(len(rest), int)]]
    numbers = frame_id[0].to_bytes(4 if frame_id[1] else 2, "little") if term == "id" else [rest.shape[1]]
    return [np.full(len(rest), each) for each in numbers]


def data_bytes(place: Place, length: int) -> tuple[int, ...]:
    """What "data" stands for."""
    return tuple(at for at in range(length) if place.masks.get(at) != 0xFF)


@dataclass(frozen=True)
class Scheme:
    place: Place
    algorithm: str
    over: tuple[Term, ...]
    start: int = 0
    subtract: bool = False
    polynomial: int = 0
    is_reflected: bool = False
    final_xor: int = 0

    @property
    def method(self) -> tuple[str, bool, int, bool]:
        return self.algorithm, self.subtract, self.polynomial, self.is_reflected

    @property
    def covered(self) -> list[int | Place]:
        return [term for term in self.over if isinstance(term, int | Place)]

    def covers_all(self, length: int) -> bool:
        return tuple(self.covered) == data_bytes(self.place, length)

    def total(self, data: Bytes, frame_id: FrameId) -> Integers:
        """Before the final xor, and before it is cut to the checksum's width."""
        rest, width = self.place.blanked(data), self.place.width
        columns = [column for term in self.over for column in bytes_of(term, rest, frame_id)]
        value = np.full(len(data), self.start)
        if self.algorithm == "crc":
            table, value = crc_table(self.polynomial, width), value << 16 - width
            for column in columns:
                value = table[value >> 8 ^ (MIRRORED[column] if self.is_reflected else column)] ^ (value & 0xFF) << 8
            return reflected(value, 16) if self.is_reflected else value >> 16 - width
        for column in columns:
            weight = WEIGHTS[self.algorithm][column]
            value = value ^ weight if self.algorithm == "xor" else value - weight if self.subtract else value + weight
        return value

    def compute(self, data: Bytes, frame_id: FrameId) -> Integers:
        return (self.total(data, frame_id) ^ self.final_xor) & (1 << self.place.width) - 1

    def _over_text(self, length: int) -> list[str]:
        items: list[str] = []
        for is_byte, group in groupby(self.over, lambda term: isinstance(term, int)):
            terms = list(group)
            if not is_byte:
                items += map(_term_text, terms)
            elif tuple(terms) == data_bytes(self.place, length):
                items.append('"data"')
            else:
                numbers = [term for term in terms if isinstance(term, int)]
                for _, pairs in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
                    run = [number for _, number in pairs]
                    items.append(f'"{run[0]}-{run[-1]}"' if run[1:] else str(run[0]))
        return items

    def line(self, length: int) -> str:
        over = self._over_text(length)
        keys = {
            "signal": self.place.text,
            "algorithm": f'"{self.algorithm}"',
            "polynomial": _hex(self.polynomial),
            "reflected": "true" * self.is_reflected,
            "over": f"[{', '.join(over)}]" * (over != ['"data"']),
            "start": _hex(self.start),
            "subtract": "true" * self.subtract,
            "final_xor": _hex(self.final_xor),
        }
        return f"checksum = {{ {', '.join(f'{key} = {value}' for key, value in keys.items() if value)} }}"


def _hex(number: int) -> str:
    return f"0x{number:02X}" if number else ""


def byte_list(values: tuple[int, ...]) -> str:
    return f"[{', '.join(f'0x{each:02X}' for each in values)}]"


def _term_text(term: Term) -> str:
    if isinstance(term, Extra):
        if term.counter:
            return f"{{ by_counter = {byte_list(term.values)} }}"
        return f"{{ constant = 0x{term.values[0]:02X} }}"
    return term.text if isinstance(term, Place) else json.dumps(term)
