"""Checksums and counters, in C and in Python, against other implementations and real recordings."""

import gzip
import random
from functools import reduce
from operator import xor

import pytest
from crccheck import crc
from e2e import p01, p02, p05

from canvhal.gateway.engine import faults
from canvhal.gateway.engine.integrity import Integrity
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.pipeline import Pipeline
from canvhal.gateway.frames.ring import EXTENDED, Frame
from canvhal.gateway.profile.cache import load_plan
from tests.support.cars import Car
from tests.support.checksums import first, last, nibbles

DBC = """
BO_ {id} M: {length} Car
 SG_ First : 0|8@1+ (1,0) [0|0] "" Car
 SG_ Count : 8|4@1+ (1,0) [0|0] "" Car
 SG_ Speed : 32|8@1+ (1,0) [0|0] "m/s" Car
 SG_ Last : 63|8@0- (2,1) [0|0] "" Car
"""
SPEED = '[property.PERF_VEHICLE_SPEED]\nvalue = "Speed"\ntimeout = 1\n'
SUM = 'counter = "Count"\nchecksum = { signal = "Last", algorithm = "sum" }'
IDS = list(range(0x30, 0x130, 0x10))
IDS[13:] = [1, 2, 3]


def car_with(folder, keys, frame_id=0x1D4, length=8):
    dbc_id = frame_id | (frame_id > 0x7FF) << 31
    return Car(folder, DBC.format(id=dbc_id, length=length), f"[message.M]\n{keys}\n{SPEED}")


def failures(plan, frame_id, payloads):
    """(bad checksums, frozen frames), on which C and Python must agree frame by frame."""
    pipeline, message = Pipeline(plan), plan["messages"][0]
    python = Integrity(message["integrity"], message["extended"])
    for data in payloads:
        pipeline.ring.push(Frame(0, message["bus"], frame_id, bytes(data), EXTENDED * message["extended"]))
        pipeline.drain()
        python.check(frame_id, data, 0)
        (counts,) = pipeline.decoder.integrity_counts()
        assert (counts.bad_checksums, counts.frozen_frames) == (python.bad_checksums, python.frozen_frames)
    assert counts.frames == len(payloads)
    return counts.bad_checksums, counts.frozen_frames


def last_nibble(function):
    return lambda d: d[:7] + bytes([d[7] & 0xF0 | function(nibbles(*d[:7], d[7] >> 4)) % 16])


def by_autosar(protect, *arguments, **options):
    def protected(data):
        buffer = bytearray(data)
        protect(buffer, *arguments, increment_counter=False, **options)
        return bytes(buffer)

    return protected


def checksum(place, algorithm, more=""):
    return f'checksum = {{ signal = {place}, algorithm = "{algorithm}"{more and ", "}{more} }}'


LOW_NIBBLE = "{ start = 56, length = 4 }"
WORD = "{ start = 0, length = 16 }"
SCHEMES = {
    "toyota": (
        checksum('"Last"', "sum", 'over = ["id", "length", "data"]'),
        last(lambda d: 0x01 + 0xD4 + 8 + sum(d)),
    ),
    "tesla, subaru": (checksum('"First"', "sum", 'over = ["id", "data"]'), first(lambda d: 0x01 + 0xD4 + sum(d))),
    "honda": (
        checksum(LOW_NIBBLE, "nibble_sum", 'over = ["id", "data"], start = 8, subtract = true'),
        last_nibble(lambda total: 8 - total - nibbles(0x1D4)),
    ),
    "honda, 29 bits": (
        checksum(LOW_NIBBLE, "nibble_sum", 'over = ["id", "data"], start = 11, subtract = true'),
        last_nibble(lambda total: 11 - total - nibbles(0x12F8BFA7)),
        0x12F8BFA7,
    ),
    "psa": (checksum(LOW_NIBBLE, "nibble_sum", "start = 7, subtract = true"), last_nibble(lambda total: 7 - total)),
    "vw pq, mlb": (checksum('"First"', "xor", "start = 0x28"), first(lambda d: reduce(xor, d, 0x28))),
    "vw mqb": (
        'counter = "Count"\n'
        + checksum(
            '"First"',
            "crc",
            f'polynomial = 0x2F, start = 0xFF, final_xor = 0xFF, over = ["data", {{ by_counter = {IDS} }}]',
        ),
        first(lambda d: crc.Crc8Autosar.calc(d + bytes([IDS[d[0] & 15]]))),
    ),
    "chrysler": (
        checksum('"Last"', "crc", "polynomial = 0x1D, start = 0xFF, final_xor = 0xFF"),
        last(crc.Crc8SaeJ1850.calc),
    ),
    "giorgio": (
        checksum('"Last"', "crc", "polynomial = 0x1D, final_xor = 0xF6"),
        last(crc.Crc(8, 0x1D, 0, xor_output=0xF6).calc),
    ),
    "hyundai fd": (
        checksum(WORD, "crc", 'polynomial = 0x1021, over = ["data", "id"], final_xor = 0x9F5B'),
        lambda d: (crc.Crc16Xmodem.calc(d[2:] + b"\xd4\x01") ^ 0x9F5B).to_bytes(2, "little") + d[2:],
        0x1D4,
        32,
    ),
    "reflected 8": (checksum('"Last"', "crc", "polynomial = 0x31, reflected = true"), last(crc.Crc8MaximDow.calc)),
    "reflected 16, big-endian": (
        checksum(
            '{ start = 7, length = 16, byte_order = "big_endian" }',
            "crc",
            "polynomial = 0x1021, start = 0xB2AA, reflected = true",
        ),
        lambda d: crc.Crc16Riello.calc(d[2:]).to_bytes(2, "big") + d[2:],
    ),
    "crc 4": (
        checksum(LOW_NIBBLE, "crc", "polynomial = 3, start = 15, final_xor = 15"),
        lambda d: d[:7] + bytes([d[7] & 0xF0 | crc.Crc4Interlaken.calc(d[:7] + bytes([d[7] & 0xF0]))]),
    ),
    **{
        f"e2e 1 {mode}": (
            f'e2e = {{ profile = 1, data_id = 0xA23, data_id_mode = "{mode}" }}',
            by_autosar(p01.e2e_p01_protect, 0xA23, data_id_mode=number),
        )
        for mode, number in [
            ("both", p01.E2E_P01_DATAID_BOTH),
            ("alternating", p01.E2E_P01_DATAID_ALT),
            ("low", p01.E2E_P01_DATAID_LOW),
            ("nibble", p01.E2E_P01_DATAID_NIBBLE),
        ]
    },
    "e2e 2": (f"e2e = {{ profile = 2, data_id = {IDS} }}", by_autosar(p02.e2e_p02_protect, bytes(IDS))),
    "e2e 5": ("e2e = { profile = 5, data_id = 0x1234 }", by_autosar(p05.e2e_p05_protect, 0x1234)),
    "e2e 5 offset": (
        "e2e = { profile = 5, data_id = 0x1234, offset = 8 }",
        by_autosar(p05.e2e_p05_protect, 0x1234, offset=8),
        0x1D4,
        16,
    ),
}


@pytest.mark.parametrize("name", SCHEMES)
def test_a_scheme_agrees_with_an_outside_implementation(tmp_path, name):
    keys, protect, frame_id, length = (*SCHEMES[name], *(0x1D4, 8)[len(SCHEMES[name]) - 2 :])
    plan = car_with(tmp_path, keys, frame_id, length).plan
    sender = Integrity(plan["messages"][0]["integrity"], frame_id > 0x7FF)
    noise = random.Random(1)
    sealed = [sender.seal(frame_id, noise.randbytes(length)) for _ in range(40)]
    assert sealed == [protect(data) for data in sealed]
    assert failures(plan, frame_id, sealed) == (0, 0)

    flipped = [(int.from_bytes(sealed[0]) ^ 1 << bit).to_bytes(length) for bit in range(8 * length)]
    assert failures(plan, frame_id, flipped)[0] == sum(protect(data) != data for data in flipped) > 7 * length
    assert failures(plan, frame_id, [sealed[0][:-1], b""])[0] == 2


def test_e2e_1_counts_to_14_and_refuses_15(tmp_path):
    plan = car_with(tmp_path, "e2e = { profile = 1, data_id = 5 }").plan
    sender = Integrity(plan["messages"][0]["integrity"], False)
    assert [sender.seal(0x1D4, bytes(8))[1] for _ in range(17)] == [*range(15), 0, 1]
    assert failures(plan, 0x1D4, [sender.seal(0x1D4, bytes(8), 15)]) == (0, 1)


def frame(seconds, count, speed, error=0):
    return Frame(round(seconds * 1e9), 0, 0x1D4, bytes([0, count, 0, 0, speed, 0, 0, count + speed + error]))


def story(car, frames):
    return [(seen.t, seen.value if seen.value is not None else seen.reason) for seen in car.replay(frames)]


def test_a_bad_checksum_changes_nothing_until_the_value_times_out(tmp_path):
    frames = [frame(0, 0, 10), frame(0.5, 1, 99, error=1), frame(1.2, 2, 99, error=1), frame(1.5, 3, 11)]
    assert story(car_with(tmp_path, SUM), [*frames, Frame(3 * 10**9, 0, 1, b"")]) == [
        (0, 10),
        (1, "M.Speed: bad checksum"),
        (1.5, 11),
        (2.5, "M.Speed: silent for 1 s"),
    ]


def test_a_message_that_never_passes_says_why(tmp_path):
    assert story(car_with(tmp_path, SUM), [frame(0, 0, 10, error=1)]) == [(0, "M.Speed: bad checksum")]


def test_skipped_counts_and_a_whole_dropped_turn_are_no_fault(tmp_path):
    frames = [frame(step / 10, count, step) for step, count in enumerate([0, 5, 5, 4, 15, 15, 15, 0])]
    assert story(car_with(tmp_path, SUM), frames) == [(step / 10, step) for step in range(8)]


def test_a_frozen_counter_withdraws_the_value_until_it_moves(tmp_path):
    frames = [frame(step / 100, 7, 10) for step in range(300)] + [frame(3, 8, 10)]
    assert story(car_with(tmp_path, SUM), frames) == [(0, 10), (0.05, "M.Speed: frozen counter"), (3, 10)]


def test_repeats_do_not_keep_a_slow_message_alive_beyond_its_timeout(tmp_path):
    car = car_with(tmp_path, SUM)
    frames = [frame(step * 0.6, 7, 10) for step in range(4)]
    assert story(car, frames) == [(0, 10), (1.2, "M.Speed: frozen counter")]
    python = Integrity(car.plan["messages"][0]["integrity"], False, 10**9)
    assert [python.check(0x1D4, each.data, each.time_ns) for each in frames] == [0, 0, *[faults.FROZEN_COUNTER] * 2]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ('counter = "Cuont"', "no signal 'Cuont' in M. Did you mean 'Count'"),
        ('counter = { signal = "Count", max = 16 }', "4 bits cannot reach 16"),
        ('counter = ["First", "Speed", "Last"]', "at most 16 bits"),
        ("counter = { signal = { start = 510, length = 8 } }", "outside a CAN frame"),
        (checksum('"Last"', "crc"), "needs a `polynomial`"),
        (checksum('"Last"', "crc", "polynomial = 0x11D"), "does not fit the checksum's 8 bits"),
        (checksum('"Last"', "md5"), "'algorithm'"),
        (checksum('"Last"', "sum", 'over = ["6-2"]'), "rising range"),
        (checksum('"Last"', "sum", 'over = ["Last"]'), "its own signal"),
        (checksum('"Last"', "sum", f"over = [{{ by_counter = {IDS} }}]"), "needs the message's `counter`"),
        (checksum('"Last"', "sum") + '\ncounter = "Last"', "share bits"),
        ("e2e = { profile = 2, data_id = 1 }", "list of 16 bytes"),
        ("e2e = { profile = 5, data_id = 1, offset = 6 }", "does not fit"),
        ('e2e = { profile = 5, data_id = 1 }\ncounter = "Count"', "leave those keys out"),
    ],
)
def test_a_mistake_is_placed_and_explained(tmp_path, keys, complaint):
    with pytest.raises(CanvhalError, match=f"car.toml:5: M: .*{complaint}"):
        load_plan(car_with(tmp_path, keys).profile)


MUSTANG = "ford_mustang_s550", "ford_lincoln_base_pt.dbc", "drive.log.gz", "can0"
RAV4 = "toyota_rav4", "toyota_new_mc_pt_generated.dbc", "highway.log.gz", "can0"
LEAF = "nissan_leaf_ze0", "EV-can_ZE0.dbc", "reverse_then_drive.log.gz", "can0"
KONA = "hyundai_kona_ev", "hyundai_kia_generic.dbc", "power_cycle.log.gz", "can1"
RECORDED = [
    (
        MUSTANG,
        "BrakeSysFeatures.Veh_V_ActlBrk",
        'counter = "VehVActlBrk_No_Cnt"\n'
        + checksum(
            '"VehVActlBrk_No_Cs"',
            "sum",
            'over = ["Veh_V_ActlBrk", "VehVActlBrk_No_Cnt", "VehVActlBrk_D_Qf"], start = 255, subtract = true',
        ),
    ),
    (RAV4, "SPEED.ENCODER", checksum('"CHECKSUM"', "sum", 'over = ["id", "length", "data"]')),
    (LEAF, "x1DA.MG_OutputRevolution", 'counter = "MG_Clock"\n' + checksum('"CRC_1DA"', "crc", "polynomial = 0x85")),
    (
        LEAF,
        "x284.AverageRearSpeedSensor",
        'counter = "DistanceTraveled1"\n' + checksum('"DistanceTraveled2"', "sum", 'over = ["id", "data"]'),
    ),
    (KONA, "WHL_PUL11.WHL_PUL_FL", checksum('"WHL_PUL_Chksum"', "sum", 'over = ["0-4", 6]')),
    (
        KONA,
        "WHL_SPD11.WHL_SPD_FL",
        'counter = ["WHL_SPD_AliveCounter_LSB", "WHL_SPD_AliveCounter_MSB"]\n'
        + checksum(
            '["WHL_SPD_Checksum_LSB", "WHL_SPD_Checksum_MSB"]',
            "bit_count",
            'over = ["WHL_SPD_FL", "WHL_SPD_FR", "WHL_SPD_RL", "WHL_SPD_RR"], final_xor = 9',
        ),
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize(("car", "signal", "keys"), RECORDED, ids=[signal for _, signal, _ in RECORDED])
def test_every_frame_of_a_real_recording_passes(corpus, tmp_path, car, signal, keys):
    folder, dbc, log, channel = car
    profile = tmp_path / "car.toml"
    profile.write_text(
        f'format = 1\n[bus.main]\ndbc = "{corpus / folder / dbc}"\n[message.{signal.split(".")[0]}]\n{keys}\n'
        f'[property.NIGHT_MODE]\nvalue = "{signal} > 0"\n'
    )
    plan = load_plan(profile)
    frame_id = plan["messages"][0]["id"]
    lines = gzip.decompress((corpus / folder / log).read_bytes()).decode().splitlines()
    payloads = [bytes.fromhex(line.split("#")[1]) for line in lines if f" {channel} {frame_id:03X}#" in line]
    assert len(payloads) > 300
    assert failures(plan, frame_id, payloads) == (0, 0)
    damaged = [bytes([data[0] ^ 4]) + data[1:] for data in payloads]
    assert failures(plan, frame_id, damaged) == (len(payloads), 0)
