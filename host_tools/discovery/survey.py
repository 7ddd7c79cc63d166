"""What the bits of a log are, before any mark is looked at. It is made once, for any number of searches."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from canvhal.host_tools.discovery.cutting import cuts_of
from canvhal.host_tools.discovery.field import Field, Page
from canvhal.host_tools.discovery.pages import pages_of
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.schemes import find_protection
from canvhal.host_tools.traffic.capture import Capture, Channel, Report, Stream

_SHORTEST_SIGNED = 6


def _stream_of(clue: Clue) -> Stream | None:
    message = clue.ref.owner.message
    streams = clue.channel.streams if clue.channel else {}
    if stream := streams.get((message.frame_id, message.is_extended_frame)):
        return stream
    # A J1939 message matches by its group, whoever sends it.
    group = message.frame_id >> 8 & 0x3FFFF
    alike = (each for each in streams.values() if each.is_extended and each.id >> 8 & 0x3FFFF == group)
    stream = next(alike, None) if message.is_extended_frame else None
    return None if stream is None or clue.is_absent else stream


class Survey:
    def __init__(self, capture: Capture, clues: Iterable[Clue] = (), report: Report = lambda _: None) -> None:
        self.capture, self._clues = capture, list(clues)
        self.streams: list[tuple[Channel, Stream]] = [
            (channel, stream)
            for channel in capture.channels.values()
            for stream in channel.streams.values()
            if stream.data.shape[1]
        ]
        self._aside: dict[Stream, frozenset[int]] = {}
        self._pages: dict[Stream, list[Page]] = {}
        self._frames: dict[tuple[Stream, Page], Stream] = {}
        self._levels: dict[tuple[Stream, Page | None], dict[int, int]] = {}
        self._cut: dict[Stream, list[Field]] = {}
        self._channels = {stream: channel for channel, stream in self.streams}
        for done, (_, stream) in enumerate(self.streams, 1):
            self._aside[stream] = find_protection(stream, None).bits
            self._pages[stream] = pages_of(stream, self._aside[stream])
            report(done / len(self.streams))

    def aside(self, stream: Stream) -> frozenset[int]:
        """The bits of its counter and its checksum, numbered as in a DBC."""
        return self._aside.get(stream, frozenset())

    def pages(self, stream: Stream) -> list[Page]:
        """Empty unless it is multiplexed. Some of its bits may still be the same signal on every page."""
        return self._pages.get(stream, [])

    def frames(self, stream: Stream, page: Page | None) -> Stream:
        """Those of one page."""
        if page is None:
            return stream
        if (stream, page) not in self._frames:
            rows = (stream.field(page.start, page.length) == page.value) & (stream.lengths > page.start // 8)
            parts = stream.times[rows], stream.lengths[rows], stream.data[rows]
            self._frames[stream, page] = Stream(stream.id, stream.is_extended, *parts)
        return self._frames[stream, page]

    def taken(self, stream: Stream) -> frozenset[int]:
        """The bits that no field of a page can have: those set aside, and its multiplexer."""
        return self.aside(stream).union(*(range(each.start, each.start + each.length) for each in self.pages(stream)))

    def levels(self, stream: Stream, page: Page | None) -> dict[int, int]:
        """The bits that never change, with their values."""
        if (stream, page) not in self._levels:
            frames = self.frames(stream, page)
            data = frames.data[frames.lengths >= frames.length, : frames.length]
            ever, always = (
                np.unpackbits(each.reduce(data), bitorder="little") for each in (np.bitwise_or, np.bitwise_and)
            )
            self._levels[stream, page] = {bit: int(ever[bit]) for bit in np.flatnonzero(ever == always).tolist()}
        return self._levels[stream, page]

    def is_big_endian(self, channel: Channel, stream: Stream) -> bool:
        """Whether most of its numbers are, or else most of its channel's."""
        votes = self._order_votes
        return sum(votes[each] for each in channel.streams.values()) + 3 * votes[stream] >= 0

    @cached_property
    def _order_votes(self) -> Counter[Stream]:
        votes = Counter[Stream]()
        for stream, big_endian in {(each.stream, each.big_endian) for each in self.fields if each.length > 9}:
            votes[stream] += 2 * big_endian - 1
        return votes

    @cached_property
    def signals(self) -> list[Field]:
        """The database's signals whose messages are in the log."""
        found = []
        for clue in self._clues:
            if clue.channel and (stream := _stream_of(clue)):
                signal = clue.signal
                layout = signal.start, signal.length, signal.byte_order == "big_endian", signal.is_signed
                found.append(Field(clue.channel, stream, *layout, clue=clue))
        return found

    @cached_property
    def fields(self) -> list[Field]:
        """What may be numbers, each with only the bits that changed in the log. They overlap."""
        return [field for _, stream in self.streams for field in self.fields_of(stream)]

    def fields_of(self, stream: Stream) -> list[Field]:
        if stream not in self._cut:
            channel, pages = self._channels[stream], (None, *self.pages(stream))
            self._cut[stream] = [field for page in pages for field in self._fields(channel, stream, page)]
        return self._cut[stream]

    def _fields(self, channel: Channel, stream: Stream, page: Page | None) -> Iterator[Field]:
        frames = self.frames(stream, page)
        if len(frames.times) < 2 or not frames.length:
            return
        for cut in cuts_of(
            frames.data[frames.lengths >= frames.length, : frames.length],
            self.taken(stream) if page else self.aside(stream),
        ):
            yield Field(channel, stream, *cut, page=page)
            if cut.length >= _SHORTEST_SIGNED and _crosses_zero(frames, *cut):
                yield Field(channel, stream, *cut, is_signed=True, page=page)


def _crosses_zero(frames: Stream, start: int, length: int, big_endian: bool) -> bool:
    """Whether its top bit changes as a sign does: between small numbers of both signs."""
    top = start if big_endian else start + length - 1
    rows = np.flatnonzero(np.diff(frames.data[:, top // 8] >> top % 8 & 1))[:200]
    rows = np.concatenate([rows, rows + 1])
    around = Stream(frames.id, frames.is_extended, frames.times[rows], frames.lengths[rows], frames.data[rows])
    if not len(rows) or np.mean(np.abs(around.field(start, length, big_endian, True)) < 1 << length - 3) <= 0.7:
        return False
    # The last codes of a number without a sign mean "no value".
    return bool(frames.field(start, length, big_endian, True).min() < -3)
