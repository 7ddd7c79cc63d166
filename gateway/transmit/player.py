"""Plays a car's part on an interface, for the bench and `replay --onto`. Only a virtual one is safe without asking."""

import errno
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.buses import netlink
from canvhal.gateway.frames.buses.live_bus import Sink
from canvhal.gateway.frames.buses.opening import open_bus
from canvhal.gateway.frames.buses.socketcan import SocketCanBus
from canvhal.gateway.frames.ring import BUS_DOWN, ERROR, Frame, Ring
from canvhal.gateway.plan import Bus
from canvhal.gateway.transmit.outlets import outlet_of

# Enough to keep a bus saturated. A gateway has one frame in flight, and a whole car cannot.
_MOST_IN_FLIGHT = 32
_STUCK_AFTER_S = 1
_FULL_AFTER_S = _OPENS_WITHIN_S = 10
_PAUSE_S = 0.0005


def _is_virtual(bus: Bus) -> bool:
    name = bus["interface"]
    if bus["driver"] != "socketcan":
        return bus["driver"] == "virtual"
    system.require("SocketCAN", name)
    if name.startswith("fd:") and name[3:].isdigit():
        with socket.socket(fileno=os.dup(int(name[3:]))) as inherited:
            return inherited.family == socket.AF_UNIX
    return netlink.interface(name).kind in netlink.VIRTUAL_KINDS


class Player:
    def __init__(self, bus: Bus, allow_transmit: bool) -> None:
        """The bus's name is the interface as the user gave it."""
        self.name = interface = bus["name"]
        try:
            if not (_is_virtual(bus) or allow_transmit):
                raise CanvhalError(
                    f"{interface} is not a virtual interface, so it may be a car. If it is not, add --allow-transmit."
                )
        except OSError as error:
            raise CanvhalError(f"cannot open {interface}: {error.strerror or error}") from None
        self._ring = Ring()
        with ExitStack() as stack:
            bell = stack.enter_context(closing(system.Bell()))  # nobody waits for it
            self._bus = open_bus(0, bus, Sink(self._ring, bell, is_quiet=True), None, may_send=True)
            stack.callback(self._bus.close)
            if problem := self._bus.wait_until_tried(_OPENS_WITHIN_S):
                raise CanvhalError(f"cannot open {interface}: {problem}")
            self._close_bus = stack.pop_all().close
        self._outlet = outlet_of(self._bus)
        self.cautions = self._bus.cautions

    def received(self) -> Iterator[Frame]:
        """What other nodes have sent since the last call."""
        if isinstance(self._bus, SocketCanBus):
            self._bus.catch_up()
        while frame := self._ring.pop():
            if not frame.flags & (BUS_DOWN | ERROR):
                yield frame

    def send(self, frame: Frame) -> None:
        """Waits while the bus is busy. Error frames are left out: no node can send one."""
        if frame.flags & ERROR:
            return
        started = system.monotonic()
        while not (self._in_flight() < _MOST_IN_FLIGHT and self._put(frame)):
            if system.monotonic() - started > _STUCK_AFTER_S and self._in_flight():
                raise self._give_up()
            if system.monotonic() - started > _FULL_AFTER_S:
                raise CanvhalError(f"{self.name} has had no room for a frame for {_FULL_AFTER_S} s")
            time.sleep(_PAUSE_S)

    def _in_flight(self) -> int:
        return 0 if self._outlet.is_blind else self._outlet.waiting() or 0

    def _put(self, frame: Frame) -> bool:
        try:
            self._outlet.put_frame(frame)
        except OSError as error:
            if error.errno not in (errno.ENOBUFS, errno.EAGAIN):
                raise CanvhalError(f"cannot send 0x{frame.id:X} on {self.name}: {error.strerror}") from None
            return False
        return True

    def _give_up(self) -> CanvhalError:
        is_flushed = self._outlet.take_back() is not None
        return CanvhalError(
            f"{self.name} has taken no frame for {_STUCK_AFTER_S} s. Is there no other node to acknowledge? "
            + ("What was waiting has been taken back." if is_flushed else "What is waiting MAY STILL LEAVE.")
        )

    def close(self) -> None:
        """Leaves no frame behind in a queue, or raises."""
        try:
            deadline = system.monotonic() + _STUCK_AFTER_S
            while self._in_flight():
                if system.monotonic() > deadline:
                    raise self._give_up()
                time.sleep(_PAUSE_S)
        finally:
            self._close_bus()
