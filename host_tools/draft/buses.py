"""The buses of a draft, each with its databases and its channel of the log."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from canvhal.gateway.database.model import LoadedDatabase
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.profile.signals import SignalIndex
from canvhal.gateway.profile.tables import Tables
from canvhal.host_tools.draft.choice import ChosenBus
from canvhal.host_tools.draft.toml_text import comment, quoted
from canvhal.host_tools.evidence.clue import Clue, clues_of
from canvhal.host_tools.traffic.capture import Channel

_MOST_STEPS_UP = 2
_NAMES_SHOWN = 8


@dataclass
class DraftBus:
    name: str
    channel: Channel | None
    is_j1939: bool = False
    databases: list[LoadedDatabase] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    encoding: str | None = None
    # The files that barely fit.
    distant: list[Path] = field(default_factory=list)

    @property
    def has_namesakes(self) -> bool:
        """Whether two of its files give a message the same name, which no profile could then tell apart."""
        names = [name for loaded in self.databases for name in {each.name for each in loaded.outlines}]
        return len(set(names)) < len(names)

    def add_to(self, index: SignalIndex, number: int) -> None:
        for loaded in self.databases:
            index.add(number, self.name, loaded, self.has_namesakes)

    def losses(self) -> Iterator[str]:
        """A sentence for each file that gives way to those before it."""
        self.add_to(index := SignalIndex(), 0)
        for loaded in self.databases:
            kept = {owner.place for owner in index.messages if owner.origin is loaded}
            if lost := [each.name for place, each in enumerate(loaded.outlines) if place not in kept]:
                names = ", ".join(lost[:_NAMES_SHOWN]) + ", ..." * (len(lost) > _NAMES_SHOWN)
                yield f"Not read from {loaded.path.name}, as an earlier file has that name or id: {names}."

    @property
    def _is_fd(self) -> bool:
        if self.channel:
            return any(each.length > 8 for each in self.channel.streams.values())
        return not self.is_j1939 and any(one.length > 8 for each in self.databases for one in each.outlines)

    @property
    def comments(self) -> list[str]:
        return [line for note in self.notes for line in comment(note)]

    def database_lines(self, folder: Path | None) -> list[str]:
        """Paths are relative to the folder where they lie near it."""
        files = [quoted(_path_from(folder, each.path)) for each in self.databases]
        keys = {"dbc_bus": next((each.bus for each in self.databases if each.bus), None), "encoding": self.encoding}
        is_elsewhere = folder and any(each.path.resolve().anchor != folder.resolve().anchor for each in self.databases)
        return [
            *["# On another drive. For another machine, copy the file beside it."] * bool(is_elsewhere),
            f"dbc = [{', '.join(files)}]" if files[1:] else f"dbc = {files[0]}",
            *(f"{key} = {quoted(value)}" for key, value in keys.items() if value),
        ]

    def lines(self, folder: Path | None) -> list[str]:
        return [
            *self.comments,
            f"[bus.{self.name}]",
            *self.database_lines(folder),
            *["first_dbc_wins = true"] * self.has_namesakes,
            f"interface = {quoted(self.channel.name if self.channel else 'can0')}",
            *['protocol = "j1939"'] * self.is_j1939,
            f"# bitrate = {250000 if self.is_j1939 else 500000} # `canvhal deploy` needs it",
            *["# data_bitrate = 2000000 # and this, as the bus has CAN FD frames"] * self._is_fd,
        ]


def _path_from(folder: Path | None, file: Path) -> str:
    file = file.resolve()
    if "\\" in file.as_posix():
        raise CanvhalError(f"{file}: a profile cannot hold this name, as it takes a backslash for a slash. Rename it.")
    if folder is None or folder.resolve().anchor != file.anchor:
        return file.as_posix()
    relative = Path(os.path.relpath(file, folder.resolve()))
    if relative.parts.count("..") > _MOST_STEPS_UP:
        return file.as_posix()
    return "./" * relative.parts[0].startswith("~") + relative.as_posix()


def bus_for(buses: list[DraftBus], channel: Channel | None, encoding: str | None = None) -> DraftBus:
    """It is added if the channel has none yet."""
    if not any(bus.channel is channel for bus in buses):
        buses.append(DraftBus(f"bus{len(buses) + 1}" if buses else "main", channel, encoding=encoding))
    return next(bus for bus in buses if bus.channel is channel)


def grouped(chosen: list[ChosenBus], encoding: str | None) -> list[DraftBus]:
    buses: list[DraftBus] = []
    for each in chosen:
        bus = bus_for(buses, each.channel, encoding)
        bus.databases.append(each.loaded)
        bus.notes += each.notes
        bus.distant += [each.loaded.path] * each.is_distant
        bus.is_j1939 |= each.is_j1939
    return buses


def clues_on(buses: list[DraftBus]) -> list[Clue]:
    index, tables = SignalIndex(), Tables()
    for number, bus in enumerate(buses):
        bus.add_to(index, number)
        if bus.is_j1939:
            tables.match_by_pgn([owner for owner in index.messages if owner.bus == number])
    return clues_of(index, {number: bus.channel for number, bus in enumerate(buses) if bus.channel}, tables.options)
