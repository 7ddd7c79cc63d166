"""A gateway on socket pairs that carry kernel CAN frames, and a client that notes when bytes arrive."""

import ctypes
import os
import select
import socket
import struct
import subprocess
import tempfile
import time
import tty
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from benchmarks._environments import python_of
from benchmarks._shared import FIVE_SIGNALS, mapped_ids, mustang
from canvhal.gateway.frames.logs.opening import frames_of, open_log
from canvhal.gateway.link.client.session import ClientSession
from canvhal.gateway.vhal.events import Event

# SIGUSR1 holds the interpreter for a second.
_STALLABLE = """
import runpy, signal, time
def stall(*_):
    end = time.monotonic() + 1
    while time.monotonic() < end: pass
signal.signal(signal.SIGUSR1, stall)
runpy.run_module("canvhal.host_tools", run_name="__main__")
"""


def real_traffic() -> list[bytes]:
    with closing(open_log(str(mustang("drive.log.gz")))) as log:
        return [struct.pack("=IB3x8s", frame.id, len(frame.data), frame.data) for frame in frames_of(log)]


@contextmanager
def running(command: list[str], *descriptors: int) -> Iterator["subprocess.Popen[bytes]"]:
    with subprocess.Popen(command, pass_fds=descriptors, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def cpu_seconds(pid: int) -> float:
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def resident_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmRSS:")[2].split()[0]) / 1024


class Wires:
    """A bus and a serial line. `far` and `far_line` are the ends for the program that is measured."""

    def __init__(self) -> None:
        self.bus, self.far = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
        # On a socket pair the sender's buffer stands for SocketCAN's receive buffer.
        self.bus.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4 << 20)
        self.line, self.far_line = os.openpty()
        tty.setraw(self.far_line)
        self.arrivals: list[tuple[int, Event]] = []
        self.arrived_ns = 0
        self.session = ClientSession(lambda event: self.arrivals.append((self.arrived_ns, event)))

    def filter_in_the_kernel(self) -> None:
        """Lets only the mapped ids through, as SocketCAN's filters do. A socket pair takes them as classic BPF."""
        load_word, jump_if_equal, accept, attach_filter = 0x20, 0x15, 0x06, 26
        ids = [socket.htonl(each) for each in mapped_ids()]
        steps = [(load_word, 0, 0, 0), *((jump_if_equal, len(ids) - at, 0, each) for at, each in enumerate(ids))]
        steps += [(accept, 0, 0, 0), (accept, 0, 0, 72)]
        program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
        self.far.setsockopt(socket.SOL_SOCKET, attach_filter, struct.pack("HP", len(steps), ctypes.addressof(program)))

    def read(self, timeout: float) -> bytes:
        if not select.select([self.line], [], [], max(0, timeout))[0]:
            return b""
        self.arrived_ns = time.monotonic_ns()
        return os.read(self.line, 4096)

    def converse(self, timeout: float) -> None:
        self.session.receive(self.read(timeout), time.monotonic_ns())
        if output := self.session.output(time.monotonic_ns()):
            os.write(self.line, output)

    @contextmanager
    def gateway(self, rates: dict[str, float]) -> Iterator["subprocess.Popen[bytes]"]:
        """Subscribes to properties by name, and waits until the first of them is announced."""
        with tempfile.TemporaryDirectory() as folder:
            options = ["--profile", FIVE_SIGNALS, "--interface", f"fd:{self.far.fileno()}", "--state-dir", folder]
            options += ["--serve", f"{os.ttyname(self.far_line)}?baud=921600"]
            with running([python_of("ours"), "-P", "-c", _STALLABLE, "run", *options], self.far.fileno()) as process:
                while not self.session.is_connected:
                    self.converse(0.002)
                ids = {config["name"]: config["id"] for config in self.session.mirror.configs}
                self.session.subscribe({ids[name]: rate for name, rate in rates.items()}, time.monotonic_ns())
                while not self.arrivals:
                    self.converse(0.002)
                yield process


def _feed(bus: socket.socket, frames: Sequence[bytes], rate: int, seconds: float) -> int:
    """Sends each frame at its time, as far as sleeping allows. Gives how many found no room."""
    started, sent, refused, total = time.monotonic(), 0, 0, round(rate * seconds)
    while sent < total:
        for sent in range(sent + 1, min(total, int((time.monotonic() - started) * rate)) + 1):  # noqa: B020
            try:
                bus.send(frames[sent % len(frames)], socket.MSG_DONTWAIT)
            except BlockingIOError:
                refused += 1
        time.sleep(0.00005)
    return refused


def feed(
    bus: socket.socket, frames: Sequence[bytes], rate: int, seconds: float, meanwhile: Callable[[], object]
) -> int:
    """From another process."""
    result, far = os.pipe()
    if not (child := os.fork()):
        os.write(far, b"%d" % _feed(bus, frames, rate, seconds))
        os._exit(0)
    while not select.select([result], [], [], 0)[0]:
        meanwhile()
    os.waitpid(child, 0)
    return int(os.read(result, 32))
