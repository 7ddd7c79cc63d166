"""Sending on emulated SJA1000 controllers under Linux's real driver. `make test-vcan` runs these in a guest."""

import select
import socket
import struct
import subprocess
import time
from contextlib import contextmanager

import pytest

from tests.support.cars import Car
from tests.support.live import DBC, PROFILE, Watcher, packed, repeating
from tests.support.obd import VIN, Controller
from tests.support.tools import CANVHAL, canvhal, wait_until

pytestmark = pytest.mark.vcan

OK, TRY_AGAIN, NOT_AVAILABLE, UNKNOWN = 0, 1, 3, 5
# It lets one frame through, and then one in 16 s.
SLOW_QUEUE = "root tbf rate 8bit burst 20 limit 1000"
WITHOUT_PRIVILEGE = "setpriv", "--bounding-set", "-net_admin"


def sh(command):
    subprocess.run(command.split(), check=True, capture_output=True)


class Node:
    """The rest of the car."""

    def __init__(self, interface):
        self.socket = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW)
        self.socket.bind((interface,))
        self.heard, self.controllers = [], []

    def turn(self):
        while select.select([self.socket], [], [], 0)[0]:
            frame_id, length, data = struct.unpack("=IB3x8s", self.socket.recv(99))
            self.heard.append((frame_id & 0x1FFFFFFF, data[:length]))
            for controller in self.controllers:
                for _, answer_id, answer in controller.hear(*self.heard[-1]):
                    self.socket.send(packed(answer_id, answer, answer_id > 0x7FF))


@pytest.fixture
def node():
    for name in ("can0", "can1"):
        sh(f"ip link set {name} down")
        sh(f"ip link set {name} txqueuelen 10 up type can bitrate 500000 listen-only off")
    node = Node("can1")
    with node.socket, repeating(node.turn, 0.005):
        yield node
    subprocess.run(["tc", "qdisc", "del", "dev", "can0", "root"], capture_output=True, check=False)
    for name in ("can0", "can1"):
        sh(f"ip link set {name} down")


@contextmanager
def gateway(profile, folder, *prefix):
    command = [*prefix, *CANVHAL, "run", "-p", profile, "--interface", "can0", "--serve", f"unix:{folder}/link"]
    with subprocess.Popen([*command, "--state-dir", folder, "--allow-transmit"], stderr=subprocess.PIPE) as process:
        try:
            wait_until((folder / "link").exists, 120)
            with Watcher(folder / "link") as watcher:
                watcher.process = process
                yield watcher
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    car = Car(tmp_path_factory.mktemp("car"), DBC, PROFILE.replace("every = 0.1", ""))
    _ = car.plan
    return car.profile


def lock(watcher, node, value):
    """Emulation is slow enough to miss a deadline now and then."""

    def attempt():
        node.socket.send(packed(257, b"\0"))
        watcher.await_value("DOOR_LOCK", False, area=1)
        return [status] if (status := watcher.set(watcher.config("DOOR_LOCK")["id"], 1, value)) != TRY_AGAIN else None

    wait_until(lambda: watcher.statistics()["buses"][0]["state"] != "down")
    return wait_until(attempt, 60)[0]


def test_a_frame_that_waits_in_the_queue_is_taken_back(profile, node, short_tmp):
    sh(f"tc qdisc add dev can0 {SLOW_QUEUE}")
    with gateway(profile, short_tmp) as watcher:
        assert lock(watcher, node, True) == OK
        assert lock(watcher, node, False) == NOT_AVAILABLE
        assert "backlog 0b 0p" in subprocess.check_output(["tc", "-s", "qdisc", "show", "dev", "can0"], text=True)
        sh("tc qdisc change dev can0 root tbf rate 1mbit burst 2000 limit 1000")
        time.sleep(0.5)
        assert lock(watcher, node, True) == OK
        time.sleep(0.5)
        assert node.heard == [(1024, b"\x01")] * 2
        counts = watcher.statistics()["transmit"]["Request"]
        assert (counts["sent"], counts["unconfirmed"]) == (2, 1)


def test_without_the_privilege_it_says_so_and_waits_for_the_frames_fate(profile, node, short_tmp):
    sh(f"tc qdisc add dev can0 {SLOW_QUEUE}")
    with gateway(profile, short_tmp, *WITHOUT_PRIVILEGE) as watcher:
        assert [lock(watcher, node, value) for value in (True, False, True)] == [OK, UNKNOWN, NOT_AVAILABLE]
        wait_until(lambda: len(node.heard) == 2, 60)
        sh("tc qdisc del dev can0 root")
        assert lock(watcher, node, True) == OK
        watcher.process.terminate()
        assert watcher.process.stderr.read().count(b"MAY LEAVE AT ANY TIME") == 1
    assert [data for _, data in node.heard] == [b"\x01", b"\x00", b"\x01"]


def test_the_player_takes_back_what_a_bus_does_not_take(node, short_tmp):
    sh(f"tc qdisc add dev can0 {SLOW_QUEUE}")
    (short_tmp / "drive.log").write_text("(1.000000) x 100#01\n" * 5)
    said = canvhal("replay", short_tmp / "drive.log", "--onto", "can0", "--allow-transmit", status=2).stderr
    assert "has been taken back" in said
    assert "backlog 0b 0p" in subprocess.check_output(["tc", "-s", "qdisc", "show", "dev", "can0"], text=True)


def test_polling_a_quiet_socket(node, short_tmp):
    engine, gearbox = Controller(0x18DAF110), Controller(0x18DAF118)
    gearbox.codes = b"\x07\x00"
    with gateway("obd2-poll", short_tmp) as watcher:
        wait_until(lambda: {frame_id for frame_id, _ in node.heard} == {0x7DF, 0x18DB33F1}, 60)
        node.controllers = [engine, gearbox]
        watcher.await_value("PERF_VEHICLE_SPEED", 10)
        watcher.await_value("INFO_VIN", VIN.decode())
        watcher.await_value("VENDOR_TROUBLE_CODES", "P0133 U0158 C0300 P0700")
