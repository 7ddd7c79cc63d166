"""The gateway on real SocketCAN, driven by can-utils. `make test-vcan` runs these in a guest."""

import select
import signal
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest

from canvhal.gateway.frames.buses import netlink
from tests.support.buses import described, opened
from tests.support.cars import Car
from tests.support.live import DBC, DRIVE, PARK, PROFILE, REVERSE, Watcher, repeating
from tests.support.tools import canvhal, canvhal_running, wait_until

pytestmark = pytest.mark.vcan


def sh(command):
    return subprocess.run(command.split(), check=True, capture_output=True, text=True).stdout


@pytest.fixture(scope="module")
def car(tmp_path_factory):
    car = Car(tmp_path_factory.mktemp("car"), DBC, PROFILE)
    _ = car.plan
    return car


@contextmanager
def gateway(profile, folder, *arguments):
    with canvhal_running(
        "run", "-p", profile, "--serve", f"unix:{folder}/link", "--state-dir", folder, *arguments
    ) as run:
        wait_until((folder / "link").exists, 120)
        with Watcher(folder / "link") as watcher:
            watcher.process = run
            yield watcher


@contextmanager
def candump(interface):
    with subprocess.Popen(["candump", "-L", interface], stdout=subprocess.PIPE, text=True) as process:
        with repeating(lambda: sh(f"cansend {interface} 7FF#"), 0.1):
            select.select([process.stdout], [], [], 60)
        lines = []
        yield lines
        process.terminate()
        lines += [frame for line in process.stdout if (frame := line.split()[2]) != "7FF#"]


def test_an_interface_that_is_missing_goes_down_and_is_made_again(car, short_tmp):
    def comes_back(gear, value):
        sh("ip link set car0 up")
        watcher.await_bus("silent")
        sh(f"cansend car0 101#{gear:02X}")
        watcher.await_value("GEAR_SELECTION", value)

    with gateway(car.profile, short_tmp, "--interface", "car0") as watcher:
        assert watcher.await_bus("down")["problem"] == "no such interface"
        sh("ip link add car0 type vcan")
        comes_back(3, DRIVE)
        sh("ip link set car0 down")
        assert "bus down" in watcher.await_value("GEAR_SELECTION", None).reason
        comes_back(0, PARK)
        sh("ip link delete car0")
        watcher.await_value("GEAR_SELECTION", None)
        sh("ip link add car0 type vcan")
        comes_back(1, REVERSE)
        sh("ip link delete car0")


def test_a_bus_is_down_as_soon_as_its_reader_has_failed():
    sh("ip link add car1 type vcan")
    sh("ip link set car1 up")
    with opened(described("socketcan", "car1")) as live:
        sh("ip link set car1 down")
        wait_until(lambda: live.status.failure)
        health = live.health()
    sh("ip link delete car1")
    assert (health["state"], health["problem"]) == ("down", "network is down")


def test_filters_fd_losses_clock_steps_and_silence_on_the_bus(car, short_tmp):
    with gateway(car.profile, short_tmp, "--interface", "vcan0") as watcher:
        watcher.await_bus("silent")
        with candump("vcan0") as on_the_bus:
            sh("cangen vcan0 -I 555 -g 0 -n 50")
            sh("cansend vcan0 00000301##1" + "00" * 63 + "07")
            sh("cansend vcan0 101#00")
            watcher.await_value("ENGINE_RPM", 7)
            watcher.await_value("GEAR_SELECTION", PARK)
            assert watcher.set(watcher.config("DOOR_LOCK")["id"], 1, True) == 4
            time.sleep(0.5)
        assert len(on_the_bus) == 52, "the gateway sent something"
        assert watcher.statistics()["buses"][0]["frames"] == 2, "the kernel's filters let other ids through"

        was = time.time()
        for years, gear, value in ((10, 3, DRIVE), (-20, 1, REVERSE)):
            sh(f"date -s @{int(was + years * 365 * 86400)}")
            before_ns = time.monotonic_ns()
            sh(f"cansend vcan0 101#{gear:02X}")
            assert before_ns - 10**9 < watcher.await_value("GEAR_SELECTION", value).time_ns <= time.monotonic_ns()
        sh(f"date -s @{int(was) + 5}")
        assert watcher.values("GEAR_SELECTION")[-3:] == [PARK, DRIVE, REVERSE]

        sh("cansend vcan0 100#0000000000000000")
        watcher.await_value("WHEEL_TICK", [0, 0, 0, 0, 0])
        watcher.process.send_signal(signal.SIGSTOP)
        sh("cangen vcan0 -I 100 -L 8 -D 0000010000000000 -g 0 -n 30000")
        watcher.process.send_signal(signal.SIGCONT)
        with repeating(lambda: sh("cansend vcan0 100#0000050000000000"), 0.1):
            wait_until(lambda: (ticks := watcher.now("WHEEL_TICK").value) and ticks[1] == 5, 60)
            wait_until(lambda: watcher.session.is_connected and watcher.statistics()["buses"][0]["lost"] > 0, 60)


def test_with_the_flag_candump_shows_the_listed_ids_only(car, short_tmp):
    with gateway(car.profile, short_tmp, "--interface", "vcan1", "--allow-transmit") as watcher:
        watcher.await_bus("silent")
        with candump("vcan1") as on_the_bus:
            sh("cansend vcan1 101#00")
            watcher.await_value("DOOR_LOCK", False, area=1)
            assert watcher.set(watcher.config("DOOR_LOCK")["id"], 1, True) == 0
            time.sleep(0.5)
        assert set(on_the_bus) == {"101#00", "400#01", "401#AA"}


def test_a_bus_with_only_unmapped_ids_is_awake(short_tmp):
    car = Car(short_tmp, DBC, PROFILE + "[power]\nhandshake = false\nshutdown_after = 3")
    with gateway(car.profile, short_tmp, "--interface", "vcan0") as watcher:
        watcher.await_bus("silent")
        sh("cansend vcan0 101#00")
        sh("cangen vcan0 -I 555 -g 100 -n 60")
        assert watcher.process.poll() is None
        assert watcher.process.wait(60) == 75


def test_two_buses_with_clashing_ids_from_canplayer(corpus, short_tmp):
    lines = sh(f"zcat {corpus}/toyota_rav4/highway.log.gz").splitlines(keepends=True)[:3000]
    (short_tmp / "start.log").write_text("".join(lines))
    interfaces = "--interface", "powertrain=vcan0", "--interface", "radar=vcan1"
    with gateway("toyota-rav4", short_tmp, *interfaces) as watcher:
        wait_until(lambda: all(bus["state"] == "silent" for bus in watcher.statistics()["buses"]))
        sh(f"canplayer -I {short_tmp}/start.log vcan0=can0 vcan1=can1")
        watcher.await_value("PERF_VEHICLE_SPEED", None)
        speeds = [int(line.split("#")[1][10:14], 16) / 360 for line in lines if "can0 0B4#" in line]
        seen = [speed for speed in watcher.values("PERF_VEHICLE_SPEED") if speed is not None]
        assert seen[-1] == pytest.approx(speeds[-1])
        assert {round(speed, 3) for speed in seen} <= {round(speed, 3) for speed in speeds}
        assert DRIVE in watcher.values("GEAR_SELECTION")
        powertrain, radar = watcher.statistics()["buses"]
        assert (powertrain["bad_checksums"], powertrain["lost"], radar["mapped"] > 0) == (0, 0, True)


def test_a_real_controller_and_a_full_transmit_queue(car, short_tmp):
    log = short_tmp / "burst.log"
    log.write_text(
        "".join(f"(1.000000) x 100#{number % 256:02X}{number // 256:02X}000000000000\n" for number in range(500))
    )
    sh("ip link set can0 up type can bitrate 500000 listen-only on restart-ms 100")
    sh("ip link set can1 txqueuelen 1 up type can bitrate 500000")
    with gateway(car.profile, short_tmp, "--interface", "can0") as watcher:
        bus = watcher.await_bus("silent")
        assert (bus["bitrate"], bus["listen_only"], bus["restart_ms"]) == (500000, True, 100)
        assert (bus["driver"], bus["overruns"], bus["cautions"]) == ("sja1000", 0, [])
        assert "may be a car" in canvhal("replay", log, "--onto", "can1", status=2).stderr
        assert watcher.statistics()["buses"][0]["frames"] == 0
        canvhal("replay", log, "--onto", "can1", "--allow-transmit")
        wait_until(lambda: watcher.statistics()["buses"][0]["frames"])

    said = canvhal("record", "can1", "-o", short_tmp / "heard.log", "--duration", 0.1).stderr
    assert ("can1: it is not listen-only" in said, "receiving" in said) == (True, False)
    for suggested in said.partition("(try: ")[2].partition(")")[0].split(";"):
        sh(suggested.replace("sudo ", ""))
    assert netlink.interface("can1").listen_only

    sh("tc qdisc add dev vcan1 root tbf rate 100kbit burst 200 limit 200")
    try:
        with (
            socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW) as probe,
            pytest.raises(OSError, match="No buffer"),
        ):
            probe.bind(("vcan1",))
            for _ in range(500):
                probe.send(b"\xff\x07" + bytes(14))
        with candump("vcan1") as on_the_bus:
            canvhal("replay", log, "--onto", "vcan1")
            time.sleep(0.5)
    finally:
        sh("tc qdisc del dev vcan1 root")
    assert on_the_bus == [line.split()[2] for line in log.read_text().splitlines()]
