"""What --allow-transmit switches on. Without it, none of this exists."""

import time
from collections.abc import Callable, Sequence

from canvhal.gateway import system
from canvhal.gateway.frames.buses.live_bus import LiveBus
from canvhal.gateway.frames.pipeline import Pipeline
from canvhal.gateway.frames.ring import EXTENDED, FD, Frame
from canvhal.gateway.transmit.gate import Gate
from canvhal.gateway.transmit.outlets import outlet_of
from canvhal.gateway.transmit.parts import Outlet, Present
from canvhal.gateway.transmit.writes import open_gate

_PAUSE_S = 0.0002


class Transmitter:
    """A pipeline's gate, with all that sends through it."""

    def __init__(self, pipeline: Pipeline, present: Present, outlets: Sequence[Outlet]) -> None:
        plan, engine = pipeline.plan, pipeline.engine
        self.gate: Gate = open_gate(plan, engine, present, outlets)
        self.client_connected: Callable[[], None] = lambda: None
        if spec := plan["sections"].get("obd"):
            from canvhal.gateway.transmit.obd.poller import Poller

            poller = Poller(engine, self.gate, spec, lambda: pipeline.decoder.counts(spec["bus"]).frames)
            engine.add_rule(poller)
            pipeline.senders.append(poller)
            pipeline.mark_urgent_inputs()
            self.client_connected = poller.client_connected
        pipeline.senders.append(self.gate)


class PipelinePresent:
    """In simulated time, unless a subclass says otherwise."""

    def __init__(self, pipeline: Pipeline, clock: Callable[[], int]) -> None:
        self._pipeline, self._clock = pipeline, clock

    def now_ns(self) -> int:
        return self._clock()

    def catch_up(self) -> bool:
        self._pipeline.take_in(self.now_ns())
        return True

    def engine_ns(self) -> int:
        return self._pipeline.decoder.now_ns

    def heard_ns(self, index: int) -> int:
        return self._pipeline.decoder.heard_ns(index)

    def lost(self) -> int:
        return self._pipeline.ring.lost + int(self._pipeline.decoder.native.late_frames)

    def pause(self) -> bool:
        return False


class _LivePresent(PipelinePresent):
    def __init__(self, pipeline: Pipeline, buses: Sequence[LiveBus]) -> None:
        super().__init__(pipeline, system.monotonic_ns)
        self._buses = buses

    def catch_up(self) -> bool:
        started_ns = self.now_ns()
        is_whole = all([bus.catch_up() for bus in self._buses])  # noqa: C419 - each must have its turn
        # The engine's time is that of the start, so that a stall in here shows as its age.
        self._pipeline.drain()
        self._pipeline.take_in(max(started_ns, self.engine_ns()))
        return is_whole

    def lost(self) -> int:
        return super().lost() + sum(bus.lost for bus in self._buses)

    def pause(self) -> bool:
        time.sleep(_PAUSE_S)
        return True


class _Collector:
    """A bus in simulated time, which takes every frame at once."""

    is_blind = False

    def __init__(self, channel: int, clock: Callable[[], int], hear: Callable[[Frame], None]) -> None:
        self._channel, self._clock, self._hear = channel, clock, hear

    def put(self, frame_id: int, data: bytes, is_extended: bool, is_fd: bool) -> None:
        self._hear(Frame(self._clock(), self._channel, frame_id, data, EXTENDED * is_extended | FD * is_fd))

    def waiting(self) -> int:
        return 0

    def take_back(self) -> None:
        return None


def on_live_buses(pipeline: Pipeline, buses: Sequence[LiveBus]) -> Transmitter:
    return Transmitter(pipeline, _LivePresent(pipeline, buses), [outlet_of(bus) for bus in buses])


def in_simulation(pipeline: Pipeline, clock: Callable[[], int], hear: Callable[[Frame], None]) -> Transmitter:
    outlets = [_Collector(channel, clock, hear) for channel in range(len(pipeline.plan["buses"]))]
    return Transmitter(pipeline, PipelinePresent(pipeline, clock), outlets)
