"""`canvhal run` in a process of its own, with a client that keeps what it sees."""

import os
import select
import socket
import struct
import threading
import time
import tty
from contextlib import ExitStack, contextmanager, suppress

from canvhal.gateway.frames.ring import EXTENDED
from canvhal.gateway.link.client.client import Client
from canvhal.gateway.profile.compiler import compile_profile
from canvhal.gateway.profile.locate import locate_profile
from canvhal.host_tools.bench.car import Car
from tests.support.tools import canvhal_running, wait_until

DBC = """BO_ 256 Motion: 8 Car
 SG_ Speed : 0|16@1+ (1,0) [0|0] "m/s" Car
 SG_ Pulses : 16|8@1+ (1,0) [0|0] "" Car
BO_ 257 Lever: 1 Car
 SG_ Gear : 0|2@1+ (1,0) [0|0] "" Car
BO_ 2147484417 Wide: 64 Car
 SG_ Last : 504|8@1+ (1,0) [0|0] "rpm" Car
BO_ 1024 Request: 1 Car
 SG_ Want : 0|1@1+ (1,0) [0|0] "" Car
BO_ 1025 Alive: 1 Car
"""
PROFILE = """
[property.PERF_VEHICLE_SPEED]
value = "Speed"
timeout = 30
[property.WHEEL_TICK]
counters.LEFT_FRONT = "Pulses"
micrometres_per_tick = 20000
timeout = 30
[property.GEAR_SELECTION]
value = "Gear"
map = { 0 = "GEAR_PARK", 1 = "GEAR_REVERSE", 3 = "GEAR_DRIVE" }
timeout = 30
[property.ENGINE_RPM]
value = "Last"
timeout = 30
[property.DOOR_LOCK]
area.ROW_1_LEFT = { value = "Gear == 3", write = "Want", write_map = { true = 1, false = 0 }, timeout = 30 }
[property.DISTANCE_DISPLAY_UNITS]
stored = true
value = "KILOMETER"
choices = ["KILOMETER", "MILE"]
[transmit.Request]
data = "00"
[transmit.Alive]
data = "AA"
every = 0.1
"""
PARK, REVERSE, DRIVE = 4, 2, 8


def packed(frame_id, data, flags=0):
    """struct can_frame or canfd_frame of linux/can.h."""
    size = 8 if len(data) <= 8 else 64
    return struct.pack(f"=IB3x{size}s", frame_id | 0x80000000 * bool(flags & EXTENDED), len(data), data)


class Watcher(Client):
    def __init__(self, endpoint):
        self.seen = []
        super().__init__(str(endpoint), self.seen.append)

    def __enter__(self):
        self.subscribe({config["id"]: 0 for config in self.wait_connected(60).configs})
        wait_until(self.latest)
        return self

    def now(self, name, area=0):
        return self.latest().get((self.config(name)["id"], area))

    def await_value(self, name, value, area=0):
        wait_until(lambda: (event := self.now(name, area)) and event.value == value, 60)
        return self.now(name, area)

    def values(self, name):
        return [event.value for event in self.seen if event.property == name]

    def await_bus(self, state):
        return wait_until(lambda: (bus := self.statistics()["buses"][0])["state"] == state and bus, 60)


@contextmanager
def gateway_on_socket_pair(profile, *arguments, **options):
    """Gives the process and the bus: a datagram socket that carries kernel frames through the real reader."""
    bus, far = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
    with ExitStack() as stack, bus, far:
        arguments = "--profile", profile, "--interface", f"fd:{far.fileno()}", *arguments
        yield stack.enter_context(canvhal_running("run", *arguments, pass_fds=[far.fileno()], **options)), bus


@contextmanager
def repeating(action, period=0.02):
    stop = threading.Event()

    def repeat():
        while not stop.wait(period):
            action()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


class NullModem:
    """Two ptys, joined. The gateway's end can be unplugged."""

    def __init__(self, folder):
        self.paths, self.ends = [folder / "gateway-port", folder / "client-port"], {}
        self.damage = lambda data: data
        self.plug(1)

    def plug(self, side):
        near, far = self.ends[side] = os.openpty()
        tty.setraw(far)
        self.paths[side].symlink_to(os.ttyname(far))

    def unplug(self, side):
        self.paths[side].unlink()
        for descriptor in self.ends.pop(side):
            os.close(descriptor)

    def carry(self):
        for side, (near, _) in list(self.ends.items()):
            if select.select([near], [], [], 0)[0]:
                data = os.read(near, 4096)
                if other := self.ends.get(1 - side):
                    os.write(other[0], self.damage(data))


class DemoBus:
    """The demo car on a gateway's socket pair, with signals that the test sets."""

    def __init__(self, bus, **signals):
        self._bus, self._lock = bus, threading.Lock()
        self._car = Car(compile_profile(locate_profile("demo")))
        self._sending = repeating(self._send, 0.005)
        self.set(**signals)

    def __enter__(self):
        self._sending.__enter__()
        return self

    def __exit__(self, *_):
        self._sending.__exit__(None, None, None)

    def set(self, **signals):
        with self._lock:
            for name, value in signals.items():
                self._car.move(name, value, time.monotonic_ns())

    def _send(self):
        with self._lock, suppress(OSError):
            for frame in self._car.frames(time.monotonic_ns()):
                self._bus.send(packed(frame.id, frame.data), socket.MSG_DONTWAIT)
