"""Opens a bus with the driver that it names."""

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.buses.adapter import PythonCanBus
from canvhal.gateway.frames.buses.live_bus import LiveBus, Sink
from canvhal.gateway.frames.buses.socketcan import SocketCanBus, Wanted
from canvhal.gateway.plan import FD_SAMPLE_POINT, Bus

# For slcan, in the commands that have no profile to hold an option.
_MODES = {"listen_only=false": False, "listen_only=M1": "M1"}


def check_drivers_here(buses: list[Bus]) -> None:
    """Call before anything is done that a refusal should leave undone."""
    for bus in buses:
        if bus["driver"] == "socketcan":
            system.require("SocketCAN", bus["interface"])


def open_bus(number: int, bus: Bus, sink: Sink, wanted: list[Wanted] | None, may_send: bool = False) -> LiveBus:
    check_drivers_here([bus])
    if bus["driver"] == "socketcan":
        return SocketCanBus(number, bus, sink, wanted, may_send)
    system.keep_exact_time()
    return PythonCanBus(number, bus, sink, may_send)


def on_interface(bus: Bus, interface: str) -> Bus:
    """`interface` is a name for the bus's own driver, or DRIVER:CHANNEL, which may end in one of `_MODES`."""
    driver, colon, channel = interface.partition(":")
    if colon and driver.isidentifier() and driver != "fd":
        options = bus["options"] if driver == bus["driver"] else {}
        device, _, mode = channel.rpartition("?")
        if driver == "slcan" and mode in _MODES:
            channel, options = device, options | {"listen_only": _MODES[mode]}
        return bus | {"driver": driver, "interface": channel, "options": options}
    return bus | {"interface": interface}


def named_bus(name: str, bitrate: int | None, data_bitrate: int | None = None) -> Bus:
    """A bus that no profile describes. `name` is a SocketCAN name, fd:N or DRIVER:CHANNEL."""
    if data_bitrate and not (bitrate and bitrate <= data_bitrate):
        raise CanvhalError("--data-bitrate needs a --bitrate that is not above it")
    point = FD_SAMPLE_POINT if data_bitrate else None
    plain = Bus(
        name=name,
        interface="",
        driver="socketcan",
        bitrate=bitrate,
        data_bitrate=data_bitrate,
        sample_point=point,
        data_sample_point=point,
        fd=bool(data_bitrate),
        options={},
    )
    return on_interface(plain, name)


def second_node(bus: Bus, name: str) -> Bus:
    """Another interface on the same wires. It shares the bit timing, but not the options of the first one's adapter."""
    return on_interface(bus | {"name": name, "driver": "socketcan", "options": {}}, name)
