"""Live buses, opened in the test's own process."""

from contextlib import closing, contextmanager

from canvhal.gateway import system
from canvhal.gateway.frames.buses.live_bus import Sink
from canvhal.gateway.frames.buses.opening import named_bus, open_bus
from canvhal.gateway.frames.ring import Ring


def described(driver, interface="0", **settings):
    points = {"sample_point": 0.8, "data_sample_point": 0.8} if settings.get("fd") else {}
    return named_bus(interface, 500000) | {"driver": driver} | points | settings


@contextmanager
def opened(bus, may_send=False):
    with (
        closing(system.Bell()) as bell,
        closing(open_bus(0, bus, Sink(Ring(), bell), None, may_send)) as live,
    ):
        live.wait_until_tried(30)
        yield live
