"""Live buses as the service's feed."""

import logging
from collections import deque
from typing import Any

from canvhal.gateway import system
from canvhal.gateway._native import lib
from canvhal.gateway.frames.buses.live_bus import LiveBus, Sink
from canvhal.gateway.frames.buses.opening import open_bus
from canvhal.gateway.frames.confirmation import LONGEST_HOLD_S
from canvhal.gateway.frames.pipeline import Pipeline
from canvhal.gateway.frames.recording import Recorder
from canvhal.gateway.frames.ring import Ring
from canvhal.gateway.link.server.hub import Clock
from canvhal.gateway.plan import Plan, transmittable

log = logging.getLogger(__name__)

# A second and a half of two saturated 1 Mbit/s buses.
RING_FRAMES = 1 << 16
_MAINTAIN_NS = 250_000_000
# Changes that only continuous values depend on wait this long for the next sample, or for company.
_LINGER_NS = 10_000_000
_RATE_WINDOW = 8
_WHOLE_ID = 0x1FFFFFFF


class LiveFeed:
    def __init__(self, plan: Plan, may_send: bool = False, recorder: Recorder | None = None) -> None:
        self.pipeline = Pipeline(plan, Ring(RING_FRAMES))
        self.clock = Clock()
        self.is_finished = False
        self._recorder = recorder
        self._bell = system.Bell()
        sink = Sink(
            self.pipeline.ring, self._bell, recorder.ring if recorder else None, self.pipeline.decoder.urgent_ids
        )
        listed = transmittable(plan) if may_send else []
        self._shutdown_after_ns = round((plan["sections"].get("power", {}).get("shutdown_after") or 0) * 1e9)
        # A recording wants every frame, and so does telling whether the car is awake.
        wants_all = recorder is not None or self._shutdown_after_ns or (may_send and "obd" in plan["sections"])
        self.buses = []
        for number, bus in enumerate(plan["buses"]):
            wanted = [
                (each["id"], each["mask"], each["extended"]) for each in plan["messages"] if each["bus"] == number
            ]
            # Their echoes must pass the filter too.
            own = [(each["id"], _WHOLE_ID, each["extended"]) for each in listed if each["bus"] == number]
            self.buses.append(open_bus(number, bus, sink, None if wants_all else wanted + own, bool(own)))
        self._maintain_ns = 0
        self._told_of_confirming: set[int] = set()
        self._heard_ns = system.monotonic_ns()
        # The time, and each bus's count of frames then.
        self._history: deque[tuple[int, list[int]]] = deque([(self._heard_ns, self._frame_counts())], _RATE_WINDOW)

    def close(self) -> None:
        for bus in self.buses:
            bus.close()
        self._bell.close()

    @property
    def due_ns(self) -> int:
        return min(self.pipeline.due_ns, self._maintain_ns)

    def wait(self, reading: list[int], writing: list[int], timeout_ns: int) -> list[int]:
        decoder, ring = self.pipeline.decoder.native, self.pipeline.ring.pointer
        ready = lib.cv_wait(
            decoder, ring, self._bell.descriptor, reading + writing, len(reading), len(writing), timeout_ns, _LINGER_NS
        )
        return [descriptor for at, descriptor in enumerate(reading) if ready >> at & 1] if ready else []

    def advance(self, now_ns: int) -> None:
        is_maintenance_due = now_ns >= self._maintain_ns
        for bus in self.buses if is_maintenance_due else ():
            bus.maintain()
            self._choose_confirmation(bus)
        self.pipeline.advance(now_ns)
        if is_maintenance_due:
            self._maintain_ns = now_ns + _MAINTAIN_NS
            self._watch_traffic(now_ns)

    def _choose_confirmation(self, bus: LiveBus) -> None:
        is_on = bus.bus.get("confirm_changes", bus.passes_broken_frames)
        self.pipeline.confirm_changes(bus.number, is_on)
        if is_on and bus.number not in self._told_of_confirming:
            self._told_of_confirming.add(bus.number)
            log.info(
                "%s: %s, so a discrete change waits for the next frame, %g s at most",
                bus.bus["interface"],
                "a listening MCP2515 passes on broken frames" if bus.passes_broken_frames else "confirm_changes is set",
                LONGEST_HOLD_S,
            )

    def _frame_counts(self) -> list[int]:
        return [self.pipeline.decoder.native.counts[bus.number].frames for bus in self.buses]

    def _watch_traffic(self, now_ns: int) -> None:
        counts = self._frame_counts()
        if counts != self._history[-1][1]:
            self._heard_ns = now_ns
        self._history.append((now_ns, counts))
        # A bus that has never spoken has not gone to sleep: the Pi may be on a desk, waiting to be set up.
        has_slept = any(counts) and 0 < self._shutdown_after_ns < now_ns - self._heard_ns
        self.is_finished = has_slept and not self.pipeline.engine.is_busy()

    def statistics(self) -> dict[str, Any]:
        decoder, buses = self.pipeline.decoder, []
        (then_ns, earlier), (now_ns, later) = self._history[0], self._history[-1]
        for bus in self.buses:
            checks = [each for each in decoder.integrity_counts() if each.bus == bus.number]
            rate = round((later[bus.number] - earlier[bus.number]) * 1e9 / max(1, now_ns - then_ns), 1)
            entry = {"name": bus.bus["name"], "interface": bus.bus["interface"], "frames_per_second": rate}
            entry |= decoder.counts(bus.number)._asdict() | bus.health()
            entry |= self.pipeline.confirmation_statistics(bus.number)
            entry["bad_checksums"] = sum(each.bad_checksums for each in checks)
            entry["frozen_frames"] = sum(each.frozen_frames for each in checks)
            buses.append(entry | ({"state": "silent"} if entry["state"] == "up" and not rate else {}))
        statistics: dict[str, Any] = {"buses": buses, "ring_lost": self.pipeline.ring.lost + decoder.native.late_frames}
        if recorder := self._recorder:
            statistics["recording"] = {"frames": recorder.frames, "lost": recorder.lost, "problem": recorder.problem}
        return statistics
