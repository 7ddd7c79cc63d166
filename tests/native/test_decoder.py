"""The native decoder, held to cantools."""

import math
import threading
from contextlib import closing

import cantools
import pytest
from cantools.database.can import Database, Message, Signal
from cantools.database.conversion import BaseConversion
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks._tables import tables_for
from canvhal.gateway.engine.faults import ERROR_CODE, FAULT_MASK, FRESH
from canvhal.gateway.frames.decoder import Decoder
from canvhal.gateway.frames.logs.opening import frames_of, open_log
from canvhal.gateway.frames.ring import ERROR, EXTENDED, REMOTE, Frame, Ring


class EverySignal:
    def __init__(self, *databases):
        self.tables = tables_for(databases)
        self.decoder, self.ring = Decoder(self.tables.messages, self.tables.inputs), Ring(2)

    def decode(self, frame):
        self.ring.push(frame)
        changes = [change for batch in self.decoder.drain(self.ring) for change in batch]
        read = [(index, raw) for _, raw, index, flags in changes if flags & FAULT_MASK in (FRESH, ERROR_CODE)]
        return {self.tables.input_refs[index].signal.name: raw for index, raw in read}


def comparable(values):
    return {name: "nan" if isinstance(value, float) and math.isnan(value) else value for name, value in values.items()}


@st.composite
def signals(draw, length):
    is_float = length >= 8 and draw(st.integers(0, 4)) == 0
    bits = draw(st.sampled_from([16, 32, 64]) if is_float else st.integers(1, min(64, 8 * length)))
    first, order = draw(st.integers(0, 8 * length - bits)), draw(st.sampled_from(["little_endian", "big_endian"]))
    start = first ^ 7 if order == "big_endian" else first
    return Signal(
        "Value", start, bits, order, draw(st.booleans()), conversion=BaseConversion.factory(is_float=is_float)
    )


@pytest.mark.fuzz
@settings(max_examples=max(600, settings.default.max_examples))
@given(st.data(), st.sampled_from([1, 2, 3, 5, 8, 12, 16, 24, 48, 64]), st.booleans())
def test_any_layout_whole_or_cut_short(data, length, is_extended):
    frame_id = data.draw(st.integers(0, 2**29 - 1 if is_extended else 0x7FF))
    message = Message(frame_id, "M", length, [data.draw(signals(length))], is_extended_frame=is_extended)
    payload = data.draw(st.binary(min_size=length, max_size=length))[: data.draw(st.integers(0, 2 * length))]
    expected = message.decode(payload, scaling=False, allow_truncated=True)
    found = EverySignal(Database([message])).decode(Frame(0, 0, frame_id, payload, EXTENDED * is_extended))
    assert comparable(found) == comparable(expected)


NESTED = cantools.database.load_string("""VERSION ""
BO_ 1 Paged: 8 Car
 SG_ Outer M : 0|2@1+ (1,0) [0|0] "" Car
 SG_ Inner m1M : 15|2@0+ (1,0) [0|0] "" Car
 SG_ Plain : 56|8@1- (1,0) [0|0] "" Car
 SG_ A m0 : 8|20@1- (1,0) [0|0] "" Car
 SG_ B m0 : 23|12@0+ (1,0) [0|0] "" Car
 SG_ C m3 : 23|30@0- (1,0) [0|0] "" Car
SG_MUL_VAL_ 1 Inner Outer 1-2;
SG_MUL_VAL_ 1 A Outer 0-0, 3-3;
SG_MUL_VAL_ 1 B Inner 0-2;
SG_MUL_VAL_ 1 C Inner 3-3;
""")


@given(st.lists(st.binary(min_size=8, max_size=8), max_size=8))
def test_extended_multiplexing(payloads):
    decoder = EverySignal(NESTED)
    for payload in payloads:
        assert decoder.decode(Frame(0, 0, 1, payload)) == NESTED.decode_message(1, payload)


@pytest.mark.parametrize(
    "frame", [Frame(0, 0, 1, bytes(8), flag) for flag in (ERROR, REMOTE, EXTENDED)] + [Frame(0, 1, 1, bytes(8))]
)
def test_errors_remote_frames_and_namesakes_of_another_bus_or_id_width_are_not_data(frame):
    assert EverySignal(NESTED).decode(frame) == {}


VEHICLES = {
    "ford_mustang_s550/drive.log.gz": ({"can0": "ford_lincoln_base_pt.dbc"}, 83925),
    "toyota_rav4/highway.log.gz": ({"can0": "toyota_new_mc_pt_generated.dbc", "can1": "toyota_adas.dbc"}, 70000),
    "nissan_leaf_ze0/reverse_then_drive.log.gz": ({"can0": "EV-can_ZE0.dbc"}, 50000),
    "hyundai_kona_ev/power_cycle.log.gz": ({"can1": "hyundai_kia_generic.dbc"}, 10000),
    "obd2_car/drive.log": ({"can0": "OBD-v4.4.dbc"}, 7000),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", VEHICLES)
def test_every_frame_of_a_real_vehicle(corpus, name):
    files, at_least = VEHICLES[name]
    databases = {
        bus: cantools.database.load_file((corpus / name).with_name(file), strict=False) for bus, file in files.items()
    }
    decoder, compared = EverySignal(*databases.values()), 0
    with closing(open_log(str(corpus / name))) as log:
        for frame in frames_of(log):
            channel = log.channels[frame.channel] if len(log.channels) > 1 else next(iter(files))
            try:
                expected = databases[channel].decode_message(frame.id, frame.data, False, False, allow_truncated=True)
            except (KeyError, cantools.database.DecodeError):
                continue
            assert decoder.decode(frame._replace(channel=list(files).index(channel))) == expected, frame
            compared += 1
    assert compared >= at_least


def test_the_ring_is_bounded_and_counts_its_losses():
    ring = Ring(4)
    assert [ring.push(Frame(number, 0, 1, b"")) for number in range(6)] == [True] * 4 + [False] * 2
    assert [ring.pop().time_ns for _ in range(4)] == [0, 1, 2, 3]
    ring.push(Frame(6, 0, 1, b""))
    assert (ring.lost, ring.pop().time_ns, ring.pop()) == (2, 6, None)


def test_the_ring_keeps_each_producers_order():
    ring = Ring(1 << 14)
    threads = [
        threading.Thread(target=lambda who=who: [ring.push(Frame(n, who, 1, b"")) for n in range(4000)])
        for who in range(3)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    frames = list(iter(ring.pop, None))
    assert [[each.time_ns for each in frames if each.channel == who] for who in range(3)] == [list(range(4000))] * 3


def test_a_log_that_goes_from_the_end_of_time_to_its_start_overflows_nothing():
    decoder, ring = Decoder([], [], log_clock=True), Ring()
    for time_ns in (0, 2**63 - 1, -(2**63)):
        if time_ns < 0:
            decoder.begin_next_log(is_repeat=True)
        ring.push(Frame(time_ns, 0, 1, b""))
        list(decoder.drain(ring))
    assert decoder.native.offset_ns > 0 and decoder.counts(0).frames == 1
