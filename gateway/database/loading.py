"""Loads one CAN database file. A DBC goes to cantools by way of the repair step."""

import logging
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import cantools.database
from cantools.database.can import Database, Message
from cantools.database.errors import UnsupportedDatabaseFormatError

from canvhal.gateway import code_pages
from canvhal.gateway.database.assembly import build_messages
from canvhal.gateway.database.coding import Coding
from canvhal.gateway.database.dbc.imports import Importer
from canvhal.gateway.database.dbc.model import EXTENDED_FLAG, DbcFile, DbcMessage, Named
from canvhal.gateway.database.dbc.repair import repair_dbc
from canvhal.gateway.database.dbc.writer import write_dbc
from canvhal.gateway.database.details import DetailedSignal, Details
from canvhal.gateway.database.findings import ImportedLine, Note, place_of
from canvhal.gateway.database.model import Key, LoadedDatabase, Outline
from canvhal.gateway.errors import CanvhalError, did_you_mean
from canvhal.gateway.text import decode_text, read_limited, sniff_encoding

MAX_BYTES = 32 << 20
_HEAD_BYTES = 1 << 16
# cantools takes a hundred times a file's size to parse it, so it gets this many messages and signals at a time.
_BATCH_SIZE = 300

# By its name in the file, a function that reads each bus. The only bus of a DBC or SYM file is "".
Buses = dict[str, Callable[[], LoadedDatabase]]

# All that cantools warns of in a DBC is namesakes, which are among the repairs.
logging.getLogger("cantools").addHandler(logging.NullHandler())


def _format_of(path: Path, head: str) -> str:
    head = head.lstrip()
    if re.search(r"(?i)<!DOCTYPE html|<html\b", head[:4096]) and head.startswith("<"):
        raise CanvhalError(f"{path}: this is a web page. Download the raw file instead.")
    if head.startswith("<") and not head.startswith("<<"):
        return "kcd" if re.search(r"<(\w+:)?NetworkDefinition\b", head) else "arxml"
    return "sym" if re.search(r"(?im)^[ \t]*FormatVersion\s*=", head) else "dbc"


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except CanvhalError as error:
        raise CanvhalError(f"{path}: {error}") from None


def _decode(loaded: LoadedDatabase, encoding: str | None, source: bytes, path: Path) -> str:
    """Of the database's own file, or of one that it imports."""
    decoded = code_pages.decode(source, encoding)
    line = decoded.line if path == loaded.path else ImportedLine(decoded.line, path)
    if wide := sniff_encoding(source):
        text = "dropped the byte order mark" if wide == "utf-8-sig" else f"read as {wide.upper()}"
        loaded.repairs.append(Note(line, text))
    elif decoded.code_page and not encoding:
        loaded.repairs.append(Note(line, f"this is not UTF-8; read such text as {decoded.code_page}"))
    if decoded.rival:
        loaded.doubts.append(Note(line, f"read as {decoded.code_page}, but may be {decoded.rival}. Give `encoding`"))
    elif decoded.code_page and encoding and "\ufffd" in decoded.text:
        loaded.doubts.append(Note(line, f"some of the text from here on is not {encoding}"))
    return decoded.text


def _batches(messages: list[DbcMessage]) -> Iterator[list[DbcMessage]]:
    batch, size = list[DbcMessage](), 0
    for message in messages:
        if batch and size + len(message.signals) >= _BATCH_SIZE:
            yield batch
            batch, size = [], 0
        batch.append(message)
        size += 1 + len(message.signals)
    if batch:
        yield batch


def _read_batch(path: Path, file: DbcFile, batch: list[DbcMessage]) -> list[Message]:
    try:
        database = cantools.database.load_string(write_dbc(file, batch), "dbc", strict=False)
    except UnsupportedDatabaseFormatError as error:
        if isinstance(error.__cause__, MemoryError):
            raise MemoryError from None
        raise CanvhalError(f"{path}: {str(error)[:500]}") from error
    assert isinstance(database, Database)
    for written, message in zip(batch, database.messages, strict=True):
        if written.id is not None:
            message.frame_id, message.is_extended_frame = written.id & ~EXTENDED_FLAG, written.id >= EXTENDED_FLAG
    return database.messages


def _with_invalid_codes(read: Callable[[list[DbcMessage]], list[Message]], batch: list[DbcMessage]) -> list[Message]:
    messages = read(batch)
    for written, message in zip(batch, messages, strict=True):
        for each in (signal for signal in written.signals if signal.invalid):
            signal = message.get_signal_by_name(each.name)
            coding = Coding("IEEE754" if each.is_float else "2C" if signal.is_signed else "unsigned", each.length)
            signal.__class__ = DetailedSignal  # cantools has made it
            assert isinstance(signal, DetailedSignal)
            signal.details = Details(no_values=tuple(codes for ends in each.invalid for codes in coding.codes(*ends)))
    return messages


def _fill(loaded: LoadedDatabase, file: DbcFile, read: Callable[[list[DbcMessage]], list[Message]]) -> LoadedDatabase:
    owners: dict[int, DbcMessage] = {}
    for message in file.messages:
        if message.id is not None and (owner := owners.setdefault(message.id, message)) is not message:
            file.warn(message.line, f"{message.name} has the same id as {owner.name}")
    for own, found in (loaded.repairs, file.repairs), (loaded.warnings, file.warnings):
        distinct = {(place_of(loaded.path, note.line), note.text): note for note in own + found}
        own[:] = sorted(distinct.values())

    def record(key: Key, item: Named) -> None:
        loaded.lines[key] = item.line
        if item.defect:
            loaded.defects[key] = item.defect
        if item.shared_name:
            loaded.shared_names[key] = item.shared_name
        if item.written_name:
            loaded.written_names[key] = item.written_name

    for batch in _batches(file.messages):
        outlines = []
        for written in batch:
            record((written.name, ""), written)
            for signal in written.signals:
                record((written.name, signal.name), signal)
            names, is_extended = [signal.name for signal in written.signals], (written.id or 0) >= EXTENDED_FLAG
            frame_id = written.id and written.id & ~EXTENDED_FLAG
            outlines.append(Outline(written.name, names, frame_id, is_extended, written.length))
        loaded.add_batch(outlines, partial(_with_invalid_codes, read, batch))
    loaded.sketch = lambda places: _with_invalid_codes(build_messages, [file.messages[place] for place in places])
    return loaded


def _no_messages(path: Path) -> CanvhalError:
    return CanvhalError(f"{path}: defines no CAN message. Is it a DBC, KCD, SYM or ARXML file?")


def _load_dbc(path: Path, source: bytes, encoding: str | None, taken: Collection[Path]) -> LoadedDatabase:
    loaded = LoadedDatabase(path, source)
    decode = partial(_decode, loaded, encoding)
    text = decode(source, path)
    with _naming(path):
        file = repair_dbc(Importer(loaded, decode, MAX_BYTES, taken).parts(path, text))
    for note in loaded.missing_imports if not file.messages else ():
        raise CanvhalError(f"{place_of(path, note.line)}: {note.text}")
    if not file.messages and not re.search(r'(?m)^\s*((NS_|BU_)\s*:|CM_ "IMPORT )', text):
        raise _no_messages(path)
    return _fill(loaded, file, partial(_read_batch, path, file))


def _load_sym(path: Path, source: bytes, encoding: str | None) -> LoadedDatabase:
    from canvhal.gateway.database.sym.messages import read_sym

    loaded = LoadedDatabase(path, source)
    with _naming(path):
        file = read_sym(_decode(loaded, encoding, source, path))
    if not file.messages:
        raise _no_messages(path)
    return _fill(loaded, file, build_messages)


def _load_kcd(path: Path, source: bytes, encoding: str | None) -> Buses:
    from canvhal.gateway.database.kcd import read_kcd

    if not encoding and (declared := re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!(?i:utf))([\w.-]+)""", source)):
        with suppress(CanvhalError):
            encoding = code_pages.codec_for(declared[1].decode())
    whole = LoadedDatabase(path, source)
    with _naming(path):
        files = read_kcd(_decode(whole, encoding, source, path))

    def load(file: DbcFile) -> LoadedDatabase:
        return _fill(LoadedDatabase(path, source, [*whole.repairs], doubts=whole.doubts), file, build_messages)

    return {name: partial(load, file) for name, file in files.items()}


def load_buses(path: Path, encoding: str | None = None, taken: Collection[Path] = ()) -> Buses:
    """DBC, KCD, SYM or ARXML, told apart by content. A DBC does not import the files of `taken` again."""
    from canvhal.gateway.database.arxml import MAX_ARXML_BYTES, read_arxml

    if encoding:
        code_pages.codec_for(encoding)
    source = read_limited(path, MAX_ARXML_BYTES)
    file_format = _format_of(path, decode_text(source[:_HEAD_BYTES]))
    if file_format != "arxml" and len(source) > MAX_BYTES:
        raise CanvhalError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MiB")
    if file_format == "dbc":
        return {"": partial(_load_dbc, path, source, encoding, taken)}
    if file_format == "sym":
        return {"": partial(_load_sym, path, source, encoding)}
    buses = _load_kcd(path, source, encoding) if file_format == "kcd" else read_arxml(path, source)
    if not buses:
        raise _no_messages(path)

    def load(name: str) -> LoadedDatabase:
        loaded = buses[name]()
        loaded.bus = name if len(buses) > 1 else ""
        return loaded

    return {name: partial(load, name) for name in buses}


def only_bus(path: Path, buses: Buses, name: str | None) -> Buses:
    """All of them if there is no name."""
    if name is not None and name not in buses:
        has = "has only one bus, without a name" if "" in buses else f"has the buses {', '.join(buses)}"
        raise CanvhalError(f"no bus '{name}' in {path.name}, which {has}.{did_you_mean(name, filter(None, buses))}")
    return buses if name is None else {name: buses[name]}


def load_database(path: Path) -> LoadedDatabase:
    """For a file that has one bus."""
    buses = load_buses(path)
    if len(buses) > 1:
        raise CanvhalError(f"{path}: has several buses: {', '.join(buses)}")
    return next(iter(buses.values()))()
