"""Each trouble, as the facts that a Pi would give. The guest suite runs the probe itself."""

import copy

import pytest

from canvhal.gateway.profile.cache import load_plan
from canvhal.host_tools.deploy.diagnosis import diagnose
from canvhal.host_tools.deploy.hats import find_hat
from canvhal.host_tools.deploy.release import describe

HAT = find_hat("waveshare-rs485-12mhz")


def port(packets=900, errors=0, clock=6_000_000, flags=("UP",), state="ERROR-ACTIVE"):
    data = {"ctrlmode": ["LISTEN-ONLY"], "state": state, "clock": clock, "bittiming": {"bitrate": 500000}}
    statistics = {"rx": {"packets": packets, "errors": errors}}
    return {"canhat0": {"flags": flags, "parentbus": "spi", "linkinfo": {"info_data": data}, "stats64": statistics}}


def problems(**changes):
    facts = {
        "release": describe(copy.deepcopy(load_plan("demo")), HAT, ["/dev/serial0"], False, None),
        "config": f"dtoverlay={HAT.overlays[0]}\n",
        "ports_before": port(100),
        "ports": port(),
        "kernel": ["mcp251x spi0.0 can0: MCP2515 successfully initialized."],
        "throttled": "throttled=0x0",
        "cmdline": "console=tty1 console=ttyAMA10,115200",
        "gettys": "",
        "service": "active",
        "may_connect": True,
        "serial": {"/dev/serial0": ["ttyAMA0", "dialout", 0o660]},
    }
    return [text for text, remedy in diagnose(facts | changes, None) if remedy]


def test_half_the_crystals_frequency_is_normal():
    assert problems() == []


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"config": f"#dtoverlay={HAT.overlays[0]}"}, "lacks dtoverlay=mcp2515-can0"),
        ({"kernel": ["mcp251x spi0.0: MCP251x didn't enter in conf mode after reset"]}, "does not answer"),
        ({"kernel": ["mcp251x spi0.0: Cannot initialize MCP2515. Wrong wiring?"]}, "does not answer"),
        ({"ports": port(clock=8_000_000)}, "assumes a crystal of 16 MHz, and this HAT has 12"),
        ({"ports": port(100)}, "receives nothing"),
        ({"ports": port(errors=7)}, "sees errors"),
        ({"ports": port(state="ERROR-PASSIVE")}, "sees errors"),
        ({"ports": port(flags=())}, "is down"),
        ({"ports": {}}, "canhat0 does not exist"),
        ({"cmdline": "console=ttyS0,115200 console=tty1"}, "console is on the UART"),
        ({"gettys": "serial-getty@ttyAMA0.service loaded active"}, "console is on the UART"),
        ({"serial": {"/dev/serial0": ["ttyS0", "tty", 0o620]}}, "may not open"),
        ({"may_connect": False}, "may not reach"),
        ({"service": "activating"}, "gateway is activating"),
        ({"throttled": "throttled=0x50000"}, "voltage"),
        ({"kernel": ["hwmon hwmon1: Undervoltage detected!"]}, "voltage"),
    ],
)
def test_a_trouble(changes, expected):
    (found,) = problems(**changes)
    assert expected in found
