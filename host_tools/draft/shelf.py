"""The databases that `--dbc` names. Of those in a folder, only ids and lengths are read at first."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from canvhal.gateway import code_pages
from canvhal.gateway.database.dbc.layout import UNASSIGNED_SIGNALS
from canvhal.gateway.database.dbc.model import EXTENDED_FLAG
from canvhal.gateway.database.loading import MAX_BYTES, Buses, load_buses, only_bus
from canvhal.gateway.database.model import LoadedDatabase, Outline
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.logs.tokenizer import NamedId
from canvhal.gateway.text import decode_text, read_limited

MAX_DATABASES = 2000
MAX_FOLDER_ENTRIES = 200_000
MAX_FOLDER_BYTES = 1 << 30
_SUFFIXES = (".dbc", ".kcd", ".sym", ".arxml")
_MESSAGE = re.compile(r"\n[ \t]*+BO_[ \t]++(?:([0-9]{1,10})[ \t]++(\w++)[ \t]*+:[ \t]*+([0-9]{1,4}))?")
_IMPORT = re.compile(r'CM_\s*+"IMPORT ++([^"\n/]+)"')


@dataclass(eq=False)
class Entry:
    """One bus of one file."""

    path: Path
    # How people are told of it.
    label: str
    # Whether the user named it, and not just its folder.
    is_named: bool
    # Those of a scan lack their signals.
    outlines: list[Outline]
    load: Callable[[], LoadedDatabase]
    # Its name, if the file has other buses too.
    bus: str = ""

    @cached_property
    def loaded(self) -> LoadedDatabase:
        return self.load()


@dataclass
class Shelf:
    entries: list[Entry] = field(default_factory=list)
    # Why each file or folder that could not be read was passed over.
    skipped: list[str] = field(default_factory=list)
    has_folder: bool = False

    @property
    def is_one_file(self) -> bool:
        return not self.has_folder and len({each.path for each in self.entries}) == 1


def message_names(entries: list[Entry]) -> set[NamedId]:
    return {(one.name, one.id, one.is_extended) for each in entries for one in each.outlines if one.id is not None}


def _databases_in(folder: Path, skipped: list[str]) -> Iterator[Path]:
    """Hidden names, such as .git, are passed over. Links are followed, and a folder is entered once.

    They are sorted as text, as Windows' paths would sort without regard to case.
    """
    waiting, seen, count, databases, size = [folder], {os.path.realpath(folder)}, 0, 0, 0
    while waiting:
        try:
            children = sorted((each for each in waiting.pop(0).iterdir() if not each.name.startswith(".")), key=str)
        except OSError as error:
            skipped.append(f"{error.filename}: {error.strerror}")
            continue
        for path in children:
            count += 1
            if os.path.isdir(path):
                waiting += [path] * ((real := os.path.realpath(path)) not in seen)
                seen.add(real)
            elif path.suffix.lower() in _SUFFIXES and os.path.isfile(path):
                databases, size = databases + 1, size + os.path.getsize(path)
                yield path
            elif path.suffix.lower() in _SUFFIXES:
                skipped.append(f"{path}: not a plain file")
            if count > MAX_FOLDER_ENTRIES or databases > MAX_DATABASES or size > MAX_FOLDER_BYTES:
                raise CanvhalError(
                    f"{folder}: over the limit of {MAX_FOLDER_ENTRIES:,} files, or of {MAX_DATABASES:,} databases "
                    f"with {MAX_FOLDER_BYTES >> 30} GiB in all. Give a folder inside it."
                )


class _Scanner:
    """Finds a DBC's messages far sooner than loading it does."""

    def __init__(self) -> None:
        self._files: dict[Path, tuple[list[Outline] | None, list[Path]]] = {}
        self.imported: set[Path] = set()

    def _own(self, path: Path) -> tuple[list[Outline] | None, list[Path]]:
        text = "\n" + decode_text(read_limited(path, MAX_BYTES))
        imports = [each for name in _IMPORT.findall(text) if os.path.isfile(each := path.parent / name.strip())]
        rows = _MESSAGE.findall(text)
        if not all(number for number, _, _ in rows):
            return None, imports
        outlines = [
            Outline(name, [], int(number) & ~EXTENDED_FLAG, int(number) > 0x7FF, int(length))
            for number, name, length in rows
            if name != UNASSIGNED_SIGNALS
        ]
        return outlines, imports

    def outlines(self, path: Path) -> list[Outline]:
        """With its imports'. Empty for a file so odd that it has to be loaded."""
        paths, found, is_plain = [path.resolve()], list[Outline](), True
        for each in paths:
            if each not in self._files:
                self._files[each] = self._own(each)
            own, imports = self._files[each]
            found, is_plain = found + (own or []), is_plain and own is not None
            paths += [real for real in dict.fromkeys(one.resolve() for one in imports) if real not in paths]
        self.imported.update(paths[1:])
        return found if is_plain else []


def _loaded_entries(path: Path, label: str, is_named: bool, buses: Buses) -> Iterator[Entry]:
    for load in buses.values():
        loaded = load()
        own_label = label + f" (bus {loaded.bus})" * bool(loaded.bus)
        entry = Entry(path, own_label, is_named, loaded.outlines, load, loaded.bus)
        entry.loaded = loaded
        yield entry


def _folder_entries(folder: Path, encoding: str | None, skipped: list[str]) -> list[Entry]:
    scanner, entries = _Scanner(), list[Entry]()

    def loader(path: Path) -> Callable[[], LoadedDatabase]:
        return lambda: next(iter(load_buses(path, encoding).values()))()

    for path in _databases_in(folder, skipped):
        label = path.relative_to(folder).as_posix()
        try:
            if path.suffix.lower() == ".dbc" and (outlines := scanner.outlines(path)):
                entries.append(Entry(path, label, False, outlines, loader(path)))
            else:
                entries += _loaded_entries(path, label, False, load_buses(path, encoding))
        except CanvhalError as error:
            skipped.append(str(error))
    # As in opendbc, such a file is only a part of those that import it.
    return [each for each in entries if not (each.path.name[0] == "_" and each.path.resolve() in scanner.imported)]


def read_shelf(paths: list[Path], dbc_bus: str | None = None, encoding: str | None = None) -> Shelf:
    """A file that is given twice, or also by its folder, counts once. `dbc_bus` picks in files with several buses."""
    if encoding:
        code_pages.codec_for(encoding)
    folders = [path for path in paths if os.path.isdir(path)]
    shelf = Shelf(has_folder=bool(folders))
    files = {os.path.realpath(path): path for path in paths if path not in folders}.values()
    names = [path.name for path in files]
    for path in files:
        buses = load_buses(path, encoding)
        buses = only_bus(path, buses, dbc_bus) if len(buses) > 1 or len(paths) == 1 else buses
        shelf.entries += _loaded_entries(
            path, path.name if names.count(path.name) == 1 else path.as_posix(), True, buses
        )
    for folder in folders:
        entries = _folder_entries(folder, encoding, shelf.skipped)
        if not entries:
            reason = f" that can be read: {shelf.skipped[-1]}" if shelf.skipped else f" ({', '.join(_SUFFIXES)})"
            raise CanvhalError(f"{folder}: holds no database{reason}")
        shelf.entries += entries
    distinct: dict[tuple[str, str], Entry] = {}
    for entry in shelf.entries:
        distinct.setdefault((os.path.realpath(entry.path), entry.bus), entry)
    shelf.entries = list(distinct.values())
    if dbc_bus and len(paths) + len(folders) > 1:
        if all(each.bus != dbc_bus for each in shelf.entries):
            raise CanvhalError(f"none of the databases has several buses, of which one is '{dbc_bus}'")
        shelf.entries = [each for each in shelf.entries if each.bus in ("", dbc_bus)]
    return shelf
