"""The bits of a log that are calm enough to be a state's, message by message and page by page."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from weakref import WeakKeyDictionary

import numpy as np

from canvhal.host_tools.discovery.cutting import rising_bits
from canvhal.host_tools.discovery.field import Field, Page
from canvhal.host_tools.discovery.states.spells import Spells, joined
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.traffic.arrays import Bytes, Floats, Integers
from canvhal.host_tools.traffic.capture import Channel, Stream

Bits = tuple[int, ...]
# A turn signal's lamp in ten minutes of town traffic stays below this.
_MOST_CHANGES = 1000
# More changes than a bouncing contact makes, and quicker than a hand.
_BOUNCES, _QUICKEST_S = 16, 0.12
_LONGEST_ACROSS_BYTES = 4
# No lever has more.
_MOST_POSITIONS = 12


@dataclass(eq=False)
class Sheet:
    """The frames of one message, or of one of its pages."""

    channel: Channel
    stream: Stream
    page: Page | None
    times: Floats
    period: float
    # The bits that change, but seldom, and those that never do.
    calm: dict[int, Spells]
    constant: dict[int, int]
    # The calm bits that seem to be the upper ones of a measurement.
    numeric: set[int] = field(default_factory=set)
    _spells: dict[Bits, Spells] = field(default_factory=dict)

    def spells(self, bits: Bits) -> Spells:
        """Of the code that has the first of these bits as its lowest."""
        if bits not in self._spells:
            end = next(iter(self.calm.values())).end
            parts = [self.calm.get(bit) or Spells([float(self.times[0])], [self.constant[bit]], end) for bit in bits]
            self._spells[bits] = joined(parts, range(len(bits))) if len(bits) > 1 else parts[0]
        return self._spells[bits]

    def fields(self, bits: Bits) -> list[Field]:
        runs = (list(run) for _, run in groupby(enumerate(bits), lambda each: each[1] - each[0]))
        return [Field(self.channel, self.stream, run[0][1], len(run), page=self.page) for run in runs]

    def changes(self, bits: Bits) -> set[float]:
        return {time for bit in bits if bit in self.calm for time in self.calm[bit].changes}

    @cached_property
    def codes(self) -> set[Bits]:
        """The runs whose bits hang together, by changing in the same frames."""
        return set(filter(self._is_one_code, self.runs))

    def _is_one_code(self, bits: Bits) -> bool:
        first, *left = (bit for bit in bits if bit in self.calm)
        changes = self.changes((first,))
        while linked := [bit for bit in left if self.share(bit, changes) >= 0.3]:
            left, changes = [bit for bit in left if bit not in linked], changes | self.changes(tuple(linked))
        return not left

    def share(self, bit: int, changes: set[float]) -> float:
        """Of a bit's changes, those that are among these."""
        return len(changes.intersection(own := self.calm[bit].changes)) / len(own)

    @cached_property
    def runs(self) -> list[Bits]:
        """Neighbouring bits that begin and end with a calm one, the shortest first."""
        found = set()
        for order in (rising_bits(self.stream.data.shape[1], big_endian) for big_endian in (False, True)):
            for first in (at for at, bit in enumerate(order) if bit in self.calm):
                for last, bit in enumerate(order[first : first + 8], first):
                    is_across = bit // 8 != order[first] // 8
                    if not self.is_usable(bit) or (is_across and last - first >= _LONGEST_ACROSS_BYTES):
                        break
                    if last > first and self.numeric.intersection((bit, order[first])):
                        break
                    if bit in self.calm:
                        found.add(tuple(order[first : last + 1]))
        few = (bits for bits in found if len(bits) < 4 or len({*self.spells(bits).codes}) <= _MOST_POSITIONS)
        return sorted(few, key=lambda bits: (len(bits), bits))

    def is_usable(self, bit: int) -> bool:
        return bit in self.calm or bit in self.constant


def is_calm(changes: Floats) -> bool:
    count = len(changes)
    return count <= _BOUNCES or (count <= _MOST_CHANGES and float(np.median(np.diff(changes))) > _QUICKEST_S)


def _is_carried(data: Bytes, bit: int, rows: Integers, taken: frozenset[int]) -> bool:
    """Whether the bits below it count through many codes, and turn over whenever it changes, as in a number."""
    for order in (rising_bits(data.shape[1], big_endian) for big_endian in (False, True)):
        below = order[: order.index(bit)][-3:]
        if len(below) < 3 or taken.intersection(below):
            continue
        flips = [(data[rows, each // 8] ^ data[rows - 1, each // 8]) >> each % 8 & 1 for each in below[1:]]
        if np.mean(flips[1]) > 0.85 and np.mean(flips[0]) > 0.6:
            sample = data[:: 1 + len(data) // 4000]
            codes = sum((sample[:, each // 8] >> each % 8 & 1) << at for at, each in enumerate([*below, bit]))
            if np.count_nonzero(np.bincount(codes)) > 8:
                return True
    return False


def _sheet(survey: Survey, channel: Channel, stream: Stream, page: Page | None, taken: frozenset[int]) -> Sheet:
    frames = survey.frames(stream, page)
    is_whole = frames.lengths >= frames.length
    times, data = frames.times[is_whole], frames.data[is_whole, : frames.length]
    sheet = Sheet(channel, stream, page, times, frames.period, {}, {})
    for byte, column in enumerate(np.ascontiguousarray(data.T)):
        rows = np.flatnonzero(flips := column[1:] ^ column[:-1])
        for bit in {*range(8 * byte, 8 * byte + 8)} - taken:
            changed, first = rows[flips[rows] & 1 << bit % 8 > 0] + 1, int(column[0]) >> bit % 8 & 1
            if not len(changed):
                sheet.constant[bit] = first
            elif is_calm(times[changed]):
                codes = [first ^ count & 1 for count in range(len(changed) + 1)]
                sheet.calm[bit] = Spells(times[[0, *changed]].tolist(), codes, survey.capture.duration)
                if _is_carried(data, bit, changed, taken):
                    sheet.numeric.add(bit)
    return sheet


def _sheets(survey: Survey) -> Iterator[Sheet]:
    for channel, stream in survey.streams:
        yield (whole := _sheet(survey, channel, stream, None, survey.taken(stream)))
        for page in survey.pages(stream):
            yield _sheet(survey, channel, stream, page, survey.taken(stream).union(whole.calm))


_MADE: WeakKeyDictionary[Survey, list[Sheet]] = WeakKeyDictionary()


def sheets_of(survey: Survey) -> list[Sheet]:
    """Those in which something changes."""
    if survey not in _MADE:
        _MADE[survey] = [sheet for sheet in _sheets(survey) if sheet.calm]
    return _MADE[survey]
