"""Finds a gateway when the user names none."""

import os
from contextlib import suppress
from pathlib import Path

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.link.transports.endpoint import DEPLOYED_SOCKET, parse_endpoint


def _served_by(process: Path) -> list[str]:
    """Sockets first: a pseudo-terminal takes one client only."""
    words = os.fsdecode((process / "cmdline").read_bytes()).replace("--serve=", "--serve\0").split("\0")
    if not any(
        os.path.basename(word).removeprefix("canvhal.") in ("canvhal", "host_tools", "gateway") for word in words[:3]
    ):
        return []
    endpoints = [parse_endpoint(after) for word, after in zip(words, words[1:], strict=False) if word == "--serve"]
    folder = os.readlink(process / "cwd")
    return [
        each.text if kind == "tcp" else os.path.join(folder, each.path)
        for kind in ("unix", "tcp", "pty")
        for each in endpoints
        if each.kind == kind
    ]


def _serial_ports() -> list[str]:
    described = dict[str, str]()
    with suppress(AttributeError, OSError):  # pyserial needs a function that Wine lacks
        from serial.tools.list_ports import comports

        described = {port.device: port.description for port in sorted(comports())}
    if system.IS_WINDOWS:
        from canvhal.host_tools.terminal import windows

        described |= {name: "" for name in windows.serial_ports() if name not in described}
    return [f"{name}  {description}".rstrip() for name, description in described.items()]


def find_gateway(processes: Path = Path("/proc")) -> str:
    if not system.IS_LINUX:  # only there can it see what other processes serve
        ports = _serial_ports()
        choices = [
            *ports,
            "tcp://127.0.0.1:PORT  a gateway on this machine, as after its --serve",
            "ssh://pi@car  a Pi",
        ]
        missing = "" if ports else f"There is no serial port, such as {system.A_SERIAL_PORT}. "
        raise CanvhalError("\n  ".join([f"{missing}Name the gateway to watch:", *choices]))
    if os.path.exists(DEPLOYED_SOCKET):
        return f"unix:{DEPLOYED_SOCKET}"
    found = set()
    for process in processes.glob("[0-9]*"):
        with suppress(OSError, CanvhalError):
            found.update(_served_by(process)[:1])
    if len(found) == 1:
        return found.pop()
    choices = sorted(found) or _serial_ports()
    problem = "Several gateways run here" if found else "No gateway runs here"
    listing = "".join(f"\n  {choice}" for choice in choices)
    advice = (
        f"Name one of these{'' if found else ' serial ports'}:{listing}" if choices else "Nor is there a serial port."
    )
    raise CanvhalError(f"{problem}. {advice}")
