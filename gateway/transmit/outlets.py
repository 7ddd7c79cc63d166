"""Chooses the outlet of a live bus."""

from canvhal.gateway.frames.buses.adapter import PythonCanBus
from canvhal.gateway.frames.buses.live_bus import LiveBus
from canvhal.gateway.frames.buses.socketcan import SocketCanBus
from canvhal.gateway.transmit.adapter import AdapterOutlet
from canvhal.gateway.transmit.socketcan import SocketCanOutlet


def outlet_of(bus: LiveBus) -> SocketCanOutlet | AdapterOutlet:
    if isinstance(bus, SocketCanBus):
        return SocketCanOutlet(bus)
    assert isinstance(bus, PythonCanBus)
    return AdapterOutlet(bus)
