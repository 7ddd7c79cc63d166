"""Where a link is served or reached, as users write it."""

import os
import re
from typing import Literal, NamedTuple

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError

DEFAULT_BAUD = 115200
# Where a deployed gateway listens.
DEPLOYED_SOCKET = "/run/canvhal/link.sock"

_PORT = system.A_SERIAL_PORT
_PATH_FORMS = "pty:PATH, unix:PATH, " * system.has("Unix sockets")
_FORMS = f"{_PORT}, {_PORT}?baud=921600, {_PATH_FORMS}tcp://HOST:PORT or ssh://USER@HOST"
_COM_PORT = re.compile(r"(?i)(?:\\\\\.\\)?(COM[1-9]\d{0,3}):?")
_HOST = r"(?P<host>\[[0-9a-fA-F:.]+\]|\w[\w.-]*)"


class Endpoint(NamedTuple):
    text: str
    kind: Literal["serial", "pty", "unix", "tcp", "ssh"]
    path: str = ""
    host: str = ""
    port: int | None = None
    user: str = ""
    baud: int | None = None


def _parse_network(text: str) -> Endpoint:
    tcp = re.fullmatch(rf"tcp://{_HOST}?:(?P<port>\d{{1,5}})/?", text)
    ssh = re.fullmatch(rf"ssh://(?:(?P<user>\w[\w.-]*)@)?{_HOST}(?::(?P<port>\d{{1,5}}))?(?P<path>/.*)?", text)
    found = tcp or ssh
    if not found or int(found["port"] or 0) > 65535:
        raise CanvhalError(f"'{text}' is no endpoint. Write {_FORMS}")
    host, port = (found["host"] or "127.0.0.1").strip("[]"), int(found["port"]) if found["port"] else None
    if ssh:
        return Endpoint(text, "ssh", (ssh["path"] or "").rstrip("/") or DEPLOYED_SOCKET, host, port, ssh["user"] or "")
    return Endpoint(text, "tcp", host=host, port=port)


def parse_endpoint(text: str) -> Endpoint:
    if text.startswith(("tcp:", "ssh:")) or "://" in text.replace("unix://", "").replace("pty://", ""):
        return _parse_network(text)
    scheme, _, rest = text.partition(":")
    path, _, query = (rest.removeprefix("//") if scheme in ("pty", "unix") else text).partition("?")
    if not path or "\0" in path:
        raise CanvhalError(f"'{text}' is no endpoint. Write {_FORMS}")
    baud = re.fullmatch(r"baud=([1-9]\d{2,7})", query)
    if query and (not baud or scheme == "unix"):
        raise CanvhalError(f"{text}: the one option is a serial line's speed, as in ?baud=921600")
    kind: Literal["serial", "pty", "unix"] = "pty" if scheme == "pty" else "unix" if scheme == "unix" else "serial"
    if kind == "serial" and system.IS_WINDOWS and (port := _COM_PORT.fullmatch(path)):
        path = port[1].upper()
    return Endpoint(text, kind, path, baud=int(baud[1]) if baud else None)


def check_possible_here(endpoint: Endpoint) -> None:
    """Refuses what this system could never open, where a device that is merely absent would be waited for."""
    if endpoint.kind in ("pty", "unix"):
        system.require("pseudo-terminals" if endpoint.kind == "pty" else "Unix sockets", endpoint.text)
    elif endpoint.kind == "serial":
        is_com_port = _COM_PORT.fullmatch(endpoint.path)
        # Virtual ports have names such as \\.\CNCA0.
        if system.IS_WINDOWS and not (is_com_port or re.fullmatch(r"\\\\\.\\\w+", endpoint.path)):
            raise CanvhalError(f"{endpoint.text}: Windows has no such serial port. Write {_FORMS}")
        if not system.IS_WINDOWS and is_com_port and not os.path.lexists(endpoint.path):
            raise CanvhalError(f"{endpoint.text}: {system.NAME} has no COM ports. Use a device such as {_PORT}")
