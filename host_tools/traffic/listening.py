"""Live buses that are only listened to, for the commands that record."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from canvhal.gateway import system
from canvhal.gateway.frames.buses.live_bus import LiveBus, Sink
from canvhal.gateway.frames.buses.opening import open_bus
from canvhal.gateway.frames.ring import Ring
from canvhal.gateway.plan import Bus


@contextmanager
def listening(buses: list[Bus], ring: Ring, copy: Ring, is_quiet: bool = False) -> Iterator[list[LiveBus]]:
    """Every frame goes into both rings."""
    with ExitStack() as stack:
        bell = stack.enter_context(closing(system.Bell()))  # nobody waits for it
        sink = Sink(ring, bell, copy, is_quiet=is_quiet)
        yield [stack.enter_context(closing(open_bus(number, bus, sink, None))) for number, bus in enumerate(buses)]
