"""Some bits of a message, which may be a signal."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from canvhal.gateway.database.geometry import bits_at
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.traffic.arrays import Flags
from canvhal.host_tools.traffic.capture import Channel, Stream


class Page(NamedTuple):
    """The frames in which a multiplexer, which is little-endian, has one value."""

    start: int
    length: int
    value: int


@dataclass(frozen=True)
class Field:
    channel: Channel
    stream: Stream
    # As in a DBC.
    start: int
    length: int
    big_endian: bool = False
    is_signed: bool = False
    page: Page | None = None
    # Set if it is a signal of a database.
    clue: Clue | None = None

    @property
    def bits(self) -> list[int]:
        return bits_at(self.start, self.length, self.big_endian)

    @property
    def rows(self) -> Flags:
        """The stream's frames that hold it."""
        held = self.stream.lengths > max(self.bits) // 8
        return held & (self.stream.field(*self.page[:2]) == self.page.value) if self.page else held

    def raws(self) -> Trace:
        """It is not kept, as a log has many fields."""
        if self.clue and self.clue.series is not None:
            times, raws, is_error = self.clue.series
            return Trace(times, np.where(is_error, np.nan, raws))
        rows, codes = self.rows, self.stream.field(self.start, self.length, self.big_endian, self.is_signed)
        return Trace(self.stream.times[rows], codes[rows].astype(float))

    def __str__(self) -> str:
        if self.clue:
            return self.clue.name
        layout = f"{self.start}|{self.length}@{int(not self.big_endian)}{'-' if self.is_signed else '+'}"
        return f"0x{self.stream.id:03X} {layout}" + (f" on page {self.page.value}" if self.page else "")
