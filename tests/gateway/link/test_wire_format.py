"""The golden vectors are released bytes: a change to one breaks somebody's peer."""

import json
import struct
import zlib
from pathlib import Path

import pytest
from cobs import cobs
from hypothesis import given
from hypothesis import strategies as st

from canvhal.gateway.link import codec, framing, schema, wire
from canvhal.gateway.link.client.mirror import parse_configs
from canvhal.gateway.link.client.quick_values import parse_message
from tests.support.tools import ROOT

GOLDEN = json.loads(
    Path(__file__).with_name("golden_vectors.json").read_text(),
    object_hook=lambda table: bytes.fromhex(table["hex"]) if "hex" in table else table,
)
VECTORS = {vector["name"]: vector for vector in GOLDEN["messages"]}


def test_every_message_type_has_a_vector():
    assert {vector["fields"]["type"] for vector in VECTORS.values()} == set(schema.BODIES)


@pytest.mark.parametrize("name", VECTORS)
def test_the_schema_builds_and_parses_each_vector(name):
    fields, frame = VECTORS[name]["fields"], bytes.fromhex(VECTORS[name]["frame"])
    assert framing.frame(schema.Message.build(fields)) == frame
    (message,) = framing.Deframer().feed(frame)
    assert schema.Message.parse(message) == fields


def test_the_documented_bytes_are_golden():
    page = (ROOT / "docs" / "link-protocol.md").read_text()
    assert all(bytes.fromhex(VECTORS[name]["frame"]).hex(" ") in page for name in ("hello", "values"))


def test_the_gateways_codec_writes_the_golden_records():
    vector = VECTORS["values of every kind"]
    body = bytearray()
    for record in vector["fields"]["body"]["records"]:
        kind, data = record["value"]["kind"], record["value"]["data"]
        codec.put_record(body, record["handle"], record["age_ns"], kind, tuple(data.values()) if kind == 0 else data)
    (message,) = framing.Deframer().feed(bytes.fromhex(vector["frame"]))
    assert message[framing.HEADER_SIZE + 8 :] == body


def test_the_gateways_codec_writes_the_golden_configs():
    document = bytes.fromhex(GOLDEN["configs"]["document"])
    assert schema.Configs.build(GOLDEN["configs"]["fields"]) == document
    assert codec.encode_configs(parse_configs(document)) == document


INTEGERS = st.integers(-(2**63), 2**63 - 1)
FLOATS = st.floats(width=32, allow_nan=False)
DATA = {
    wire.BOOLEAN: st.booleans(),
    wire.INTEGER: INTEGERS,
    wire.FLOAT: FLOATS,
    wire.INTEGERS: st.lists(INTEGERS),
    wire.FLOATS: st.lists(FLOATS),
    wire.STRING: st.text(),
    wire.BYTES: st.binary(),
    wire.MIXED: st.tuples(st.lists(INTEGERS), st.lists(INTEGERS), st.lists(FLOATS), st.binary(), st.text()),
}


@given(st.sampled_from(list(DATA)).flatmap(lambda kind: st.tuples(st.just(kind), DATA[kind])))
@pytest.mark.slow
def test_the_gateways_codec_agrees_with_construct(value):
    kind, data = value
    built, written = schema.Value.build({"kind": kind, "data": data}), bytearray()
    codec.put_value(written, kind, data)
    assert written == built
    assert codec.Reader(built).value(kind) == data


@given(st.lists(st.sampled_from([b"\0", b"\1", b"\xff" * 253, b"a" * 254, b"b" * 255]), max_size=6))
def test_framing_agrees_with_the_cobs_library(pieces):
    message = b"\0eader.\0" + b"".join(pieces)
    whole = message + struct.pack("<I", zlib.crc32(message))
    assert cobs.decode(framing.frame(message)[1:-1]) == whole
    assert framing.Deframer().feed(cobs.encode(whole) + b"\0") == [message]


def test_a_good_frame_survives_any_amount_of_noise_before_it():
    deframer, frame = framing.Deframer(), framing.frame(b"a message")
    for _ in range(100):
        assert deframer.feed(b"U-Boot 2024.01\r\n" * 500) == []
    assert [message for byte in frame for message in deframer.feed(bytes([byte]))] == [b"a message"]
    assert deframer.bad_frames == 1


def test_a_frame_over_the_limit_is_dropped():
    assert framing.Deframer().feed(framing.frame(b"x" * wire.MAX_FRAME)) == []


@given(
    st.lists(st.tuples(st.integers(0, 20000), st.sampled_from([0, 0, 0, 300]), st.floats(width=32, allow_nan=False)))
)
def test_the_clients_quick_reader_agrees_with_construct(samples):
    records = [
        {"handle": at, "age_ns": age, "value": {"kind": wire.FLOAT, "data": number}} for at, age, number in samples
    ]
    header = {"version": 1, "type": wire.VALUES, "session": 9, "sequence": 8}
    message = parse_message(schema.Message.build(header | {"body": {"time_ns": -7, "records": records}}))
    assert (message.session, message.sequence, message.body.time_ns) == (9, 8, -7)
    assert [(each.handle, each.age_ns, each.value.data) for each in message.body.records] == samples
