"""Deploying over real ssh to real systemd. The tests share one guest, and each leaves it working."""

import json
import os

import pytest

from canvhal.gateway.link.client.client import Client
from tests.support.card import CMDLINE
from tests.support.cars import Car
from tests.support.guest import Guest
from tests.support.live import DBC
from tests.support.tools import canvhal, canvhal_running, json_lines, wait_until

pytestmark = [pytest.mark.guest, pytest.mark.timeout(1200)]
SEND = (
    "ip link set canhat1 up type can bitrate 500000; systemd-run cangen canhat1 -g 20 -I 100 -L 8 -D 0700000000000000"
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("pi")


def options(folder, name, bus="", more=""):
    (folder / name).mkdir(exist_ok=True)
    speed = '[property.PERF_VEHICLE_SPEED]\nvalue = "Speed"\n'
    profile = Car(folder / name, DBC, f"bitrate = 500000\n{bus}\n{speed}{more}").profile
    (folder / "hat.toml").write_text('overlays = ["mcp2515-can0"]\nports = ["0000:00:09.0", "0000:00:08.0"]\n')
    named = profile.rename(profile.with_stem(name))
    return "deploy", "pi@car", "-p", named, "--hat", folder / "hat.toml", "--serial", "/dev/ttyS1"


@pytest.fixture(scope="module")
def guest(folder):
    guest = Guest(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", guest.environment["PATH"])
        try:
            guest.boot()
            guest.run(
                f"mkdir /boot/firmware; cd /boot/firmware; echo [pi5] >config.txt; echo {CMDLINE[:-1]} >cmdline.txt"
            )
            assert "Reboot the Pi" in canvhal(*options(folder, "first")).stderr
            guest.cut_power()
            guest.boot()
            yield guest
        finally:
            guest.cut_power()


def running(guest):
    wait_until(
        lambda: guest.run("test ! -e /opt/canvhal/trial -a -S /run/canvhal/link.sock", False).returncode == 0, 240
    )
    return json.loads(canvhal("status", "ssh://pi@car", "-f", "json").stdout)["profile"]


def test_after_a_reboot_it_listens_and_serves_ssh_and_the_uart(guest, folder):
    assert running(guest) == "first"
    (link,) = json.loads(guest.run("ip -d -j link show canhat0").stdout)
    details = link["linkinfo"]["info_data"]
    assert (link["parentdev"], "UP" in link["flags"]) == ("0000:00:09.0", True)
    assert (details["ctrlmode"], details["bittiming"]["bitrate"], details["restart_ms"]) == (
        ["LISTEN-ONLY"],
        500000,
        100,
    )
    assert "canhat0 is up, but receives nothing" in canvhal("doctor", "pi@car", status=1).stdout
    guest.run(SEND)
    assert 7 in [
        each["value"] for each in json_lines(canvhal("watch", "ssh://pi@car", "--duration", 8, "-f", "jsonl").stdout)
    ]
    with Client(f"unix:{folder}/uart") as client:
        assert client.wait_connected(60).get(client.config("PERF_VEHICLE_SPEED")["id"])[1].value == 7
    assert "canhat0 receives frames, and listens only" in canvhal("doctor", "pi@car").stdout
    assert "Nothing to change" in canvhal(*options(folder, "first")).stderr


def test_it_has_no_privileges_and_the_watchdog_restarts_it(guest):
    process = guest.run("systemctl show canvhal -P MainPID").stdout.strip()
    status = dict(
        line.split(":\t") for line in guest.run(f"cat /proc/{process}/status").stdout.splitlines() if ":\t" in line
    )
    assert (int(status["CapEff"], 16), status["Uid"].split()[0] == "0") == (0, False)
    guest.run("systemctl kill -s STOP canvhal")
    wait_until(lambda: guest.run("systemctl show canvhal -P MainPID").stdout.strip() not in (process, "0"), 200)
    assert running(guest) == "first"


def test_a_failed_update_and_a_rollback(guest, folder):
    said = canvhal(*options(folder, "fd", "data_bitrate = 2000000"), status=1).stderr
    assert "canhat0 refused" in said and "Rolled back to first" in said
    assert running(guest) == "first"
    canvhal(*options(folder, "second"))
    assert running(guest) == "second"
    canvhal("deploy", "pi@car", "--rollback")
    assert running(guest) == "first"


@pytest.mark.parametrize(
    ("step", "bus"),
    [("Copying", ""), ("Switching", ""), ("Checking", ""), ("Running", ""), ("Checking", "data_bitrate = 2000000")],
)
def test_a_power_cut_at(guest, folder, step, bus):
    before, name = running(guest), step + "FD" * bool(bus)
    with canvhal_running(*options(folder, name, bus)) as process:
        assert any(line.startswith(step) for line in process.stderr)
        guest.cut_power()
    guest.boot()
    assert running(guest) in {"Copying": [before], "Switching": [before, name], "CheckingFD": [before]}.get(
        name, [name]
    )


def test_the_bridge_as_a_second_service(guest, folder):
    canvhal(*options(folder, "bridged"), "--grpc", "127.0.0.1:50051")
    wait_until(lambda: "127.0.0.1]:50051" in (out := guest.run("ss -ltn").stdout) or "127.0.0.1:50051" in out, 120)
    assert guest.run("systemctl show canvhal-bridge -P NRestarts").stdout == "0\n"


def test_a_read_only_root_and_powering_off_when_the_bus_sleeps(guest, folder):
    ignition = '[power]\non = "Speed > 0"\nshutdown_after = 10\n'
    canvhal(*options(folder, "sleepy", more=ignition))
    guest.run("sed -i s/defaults/ro/ /etc/fstab; sync")
    guest.cut_power()
    guest.boot()
    assert running(guest) == "sleepy"
    assert guest.run("touch /etc/x", check=False).returncode
    assert "read-only" in canvhal(*options(folder, "first"), status=2).stderr
    guest.run(
        "mount -o remount,rw /; sed -i 's/ ro / defaults /' /etc/fstab; sync; " + SEND.replace("-g 20", "-g 20 -n 50")
    )
    assert guest.wait_for_power_off() == 0
    guest.boot()


def test_remove_and_then_a_card_that_finishes_at_first_boot(guest, folder):
    canvhal(*options(folder, "last"))
    guest.run("cp -aL /opt/canvhal/current /root/release; mkdir /card")
    canvhal("deploy", "pi@car", "--remove")
    assert guest.run("cat /boot/firmware/config.txt; find /etc /opt -name '*canvhal*'").stdout == "[pi5]\n"
    guest.run("userdel canvhal; mount --bind / /card; cd /root/release; python3 -m board.pi.agent install --root /card")
    guest.cut_power()
    guest.boot()
    assert running(guest) == "last"


def test_an_unknown_host_key_is_refused(guest, folder):
    config = (folder / "config").read_text()
    (folder / "config").write_text(config.replace("HostKeyAlias guest", "HostKeyAlias stranger"))
    assert "Host key verification failed" in canvhal("doctor", "pi@car", status=2, env=os.environ).stderr
    (folder / "config").write_text(config)
