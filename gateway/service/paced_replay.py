"""A log as the service's feed: played in real time, or faster or slower."""

import queue
import threading
from collections.abc import Callable, Iterable
from typing import Any

from canvhal.gateway import system
from canvhal.gateway.frames.replay import LONGEST_PAUSE_NS, Replay
from canvhal.gateway.link.server.hub import Clock
from canvhal.gateway.link.transports.endpoint import Endpoint
from canvhal.gateway.service.loop import Service

# Frames are taken in slices at least this long, so that a busy bus costs few turns of the loop.
_SLICE_NS = 1_000_000
# Lets the last values reach the clients.
_LINGER_NS = 300_000_000


class _LogClock(Clock):
    """The engine stays on the log's time, so timeouts and ticks do not depend on the speed."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self.align(0, system.monotonic_ns())

    def align(self, engine_ns: int, link_ns: int) -> None:
        self._engine_ns, self._link_ns = engine_ns, link_ns

    def link_time(self, engine_ns: int) -> int:
        return self._link_ns + round(max(0, engine_ns - self._engine_ns) / self._speed)

    def engine_time(self, link_ns: int) -> int:
        return self._engine_ns + round(max(0, link_ns - self._link_ns) * self._speed)


class PacedReplay:
    def __init__(self, replay: Replay, speed: float = 1.0) -> None:
        self.pipeline = replay.pipeline
        self.clock: Clock
        self.clock = self._clock = _LogClock(speed)
        self.due_ns = 0
        self.is_finished = False
        # The log holds at its start until this says yes.
        self.may_start: Callable[[], bool] = lambda: True
        self._replay = replay
        replay.on_window = lambda engine_ns: self._clock.align(engine_ns, system.monotonic_ns())
        self._has_started = False
        self._ended_ns: int | None = None
        self._reading: queue.SimpleQueue[bool | Exception] | None = None

    def wait(self, reading: list[int], writing: list[int], timeout_ns: int) -> list[int]:
        return system.wait_for(reading, writing, timeout_ns / 1e9)

    def advance(self, now_ns: int) -> None:
        pipeline, clock = self.pipeline, self._clock
        self.due_ns = now_ns + 10 * _SLICE_NS
        if self._ended_ns is not None:
            self.is_finished = now_ns - self._ended_ns > _LINGER_NS
            return
        next_ns = self._next_frame_ns(now_ns)
        if not self._has_started:
            self._has_started = next_ns is not None and self.may_start()
            clock.align(pipeline.decoder.now_ns, now_ns)
            return
        target_ns = clock.engine_time(now_ns)
        if next_ns is None:
            if self._ended_ns is None:  # a pipe with nothing to say: silence, as on a bus
                pipeline.engine.apply(pipeline.decoder.advance(target_ns))
                pipeline.engine.advance(target_ns)
            return
        if next_ns - target_ns > LONGEST_PAUSE_NS:
            clock.align(next_ns, now_ns)
            target_ns = next_ns
        self._replay.drain(target_ns)
        next_ns = pipeline.decoder.next_frame_ns(pipeline.ring)
        if next_ns is None:  # the rest of the log may hold frames from before now
            self.due_ns = now_ns
        else:
            pipeline.advance(min(target_ns, next_ns - 1))
            self.due_ns = max(clock.link_time(min(next_ns, pipeline.due_ns)), now_ns + _SLICE_NS)

    def _next_frame_ns(self, now_ns: int) -> int | None:
        """Reads on another thread, as a pipe may block and the clients must still be served."""
        while self._ended_ns is None:
            if self._reading is None:
                if (next_ns := self._replay.next_frame_ns()) is not None:
                    return next_ns
                self._reading = queue.SimpleQueue()
                threading.Thread(target=self._read, args=(self._reading,), daemon=True).start()
            try:
                outcome = self._reading.get(timeout=0.02)
            except queue.Empty:
                return None
            self._reading = None
            if isinstance(outcome, Exception):
                raise outcome
            if not outcome:
                self._ended_ns = now_ns
                self.pipeline.release_held()
                self.pipeline.engine.flush_events()
        return None

    def _read(self, outcome: "queue.SimpleQueue[bool | Exception]") -> None:
        try:
            outcome.put(self._replay.read_more())
        except Exception as error:
            outcome.put(error)

    def statistics(self) -> dict[str, Any]:
        replay, buses = self._replay, []
        for number, bus in enumerate(self.pipeline.plan["buses"]):
            counts = [each for (_, route), each in replay.channel_counts().items() if route == number]
            totals = {key: sum(getattr(each, key) for each in counts) for key in ("frames", "mapped", "rejected")}
            totals |= self.pipeline.confirmation_statistics(number)
            buses.append({"name": bus["name"], "interface": replay.log.name, "state": "replaying", "lost": 0, **totals})
        return {"buses": buses}


def serve_replay(replay: Replay, endpoints: Iterable[Endpoint], speed: float = 1.0, wait: bool = False) -> Service:
    """With `wait`, the log starts once a client has subscribed to something."""
    feed = PacedReplay(replay, speed)
    service = Service(feed, endpoints)
    if wait:
        feed.may_start = lambda: any(outbox.has_subscriptions for outbox in service.hub.outboxes)
    return service
