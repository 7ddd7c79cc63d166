"""Chooses the outlet of a live bus."""

from gateway.frames.buses.adapter import PythonCanBus
from gateway.frames.buses.live_bus import LiveBus
from gateway.frames.buses.socketcan import SocketCanBus
from gateway.transmit.adapter import AdapterOutlet
from gateway.transmit.socketcan import SocketCanOutlet


def outlet_of(bus: LiveBus) -> SocketCanOutlet | AdapterOutlet:
    if isinstance(bus, SocketCanBus):
        return SocketCanOutlet(bus)
    assert isinstance(bus, PythonCanBus)
    return AdapterOutlet(bus)
