"""Inputs far beyond each stated limit, with the process held to 1 GiB of address space."""

import gzip
import resource
import socket

import pytest

from canvhal.gateway.link import framing, wire
from tests.support.cars import DBC_HEAD, Car
from tests.support.live import DBC, Watcher, gateway_on_socket_pair
from tests.support.tools import canvhal

pytestmark = pytest.mark.slow
SPEED = '[property.PERF_VEHICLE_SPEED]\nvalue = "Speed"\n'
FRAME = b"(1.000000) can0 100#0100000000000000\n"


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))


def vendor(count, value="Speed", more=""):
    return "".join(f'[property.V{at}]\ntype = "INT32"\nvalue = "{value}"\n{more.format(at + 1)}' for at in range(count))


PROFILES = {
    "size": ("#" * (2 << 20), "MiB|bytes"),
    "nesting": ("x = " + "[" * 50000, "nest|deep"),
    "expression length": (vendor(1, "1+" * 3000 + "1"), "2000"),
    "expression depth": (vendor(1, "-" * 500 + "1"), "deep|nest"),
    "doubling names": (
        '[let]\na0 = "Speed"\n' + "".join(f'a{at + 1} = "a{at} + a{at}"\n' for at in range(60)) + vendor(1, "a60"),
        "deep|large|long|parts",
    ),
    "areas": (vendor(5000), "4096"),
    "inputs": (vendor(3000, "Speed + Pulses + Gear", "timeout = {}\n"), "8192"),
    "buses": ("".join(f'[bus.b{at}]\ndbc = "car.dbc"\n' for at in range(99)), "16"),
    "list": ('[property.V]\ntype = "INT32_VEC"\nvalue = "[' + "1," * 500 + ']"', "128"),
    "shift": (vendor(1, "Speed << 99999999999"), "shift|64"),
}


@pytest.mark.parametrize("name", PROFILES)
def test_a_profile(tmp_path, name):
    text, expected = PROFILES[name]
    said = canvhal("check", "-p", Car(tmp_path, DBC, text).profile, status=None, preexec_fn=capped)
    assert said.returncode in (1, 2) and any(word in said.stdout + said.stderr for word in expected.split("|")), said


@pytest.mark.parametrize(
    "body",
    [
        pytest.param(" " * (40 << 20), id="size"),
        pytest.param('CM_ "x";\n' * 400_000, id="statements"),
        pytest.param(
            'BO_ 1 M: 8 X\n SG_ P M : 0|32@1+ (1,0) [0|0] "" X\n SG_ S m0 : 32|8@1+ (1,0) [0|0] "" X\n'
            "SG_MUL_VAL_ 1 S P 0-4000000000;\n",
            id="pages",
        ),
    ],
)
def test_a_dbc(tmp_path, body):
    (tmp_path / "big.dbc").write_text(DBC_HEAD + body)
    said = canvhal("check", "--dbc", tmp_path / "big.dbc", status=None, preexec_fn=capped)
    assert "big.dbc" in said.stdout + said.stderr and "MemoryError" not in said.stdout + said.stderr


def test_a_log_with_a_line_of_a_gibibyte_and_too_many_channels(tmp_path):
    log, profile = tmp_path / "bomb.gz", Car(tmp_path, DBC, SPEED).profile
    channels = b"".join(FRAME.replace(b"can0", b"c%d" % at) for at in range(1000))
    log.write_bytes(gzip.compress(FRAME * 9) + gzip.compress(b"x" * (16 << 20)) * 64 + gzip.compress(b"\n" + channels))
    said = canvhal("replay", log, "-p", profile, preexec_fn=capped).stderr
    assert "longer than 4096 bytes" in said and "limit of 64 channels" in said


def test_a_gateway_outlives_floods_and_too_many_clients(tmp_path, short_tmp):
    profile, path = Car(tmp_path, DBC, SPEED).profile, f"{short_tmp}/link"
    with gateway_on_socket_pair(profile, "--serve", f"unix:{path}", preexec_fn=capped), Watcher(path) as client:
        crowd = [socket.socket(socket.AF_UNIX) for _ in range(40)]
        for each in crowd:
            each.connect(path)
        crowd[0].sendall(b"x" * (64 << 20))
        crowd[1].sendall(framing.frame(bytes([wire.VERSION, wire.HELLO]) + bytes(14)) * 200_000)
        assert b"32 clients already" in crowd[-1].recv(4096)
        assert client.statistics()["link"]["refused"] >= 9
        for each in crowd:
            each.close()
