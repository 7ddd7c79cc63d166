"""A database as the rest of the program sees it. A message is read in full only when it is needed."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from cantools.database.can import Database, Message

from canvhal.gateway.database.details import details_of
from canvhal.gateway.database.findings import Defect, Note
from canvhal.gateway.database.geometry import end_of, overlaps

# A message's name and a signal's. A signal of "" means the message, or all of its signals.
Key = tuple[str, str]


class Outline(NamedTuple):
    """What is known of every message from the start."""

    name: str
    signal_names: list[str]
    # None if the file gives it no CAN id.
    id: int | None
    is_extended: bool
    length: int

    @property
    def extended_id(self) -> int | None:
        return self.id if self.is_extended else None


@dataclass(eq=False)
class _Batch:
    read: Callable[[], list[Message]]
    kept: list[Message] | None = None
    is_checked: bool = False


@dataclass
class LoadedDatabase:
    path: Path
    source: bytes
    # In the order of their lines. None changes a signal's layout or scale.
    repairs: list[Note] = field(default_factory=list)
    # These two are complete for the messages that have been read.
    defects: dict[Key, Defect] = field(default_factory=dict)
    # Oddities that leave each signal's value well defined.
    warnings: list[Note] = field(default_factory=list)
    lines: dict[Key, int] = field(default_factory=dict)
    # The names that the file gives to what had to be told apart by a number.
    shared_names: dict[Key, str] = field(default_factory=dict)
    # The names that the file gives to what an expression cannot spell.
    written_names: dict[Key, str] = field(default_factory=dict)
    # Its name, if the file has other buses too.
    bus: str = ""
    # The content of each file that this one takes in. None for one that is not there.
    imports: dict[Path, bytes | None] = field(default_factory=dict)
    # Why its text may have been misread, if so.
    doubts: list[Note] = field(default_factory=list)
    missing_imports: list[Note] = field(default_factory=list)
    outlines: list[Outline] = field(default_factory=list)
    # Builds the messages at some places without their batches, and without attributes such as the protocol.
    sketch: Callable[[list[int]], list[Message]] | None = None
    # For each outline: the batch that its message is in, and its place there.
    _places: list[tuple[_Batch, int]] = field(default_factory=list)

    def add_batch(self, outlines: list[Outline], read: Callable[[], list[Message]]) -> None:
        batch = _Batch(read)
        self.outlines += outlines
        self._places += [(batch, at) for at in range(len(outlines))]

    def add_messages(self, messages: list[Message]) -> None:
        outlines = [
            Outline(each.name, [one.name for one in each.signals], each.frame_id, each.is_extended_frame, each.length)
            for each in messages
        ]
        self.add_batch(outlines, lambda: messages)

    def _read(self, batch: _Batch) -> list[Message]:
        messages = batch.kept or batch.read()
        for message in () if batch.is_checked else messages:
            self._check_geometry(message)
        batch.is_checked = True
        return messages

    def message(self, place: int) -> Message:
        """By its outline's place. It is the same object each time."""
        batch, at = self._places[place]
        batch.kept = self._read(batch)
        return batch.kept[at]

    def excerpt(self, places: list[int]) -> "LoadedDatabase":
        """Only these messages, for a quick look at their signals."""
        part = replace(self, defects={**self.defects}, warnings=[], outlines=[], sketch=None, _places=[])
        read = self.sketch or (lambda places: [self.message(place) for place in places])
        part.add_batch([self.outlines[place] for place in places], lambda: read(places))
        return part

    def each_message(self) -> Iterator[Message]:
        """Without keeping them."""
        for batch in dict.fromkeys(batch for batch, _ in self._places):
            yield from self._read(batch)

    @cached_property
    def database(self) -> Database:
        return Database([self.message(place) for place in range(len(self.outlines))], strict=False)

    def _check_geometry(self, message: Message) -> None:
        sound = []
        for signal in message.signals:
            key = message.name, signal.name
            line = self.lines.get(key, 0)
            if key in self.defects:
                continue
            if end_of(signal) > message.length:
                text = f"it needs {end_of(signal)} bytes, and its message has {message.length}"
                self.defects[key] = Defect(line, text, ("start", "length"))
            elif signal.scale == 0:
                self.defects[key] = Defect(line, "its scale is 0", ("scale",))
            else:
                sound.append(signal)
        pdus = defaultdict(list)
        for signal in sound:
            pdus[details_of(signal).contained].append(signal)
        for signal, other in (pair for signals in pdus.values() for pair in overlaps(message, signals)):
            line = self.lines.get((message.name, signal.name), 0)
            self.warnings.append(Note(line, f"{message.name}.{signal.name} overlaps {other.name}"))
