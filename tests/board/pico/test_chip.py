"""Bit timing, filters and the driver, against the register model."""

import json
import random

import pytest
from can import BitTiming

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.profile.cache import load_plan
from canvhal.host_tools.flash.chip import acceptance, bit_timing
from tests.board.pico.sim.chip_model import CANCTRL, CANINTF, LISTEN_ONLY, Chip
from tests.support import pico
from tests.support.cars import Car
from tests.support.live import DBC, PROFILE

# Worked out from the data sheet's formulas, by MHz and kbit/s.
TIMINGS = {
    (8, 125): "01B501", (12, 125): "02B501", (16, 125): "03B501", (8, 250): "00B501", (12, 250): "01A301",
    (16, 250): "01B501", (8, 500): "009101", (12, 500): "00A301", (16, 500): "00B501", (12, 1000): "008801",
    (16, 1000): "009101",
}  # fmt: skip


@pytest.mark.parametrize(("megahertz", "kilobits"), TIMINGS)
def test_bit_timing(megahertz, kilobits):
    assert bytes(bit_timing(megahertz * 10**6, kilobits * 1000)).hex().upper() == TIMINGS[megahertz, kilobits]


@pytest.mark.parametrize("bitrate", [33333, 50000, 83333, 100000, 800000])
def test_rarer_bitrates_as_python_can_reads_the_registers(bitrate):
    first, second, third = bit_timing(16_000_000, bitrate)
    timing = BitTiming(8_000_000, (first & 63) + 1, (second & 7) + (second >> 3 & 7) + 2, (third & 7) + 1, 1)
    assert timing.bitrate == pytest.approx(bitrate, rel=0.001)
    assert 75 <= timing.sample_point <= 90


@pytest.mark.parametrize(("crystal", "bitrate"), [(8_000_000, 1_000_000), (16_000_000, 640_000), (16_000_000, 2000)])
def test_no_valid_timing_is_a_refusal(crystal, bitrate):
    with pytest.raises(CanvhalError, match="no valid bit timing"):
        bit_timing(crystal, bitrate)


def admits(messages):
    chip = Chip()
    for address, data in acceptance(messages):
        for at, byte in enumerate(data):
            chip.write(address + at, byte)
    chip.write(CANCTRL, LISTEN_ONLY)

    def test(frame_id, extended):
        chip.registers[CANINTF] = 0
        return chip.receive(frame_id, extended, random.Random(frame_id).randbytes(8))

    return test


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_every_mapped_id_gets_in_and_six_let_in_nothing_else(seed):
    chance = random.Random(seed)
    widths = [(11,), (29,), (11, 29)][seed % 3]
    ids = {(chance.getrandbits(bits), bits == 29) for bits in chance.choices(widths, k=1 + seed // 2)}
    test = admits([{"id": each, "extended": extended, "mask": 0x1FFFFFFF} for each, extended in ids])
    assert all(test(*each) for each in ids)
    if len(ids) <= 6:
        assert {each for each in range(2048) if test(each, False)} == {each for each, wide in ids if not wide}


def test_the_mustang_lets_in_few_ids_and_j1939_any_source():
    test = admits(load_plan("ford-mustang-s550")["messages"])
    assert sum(test(each, False) for each in range(2048)) <= 64
    test = admits(load_plan("j1939")["messages"])
    assert all(test(priority << 26 | 0xF00400 | source, True) for priority in range(8) for source in range(256))


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """Runs lines under MicroPython, with `firmware` started and `speed(n)` sending a frame."""
    folder = tmp_path_factory.mktemp("chip")
    car = Car(folder, DBC.replace("Wide: 64", "Wide: 8").replace("504|", "56|"), "bitrate = 500000" + PROFILE)
    for may_transmit in (False, True):
        pico.install(car.plan, folder / str(may_transmit), may_transmit)

    def run(lines, may_transmit=False):
        script = f"""
import json, sys, replay, fake_machine
from fake_machine import chip, State
firmware, seen, sent = replay.boot(sys.argv[1]), [], []
chip.on_send = lambda *frame: sent.append(frame[0])
firmware.engine.listener = lambda cell: seen.append(cell.value or cell.reason) if cell.handle == 0 else None
def speed(number, **options): chip.receive(256, False, bytes([number, 0, number, 0, 0, 0, 0, 0]), **options)
def wait(ms):
    for _ in range(ms // 10): replay.pass_time(firmware, 10_000); firmware.turn()
wait(10)
{lines}
wait(10)
state = firmware.hub.statistics()
print(json.dumps(dict(state["buses"][0], seen=seen, sent=sent, mode=chip.mode(), ring=state["ring_lost"],
    ticks=firmware.engine.cells[1].value)))"""
        return pico.run_script(folder / str(may_transmit), script)[0]

    return run


def test_it_only_listens_unless_asked_to_send(drive):
    assert json.dumps([(result := drive("wait(1000)"))["mode"], result["sent"]]) == "[96, []]"
    assert drive("wait(1000)", may_transmit=True)["sent"] == [1025] * 11


def test_a_frame_that_the_bus_does_not_take_is_not_sent_later(drive):
    lines = "chip.bus_acknowledges = False; wait(1050); chip.bus_acknowledges = True; chip.send_pending()"
    assert drive(lines, may_transmit=True)["sent"] == [1025]


def test_frames_keep_their_order_through_both_buffers(drive):
    lines = """
waiting = list(range(3, 12))
chip.after_command = lambda command: speed(waiting.pop(0)) if command >= 0x90 and waiting else None
fake_machine.heap_lock = fake_machine.heap_unlock = int
fake_machine.disable_irq(); speed(1); speed(2); fake_machine.enable_irq(True)"""
    assert drive(lines)["seen"] == list(range(1, 12))


def test_an_overflow_of_the_chip_is_counted_and_costs_no_wheel_ticks(drive):
    lines = "fake_machine.disable_irq(); speed(1); speed(2); speed(3); fake_machine.enable_irq(True); speed(4)"
    result = drive(lines)
    assert (result["seen"], result["lost"], result["ticks"][:2]) == ([1, 2, 4], 1, [0, 3])


def test_an_overflow_of_the_ring_too(drive):
    result = drive("for _ in range(510): speed(1)\nwait(10); speed(9)")
    assert result["ring"] == 510 - result["frames"] + 1 > 0
    assert (result["seen"][-1], result["ticks"][:2]) == (9, [0, 8])


def test_a_broken_frame_is_never_a_value(drive):
    result = drive("speed(1); speed(99, broken=True); speed(98, remote=True); speed(2)")
    assert (result["seen"], result["error_frames"], result["not_data"]) == ([1, 2], 1, 1)


def test_a_missed_edge_does_not_end_reception(drive):
    assert drive("edge, chip.on_edge = chip.on_edge, None; speed(1); chip.on_edge = edge; wait(10); speed(2)")[
        "seen"
    ] == [1, 2]


@pytest.mark.parametrize(
    ("fault", "bus_offs"),
    [("chip.registers[0x2D] = 0x20", 1), ("chip.reset()", 0), ("chip.is_present = False; wait(600)", 0)],
)
def test_it_is_back_by_itself_after(drive, fault, bus_offs):
    result = drive(f"speed(1); wait(10); {fault}; chip.is_present = True; wait(300); speed(2)")
    assert (result["seen"], result["bus_offs"], result["mode"]) == ([1, "Motion.Speed: bus down", 2], bus_offs, 96)
