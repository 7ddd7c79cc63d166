"""Finds a gateway when the user names none."""

import os
from contextlib import suppress
from pathlib import Path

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


def find_gateway(processes: Path = Path("/proc")) -> str:
    if os.path.exists(DEPLOYED_SOCKET):
        return f"unix:{DEPLOYED_SOCKET}"
    found = set()
    for process in processes.glob("[0-9]*"):
        with suppress(OSError, CanvhalError):
            found.update(_served_by(process)[:1])
    if len(found) == 1:
        return found.pop()

    from serial.tools.list_ports import comports

    choices = sorted(found) or [f"{port.device}  {port.description}" for port in sorted(comports())]
    problem = "Several gateways run here" if found else "No gateway runs here"
    listing = "".join(f"\n  {choice}" for choice in choices)
    advice = (
        f"Name one of these{'' if found else ' serial ports'}:{listing}" if choices else "Nor is there a serial port."
    )
    raise CanvhalError(f"{problem}. {advice}")
