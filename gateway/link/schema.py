"""The definition of every link message. docs/link-protocol.md says what they mean."""

from typing import Any

from construct import (
    Check,
    Error,
    Flag,
    Float32l,
    GreedyBytes,
    GreedyRange,
    Int8ul,
    Int16ul,
    Int32ul,
    Int64sl,
    PascalString,
    Pass,
    Prefixed,
    PrefixedArray,
    Sequence,
    Struct,
    Switch,
    Terminated,
    VarInt,
    ZigZag,
    this,
)

from canvhal.gateway.link import wire

String = PascalString(VarInt, "utf8")
Blob = Prefixed(VarInt, GreedyBytes)
Integers = PrefixedArray(VarInt, ZigZag)
Floats = PrefixedArray(VarInt, Float32l)

Value = Struct(
    "kind" / Int8ul,
    Check(this.kind <= wire.MIXED),
    "data"
    / Switch(
        this.kind,
        {
            wire.NONE: Struct("status" / VarInt, "reason" / String),
            wire.BOOLEAN: Flag,
            wire.INTEGER: ZigZag,
            wire.FLOAT: Float32l,
            wire.INTEGERS: Integers,
            wire.FLOATS: Floats,
            wire.STRING: String,
            wire.BYTES: Blob,
            wire.MIXED: Sequence(Integers, Integers, Floats, Blob, String),
        },
    ),
)
Record = Struct("handle" / VarInt, "age_ns" / VarInt, "value" / Value)


def _with_records(*fields: Any) -> Any:
    return Struct(*fields, "records" / GreedyRange(Record), Terminated)


Area = Struct(
    "id" / VarInt,
    "limit_kind" / Int8ul,
    "limits"
    / Switch(this.limit_kind, {wire.NONE: Pass, wire.INTEGER: ZigZag[2], wire.FLOAT: Float32l[2]}, default=Error),
    "enum_values" / Integers,
)
Config = Struct(
    "id" / Int32ul,
    "access" / Int8ul,
    "change_mode" / Int8ul,
    "is_event" / Flag,
    "min_rate" / Float32l,
    "max_rate" / Float32l,
    "name" / String,
    "unit" / String,
    "config_string" / String,
    "config_array" / Integers,
    "labels" / PrefixedArray(VarInt, Sequence(ZigZag, String)),
    "areas" / PrefixedArray(VarInt, Area),
)
# Each config has its length in front, so that later releases can add fields at its end.
Configs = PrefixedArray(VarInt, Prefixed(VarInt, Config))

_request = "request" / Int16ul
_target = ("property" / Int32ul, "area" / Int32ul)
_times = ("client_ns" / Int64sl, "gateway_ns" / Int64sl)

BODIES = {
    wire.HELLO: Struct("client_ns" / Int64sl),
    wire.PING: Struct("client_ns" / Int64sl),
    wire.READ: Struct(_request, "document" / Int8ul, "offset" / Int32ul),
    wire.GET: Struct(_request, *_target),
    wire.SET: Struct(_request, *_target, "value" / Value),
    wire.SUBSCRIBE: Struct(_request, "wanted" / PrefixedArray(VarInt, Sequence(Int32ul, Float32l))),
    wire.UNSUBSCRIBE: Struct(_request, "properties" / PrefixedArray(VarInt, Int32ul)),
    wire.RESYNC: Struct("token" / Int16ul),
    wire.ACK: Struct("next_event" / VarInt),
    wire.WELCOME: Struct(
        *_times, "configs_size" / Int32ul, "configs_crc" / Int32ul, "profile" / String, "software" / String
    ),
    wire.PONG: Struct(*_times),
    wire.CHUNK: Struct(_request, "total" / Int32ul, "offset" / Int32ul, "data" / GreedyBytes),
    wire.RESULT: _with_records(_request, "status" / Int32ul, "time_ns" / Int64sl),
    wire.VALUES: _with_records("time_ns" / Int64sl),
    wire.EVENTS: _with_records("time_ns" / Int64sl, "first_event" / VarInt),
    wire.SYNCED: Struct("token" / Int16ul),
    wire.HEARTBEAT: Struct("first_event" / VarInt),
    wire.REFUSED: Struct("code" / Int8ul, "text" / String),
}

Message = Struct(
    "version" / Int8ul,
    "type" / Int8ul,
    "session" / Int32ul,
    "sequence" / Int16ul,
    "body" / Switch(this.type, BODIES, default=GreedyBytes),
)
