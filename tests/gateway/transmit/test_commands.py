"""Sending through the real `canvhal run`: on a socket pair, and on a python-can adapter behind a pty."""

import os
import select
import signal
import socket
import struct
import threading
import time
import tty
from contextlib import contextmanager, suppress

import pytest

from tests.support.cars import Car
from tests.support.live import NullModem, Watcher, gateway_on_socket_pair, packed, repeating
from tests.support.obd import VIN, Controller
from tests.support.tools import canvhal, canvhal_running, wait_until

pytestmark = pytest.mark.slow

OK, NOT_AVAILABLE, UNKNOWN = 0, 3, 5
DBC = """BO_ 256 Motion: 3 Car
 SG_ Speed : 0|8@1+ (1,0) [0|0] "km/h" Car
 SG_ Stopped : 8|2@1+ (1,0) [0|0] "" Car
 SG_ Lever : 16|4@1+ (1,0) [0|0] "" Car
BO_ 512 Body: 2 Car
 SG_ Unlocked : 0|1@1+ (1,0) [0|0] "" Car
 SG_ Temp : 8|8@1+ (1,0) [0|0] "degC" Car
BO_ 513 Fans: 2 Car
 SG_ Left : 0|8@1+ (1,0) [0|0] "" Car
 SG_ Right : 8|8@1+ (1,0) [0|0] "" Car
BO_ 1024 FanRequest: 2 Car
 SG_ WantLeft : 0|8@1+ (1,0) [0|0] "" Car
 SG_ WantRight : 8|8@1+ (1,0) [0|0] "" Car
BO_ 1025 Latch: 1 Car
 SG_ Command : 0|2@1+ (1,0) [0|0] "" Car
VAL_ 256 Stopped 2 "Error" ;
VAL_ 256 Lever 0 "Park" 3 "Drive" 15 "Invalid" ;
"""
PROFILE = """
[message.Motion]
timeout = 30
[transmit.Latch]
data = "00"
only_if = "Stopped and Lever != 'Drive'"
timeout = 0.5
[transmit.Body]
[transmit.FanRequest]
timeout = 30
[property.DOOR_LOCK]
area.ROW_1_LEFT = { value = "not Unlocked", write = "Command", write_map = { true = 1, false = 2 } }
area.ROW_1_RIGHT = { value = "not Unlocked", write = "Unlocked" }
[property.HVAC_TEMPERATURE_SET]
min = 16
max = 28
area.ROW_1_LEFT = { value = "Temp", unit = "degF", write = "Temp" }
[property.HVAC_FAN_SPEED]
min = 1
max = 7
area.ROW_1_LEFT = { value = "Left", write = "WantLeft" }
area.ROW_1_RIGHT = { value = "Right", write = "WantRight" }
"""
UNLOCK = "DOOR_LOCK", "false", "--area", "ROW_1_LEFT"


class Bus:
    """Repeats the car's frames, keeps the gateway's, and lets controllers answer."""

    def __init__(self, end, frames=(), controllers=()):
        self.end, self.frames, self.controllers, self.sent = end, dict(frames), controllers, []

    def put(self, frame_id, data):
        with suppress(OSError):
            self.end.send(packed(frame_id, data, frame_id > 0x7FF), socket.MSG_DONTWAIT)

    def turn(self):
        for frame_id, text in list(self.frames.items()):
            self.put(frame_id, bytes.fromhex(text))
        while select.select([self.end], [], [], 0)[0]:
            frame_id, length, data = struct.unpack("=IB3x8s", self.end.recv(99))
            self.sent.append(f"{frame_id & 0x1FFFFFFF:X}#{data[:length].hex()}")
            for controller in self.controllers:
                for _, answer_id, answer in controller.hear(frame_id & 0x1FFFFFFF, data):
                    self.put(answer_id, answer)

    def settled(self):
        time.sleep(0.7)
        return self.sent


@contextmanager
def gateway(profile, folder, *arguments, **bus_options):
    arguments = "--serve", f"unix:{folder}/link", "--state-dir", folder, "--allow-transmit", *arguments
    with gateway_on_socket_pair(profile, *arguments) as (process, end):
        bus = Bus(end, **bus_options)
        bus.process, bus.link = process, folder / "link"
        with repeating(bus.turn):
            wait_until(bus.link.exists)
            yield bus


@pytest.fixture
def profile(tmp_path):
    return Car(tmp_path, DBC, PROFILE).profile


PARKED = {0x100: "000100", 0x200: "0146", 0x201: "0101"}


@pytest.fixture
def bus(profile, short_tmp):
    with gateway(profile, short_tmp, frames=PARKED) as bus:
        yield bus


def test_parked_the_unlock_goes_out(bus):
    canvhal("set", bus.link, *UNLOCK)
    assert bus.settled() == ["401#02"]


@pytest.mark.parametrize("motion", ["64020F", "640200", "64010F", "640300", None])
def test_an_interlock_with_an_invalid_or_silent_input_is_closed(bus, motion):
    bus.settled()
    bus.frames = PARKED | {0x100: motion} if motion else {0x200: "0146"}
    bus.settled()
    assert "NOT_AVAILABLE_SAFETY" in canvhal("set", bus.link, *UNLOCK, status=1).stderr
    assert bus.settled() == []


def test_a_set_that_waited_for_a_stalled_gateway_never_happens(bus):
    with Watcher(bus.link) as watcher:
        watcher.await_value("DOOR_LOCK", False, area=4)
        bus.process.send_signal(signal.SIGSTOP)
        try:
            assert watcher.set(watcher.config("DOOR_LOCK")["id"], 4, True) == UNKNOWN
        finally:
            bus.process.send_signal(signal.SIGCONT)
        assert bus.settled() == []
        assert watcher.wait_connected().statistics()["link"]["late_sets"] == 1


def test_a_set_that_the_cable_held_up_never_happens(profile, short_tmp):
    cable, held, is_holding = NullModem(short_tmp), [], threading.Event()
    cable.plug(0)

    def carry(data):
        is_from_client = data[3] < 0x80  # the type, after the delimiter, COBS's first code and the version
        if is_from_client and is_holding.is_set():
            held.append(data)
            return b""
        return b"".join([held.pop(0) for _ in held[:] if is_from_client]) + data

    cable.damage = carry
    with (
        gateway(profile, short_tmp, "--serve", cable.paths[0], frames=PARKED) as bus,
        repeating(cable.carry, 0.002),
        Watcher(cable.paths[1]) as watcher,
    ):
        watcher.await_value("DOOR_LOCK", False, area=4)
        is_holding.set()
        threading.Timer(1, is_holding.clear).start()
        assert watcher.set(watcher.config("DOOR_LOCK")["id"], 4, True) == 1
        assert bus.settled() == []


def test_a_second_set_does_not_undo_the_first(bus):
    with Watcher(bus.link) as watcher:
        bus.put(0x400, b"\x01\x01")
        canvhal("set", bus.link, "HVAC_FAN_SPEED", 5, "--area", "ROW_1_LEFT")
        bus.frames[0x201] = "0501"
        watcher.await_value("HVAC_FAN_SPEED", 5, area=1)
        canvhal("set", bus.link, "HVAC_FAN_SPEED", 3, "--area", "ROW_1_RIGHT")
    assert bus.settled() == ["400#0501", "400#0503"]


def test_a_write_is_the_inverse_of_its_expression_and_unit(bus):
    canvhal("set", bus.link, "DOOR_LOCK", "true", "--area", "ROW_1_RIGHT")
    time.sleep(1.1)  # until the first is no longer repeated
    canvhal("set", bus.link, "HVAC_TEMPERATURE_SET", 20)
    assert bus.settled() == ["200#0046", "200#0144"]


@pytest.mark.parametrize("answer_id", [0x7E8, 0x18DAF110])
def test_polling_a_quiet_socket_with_a_late_ignition_and_a_gap(short_tmp, answer_id):
    engine = Controller(answer_id)
    engine.is_answering = False
    with gateway("obd2-poll", short_tmp, controllers=[engine]) as bus, Watcher(bus.link) as watcher:
        wait_until(lambda: len(bus.sent) > 5)
        for _ in range(2):
            engine.is_answering = True
            watcher.await_value("PERF_VEHICLE_SPEED", 10)
            watcher.await_value("INFO_VIN", VIN.decode())
            engine.is_answering = False
            watcher.await_value("PERF_VEHICLE_SPEED", None)


def test_a_client_ends_the_silence_of_a_parked_car(short_tmp):
    (short_tmp / "car.toml").write_text('format = 1\ninclude = "obd2-poll"\n[obd]\noff_after = 1')
    engine = Controller()
    engine.is_answering = False
    with gateway(short_tmp / "car.toml", short_tmp, controllers=[engine]) as bus:
        time.sleep(2)
        engine.is_answering, count = True, len(bus.sent)
        time.sleep(2.5)
        assert len(bus.sent) == count > 0
        with Watcher(bus.link) as watcher:
            watcher.await_value("PERF_VEHICLE_SPEED", 10)


def test_an_adapter_that_cannot_take_a_frame_back_is_held_until_the_bus_is_heard(profile, short_tmp):
    near, far = os.openpty()
    tty.setraw(far)
    adapter = f'dbc = "car.dbc"\ndriver = "slcan"\ninterface = "{os.ttyname(far)}"\noptions.sleep_after_open = 0'
    text = profile.read_text().replace('dbc = "car.dbc"', adapter)
    profile.write_text(text + "[message.Body]\ntimeout = 30")
    arguments = "-p", profile, "--serve", f"unix:{short_tmp}/link", "--state-dir", short_tmp, "--allow-transmit"
    with canvhal_running("run", *arguments) as process, Watcher(short_tmp / "link") as watcher:
        lock = watcher.config("DOOR_LOCK")["id"]
        watcher.await_bus("silent")
        os.write(near, b"t20020146\r")
        watcher.await_value("DOOR_LOCK", False, area=4)
        assert [watcher.set(lock, 4, True) for _ in range(3)] == [UNKNOWN, NOT_AVAILABLE, NOT_AVAILABLE]
        assert os.read(near, 999).count(b"t20020046") == 1
        with repeating(lambda: os.write(near, b"t20020146\r"), 0.01):
            wait_until(lambda: watcher.set(lock, 4, True) == OK)
        process.terminate()
        assert process.stderr.read().count("MAY LEAVE AT ANY TIME") == 1
    os.close(near)
    os.close(far)


def test_polling_29_bits_through_an_adapter_with_no_echo(short_tmp):
    near, far = os.openpty()
    tty.setraw(far)
    adapter = f'driver = "slcan"\ninterface = "{os.ttyname(far)}"\noptions.sleep_after_open = 0'
    (short_tmp / "car.toml").write_text(f'format = 1\ninclude = "obd2-poll"\n[bus.obd]\n{adapter}')
    engine, unread = Controller(0x18DAF110), bytearray()

    def answer():
        if select.select([near], [], [], 0)[0]:
            *lines, unread[:] = (unread + os.read(near, 999)).split(b"\r")
            for line in (line.decode() for line in lines if line.startswith(b"T")):
                for _, frame_id, data in engine.hear(int(line[1:9], 16), bytes.fromhex(line[10:])):
                    os.write(near, f"T{frame_id:08X}8{data.hex()}\r".encode())

    arguments = "-p", short_tmp / "car.toml", "--serve", f"unix:{short_tmp}/link", "--allow-transmit"
    with repeating(answer, 0.001), canvhal_running("run", *arguments), Watcher(short_tmp / "link") as watcher:
        watcher.await_value("PERF_VEHICLE_SPEED", 10)
        watcher.await_value("INFO_VIN", VIN.decode())
        before = watcher.statistics()["transmit"]["Request"]
        wait_until(lambda: watcher.statistics()["transmit"]["Request"]["sent"] > before["sent"] + 20)
    os.close(near)
    os.close(far)
