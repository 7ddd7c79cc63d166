"""Under MicroPython: plays frames from standard input to the firmware in simulated time, and prints its events."""

import gc
import json
import os
import struct
import sys
import time

import fake_machine
import vfs
from fake_machine import State, chip


def boot(folder):
    fake_machine.install()
    os.chdir(folder)
    vfs.umount("/")
    vfs.mount(vfs.VfsPosix(folder), "/")
    sys.path[:] = ["/canvhal/a"]
    return __import__("firmware").Firmware(sys.path[0], [])


def pass_time(firmware, microseconds):
    while microseconds:
        step = min(microseconds, 400_000_000)
        State.ticks = (State.ticks + step) % fake_machine.PERIOD
        microseconds -= step
        if microseconds:
            firmware.turn()


def show(cell):
    print(json.dumps([cell.time_ns, cell.handle, cell.value, cell.reason]))


def main():
    firmware = boot(sys.argv[1])
    chip.filters_when_listening = False
    if len(sys.argv) < 3:
        firmware.engine.listener = show
    now_us = busy_us = 0
    while record := sys.stdin.buffer.read(24):
        time_us, frame_id, flags, length = struct.unpack_from("<qIBB", record)
        pass_time(firmware, max(0, time_us - now_us))
        now_us = max(now_us, time_us)
        started = time.ticks_us()
        chip.receive(frame_id, bool(flags & 1), record[16 : 16 + length], bool(flags & 2))
        firmware.drain()
        busy_us += time.ticks_diff(time.ticks_us(), started)
    gc.collect()
    print(json.dumps({"heap": gc.mem_alloc(), "busy_us": busy_us, "frames": firmware.decoder.frames}))
