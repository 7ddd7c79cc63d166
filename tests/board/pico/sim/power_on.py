"""Under MicroPython: a board in real time, with its CAN bus and its UART on inherited descriptors."""

import os
import select
import struct
import sys
import time

import fake_machine
import vfs
from fake_machine import State, chip


class Line:
    def __init__(self, descriptor):
        self.file = open(descriptor, "r+b")  # noqa: SIM115
        self.poller = select.poll()
        self.poller.register(self.file, select.POLLIN)
        self.read, self.write = self.file.read, self.file.write

    def any(self):
        return sum(1 for _ in self.poller.ipoll(0))

    def txdone(self):
        return True


def power_on(bus_descriptor, uart_descriptor, reset_descriptor, runs_main):
    bus, State.uart, resets = Line(bus_descriptor), Line(uart_descriptor), Line(reset_descriptor)

    def carry_frames():
        for _ in range(32):
            if bus.any():
                frame_id, length, data = struct.unpack("<IB3x8s", bus.read(16))
                chip.receive(frame_id & 0x1FFFFFFF, bool(frame_id >> 31), data[:length])

    def reset():
        resets.write(b"!")
        time.sleep(60)

    chip.on_send = lambda frame_id, extended, data: bus.write(
        struct.pack("<IB3x8s", frame_id | extended << 31, len(data), data)
    )
    State.is_real_time, State.each_turn, State.reset = True, carry_frames, reset
    fake_machine.install()
    flash = vfs.VfsPosix(os.getcwd())
    vfs.umount("/")
    vfs.mount(flash, "/")
    sys.path[:] = [""]
    if runs_main and "main.py" in os.listdir("/"):
        __import__("main")
