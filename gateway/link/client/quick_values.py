"""Reads the commonest VALUES messages by hand, since construct would cost a busy client most of its time."""

import struct
from typing import Any, NamedTuple

from canvhal.gateway.link import framing, schema, wire

_HEAD = struct.Struct(framing.HEADER + "q")
_FLOAT = struct.Struct("<f")


class _Value(NamedTuple):
    kind: int
    data: Any


class _Record(NamedTuple):
    handle: int
    age_ns: int
    value: _Value


class _Body(NamedTuple):
    time_ns: int
    records: list[_Record]


class _Message(NamedTuple):
    version: int
    type: int
    session: int
    sequence: int
    body: _Body


def _samples(raw: bytes) -> _Message | None:
    """None unless the whole message is fresh samples of single floats."""
    records, at = [], _HEAD.size
    while at + 7 <= len(raw):
        handle = raw[at]
        if handle > 0x7F:
            at += 1
            handle = handle & 0x7F | raw[at] << 7
        if raw[at] > 0x7F or raw[at + 1] or raw[at + 2] != wire.FLOAT or at + 7 > len(raw):
            return None
        records.append(_Record(handle, 0, _Value(wire.FLOAT, _FLOAT.unpack_from(raw, at + 3)[0])))
        at += 7
    if at != len(raw):
        return None
    version, kind, session, sequence, time_ns = _HEAD.unpack_from(raw)
    return _Message(version, kind, session, sequence, _Body(time_ns, records))


def parse_message(raw: bytes) -> Any:
    """As schema.Message.parse."""
    return (raw[1] == wire.VALUES and _samples(raw)) or schema.Message.parse(raw)
