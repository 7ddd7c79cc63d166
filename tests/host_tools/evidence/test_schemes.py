"""Checksums and counters are found on frames that other libraries protect, and hold in the gateway's decoder."""

import random
import tomllib
from functools import reduce
from operator import xor

import cantools
import numpy as np
import pytest
from crccheck import crc
from e2e import p01, p02, p05

from canvhal.gateway.database.loading import load_database
from canvhal.gateway.frames.decoder import Decoder
from canvhal.gateway.profile.integrity import IntegrityKeys, compile_integrity
from canvhal.gateway.profile.signals import SignalIndex, SignalRef
from canvhal.gateway.profile.tables import Tables, Timing
from canvhal.host_tools.evidence.schemes import find_protection, has_valid_checksum
from canvhal.host_tools.evidence.schemes.places import Layout
from canvhal.host_tools.traffic.arrays import BATCH, decode
from canvhal.host_tools.traffic.capture import Channel, Stream, read_capture
from tests.support.cars import DBC_HEAD
from tests.support.checksums import first, last, nibbles

ID = 0x1D4
DATA_IDS = bytes(range(0x31, 0xF1, 12))


def stream_of(payloads, frame_id=ID, times=None):
    data = np.array([list(each) for each in payloads], np.uint8)
    times = np.arange(len(data)) * 0.02 if times is None else np.array(times)
    return Stream(frame_id, False, times, np.full(len(data), data.shape[1], np.uint8), data)


def dbc_text(signals, length=8, frame_id=ID):
    body = "".join(f' SG_ {each}+ (1,0) [0|0] "" Car\n' for each in signals)
    return f"{DBC_HEAD}BO_ {frame_id} M: {length} Car\n{body}"


def message_of(*signals):
    return cantools.database.load_string(dbc_text(signals), strict=False).messages[0]


def refused(lines, stream, owner):
    """(bad checksums, frozen frames), by the gateway's own compiler and decoder."""
    spec = compile_integrity(owner, IntegrityKeys.model_validate(tomllib.loads("\n".join(lines))), ())
    tables = Tables()
    tables.allocate([SignalRef(owner, owner.message.signals[0])], [], Timing(86400))
    message = tables.messages[0] | {"bus": 0, "id": stream.id, "integrity": spec}
    decoder = Decoder([message], tables.inputs)
    for at in range(0, len(stream.times), BATCH):
        list(decode(decoder, stream.records(slice(at, at + BATCH))))
    (counts,) = decoder.integrity_counts()
    assert counts.frames == len(stream.times)
    return counts.bad_checksums, counts.frozen_frames


def owners_in(path):
    index = SignalIndex()
    index.add(0, "main", load_database(path))
    return list(index.messages)


@pytest.fixture
def owner_of(tmp_path):
    def owner(*signals, length=8):
        (tmp_path / "car.dbc").write_text(dbc_text(signals, length))
        return owners_in(tmp_path / "car.dbc")[0]

    return owner


def busy(seed, count=160, length=8, counter=(1, 16)):
    """Payloads in which everything changes: slowly, but for a counter in the low bits of a byte."""
    rng, (at, modulus) = random.Random(seed), counter
    data = bytearray(rng.randbytes(length))
    for number in range(count):
        for place in rng.sample(range(length), length // 3):
            data[place] = rng.randrange(256)
        data[at] = data[at] & (0xF0 if modulus <= 16 else 0) | number % modulus
        yield bytes(data)


def standing(count=80):
    return (bytes([0, number % 16, 0, 0, 0x40, 0, 0, 0]) for number in range(count))


def last_nibble(function):
    return lambda d: d[:7] + bytes([d[7] & 0xF0 | function([*d[:7], d[7] & 0xF0]) % 16])


def toyota(frame_id):
    return last(lambda d: (frame_id >> 8) + frame_id + 8 + sum(d))


def honda(frame_id):
    return last_nibble(lambda d: 8 - nibbles(frame_id, *d))


def by_autosar(protect, *arguments, **options):
    def protected(data):
        buffer = bytearray(data)
        protect(buffer, *arguments, increment_counter=False, **options)
        return bytes(buffer)

    return protected


def word(function, order):
    return lambda d: function(d[2:]).to_bytes(2, order) + d[2:]


LAST, FIRST, LOW_NIBBLE, WORD = range(56, 64), range(8), range(56, 60), range(16)
SCHEMES = {
    "id, length and data": (toyota(ID), LAST, '["id", "length", "data"]'),
    "id and data": (first(lambda d: 0x01 + 0xD4 + sum(d)), FIRST, '["id", "data"]'),
    "subtracted": (last(lambda d: 0x5A - sum(d)), LAST, "start = 0x5A, subtract = true"),
    "some bytes": (lambda d: d[:5] + bytes([(sum(d[:5]) + d[6]) % 256]) + d[6:], range(40, 48), '["0-4", 6]'),
    "nibbles": (honda(ID), LOW_NIBBLE, "nibble_sum"),
    "xor of nibbles": (last_nibble(lambda d: reduce(xor, d) ^ reduce(xor, d) >> 4), LOW_NIBBLE, "polynomial = 0x01"),
    "bit count": (last_nibble(lambda d: int.from_bytes(bytes(d)).bit_count() ^ 9), LOW_NIBBLE, "bit_count"),
    "xor": (first(lambda d: reduce(xor, d, 0x28)), FIRST, '"xor", start = 0x28'),
    "J1850": (last(crc.Crc8SaeJ1850.calc), LAST, "0x1D, start = 0xFF, final_xor = 0xFF"),
    "odd CRC": (last(crc.Crc(8, 0x63, 0x12, xor_output=0xF6).calc), LAST, "polynomial = 0x63"),
    "reflected": (last(crc.Crc8MaximDow.calc), LAST, "0x31, reflected = true"),
    "Modbus": (word(crc.Crc16Modbus.calc, "big"), WORD, "big_endian"),
    "CAN FD": (word(lambda d: crc.Crc16Xmodem.calc(d + b"\xd4\x01") ^ 0x9F5B, "little"), WORD, "0x1021", 32, (2, 64)),
    "E2E 1": (by_autosar(p01.e2e_p01_protect, 0x1234), FIRST, "max = 14", 8, (1, 15)),
    "E2E 1, alternating": (
        by_autosar(p01.e2e_p01_protect, 0x1234, data_id_mode=p01.E2E_P01_DATAID_ALT),
        *(FIRST, "by_counter = [0x34, 0x12, 0x34", 8, (1, 15)),
    ),
    "E2E 2": (by_autosar(p02.e2e_p02_protect, DATA_IDS), FIRST, "profile = 2, data_id = [0x31, 0x3D, 0x49"),
    "E2E 5": (by_autosar(p05.e2e_p05_protect, 0x1234), WORD, "profile = 5, data_id = 0x1234", 8, (2, 256)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SCHEMES)
def test_a_scheme_is_found_without_names_and_holds_for_other_payloads(name, owner_of):
    protect, bits, text, length, counter = (*SCHEMES[name], 8, (1, 16))[:5]
    count = 600 if counter[1] == 256 else 160
    found = find_protection(stream_of(map(protect, busy(1, count, length, counter))), None)
    assert text in "\n".join(found.lines)
    assert found.bits == {*bits, *range(8 * counter[0], 8 * counter[0] + (counter[1] - 1).bit_length())}
    later, owner = list(busy(2, 100, length, counter)), owner_of("Any : 32|1@1", length=length)
    assert refused(found.lines, stream_of(map(protect, later)), owner) == (0, 0)
    assert refused(found.lines, stream_of(later), owner)[0] > 80


FORD = "Speed_Act : 7|16@0", "SpeedAct_Qf : 23|2@0", "SpeedAct_Cnt : 21|4@0", "Fluid : 17|2@0", "SpeedAct_Cs : 31|8@0"


def ford(speed, number, fluid=0):
    return bytes(
        [*speed.to_bytes(2), 0xC0 | number % 16 << 2 | fluid, (252 - sum(speed.to_bytes(2)) - number % 16) % 256]
    )


def test_a_sum_over_the_signals_that_it_is_named_after(owner_of):
    owner = owner_of(*FORD, length=4)
    found = find_protection(stream_of(ford(number * number // 3, number) for number in range(100)), owner.message)
    assert found.lines[0] == 'counter = "SpeedAct_Cnt"'
    assert 'signal = "SpeedAct_Cs"' in found.lines[1]
    assert refused(found.lines, stream_of(ford(number * 601, number, 2) for number in range(100)), owner) == (0, 0)


def test_a_signal_that_stayed_zero_may_or_may_not_be_summed():
    message = message_of(*(each.replace("SpeedAct_Cs", "Checksum") for each in FORD))
    found = find_protection(stream_of(ford(number * number // 3, number) for number in range(100)), message)
    assert found.lines == ['counter = "SpeedAct_Cnt"']
    assert "Fluid" in found.notes[0]


def test_split_numbers(owner_of):
    def sealed(number, speeds):
        total = sum(map(int.bit_count, speeds)) % 16 ^ 9
        tops = number & 3, number >> 2 & 3, total & 3, total >> 2
        return b"".join((top << 14 | speed).to_bytes(2, "little") for top, speed in zip(tops, speeds, strict=True))

    halves = "Counter_LSB", "Counter_MSB", "Checksum_LSB", "Checksum_MSB"
    signals = [f"Wheel{at} : {16 * at}|14@1" for at in range(4)]
    owner = owner_of(*signals, *(f"{name} : {16 * at + 14}|2@1" for at, name in enumerate(halves)))
    rng = random.Random(0)
    frames = [sealed(number, rng.sample(range(9000), 4)) for number in range(200)]
    lines = find_protection(stream_of(frames[:100]), owner.message).lines
    assert lines[0] == 'counter = ["Counter_LSB", "Counter_MSB"]'
    assert '["Checksum_LSB", "Checksum_MSB"], algorithm = "bit_count"' in lines[1]
    assert refused(lines, stream_of(frames[100:]), owner) == (0, 0)


NAMED = "Counter : 8|4@1", "Checksum : 56|8@1"


@pytest.mark.parametrize(
    "protect", [last(sum), last(lambda d: reduce(xor, d)), toyota(ID), last(crc.Crc8SaeJ1850.calc)]
)
def test_a_standing_car_proves_no_checksum(protect):
    found = find_protection(stream_of(map(protect, standing())), message_of(*NAMED))
    assert found.lines == ['counter = "Counter"']
    assert "changed too little" in found.notes[0]
    assert found.notes[1].startswith("checksum = ")
    assert found.bits == {*range(8, 12), *LAST}


def test_a_byte_that_stayed_zero_may_or_may_not_be_summed():
    found = find_protection(stream_of(last(sum)(each[:3] + b"\0" + each[4:]) for each in busy(1)), message_of(*NAMED))
    assert found.lines == ['counter = "Counter"']
    assert "byte 3 never changed" in found.notes[0]


@pytest.mark.parametrize("make", [toyota, honda, lambda _: last(crc.Crc8SaeJ1850.calc)])
def test_other_messages_prove_a_scheme_only_where_it_predicts_the_constant(make, owner_of):
    others = {(each, False): stream_of(map(make(each), busy(each)), each) for each in (0x25, 0x130, 0x2C1)}
    owner = owner_of("Counter : 8|4@1")

    def lines(payloads):
        stream = stream_of(payloads)
        return find_protection(stream, owner.message, Channel("can0", {**others, (ID, False): stream})).lines

    found = lines(map(make(ID), standing()))
    assert len(found) == 2
    assert refused(found, stream_of(map(make(ID), busy(9))), owner) == (0, 0)
    assert len(lines(each[:7] + bytes([each[7] ^ 5]) for each in map(make(ID), standing()))) == 1


def test_a_corrupt_frame_leaves_a_comment():
    frames = list(map(toyota(ID), busy(1)))
    frames[70] = frames[70][:3] + bytes([frames[70][3] ^ 4]) + frames[70][4:]
    found = find_protection(stream_of(frames), message_of(*NAMED))
    assert found.lines == ['counter = "Counter"']
    assert "1 of 160 frames fail it" in found.notes[0]


def test_short_frames_would_be_refused_so_nothing_is_written():
    stream = stream_of(map(toyota(ID), busy(1)))
    stream.lengths[5] = 1
    assert find_protection(stream, message_of(*NAMED)).lines == []


def test_a_checksum_of_an_unknown_kind_is_set_aside():
    rests = [bytes([0, number % 16, number // 40, 0, 0, 0, 0]) for number in range(200)]
    found = find_protection(stream_of(each + random.Random(each).randbytes(1) for each in rests), None)
    assert found.bits == {*range(8, 12), *LAST}
    assert len(found.lines) == 1


def only(values, length=1):
    return stream_of(value.to_bytes(length, "little") + bytes(8 - length) for value in values)


@pytest.mark.parametrize(
    ("stream", "signals"),
    [
        pytest.param(only(int(number**2 / 900) % 256 for number in range(1000)), (), id="pulses"),
        pytest.param(only(int(number * 1.2) % 256 for number in range(1000)), (), id="steady pulses"),
        pytest.param(only(number % 256 for number in range(1000)), ["WhlRotatFl_No_Cnt : 0|8@1"], id="named pulses"),
        pytest.param(only(range(1000), 2), (), id="ramp"),
        pytest.param(only(range(0, 5000, 5), 2), (), id="clock"),
        pytest.param(only(number // 10 % 16 for number in range(1000)), (), id="slow"),
        pytest.param(only((number % 4 | [7, 900, 40, 40][number % 4] << 8 for number in range(99)), 3), (), id="pages"),
        pytest.param(only(number % 4 for number in range(99)), ["Page M : 0|2@1", "A m0 : 8|8@1"], id="multiplexer"),
        pytest.param(only((number**2 % 60000 * 0x10001 for number in range(999)), 4), (), id="two equal wheels"),
        pytest.param(only((number**2 % 60000 * 0x1000100010001 for number in range(999)), 8), (), id="four wheels"),
        pytest.param(stream_of(map(random.Random(0).randbytes, [8] * 500)), (), id="noise"),
        pytest.param(stream_of([bytes(8)]), (), id="one frame"),
        pytest.param(stream_of([b""] * 30), (), id="empty frames"),
    ],
)
def test_lookalikes_are_left_alone(stream, signals):
    found = find_protection(stream, message_of(*signals) if signals else None)
    assert (found.lines, found.notes, found.bits) == ([], [], set())


@pytest.mark.parametrize("signals", [(), ["Counter : 0|4@1"]])
def test_a_counter_is_found_through_lost_frames_and_pauses(signals):
    rng = random.Random(0)
    kept = [number for number in range(900) if rng.random() < 0.6 and not 300 < number < 555]
    stream = stream_of(([number % 16] for number in kept), times=[number * 0.02 for number in kept])
    assert find_protection(stream, message_of(*signals) if signals else None).bits == {0, 1, 2, 3}


def test_a_slow_counter_gets_repeats_and_one_that_stops_is_only_offered(owner_of):
    owner, slow = owner_of("Counter : 0|4@1"), only(number // 8 % 16 for number in range(600))
    assert refused(find_protection(slow, owner.message).lines, slow, owner) == (0, 0)
    assert refused(['counter = "Counter"'], slow, owner) != (0, 0)
    found = find_protection(only(min(number, 2000) % 16 for number in range(2040)), owner.message)
    assert found.lines == []
    assert "stood still for 40 frames" in found.notes[0]


def test_whether_a_database_has_its_checksum_in_the_right_place():
    stream = stream_of(map(toyota(ID), busy(1)))
    assert has_valid_checksum(stream, message_of("Checksum : 56|8@1")) is True
    assert has_valid_checksum(stream, message_of("Checksum : 16|8@1")) is False
    assert has_valid_checksum(stream, message_of("Speed : 56|8@1")) is None
    assert has_valid_checksum(stream_of([bytes(8)] * 50), message_of("Checksum : 56|8@1")) is None
    by_counter = stream_of(map(SCHEMES["E2E 2"][0], busy(1)))
    assert has_valid_checksum(by_counter, message_of("M_CRC : 0|8@1", "M_BZ : 8|4@1")) is True


# The log, its channel, the DBC, and how many of the checksums that it names must be written.
CARS = [
    ("ford_mustang_s550/drive", "can0", "ford_mustang_s550/ford_lincoln_base_pt", 5),
    ("toyota_rav4/highway", "can0", "toyota_rav4/toyota_new_mc_pt_generated", 6),
    ("nissan_leaf_ze0/reverse_then_drive", "can0", "nissan_leaf_ze0/EV-can_ZE0", 6),
    ("hyundai_kona_ev/power_cycle", "can1", "hyundai_kona_ev/hyundai_kia_generic", 3),
    ("honda_civic_type_r/drive", "can0", "opendbc/generator/honda/honda_civic_hatchback_ex_2017_can", 21),
    ("alfa_romeo_giulia/drive", "can0", "opendbc/fca_giorgio", 8),
]


@pytest.mark.slow
@pytest.mark.parametrize(("log", "name", "dbc", "expected"), CARS)
def test_what_the_start_of_a_real_log_proves_holds_for_all_of_it(corpus, log, name, dbc, expected):
    whole = read_capture(str(corpus / f"{log}.log.gz")).channels[name]
    owners = {
        (each.message.frame_id, each.message.is_extended_frame): each for each in owners_in(corpus / f"{dbc}.dbc")
    }
    for seconds in (3, 1000):
        streams = {
            key: Stream(*key, each.times[rows], each.lengths[rows], each.data[rows])
            for key, each in whole.streams.items()
            if (rows := each.times < seconds).any()
        }
        part, written = Channel(name, streams), 0
        for key in streams.keys() & owners.keys():
            if lines := find_protection(streams[key], owners[key].message, part).lines:
                assert refused(lines, whole.streams[key], owners[key]) == (0, 0), (key, lines)
                is_named = Layout(owners[key].message, streams[key].length).checksums
                written += bool(is_named) and lines[-1].startswith("checksum")
    assert written >= expected
