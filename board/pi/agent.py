"""Installs, checks, rolls back and removes releases.

A release is a folder that holds its own units and udev rule. /etc has only links through
/opt/canvhal/current, so replacing that one link switches everything. While a new release has not
passed its check, /opt/canvhal/trial names the one to go back to, and each boot checks again.
"""

import argparse
import compileall
import fcntl
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from board.pi.boot_files import edit_cmdline, edit_config
from board.pi.disk import Disk, say

_HOME = "opt/canvhal"
_CURRENT, _PREVIOUS, _TRIAL = f"{_HOME}/current", f"{_HOME}/previous", f"{_HOME}/trial"
_UNITS = "etc/systemd/system"
_SERVICES = ("canvhal.service", "canvhal-bridge.service")
_STARTED = (*_SERVICES, "canvhal-confirm.service")
_LINKS = {f"{_UNITS}/{name}": f"/{_CURRENT}/board/pi/units/{name}" for name in (*_STARTED, "canvhal-can@.service")}
_LINKS |= {f"{_UNITS}/multi-user.target.wants/{name}": f"/{_UNITS}/{name}" for name in _STARTED}
_LINKS["etc/udev/rules.d/70-canvhal.rules"] = f"/{_CURRENT}/70-canvhal.rules"
# These would take the UART. Masked through a link of ours, so that a mask of the user's is told apart.
_UART_USERS = ("hciuart.service", "serial-getty@ttyAMA0.service", "serial-getty@ttyS0.service")
_MASK = "../../../dev/null"
_USER_FILE, _STATE = "etc/sysusers.d/canvhal.conf", "var/lib/canvhal"
_MODULES_FILE = "etc/modules-load.d/canvhal.conf"
_BACKUP = ".before-canvhal"
_STEADY_S = 5


def _run(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace")


def _take_down(ports: Iterable[str]) -> None:
    for port in ports:
        _run("/sbin/ip", "link", "set", "dev", port, "down")


class Agent:
    def __init__(self, disk: Disk) -> None:
        self._disk = disk
        self._is_running = disk.root == Path("/") and not disk.is_dry

    def _release(self, name: str) -> dict[str, Any]:
        """Empty if it is missing or damaged."""
        with suppress(ValueError, RecursionError):
            release = json.loads(self._disk.read(f"{_HOME}/{name}/release.json") or "")
            if isinstance(release, dict) and {"profile", "boot", "devices"} <= release.keys():
                return release
        return {}

    def _edit_boot_files(self, wanted: dict[str, Any] | None) -> None:
        disk = self._disk
        if wanted and wanted["gadget"]:
            disk.write(_MODULES_FILE, "dwc2\ng_serial\n")
        else:
            disk.remove(_MODULES_FILE)
        folder = "boot/firmware" if disk.read("boot/firmware/config.txt") is not None else "boot"
        for name in (f"{folder}/config.txt", f"{folder}/cmdline.txt"):
            if (text := disk.read(name)) is not None:
                original = disk.read(name + _BACKUP) or text
                edited = edit_config(text, wanted) if "config" in name else edit_cmdline(text, original, wanted)
                if edited != text and not disk.is_dry:
                    disk.write(name + _BACKUP, original)
                disk.write(name, edited)
        for name in (f"{_UNITS}/{unit}" for unit in _UART_USERS):
            if wanted and wanted["uart"] and not os.path.lexists(disk.root / name):
                disk.link(name, _MASK)
            elif not (wanted and wanted["uart"]) and disk.target(name) == _MASK:
                disk.remove(name)

    def _start(self, replaced: dict[str, Any]) -> str | None:
        """Starts the current release. Gives why it is not healthy; a silent or absent bus is no reason."""
        release, since = self._release("current"), f"--since=@{int(time.time())}"
        _run("systemd-sysusers", f"/{_USER_FILE}")
        Path("/", _STATE).mkdir(exist_ok=True)
        shutil.chown(f"/{_STATE}", "canvhal")
        _run("systemctl", "daemon-reload")
        _run("udevadm", "control", "--reload")
        # The old program must be gone before a port may leave listen-only.
        _run("systemctl", "stop", *_SERVICES)
        # A port that was free to send would go on acknowledging frames.
        _take_down(replaced.get("ports", {}).keys() - release["ports"].keys())
        ports = [f"canvhal-can@{name}.service" for name in release["ports"] if Path("/sys/class/net", name).exists()]
        services = _SERVICES if release["bridge"] else _SERVICES[:1]
        failed = [unit for unit in (*ports, *services) if _run("systemctl", "restart", unit).returncode]
        if not failed:
            ask = "systemctl", "show", "--property=MainPID,SubState,NRestarts"
            before = {unit: _run(*ask, unit).stdout for unit in services}
            time.sleep(_STEADY_S * len(services))
            failed = [unit for unit, was in before.items() if "running" not in was or _run(*ask, unit).stdout != was]
        if not failed:
            for unit in ports:
                if warnings := _run("journalctl", "-qb", "-u", unit, "-p", "warning", "-o", "cat", since).stdout:
                    say(warnings.rstrip())
            return None
        return (
            f"{failed[0]} failed:\n" + _run("journalctl", "-b", "-u", failed[0], "-n", "8", "-o", "cat", since).stdout
        )

    def _forget_old_releases(self) -> None:
        kept = self._disk.target(_CURRENT), self._disk.target(_PREVIOUS)
        for path in list((self._disk.root / _HOME / "releases").iterdir()):
            if f"releases/{path.name}" not in kept and path.exists():
                self._disk.remove(f"{_HOME}/releases/{path.name}")

    def confirm(self) -> int:
        disk = self._disk
        if (fallback := disk.read(_TRIAL)) is None:
            return 0
        say("Checking the new release")
        fallback = fallback if self._release(fallback) else ""
        if problem := self._start(self._release(fallback)):
            say(problem.rstrip())
            if not fallback:
                say("There is no earlier release to go back to.")
                return 1
            failed = self._release("current")
            self._edit_boot_files(self._release(fallback)["boot"])
            disk.link(_CURRENT, fallback)
            self._start(failed)
            say(f"Rolled back to {self._release(fallback)['profile']} ({fallback})")
        elif fallback and fallback != disk.target(_CURRENT):
            disk.link(_PREVIOUS, fallback)
        disk.remove(_TRIAL)
        self._forget_old_releases()
        return int(bool(problem))

    def _switch(self, name: str, release: dict[str, Any], is_fresh: bool = False) -> int:
        """`is_fresh` if its files were just copied, which may have been over damaged ones of the same name."""
        disk = self._disk
        current, trial = disk.target(_CURRENT), disk.read(_TRIAL)
        if (is_fresh and current == name) or not self._release("current"):
            current = None
        self._edit_boot_files(release["boot"])
        needs_reboot = any(each.startswith("boot/") for each in disk.changed)
        needs_reboot |= bool(release["devices"]) and self._release("current").get("devices") != release["devices"]
        disk.write(_USER_FILE, 'u canvhal - "canvhal gateway"\n')
        if current != name and not disk.is_dry:
            say("Switching")
            if trial is None:  # an unchecked release is no fallback
                disk.write(_TRIAL, current or "")
        for link, target in _LINKS.items():
            disk.link(link, target)
        disk.link(_CURRENT, name)
        if not disk.changed and (trial is None or not self._is_running):
            say("Nothing to change")
        elif self._is_running:
            if self.confirm():
                return 1
            say(f"Running {release['profile']} ({name})" + ". Reboot the Pi to set up its HAT and UART." * needs_reboot)
        else:
            say("Nothing was changed" if disk.is_dry else "Written. The Pi finishes the set-up when it boots.")
        return 0

    def install(self, source: Path) -> int:
        disk, text = self._disk, (source / "release.json").read_text()
        release = json.loads(text)
        name = f"releases/{release['id']}"
        if is_fresh := self._release(name) != release:
            disk.remove(f"{_HOME}/{name}")
            if disk.is_dry:
                disk.show(f"{_CURRENT}/release.json", disk.read(f"{_CURRENT}/release.json"), text)
            else:
                say(f"Copying {name}")
            if scratch := disk.copy_tree(source, f"{_HOME}/{name}"):
                # The gateway may not write, and would otherwise compile its modules at every start.
                compileall.compile_dir(scratch, ddir=f"/{_HOME}/{name}", quiet=2)
                disk.commit_tree(scratch, f"{_HOME}/{name}")
        return self._switch(name, release, is_fresh)

    def rollback(self) -> int:
        name = self._disk.read(_TRIAL) or self._disk.target(_PREVIOUS)
        if not name or name == self._disk.target(_CURRENT):
            say("There is no earlier release to go back to.")
            return 2
        if not (release := self._release(name)):
            say(f"The earlier release ({name}) is damaged. Deploy its profile again.")
            return 2
        return self._switch(name, release)

    def remove(self) -> int:
        if self._is_running:
            _run("systemctl", "stop", *_STARTED)
            _take_down(self._release("current").get("ports", ()))
        self._edit_boot_files(None)
        for name in (*reversed(_LINKS), _USER_FILE, _HOME):
            self._disk.remove(name)
        if self._is_running:
            _run("systemctl", "daemon-reload")
        done = f"Removed. The stored settings in /{_STATE} and the *{_BACKUP} files remain. Reboot to free the pins."
        say("Nothing was changed" if self._disk.is_dry or not self._disk.changed else done)
        return 0


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("action", choices=("install", "confirm", "rollback", "remove"))
    parser.add_argument("--root", type=Path, default=Path("/"))
    parser.add_argument("--dry-run", action="store_true")
    given = parser.parse_args()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    os.umask(0o022)
    agent = Agent(Disk(given.root, given.dry_run))
    try:
        fcntl.flock(os.open(given.root / "etc", os.O_RDONLY), fcntl.LOCK_EX)
        return agent.install(Path.cwd()) if given.action == "install" else int(getattr(agent, given.action)())
    except OSError as error:
        say(f"{error.filename or given.root}: {error.strerror or error}. The release that ran before is whole.")
        return 2


if __name__ == "__main__":
    sys.exit(main())
