"""Runs the remote VHAL until the process is told to stop."""

import errno
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import grpc

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.bridge.address import GrpcAddress
from canvhal.host_tools.bridge.clocks import Clock
from canvhal.host_tools.bridge.remote_vhal import MAX_STREAMS, RemoteVhal
from canvhal.host_tools.bridge.vehicle import Vehicle
from canvhal.host_tools.terminal.console import say

_OPTIONS = [
    # Two bridges on one port would each get some of the calls.
    ("grpc.so_reuseport", 0),
    # A head unit that loses power closes nothing.
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.max_receive_message_length", 1 << 20),
]


def _listen(server: grpc.Server, target: str) -> str:
    """Gives the address, with the real port in place of 0."""
    if target.startswith("unix:"):  # gRPC would take the path from under a running server
        with socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)
            if probe.connect_ex(target.removeprefix("unix:").removeprefix("//")) in (0, errno.EAGAIN):
                raise CanvhalError(f"{target}: another program is listening there")
    try:
        port = server.add_insecure_port(target)
    except RuntimeError:
        raise CanvhalError(f"cannot listen on {target}: it is in use, or this machine has no such address") from None
    return target if target.startswith(("unix:", "vsock:")) else f"{target.rpartition(':')[0]}:{port}"


def serve(endpoint: str, address: GrpcAddress, android: int, clock: Clock, allow_writes: bool) -> None:
    target, is_local = address
    may_write = is_local or allow_writes
    vehicle = Vehicle(endpoint, android, clock, may_write)
    vhal = RemoteVhal(vehicle, may_write)
    server = grpc.server(ThreadPoolExecutor(2 * MAX_STREAMS), [vhal.handler()], options=_OPTIONS)
    try:
        # At once, gateway or not: a client that is turned away keeps an empty list of properties for good.
        listening = _listen(server, target)
        server.start()
        say(f"Serving the remote VHAL of Android {android} on {listening}")
        if not may_write:
            say("Other machines can reach this address, so writes are refused. --allow-writes accepts them.")
        while True:
            vehicle.maintain()
            time.sleep(0.1 if vehicle.is_ready.is_set() else 0.01)
    finally:
        vehicle.close()
        vhal.close()
        server.stop(grace=1).wait()
