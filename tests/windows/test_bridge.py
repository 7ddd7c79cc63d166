"""The bridge on Windows, between a Linux gateway and stand-ins for Android."""

import re
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import grpc
import pytest

from tests.host_tools.bridge.test_injection import DRIVING, HAS, emulate
from tests.support.head_units import GrpcClient
from tests.support.live import DemoBus, gateway_on_socket_pair
from tests.support.tools import wait_until
from tests.support.windows import on_windows, running_on_windows
from tools import wine

pytestmark = pytest.mark.wine

SPEED = "PERF_VEHICLE_SPEED"


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        endpoint = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    with (
        gateway_on_socket_pair("demo", "--serve", endpoint, "--state-dir", tmp_path_factory.mktemp("state")) as (
            process,
            bus,
        ),
        DemoBus(bus, **DRIVING),
    ):
        yield endpoint, process


def said(bridge, pattern):
    lines = []
    for line in bridge.stderr:
        if found := re.search(pattern, line):
            return found
        lines.append(line)
    raise AssertionError(lines)


def test_grpc_withdraws_the_values_of_a_gateway_that_stops(gateway, folder):
    endpoint, process = gateway
    with (
        running_on_windows("canvhal", "bridge", endpoint, "--grpc", 0, "--state-dir", folder) as bridge,
        grpc.insecure_channel(said(bridge, rb"Serving .* on (\S+)")[1].decode()) as channel,
    ):
        client = GrpcClient(channel)
        try:
            client.await_last(SPEED, 0, [-10])
            process.send_signal(signal.SIGSTOP)
            client.await_last(SPEED, 1, [])
            assert client.get(SPEED)[1] is None
        finally:
            process.send_signal(signal.SIGCONT)
            client.is_done = True
    assert b"reserved_ns" in (folder / "bridge-clock.json").read_bytes()


def test_the_emulator_is_fed_again_after_it_hangs_up(gateway):
    events = []

    def hang_up_and_then_serve():
        with listener.accept()[0] as connection:
            connection.recv(1)  # with the rest unread, this is a reset
        emulate(listener, events)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=hang_up_and_then_serve, daemon=True).start()
        with running_on_windows("canvhal", "bridge", gateway[0], "--emulator", listener.getsockname()[1]) as bridge:
            assert b"closed by the other side" in said(bridge, rb".*trying again")[0]
            wait_until(lambda: (HAS[0], [-10]) in events)


def test_adb(gateway, folder):
    source = Path(__file__).parent / "stand_ins" / "adb.c"
    compiler = [sys.executable, "-m", "ziglang", "cc", "-target", "x86_64-windows-gnu", "-O2", "-s", "-mcpu=baseline"]
    subprocess.run([*compiler, source, "-o", folder / "adb.exe"], check=True)
    (calls := folder / "calls").touch()
    variables = {"CALLS": "calls", "WINEPATH": f"{wine.environment()['WINEPATH']};{wine.windows_path(folder)}"}
    with running_on_windows("canvhal", "bridge", gateway[0], "--adb", variables=variables, cwd=folder):
        for wanted in (f"--set {HAS[0]} -a 0 -f -10.0 ", f"--set {HAS[1]} -a 0 -i 2 "):
            wait_until(lambda wanted=wanted: wanted in calls.read_text())


def test_what_windows_lacks_is_refused_in_one_line():
    script = """
from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.bridge.start import serve_grpc
for address, clock in (("unix:vhal", None), ("vsock:9300", None), ("0", "boot")):
    try:
        serve_grpc("COM77", address, 16, clock, None, False)
    except CanvhalError as error:
        print(error)
"""
    unix, vsock, boot = on_windows("python", "-Pc", script).stdout.decode().splitlines()
    assert "no Unix sockets. Use --grpc 9300" in unix and "no vsock. Use --grpc 9300" in vsock
    assert "Use --clock adb" in boot
