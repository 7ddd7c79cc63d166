"""Prints what `doctor` needs to know of a running Pi, as JSON. It changes nothing, and needs no privilege."""

import grp
import json
import os
import platform
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from board.pi.launch import serial_path
from board.pi.link_statistics import read_statistics
from board.pi.listen import can_ports, listen, run
from board.pi.probe import system, text_of

_SOCKET = "/run/canvhal/link.sock"
_LOG_LINES = 200


def _device(path: str) -> str:
    return os.path.basename(os.path.realpath(path))


def serial_ports(release: dict[str, Any] | None, sys_tty: Path = Path("/sys/class/tty")) -> dict[str, Any]:
    """Of the devices that the gateway opens, which are not always those that the user named."""
    serial: dict[str, Any] = {}
    latencies = {}
    for path in map(serial_path, release.get("serial", ()) if release else ()):
        serial[path] = None
        with suppress(OSError, KeyError):
            found = os.stat(path)
            serial[path] = [_device(path), grp.getgrgid(found.st_gid).gr_name, found.st_mode & 0o777]
        with suppress(ValueError):
            latencies[path] = int(text_of(sys_tty / _device(path) / "device/latency_timer") or "")
    return {
        "serial": serial,
        "latency_timers": latencies,
        "serial0": _device("/dev/serial0"),
        "header_uart": _device(serial_path("/dev/serial0")),
    }


def _plan() -> Any:
    with suppress(ValueError):
        return json.loads(text_of(Path("/opt/canvhal/current/plan.json")) or "null")
    return None


def checkup(seconds: float) -> dict[str, Any]:
    facts, before = system(Path("/")), can_ports()
    heard = listen({name: link for name, link in before.items() if "UP" in link["flags"]}, seconds)
    after = can_ports()
    kernel = run("dmesg").stdout or run("journalctl", "-k", "-b", "-o", "cat").stdout
    telling = re.compile(r"(?i)mcp251|under-?voltage|gs_usb|ftdi|\bcan(hat)?\d")
    journal = run("journalctl", "-q", "--no-hostname", "-o", "short-monotonic", "-n", str(_LOG_LINES), "-u", "canvhal*")
    gettys = run("systemctl", "list-units", "--plain", "--no-legend", "--state=active", "serial-getty@*")
    system_name = re.search(r'PRETTY_NAME="?([^"\n]*)', text_of(Path("/etc/os-release")) or "")
    return {
        **facts,
        **serial_ports(facts["release"]),
        "plan": _plan(),
        "ports_before": before,
        "ports": after,
        "heard": heard,
        "kernel": [line for line in kernel.splitlines() if telling.search(line)][-_LOG_LINES:],
        "journal": journal.stdout.splitlines(),
        "system": system_name[1] if system_name else "",
        "kernel_version": platform.release(),
        "throttled": run("vcgencmd", "get_throttled").stdout.strip(),
        "cmdline": text_of(Path("/proc/cmdline")) or "",
        "gettys": gettys.stdout,
        "service": run("systemctl", "is-active", "canvhal.service").stdout.strip(),
        "may_connect": os.access(_SOCKET, os.W_OK),
        "statistics": read_statistics(_SOCKET) if facts["release"] else None,
    }


def main() -> None:
    print(json.dumps(checkup(float(sys.argv[1]))))
