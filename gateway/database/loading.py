"""Loads one CAN database file with cantools, a DBC by way of the repair step."""

import logging
import re
from dataclasses import dataclass, field
from pathlib import Path

import cantools.database
from cantools.database.can import Database
from cantools.database.errors import UnsupportedDatabaseFormatError

from canvhal.gateway.database.dbc.model import EXTENDED_FLAG, Named
from canvhal.gateway.database.dbc.repair import repair_dbc
from canvhal.gateway.database.dbc.writer import write_dbc
from canvhal.gateway.database.findings import Defect, Note
from canvhal.gateway.database.geometry import end_of, overlaps
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.text import decode_text, read_limited, sniff_encoding

MAX_BYTES = 32 << 20

# A message's name and a signal's. A signal of "" means the message, or all of its signals.
Key = tuple[str, str]

# What cantools would print about namesakes is among the repairs.
logging.getLogger("cantools").addHandler(logging.NullHandler())


@dataclass
class LoadedDatabase:
    path: Path
    source: bytes
    database: Database
    # In the order of their lines. None changes a signal's layout or scale.
    repairs: list[Note] = field(default_factory=list)
    defects: dict[Key, Defect] = field(default_factory=dict)
    # Oddities that leave each signal's value well defined.
    warnings: list[Note] = field(default_factory=list)
    lines: dict[Key, int] = field(default_factory=dict)
    # The names that the file gives to what had to be told apart by a number.
    shared_names: dict[Key, str] = field(default_factory=dict)


def _format_of(path: Path, text: str) -> str:
    head = text[:4096].lstrip()
    if re.search(r"(?i)<!DOCTYPE html|<html\b", head) and head.startswith("<"):
        raise CanvhalError(f"{path}: this is a web page. Download the raw file instead.")
    if head.startswith("<") and not head.startswith("<<"):
        return "kcd" if "NetworkDefinition" in text else "arxml"
    return "sym" if re.search(r"(?m)^FormatVersion\s*=", head) else "dbc"


def _parse(path: Path, text: str, file_format: str) -> Database:
    try:
        database = cantools.database.load_string(text, file_format, strict=False)
    except UnsupportedDatabaseFormatError as error:
        raise CanvhalError(f"{path}: {str(error)[:500]}") from error
    assert isinstance(database, Database)
    return database


def _encoding_repairs(source: bytes) -> list[Note]:
    if encoding := sniff_encoding(source):
        return [Note(1, "dropped the byte order mark" if encoding == "utf-8-sig" else f"read as {encoding.upper()}")]
    try:
        source.decode()
    except UnicodeDecodeError as error:
        return [Note(source.count(b"\n", 0, error.start) + 1, "this is not UTF-8; read such text as Windows-1252")]
    return []


def _load_dbc(path: Path, source: bytes, text: str) -> LoadedDatabase:
    try:
        file = repair_dbc(text)
    except CanvhalError as error:
        raise CanvhalError(f"{path}: {error}") from None
    loaded = LoadedDatabase(path, source, _parse(path, write_dbc(file), "dbc"))
    loaded.repairs = sorted({*_encoding_repairs(source), *file.repairs})

    def record(key: Key, item: Named) -> None:
        loaded.lines[key] = item.line
        if item.defect:
            loaded.defects[key] = item.defect
        if item.shared_name:
            loaded.shared_names[key] = item.shared_name

    for written, message in zip(file.messages, loaded.database.messages, strict=True):
        if written.id is not None:
            message.frame_id, message.is_extended_frame = written.id & ~EXTENDED_FLAG, written.id >= EXTENDED_FLAG
        record((message.name, ""), written)
        for signal in written.signals:
            record((message.name, signal.name), signal)
    loaded.database.refresh()
    return loaded


def _check_geometry(loaded: LoadedDatabase) -> None:
    for message in loaded.database.messages:
        sound = []
        for signal in message.signals:
            key = message.name, signal.name
            line = loaded.lines.get(key, 0)
            if key in loaded.defects:
                continue
            if end_of(signal) > message.length:
                text = f"it needs {end_of(signal)} bytes, and its message has {message.length}"
                loaded.defects[key] = Defect(line, text, ("start", "length"))
            elif signal.scale == 0:
                loaded.defects[key] = Defect(line, "its scale is 0", ("scale",))
            else:
                sound.append(signal)
        for signal, other in overlaps(message, sound):
            line = loaded.lines.get((message.name, signal.name), 0)
            loaded.warnings.append(Note(line, f"{message.name}.{signal.name} overlaps {other.name}"))
    loaded.warnings.sort()


def load_database(path: Path) -> LoadedDatabase:
    """DBC, KCD, SYM or ARXML, told apart by content."""
    source = read_limited(path, MAX_BYTES)
    text = decode_text(source)
    file_format = _format_of(path, text)
    if file_format == "dbc":
        loaded = _load_dbc(path, source, text)
    else:
        loaded = LoadedDatabase(path, source, _parse(path, text, file_format))
    if not loaded.database.messages and not re.search(r"(?m)^\s*(NS_|BU_)\s*:", text):
        raise CanvhalError(f"{path}: defines no CAN message. Is it a DBC, KCD, SYM or ARXML file?")
    _check_geometry(loaded)
    return loaded
