"""Addresses as users write them after --grpc and --emulator."""

import ipaddress
import re
from typing import NamedTuple

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError

_HOST_AND_PORT = re.compile(r"(?:(?P<host>\[[0-9a-fA-F:.]+\]|\w[\w.-]*)?:)?(?P<port>\d{1,5})", re.ASCII)
_ANY_CID = 0xFFFFFFFF


class GrpcAddress(NamedTuple):
    target: str
    # Whether only programs on this machine can reach it.
    is_local: bool


def host_and_port(text: str, forms: str = "PORT or HOST:PORT") -> tuple[str, int]:
    found = _HOST_AND_PORT.fullmatch(text)
    if not found or int(found["port"]) > 65535:
        raise CanvhalError(f"'{text}' is no address. Write {forms}")
    return (found["host"] or "127.0.0.1").strip("[]"), int(found["port"])


def _demand(is_there: bool, what: str, text: str) -> None:
    if not is_there:
        raise CanvhalError(
            f"{text}: {system.NAME} has no {what}. Use --grpc 9300, which an emulator reaches as 10.0.2.2:9300"
        )


def grpc_address(text: str) -> GrpcAddress:
    if re.fullmatch(r"unix:.+", text):
        _demand(system.has("Unix sockets"), "Unix sockets", text)
        return GrpcAddress(text, True)
    if vsock := re.fullmatch(r"vsock:(?:(\d{1,10}):)?(\d{1,10})", text):
        _demand(system.IS_LINUX, "vsock", text)
        return GrpcAddress(f"vsock:{vsock[1] or _ANY_CID}:{vsock[2]}", False)
    *forms, last = [
        "PORT",
        "HOST:PORT",
        *["unix:PATH"] * system.has("Unix sockets"),
        *["vsock:[CID:]PORT"] * system.IS_LINUX,
    ]
    host, port = host_and_port(text, f"{', '.join(forms)} or {last}")
    try:
        is_local = ipaddress.ip_address(host).is_loopback
    except ValueError:
        is_local = host == "localhost"
    return GrpcAddress(f"[{host}]:{port}" if ":" in host else f"{host}:{port}", is_local)
