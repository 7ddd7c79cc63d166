"""What a 64-bit interpreter hides: the linked firmware on CPython, with a board's floats and integers."""

import ast
import builtins
import importlib
import math
import struct

import pytest

from canvhal.gateway.engine.integrity import Integrity
from canvhal.host_tools.flash.boards import find_board
from canvhal.host_tools.flash.image import make_image
from tests.support import pico
from tests.support.cars import Car

DBC = """BO_ 2566848512 Wheels: 8 Car
 SG_ Pulses : 0|24@1+ (1,0) [0|0] "" Car
 SG_ Level : 24|16@1+ (0.1,0) [0|0] "" Car
BO_ 2 Wide: 8 Car
 SG_ Serial : 0|48@1- (1,0) [0|0] "" Car
 SG_ Check : 48|16@1+ (1,0) [0|0] "" Car
"""
PROFILE = """bitrate = 500000
[message.Wide]
checksum = { signal = "Check", algorithm = "crc", polynomial = 0x1021, start = 0xFFFF }
[property.WHEEL_TICK]
counters.LEFT_FRONT = "Pulses"
micrometres_per_tick = 20000
timeout = 600
[property.GEAR_SELECTION]
value = "Level"
map = { "1234.7" = "GEAR_PARK", "1234.8" = "GEAR_DRIVE" }
timeout = 600
[property.SERIAL]
type = "INT64"
value = "Serial"
timeout = 600
"""


class Narrow(ast.NodeTransformer):
    def visit_BinOp(self, node):
        return ast.Call(ast.Name("narrow", ast.Load()), [self.generic_visit(node)], [])

    def visit_Constant(self, node):
        return self.visit_BinOp(node) if isinstance(node.value, float) else node

    def visit_AugAssign(self, node):
        value = ast.BinOp(ast.parse(ast.unparse(node.target), mode="eval").body, node.op, node.value)
        is_number = not isinstance(node.op, ast.Add) or ast.unparse(node.value) == "1"
        return ast.Assign([node.target], self.visit(value)) if is_number else self.generic_visit(node)


@pytest.fixture
def board(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(pico.SIM)
    machine = importlib.import_module("fake_machine")
    plan, big = Car(tmp_path, DBC, PROFILE).plan, []

    def narrow(number):
        if isinstance(number, int) and not -(2**30) <= number < 2**30:
            big.append(number)
        return struct.unpack("f", struct.pack("f", number))[0] if isinstance(number, float) else number

    def import_module(name, *more):
        return {"machine": machine, "time": machine.Time}.get(name) or builtins.__import__(name, *more)

    image = make_image(plan, find_board("pico-can-b"), 115200)
    for name, data in image.data.items():
        (tmp_path / name).write_bytes(data)
    monkeypatch.setattr("gc.mem_free", lambda: 100_000, raising=False)
    monkeypatch.setattr("gc.collect", lambda: None)
    program = ast.fix_missing_locations(Narrow().visit(ast.parse(image.program())))
    names = {"narrow": narrow, "__builtins__": vars(builtins) | {"__import__": import_module}}
    exec(compile(program, "firmware", "exec"), names)
    firmware = names["Firmware"](str(tmp_path), [])
    wide = Integrity(plan["messages"][1]["integrity"], False).seal(2, (-(2**46)).to_bytes(6, "little", signed=True))

    def step(microseconds, pulses, level=12347):
        machine.State.ticks = (machine.State.ticks + microseconds) % 2**30
        machine.chip.receive(0x18FF0000, True, (pulses % 2**24 | level << 24).to_bytes(8, "little"))
        machine.chip.receive(2, False, wide)
        big.clear()
        firmware.drain()
        return [cell.value for cell in firmware.engine.cells], firmware.engine.cells[0].time_ns, list(big)

    return step


def test_timestamps_and_wheel_ticks_stay_exact_for_30_days(board):
    interval_us, stride = 300_000_007, 500_009
    steps = math.ceil(30 * 86400e6 / interval_us)
    for number in range(steps + 1):
        (ticks, _, serial), time_ns, _ = board(interval_us * bool(number), number * stride)
    assert (ticks[1], time_ns, serial) == (steps * stride, steps * interval_us * 1000, -(2**46))
    assert ticks[1] > 2**32
    assert [board(1000, steps * stride)[2] for _ in range(50)] == [[]] * 50


def test_a_scaled_key_is_found_in_single_precision(board):
    assert [board(1000, 0, level)[0][1] for level in (12347, 12348, 12349)] == [4, 8, None]
