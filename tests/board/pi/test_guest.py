"""Deploying over real ssh to real systemd. The tests of a class share one guest, and run in order.

Boots and deploys take the time, so only the first day is walked on both systems.
"""

import json
import re
import shlex

import pytest

from canvhal.gateway.link.client.client import Client
from tests.support.card import CMDLINE
from tests.support.cars import DBC_HEAD, PROFILE_HEAD
from tests.support.guest import PASSWORD, Guest, on_a_terminal
from tests.support.live import DBC
from tests.support.tools import CANVHAL, ROOT, canvhal, canvhal_running, json_lines

pytestmark = [pytest.mark.guest, pytest.mark.timeout(1200)]
HAT = "waveshare-rs485-12mhz"
DOCUMENTED = (DEPLOY, REBOOT, DOCTOR, WATCH, TRY_BITRATES, REPORT, LOG, ROLLBACK, REMOVE) = (
    f"canvhal deploy pi@car --profile my-car.toml --hat {HAT} --serial /dev/serial0",
    "ssh -t pi@car sudo reboot",
    "canvhal doctor pi@car",
    "canvhal watch ssh://pi@car",
    "canvhal doctor pi@car --try-bitrates",
    "canvhal doctor pi@car --report report.json",
    "ssh pi@car journalctl -b -u canvhal",
    "canvhal deploy pi@car --rollback",
    "canvhal deploy pi@car --remove",
)
PAYLOAD = "07005AC3A55A3CC3"
OUR_CAR, OTHER_CAR = f"-I 100 -L 8 -D {PAYLOAD}", "-I 3E9 -L 8 -D i"
FD = "data_bitrate = 2000000"
AS_A_PI = f"""mkdir /boot/firmware; cd /boot/firmware; echo [pi5] >config.txt; echo {CMDLINE[:-1]} >cmdline.txt
    echo 'KERNEL=="ttyS0", SYMLINK+="serial0"' >/etc/udev/rules.d/99-com.rules"""


def words(pi, line):
    """A documented command. Only the HAT differs, as the guest's controllers are on PCI."""
    program, *rest = shlex.split(line.replace(HAT, str(pi.folder / "hat.toml")))
    return [*CANVHAL, *rest] if program == "canvhal" else [program, *rest]


def typed(pi, line, *answers, status=0):
    return on_a_terminal(words(pi, line), answers, status, cwd=pi.folder)


def scripted(pi, line, status=0):
    return canvhal(*words(pi, line)[len(CANVHAL) :], status=status, cwd=pi.folder, start_new_session=True)


def deploying(pi, name, bus="", more="", user="root"):
    """Writes a profile, and gives the command that deploys it."""
    speed = '[property.PERF_VEHICLE_SPEED]\nvalue = "Speed"\n'
    (pi.folder / f"{name}.toml").write_text(f"{PROFILE_HEAD}bitrate = 500000\n{bus}\n{speed}{more}")
    return DEPLOY.replace("my-car", name).replace("pi@", f"{user}@")


def send(pi, frames):
    pi.run(
        "systemctl stop sender; ip link set canhat1 down; ip link set canhat1 up type can bitrate 500000; "
        f"systemd-run --collect --unit sender cangen canhat1 -g 50 {frames}"
    )


def running(pi):
    pi.wait_for("test ! -e /opt/canvhal/trial -a -S /run/canvhal/link.sock")
    return json.loads(canvhal("status", "ssh://pi@car", "-f", "json").stdout)["profile"]


def port(pi):
    (link,) = json.loads(pi.run("ip -d -j link show canhat0").stdout)
    details = link["linkinfo"]["info_data"]
    return link["parentdev"], "UP" in link["flags"], details["ctrlmode"], details["bittiming"], details["restart_ms"]


def test_the_checklist_has_the_commands_that_are_walked_here():
    blocks = "".join(re.findall(r"(?s)```sh\n(.*?)```", (ROOT / "docs/pi.md").read_text()))
    lines = [line.partition("#")[0].strip() for line in blocks.splitlines()]
    assert tuple(lines) == DOCUMENTED


class FirstDay:
    @pytest.fixture(scope="class")
    @classmethod
    def pi(cls, tmp_path_factory):
        """Deployed and rebooted, as the checklist says."""
        pi = Guest(folder := tmp_path_factory.mktemp(cls.system), cls.system)
        (folder / "hat.toml").write_text('overlays = ["mcp2515-can0"]\nports = ["0000:00:09.0", "0000:00:08.0"]\n')
        (folder / "car.dbc").write_text(DBC_HEAD + DBC)
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PATH", pi.environment["PATH"])
            try:
                pi.boot()
                pi.run(AS_A_PI)
                shown = typed(pi, deploying(pi, "my-car", user="pi"), PASSWORD)
                assert f"Python {cls.python}" in shown and "Reboot the Pi" in shown
                typed(pi, REBOOT, PASSWORD, status=None)
                assert pi.wait_for_power_off() == 0  # a new QEMU boots sooner than one that is reset
                pi.boot()
                yield pi
            finally:
                pi.cut_power()

    def test_after_the_reboot_it_listens_to_a_silent_bus(self, pi):
        assert running(pi) == "my-car"
        device, is_up, modes, timing, restart_ms = port(pi)
        assert (device, is_up, modes) == ("0000:00:09.0", True, ["LISTEN-ONLY"])
        assert (timing["bitrate"], restart_ms) == (500000, 100)
        shown = typed(pi, DOCTOR, status=1)
        assert "canhat0 is up, but receives nothing" in shown and "no head unit is connected" in shown

    def test_the_right_car_reaches_watch_and_a_head_unit(self, pi):
        send(pi, OUR_CAR)
        assert 7 in [each["value"] for each in json_lines(scripted(pi, f"{WATCH} --duration 3 -f jsonl").stdout)]
        with Client(f"unix:{pi.folder}/uart") as client:
            speed = client.wait_connected(60).config("PERF_VEHICLE_SPEED")["id"]
            assert client.get(speed)[1].value == 7
            client.subscribe({speed: 10})
            said = scripted(pi, DOCTOR).stdout
        assert "canhat0 receives frames, and listens only" in said
        assert re.search(r"the head unit is connected on /dev/serial0: .* at up to 10(\.0)? Hz", said)

    def test_trying_bitrates_restores_the_port(self, pi):
        """The emulated bus has no bitrate, so each is heard alike."""
        before = port(pi)
        shown = typed(pi, f"{TRY_BITRATES} --listen 2", PASSWORD)
        assert "alike at 500000, 250000" in shown and "canhat0 is back as it was" in shown
        assert (port(pi), running(pi)) == (before, "my-car")

    def test_the_report_and_the_log(self, pi):
        scripted(pi, REPORT)
        report = (pi.folder / "report.json").read_text()
        saved = json.loads(report)
        assert (saved["versions"]["pi"]["python"], list(saved["traffic"]["canhat0"]["ids"])) == (self.python, ["100"])
        assert saved["journal"] and PAYLOAD not in report.upper().replace(" ", "")
        assert "Started" in typed(pi, LOG + " --no-pager")

    def test_another_car(self, pi):
        send(pi, OTHER_CAR)
        assert "another car than the profile's" in scripted(pi, DOCTOR, status=1).stdout
        pi.run("systemctl stop sender")


class TestTrixie(FirstDay):
    system, python = "trixie", "3.13"

    def test_without_a_terminal_one_line_says_what_to_do(self, pi):
        for line in (DEPLOY, TRY_BITRATES, ROLLBACK, REMOVE):
            *_, said = scripted(pi, line, status=2).stderr.splitlines()
            assert "sudo on pi@car needs a password. Run this in a terminal" in said

    def test_the_same_deploy_changes_nothing(self, pi):
        assert "Nothing to change" in scripted(pi, f"{DEPLOY} --dry-run").stderr

    def test_an_unknown_host_key_is_refused(self, pi):
        config = (pi.folder / "config").read_text()
        (pi.folder / "config").write_text(config.replace("HostKeyAlias guest", "HostKeyAlias stranger"))
        try:
            assert "Host key verification failed" in scripted(pi, DOCTOR, status=2).stderr
        finally:
            (pi.folder / "config").write_text(config)

    def test_remove_takes_only_the_right_password_and_leaves_it_nowhere(self, pi):
        assert "refused the password" in typed(pi, REMOVE, "a", "b", "c", status=2)
        assert "Removed" in typed(pi, REMOVE, "mistyped", PASSWORD)
        assert PASSWORD not in (pi.folder / "ssh-calls").read_text()
        left = "cat /boot/firmware/config.txt; find /etc /opt -name '*canvhal*'; find /tmp -user pi"
        assert pi.run(left).stdout == "[pi5]\n"
        log = pi.run("journalctl -o cat").stdout
        assert "board.pi.agent remove" in log and PASSWORD not in log
        assert pi.run(f"grep -rlF {PASSWORD} /etc /home /tmp /var/log /var/lib/canvhal", check=False).stdout == ""


class TestBookworm(FirstDay):
    system, python = "bookworm", "3.11"

    def test_it_has_no_privileges_and_the_watchdog_restarts_it(self, pi):
        process = pi.run("systemctl show canvhal -P MainPID").stdout.strip()
        status = dict(re.findall(r"(\w+):\t(\w+)", pi.run(f"cat /proc/{process}/status").stdout))
        assert (int(status["CapEff"], 16), status["Uid"] == "0") == (0, False)
        pi.run("systemctl kill -s STOP canvhal")
        pi.wait_for(f"test ! -e /proc/{process}")
        assert running(pi) == "my-car"

    def test_an_update_with_the_bridge(self, pi):
        scripted(pi, deploying(pi, "bridged") + " --grpc 127.0.0.1:50051")
        pi.wait_for("ss -ltn | grep -E '127.0.0.1]?:50051'")
        assert pi.run("systemctl show canvhal-bridge -P NRestarts").stdout == "0\n"

    def test_root_on_the_pi_itself(self, pi):
        """The guest lacks the command's libraries, but a release with the bridge has this module."""
        call = "print(open_target(None).__enter__().run_as_root(b'import os; print(os.getuid())', []).stdout)"
        script = shlex.quote(f"from canvhal.host_tools.deploy.target import open_target; {call}")
        remote = f"cd /opt/canvhal/current; python3 -c {script}"
        assert "b'0\\n'" in on_a_terminal(["ssh", "-t", "pi@car", remote], [PASSWORD])
        assert "with ssh -t" in on_a_terminal(["ssh", "pi@car", f"{remote} 2>&1 | tail -n 1"])

    def test_a_rollback(self, pi):
        typed(pi, ROLLBACK, PASSWORD)
        assert running(pi) == "my-car"

    def test_a_failed_update_where_sudo_needs_no_password(self, pi):
        pi.run("echo 'pi ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/010_pi-nopasswd")
        said = scripted(pi, deploying(pi, "fd", FD, user="pi"), status=1).stderr
        assert "canhat0 refused" in said and "Rolled back to my-car" in said
        assert running(pi) == "my-car"

    def test_a_power_cut_before_a_bad_release_is_checked(self, pi):
        """test_card.py stops an update after each write. This cut leaves the most to the next boot."""
        with canvhal_running(*words(pi, deploying(pi, "bad", FD))[len(CANVHAL) :], cwd=pi.folder) as process:
            assert any(line.startswith("Checking") for line in process.stderr)
            pi.cut_power()
        pi.boot()
        assert running(pi) == "my-car"

    def test_a_card_finishes_at_first_boot_after_a_power_cut(self, pi):
        scripted(pi, deploying(pi, "sleepy", more='[power]\non = "Speed > 0"\nshutdown_after = 10\n'))
        pi.run("cp -aL /opt/canvhal/current /root/release; mkdir /card")
        scripted(pi, REMOVE)
        pi.run("userdel canvhal; mount --bind / /card")
        pi.run("cd /root/release; python3 -m board.pi.agent install --root /card")
        pi.cut_power()
        pi.boot()
        assert running(pi) == "sleepy"

    def test_a_read_only_root_and_powering_off_when_the_bus_sleeps(self, pi):
        pi.run("journalctl --relinquish-var && mount -o remount,ro / && systemctl restart canvhal")
        assert running(pi) == "sleepy"
        assert "read-only" in scripted(pi, DEPLOY, status=2).stderr
        send(pi, f"{OUR_CAR} -n 20")
        assert pi.wait_for_power_off() == 0
