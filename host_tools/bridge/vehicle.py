"""The bridge's copy of the gateway: its configs and values, as one Android release may see them."""

import threading
from collections.abc import Callable
from typing import Any

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.link.client.client import Client
from canvhal.gateway.plan import Area, Config
from canvhal.gateway.vhal import codes
from canvhal.gateway.vhal.events import Event
from canvhal.host_tools.bridge import absence, release, seat_keys
from canvhal.host_tools.bridge.clocks import LONGEST_PAUSE_NS, Clock
from canvhal.host_tools.bridge.teller import Key, Teller, key_of
from canvhal.host_tools.terminal.console import say

# A gateway speaks every 50 ms. Past this, its last word is no longer passed off as a new sample.
_FRESH_NS = 150_000_000
_CLOCK_JUMP_NS = 1_000_000_000
_FIRST_VALUES_NS = 2_000_000_000
_COMPLAIN_AFTER_NS = 1_000_000_000
_UNANSWERED = codes.TRY_AGAIN, codes.INTERNAL_ERROR


class Vehicle:
    """Events leave it stamped on `clock`, strictly rising for each property and area."""

    def __init__(self, endpoint: str, android: int, clock: Clock, may_write: bool) -> None:
        self.android = android
        self.clock = clock
        # Guards everything below. Never call the client while holding it.
        self.lock = threading.RLock()
        self.configs: list[Config] = []
        # Also those that the gateway once had, since Android keeps the first list that it read.
        self.areas: dict[Key, tuple[Config, Area]] = {}
        self.states: dict[Key, Event] = {}
        self.teller = Teller(android)
        self.listeners: list[Callable[[Event], None]] = []
        # Set once the configs and the first values are in.
        self.is_ready = threading.Event()
        self._may_write = may_write
        self._source: list[Config] = []
        self._subscribed: list[Config] = []
        # The names of what is read from the gateway, by id.
        self._read: dict[int, str] = {}
        # As the gateway gave them, the values that Android is not given.
        self._withheld: dict[Key, Event] = {}
        self._stamps: dict[Key, int] = {}
        self._holds_until_ns, self._offset_ns = clock.holds_until_ns, clock.offset_ns
        self._started_ns = self._subscribed_ns = system.monotonic_ns()
        self._news = ""
        self._power_report: tuple[Key, Any] | None = None
        self._reported: object = None
        self._reporting = threading.Lock()
        self._client = Client(endpoint, self._take)
        self._client.session.mirror.on_reason = self._take_reason

    def close(self) -> None:
        """Listeners hear every value go unavailable and every key go up."""
        self._client.close()

    @property
    def is_fresh(self) -> bool:
        return system.monotonic_ns() - self._client.session.heard_ns < _FRESH_NS

    @property
    def link_state(self) -> str:
        session = self._client.session
        state = f"connected to profile {session.profile}" if session.is_connected else session.problem
        return f"{self._client.endpoint.text}: {state}"

    def maintain(self) -> None:
        """Call several times a second, from one thread."""
        source, now_ns = self._client.configs, system.monotonic_ns()
        if source and source is not self._subscribed:
            with self.lock:
                self._adopt(source)
            self._announce(source)
            self._subscribed, self._subscribed_ns = source, now_ns
            self._client.subscribe(dict.fromkeys(self._read, 0))
        if self._subscribed and not self.is_ready.is_set():
            with self.lock:
                missing = [
                    key for key, (config, _) in self.areas.items() if _has_state(config) and key not in self.states
                ]
            if not missing or now_ns - self._subscribed_ns > _FIRST_VALUES_NS:
                self.is_ready.set()
        if self.link_state != self._news and (source or now_ns - self._started_ns > _COMPLAIN_AFTER_NS):
            self._news = self.link_state
            say(self._news)
        self._repeat_power_report()
        self.clock.maintain()
        self.follow_clock()

    def follow_clock(self) -> None:
        with self.lock:
            self._holds_until_ns = self.clock.holds_until_ns
            old, new = self._offset_ns, self.clock.offset_ns
            self._offset_ns = new
            if old != new and (old is None or new is None or abs(new - old) > _CLOCK_JUMP_NS):
                self._stamps.clear()  # Android rebooted or slept
                for state in list(self.states.values()):
                    self._publish(state._replace(time_ns=system.monotonic_ns()))

    def hand_out_configs(self) -> list[Config]:
        """For an Android that will keep them."""
        with self.lock:
            self.teller.hold_to(self.configs)
            for event in list(self._withheld.values()):
                if self.teller.known(event) == event:
                    self._admit(event._replace(time_ns=system.monotonic_ns()))
            return self.configs

    def note_forerunner(self) -> None:
        """Android may hold an earlier bridge's PARK or speed of 0, which the car's motion must replace."""
        with self.lock:
            if not self.teller.has_forerunner:
                self.teller.has_forerunner = True
                for key, state in list(self.states.items()):
                    if state.property in absence.DRIVING_STATE:
                        self._publish(self.states[key]._replace(time_ns=system.monotonic_ns()))

    def sample(self, key: Key, time_ns: int) -> Event:
        """The state, stamped anew. A later get must not give an older stamp, so it is kept. Hold the lock."""
        state = self.states[key] = self._stamped(self.states[key]._replace(time_ns=time_ns))
        return state

    def stamped_now(self, event: Event) -> Event:
        """Hold the lock."""
        return self._stamped(event._replace(time_ns=system.monotonic_ns()))

    def _stamped(self, event: Event) -> Event:
        """From the monotonic clock to Android's."""
        key = key_of(event)
        if self._offset_ns is None:
            stamp = 0
        else:
            # A value from before this start may have been stamped higher by the last bridge.
            time_ns = max(event.time_ns, self._started_ns)
            if time_ns > self._holds_until_ns:  # after a stamp from the future, Android would drop newer values
                time_ns = self._holds_until_ns - LONGEST_PAUSE_NS
            stamp = time_ns + self._offset_ns
        stamp = self._stamps[key] = max(stamp, self._stamps.get(key, 0) + 1)
        return event._replace(time_ns=stamp)

    def _repeat_power_report(self) -> None:
        """Android reports once, perhaps while the gateway is away, and then waits for ever."""
        report, connection = self._power_report, self._client.session.counters["connections"]
        if report and self._client.session.is_connected and self._reported != (report, connection):
            with self._reporting:
                if report is self._power_report and self._client.set(*report[0], report[1]) not in _UNANSWERED:
                    self._reported = report, connection

    def write(self, key: Key, value: Any) -> int:
        if self.areas[key][0]["name"] == release.POWER_HANDSHAKE[1]:
            self._power_report, self._reported = (key, value), None
            self._repeat_power_report()
            return codes.OK
        return release.status_code_for(self._client.set(*key, value), self.android)

    def _announce(self, source: list[Config]) -> None:
        if not self._read:
            raise CanvhalError(f"the gateway has no property that Android {self.android} can take")
        if hidden := [config["name"] for config in source if config["id"] not in self._read]:
            why = "" if self._may_write else ", or of no use without writes"
            say(f"Hidden, as unknown to Android {self.android}{why}: {', '.join(hidden)}")
        if seat_keys.SEAT_KEYS in self._read.values() and not self.clock.can_time_keys:
            say(seat_keys.WARNING)
        if self._subscribed and source != self._subscribed:
            say("The gateway's properties have changed. Android keeps the old list until it restarts.")

    def _adopt(self, source: list[Config]) -> None:
        if source is not self._source:
            self._source = source
            configs = release.configs_for(source, self.android, self._may_write)
            self._read = {config["id"]: config["name"] for config in configs}
            self.configs = configs if self.clock.can_time_keys else seat_keys.plain_configs(configs)
            self.areas = self.areas | {
                (config["id"], area["id"]): (config, area) for config in self.configs for area in config["areas"]
            }
            self.teller.adopt(self.configs)

    def _take(self, event: Event) -> None:
        with self.lock:
            self._adopt(self._client.configs)
            usable = event if self.clock.can_time_keys else seat_keys.plain_event(event)
            if usable and key_of(usable) in self.areas:
                self._admit(usable)

    def _admit(self, event: Event) -> None:
        known = self.teller.known(event)
        self._withheld.pop(key_of(event), None)
        if known.status_code != event.status_code:
            self._withheld[key_of(event)] = event
        self._publish(known)

    def _take_reason(self, event: Event) -> None:
        if event.reason.startswith(codes.NO_DIRECTION):
            self._take(event)

    def _publish(self, event: Event) -> None:
        event = self._stamped(event)
        if not self.areas[key_of(event)][0]["is_event"]:
            self.states[key_of(event)] = event
        refuted = self.teller.note(event)
        for listener in self.listeners:
            listener(event)
        for key in refuted:
            self._publish(self.states[key]._replace(time_ns=system.monotonic_ns()))


def _has_state(config: Config) -> bool:
    return bool(config["access"] & codes.READ) and not config["is_event"]
