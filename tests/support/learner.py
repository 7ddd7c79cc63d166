"""A person at a real terminal, in the demo car, whose DBC `canvhal learn` is not given."""

import fcntl
import math
import os
import re
import select
import socket
import struct
import subprocess
import termios
import time
from contextlib import ExitStack, contextmanager, suppress

import pyte

from canvhal.gateway.profile.compiler import compile_profile
from canvhal.host_tools.bench.car import Car
from tests.support.live import packed, repeating
from tests.support.tools import CANVHAL, ROOT, wait_until

_AT_REST = {"Lever": "Park", "ParkingBrake": 1, "Ignition": "On", "LightLevel": 8000, "SpeedValid": 1, "Speed": 0}
_BYSTANDERS = {"PressureFL": 240, "PressureFR": 242, "KnobPosition": 250, "TemperatureLeft": 21, "AccelUp": 9.81}
_METRES_PER_TICK = 0.02
_HALF_TRACK_M = 0.8


class DemoCar:
    """`kmh` and `radius`, which is positive to the left, are what the driver aims at."""

    def __init__(self, bus):
        self.kmh, self.radius, self.is_silent = 0, math.inf, False
        self._bus, self._car = bus, Car(compile_profile(ROOT / "dbc/demo/profile.toml"))
        self._wishes = [_AT_REST | _BYSTANDERS]
        self._speed, self._then = 0, time.monotonic()
        self._metres = dict.fromkeys(("FL", "FR", "RL", "RR"), 0)

    def set(self, **signals):
        self._wishes.append(signals)
        wait_until(lambda: not self._wishes)

    def drive(self, kmh, radius=math.inf):
        self.kmh, self.radius = kmh, radius
        wait_until(lambda: self._speed == kmh)

    def send(self):
        now_ns, wishes = time.monotonic_ns(), self._wishes[:1]
        seconds, self._then = now_ns / 1e9 - self._then, now_ns / 1e9
        most = 36 * seconds
        speed = min(max(self.kmh, self._speed - most), self._speed + most)
        signals = {"Speed": speed, "EngineSpeed": 800 + 40 * (speed % 25) + now_ns % 7}
        for wheel in self._metres:
            # The front wheels run on a wider circle.
            across = 1 + _HALF_TRACK_M / self.radius * (1 if wheel[1] == "R" else -1)
            self._metres[wheel] += math.hypot(across, 2.7 / self.radius * (wheel[0] == "F")) * speed / 3.6 * seconds
            signals[f"Pulses{wheel}"] = int(self._metres[wheel] / _METRES_PER_TICK) % 256
        for name, value in (signals | (wishes[0] if wishes else {})).items():
            self._car.move(name, value, now_ns)
        for frame in () if self.is_silent else self._car.frames(now_ns):
            with suppress(BlockingIOError, ConnectionError):  # nobody listens yet, or any longer
                self._bus.send(packed(frame.id, frame.data), socket.MSG_DONTWAIT)
        self._speed = speed
        del self._wishes[: len(wishes)]


class Terminal:
    def __init__(self, folder, *arguments, program=(*CANVHAL, "learn"), environment=os.environ, **options):
        self._near, far = os.openpty()
        fcntl.ioctl(far, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        self.screen, self.printed = pyte.Screen(80, 24), b""
        self._stream = pyte.ByteStream(self.screen)
        environment = {key: value for key, value in environment.items() if key not in ("COLUMNS", "LINES", "NO_COLOR")}
        environment |= {"TERM": "xterm-256color", "PYTHONUTF8": "1"}
        streams = {"stdin": far, "stdout": far, "stderr": far}
        command = ["setsid", "--ctty", *program, *arguments]
        self.process = subprocess.Popen(command, cwd=folder, env=environment, **streams, **options)
        os.close(far)

    def text(self):
        """What is on the screen, with lines joined again."""
        with suppress(OSError):
            while self._near is not None and select.select([self._near], [], [], 0.02)[0]:
                self.printed += (data := os.read(self._near, 1 << 16))
                self._stream.feed(data)
        return " ".join(" ".join(self.screen.display).split())

    def sees(self, pattern):
        try:
            return wait_until(lambda: re.search(pattern, self.text()), timeout=90)
        except AssertionError:
            raise AssertionError("\n".join([f"never saw {pattern!r} on:", *self.screen.display])) from None

    def press(self, keys):
        os.write(self._near, keys.encode())

    def enter(self, is_taken):
        """Again if it was refused, as it is when a busy machine has starved the bus."""
        for _ in range(20):
            self.press("\r")
            pressed = time.monotonic()
            while not is_taken(text := self.text()):
                waited = time.monotonic() - pressed
                assert waited < 90, text
                if waited > 5 and "Not marked" in text:
                    break
            else:
                return
        raise AssertionError(self.text())

    def mark(self, typed=""):
        count = int(self.sees(r"(\d+) marks\. Nothing")[1])
        self.press(typed)
        self.enter(lambda text: f" {count + 1} marks. Nothing" in text)

    def ends(self):
        """Gives the exit status, and what it printed after its screen was gone."""
        wait_until(lambda: (self.text(), self.process.poll())[1] is not None, timeout=90)
        self.text()
        assert b"Traceback" not in self.printed, self.printed[-3000:].decode(errors="replace")
        return self.process.returncode, self.printed.rpartition(b"\x1b[?1049l")[2].decode()

    def hang_up(self):
        if self._near is not None:
            os.close(self._near)
        self._near = None

    def close(self):
        self.process.kill()
        self.process.wait()
        self.hang_up()


@contextmanager
def learning(folder, *arguments, is_silent=False):
    """Gives the terminal and the car. At the end, nothing must have been sent."""
    bus, far = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
    with ExitStack() as stack, bus, far:
        car = DemoCar(bus)
        car.is_silent = is_silent
        terminal = Terminal(folder, f"fd:{far.fileno()}", "-o", "car.toml", *arguments, pass_fds=[far.fileno()])
        stack.callback(terminal.close)
        with repeating(car.send, 0.01):
            yield terminal, car
        assert not select.select([bus], [], [], 0)[0], "a frame was sent"
