"""A Pico as the real MicroPython interpreter with a 170 KB heap, running the firmware on a model of the chip."""

import json
import os
import pty
import select
import signal
import socket
import struct
import subprocess
import tempfile
import threading
import tty
from contextlib import suppress
from functools import cache
from pathlib import Path

from canvhal.gateway.frames.ring import EXTENDED, REMOTE
from canvhal.host_tools.flash.boards import find_board
from canvhal.host_tools.flash.image import compile_image, make_image, to_mpy
from tests.support.tools import ROOT, need_program

SIM = ROOT / "tests" / "board" / "pico" / "sim"


def micropython():
    """The firmware gets 170 KB, which with 64-bit objects holds less than an RP2040's 156.

    The rest is what the model of the hardware takes: a test checks that.
    """
    return [need_program("micropython"), "-X", "heapsize=183k"]


@cache
def mpy_format():
    return int(subprocess.check_output([*micropython(), "-c", "import sys; print(sys.implementation._mpy)"]))


def write_compiled(image, folder):
    for path, data in compile_image(image, mpy_format(), "").items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(data)


@cache
def _compiled_sim():
    """As bytecode, so that compiling the model takes none of the firmware's heap."""
    folder = tempfile.TemporaryDirectory()
    for path in SIM.glob("*.py"):
        Path(folder.name, path.stem + ".mpy").write_bytes(to_mpy(path.read_text()))
    return folder


def sim_environment():
    return os.environ | {"MICROPYPATH": _compiled_sim().name}


def install(plan, folder, may_transmit=False):
    """Writes the board's files directly, as `flash` would leave them."""
    image = make_image(plan, find_board("pico-can-b"), 115200, may_transmit)
    write_compiled(image, folder / "canvhal" / "a")
    for name in ("main.py", "canvhal/a/launcher"):
        (folder / name).write_bytes((ROOT / "board" / "pico" / "main.py").read_bytes())
    return image


def run_script(folder, script, *arguments, data=b""):
    command = [*micropython(), "-c", script, folder, *arguments]
    result = subprocess.run(command, input=data, capture_output=True, env=sim_environment())
    assert result.returncode == 0, (result.stdout[-1000:] + result.stderr).decode()
    return [json.loads(line) for line in result.stdout.splitlines()]


def replay(folder, frames, quietly=False):
    """The events, and the figures of the run."""
    data = b"".join(
        struct.pack(
            "<qIBB2x8s",
            (frame.time_ns - frames[0].time_ns) // 1000,
            frame.id,
            bool(frame.flags & EXTENDED) | bool(frame.flags & REMOTE) << 1,
            len(frame.data),
            frame.data,
        )
        for frame in frames
    )
    *events, figures = run_script(folder, "import replay; replay.main()", *["quietly"] * quietly, data=data)
    return events, figures


class Board:
    """`port` is its USB serial port, `uart` its UART and `bus` its CAN bus. `folder` is its flash."""

    def __init__(self, folder):
        self._folder = folder
        self._usb, self._usb_far = pty.openpty()
        self._uart, self._uart_far = pty.openpty()
        for descriptor in (self._usb_far, self._uart_far):
            tty.setraw(descriptor)
        os.set_blocking(self._usb, False)
        self.port, self.uart = os.ttyname(self._usb_far), os.ttyname(self._uart_far)
        self.bus, self._bus_far = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._resets, self._resets_far = socket.socketpair()
        self.bytes_in = self.boots = 0
        # Sees what the host sends, and gives what the board gets.
        self.damage = lambda data: data
        self._is_on = True
        self._environment = sim_environment()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._is_on = False
        self.power_cycle()
        self._thread.join()
        for descriptor in (self._usb, self._usb_far, self._uart, self._uart_far):
            os.close(descriptor)
        for each in (self.bus, self._bus_far, self._resets, self._resets_far):
            each.close()

    def power_cycle(self):
        self._resets_far.send(b"!")

    def _run(self):
        is_cold = True
        while self._is_on:
            near, far = pty.openpty()
            tty.setraw(far)
            inherited = self._bus_far.fileno(), self._uart, self._resets_far.fileno()
            script = f"import power_on; power_on.power_on(*{inherited}, {is_cold})"
            streams = dict.fromkeys(("stdin", "stdout", "stderr"), far)
            command = [*micropython(), "-i", "-c", script]
            with subprocess.Popen(
                command, cwd=self._folder, env=self._environment, pass_fds=inherited, **streams
            ) as child:
                os.close(far)
                self.boots += is_cold
                try:
                    is_cold = self._relay(child, near, is_cold)
                finally:
                    child.kill()
            os.close(near)

    def _to_host(self, data):
        with suppress(BlockingIOError):  # nobody has the port open
            os.write(self._usb, data)

    def _relay(self, child, near, is_cold):
        """True after a reset or a power cut. The interpreter's exit stands for a soft reset."""
        with suppress(OSError):
            seen = b""
            while not is_cold and not seen.endswith(b">>> "):
                seen += os.read(near, 1)
            if not is_cold:
                self._to_host(b"MPY: soft reboot\r\n")
                os.write(near, b"\x01")
            while True:
                readable = select.select([near, self._usb, self._resets], [], [])[0]
                if self._resets in readable:
                    return bool(self._resets.recv(100))
                if near in readable:
                    self._to_host(os.read(near, 4096))
                if self._usb in readable:
                    data = self.damage(os.read(self._usb, 4096))
                    self.bytes_in += len(data)
                    if b"\x03" in data and _takes_ctrl_c(child.pid):
                        child.send_signal(signal.SIGINT)
                    os.write(near, data)
        return False


def _takes_ctrl_c(pid):
    """The interpreter catches SIGINT exactly while a board would take 0x03 as an interrupt."""
    caught = Path(f"/proc/{pid}/status").read_text().partition("SigCgt:")[2].split()[0]
    return int(caught, 16) >> signal.SIGINT - 1 & 1
