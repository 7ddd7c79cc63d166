"""What one gRPC client is sent: every change of on-change values, and samples of continuous ones."""

import threading
from typing import NamedTuple

from canvhal.gateway import system
from canvhal.gateway.link.client.held_keys import HeldKeys
from canvhal.gateway.vhal import catalogue, codes
from canvhal.gateway.vhal.events import Event
from canvhal.host_tools.bridge import absence
from canvhal.host_tools.bridge.teller import Key, key_of
from canvhal.host_tools.bridge.vehicle import Vehicle

MAX_QUEUED = 4096
# Ticks are made up for this long after a stall; older ones are skipped.
_CATCH_UP_NS = 50_000_000
_LONGEST_WAIT_NS = 200_000_000


class Wish(NamedTuple):
    rate: float
    changes_only: bool = False


class ValueStream:
    """An area that `wishes` does not name goes at its top rate: a client that reconnects never subscribes again."""

    def __init__(self, vehicle: Vehicle, wishes: dict[Key, Wish], first: list[Event]) -> None:
        self.wishes = wishes
        self._held_keys = HeldKeys()
        self._handed_over: list[Event] = []
        self._has_withdrawn = False
        self._vehicle = vehicle
        self._changed = threading.Condition(vehicle.lock)
        self._is_open = True
        self._due_ns: dict[float, int] = {}
        self._by_rate: dict[float, list[Key]] = {}
        self._scheduled_for: object = None
        # Continuous values that have changed since their last sample.
        self._unsent: dict[Key, Event] = {}
        with self._changed:
            self._first = [*first, *filter(None, map(vehicle.teller.told, vehicle.states.values()))]
            self._queue: list[Event] = []
            self._sent = {key: (state.status_code, state.value) for key, state in vehicle.states.items()}
            vehicle.listeners.append(self._take)

    def close(self) -> None:
        with self._changed:
            if self._is_open:
                self._vehicle.listeners = [each for each in self._vehicle.listeners if each != self._take]
            self._is_open = False
            self._changed.notify()

    def reschedule(self) -> None:
        """Call when the wishes have changed."""
        with self._changed:
            self._scheduled_for = None
            self._changed.notify()

    def hand_over_releases(self) -> list[Event]:
        """For another stream to send: a release of each key that is down on this one, once for each press."""
        releases = [each for each in self._held_keys.releases(0) if each not in self._handed_over]
        self._handed_over += releases
        return releases

    def _admit(self, event: Event) -> Event | None:
        admitted = self._held_keys.admit(event)
        if self._handed_over:
            still_held = self._held_keys.releases(0)
            self._handed_over = [each for each in self._handed_over if each in still_held]
        return admitted

    def withdraw_inherited(self) -> None:
        """For an Android that may still hold, as good, what an earlier bridge last said."""
        vehicle = self._vehicle
        with self._changed:
            for name in () if self._has_withdrawn else absence.withdrawn_after_restart(vehicle.android):
                gone = Event(0, name, catalogue.properties()[name].id, 0, codes.UNAVAILABLE, None)
                if vehicle.states.get(key_of(gone), gone).status_code != codes.AVAILABLE:
                    self._queue.append(vehicle.stamped_now(gone))
            self._has_withdrawn = True
            self._changed.notify()

    def next_batch(self) -> list[Event]:
        """Waits for something to send. Empty once the stream is closed and drained."""
        with self._changed:
            while True:
                now_ns = system.monotonic_ns()
                batch = self._first + [*filter(None, map(self._admit, self._queue))]
                self._first, self._queue = [], []
                if not self._is_open:
                    return batch
                if batch := batch + self._samples(now_ns):
                    return batch
                self._changed.wait((min(self._due_ns.values(), default=now_ns + _LONGEST_WAIT_NS) - now_ns) / 1e9)

    def _take(self, event: Event) -> None:
        key = key_of(event)
        if self._vehicle.areas[key][0]["change_mode"] == codes.CONTINUOUS:
            if event.status_code == codes.AVAILABLE == self._sent.get(key, (None,))[0]:
                self._unsent[key] = event
                return  # the next sample carries it
            # Android 14.0 drops the absence, and is left with the last value that it was sent.
            if (unsent := self._unsent.pop(key, None)) and self._vehicle.teller.rules[key].carries_last:
                self._queue.append(unsent)
            self._sent[key] = event.status_code, event.value
        if told := self._vehicle.teller.told(event):
            self._queue.append(told)
        if len(self._queue) >= MAX_QUEUED:  # the client opens another stream, and gets the present state
            self._queue.clear()
            self.close()
        self._changed.notify()

    def _schedule(self, now_ns: int) -> None:
        self._scheduled_for, self._by_rate = self._vehicle.areas, {}
        for key, (config, _) in self._vehicle.areas.items():
            rate = self.wishes.get(key, Wish(config["max_rate"])).rate
            if config["change_mode"] == codes.CONTINUOUS and rate > 0:
                self._by_rate.setdefault(rate, []).append(key)
        self._due_ns = {rate: self._due_ns.get(rate, now_ns) for rate in self._by_rate}

    def _samples(self, now_ns: int) -> list[Event]:
        vehicle, samples = self._vehicle, []
        if self._scheduled_for is not vehicle.areas:
            self._schedule(now_ns)
        for rate, due_ns in self._due_ns.items():
            if due_ns > now_ns:
                continue
            tick_ns = due_ns if now_ns - due_ns < _CATCH_UP_NS else now_ns
            self._due_ns[rate] = tick_ns + round(1e9 / rate)
            for key in self._by_rate[rate] if vehicle.is_fresh else ():
                state = vehicle.states.get(key)
                if state is None or state.status_code != codes.AVAILABLE:
                    continue
                content = state.status_code, state.value
                self._unsent.pop(key, None)
                if not (self.wishes.get(key, Wish(rate)).changes_only and self._sent.get(key) == content):
                    self._sent[key] = content
                    samples.append(vehicle.sample(key, tick_ns))
        return samples
