"""Feeds a stock VHAL from outside. The emulator's socket and adb are its two targets."""

import time
from collections import Counter
from contextlib import suppress
from typing import Protocol

from canvhal.gateway import system
from canvhal.gateway.link.client.held_keys import HeldKeys, is_release
from canvhal.gateway.plan import Config
from canvhal.gateway.vhal import codes
from canvhal.gateway.vhal.events import Event
from canvhal.host_tools.bridge import release
from canvhal.host_tools.bridge.backlog import Backlog
from canvhal.host_tools.bridge.clocks import Clock
from canvhal.host_tools.bridge.teller import Key, key_of
from canvhal.host_tools.bridge.vehicle import Vehicle
from canvhal.host_tools.terminal.console import say

_EVENT_LIFETIME_NS = 500_000_000
_REPORT_EVERY_S = 5
_RETRY_S = 1


class Refused(Exception):
    """The target will not take this property or value."""


class Target(Protocol):
    """Its methods raise OSError when the connection fails."""

    name: str

    def open(self) -> None: ...

    def has(self, config: Config, area: int) -> bool: ...

    def put(self, config: Config, event: Event) -> None: ...

    def check(self) -> list[tuple[Event, str]]:
        """Without waiting: notices that the other side has gone, and gives what it has refused since, and why."""

    def close(self) -> None: ...


class Injector:
    def __init__(self, endpoint: str, android: int, target: Target, clock: Clock | None = None) -> None:
        self._vehicle = vehicle = Vehicle(endpoint, android, clock or Clock(), may_write=True)
        self._target = target
        self._said: set[str] = set()
        self._backlog = Backlog()
        # Those that are down on the target.
        self._held_keys = HeldKeys()
        self._sent: Counter[Key] = Counter()
        self._offered: Counter[Key] = Counter()
        vehicle.listeners.append(self._take)

    def _say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            say(text)

    def _take(self, event: Event) -> None:
        config = self._vehicle.areas[key_of(event)][0]
        self._backlog.add(config, event)
        if config["change_mode"] == codes.CONTINUOUS:
            self._offered[key_of(event)] += 1

    def _next(self) -> Event | None:
        with self._vehicle.lock:
            return self._backlog.pop()

    def _put(self, event: Event) -> None:
        config = self._vehicle.areas[key_of(event)][0]
        # A stock VHAL runs its own power handshake, and two would fight.
        if config["name"] in release.POWER_HANDSHAKE or not self._target.has(config, event.area):
            return
        if event.status_code != codes.AVAILABLE:
            say(f"{config['name']} is unavailable ({event.reason}). A stock VHAL keeps showing the last value.")
        elif not config["is_event"]:
            self._send(config, event)
        elif is_release(event):
            self._release(config, event)
        elif system.monotonic_ns() - event.time_ns < _EVENT_LIFETIME_NS:
            self._held_keys.admit(event)
            self._send(config, event)

    def _release(self, config: Config, event: Event) -> None:
        """However late, it must arrive; but not without its press, since Android acts on some keys as they go up."""
        if self._held_keys.is_down(event):
            try:
                self._send(config, event)
            except OSError:
                with self._vehicle.lock:
                    self._backlog.put_back(event)
                raise
            self._held_keys.admit(event)

    def _send(self, config: Config, event: Event) -> None:
        try:
            self._target.put(config, event)
            self._sent[key_of(event)] += 1
        except Refused as refusal:
            self._say_once(f"{config['name']}: {refusal}")

    def _report(self, seconds: float) -> None:
        with self._vehicle.lock:
            offered, self._offered, sent, self._sent = self._offered, Counter(), self._sent, Counter()
        for key, count in offered.most_common(1):
            name = self._vehicle.areas[key][0]["name"]
            reached = max(0, sent[key]) / seconds
            say(f"{name}: {reached:.1f} values a second reach {self._target.name}, of {count / seconds:.1f}")

    def _feed(self) -> None:
        vehicle, target = self._vehicle, self._target
        target.open()
        say(f"Feeding {target.name}")
        with vehicle.lock:
            lacking = {
                config["name"] for (_, area), (config, _) in vehicle.areas.items() if not target.has(config, area)
            }
            self._backlog.restart(vehicle.states)
        if lacking:
            say(f"{target.name} lacks these, or one of their areas: {', '.join(sorted(lacking))}")
        try:
            self._keep_feeding()
        except (KeyboardInterrupt, SystemExit):
            with suppress(OSError):
                for event in self._held_keys.release_all(0):
                    self._send(vehicle.areas[key_of(event)][0], event)
            raise

    def _keep_feeding(self) -> None:
        vehicle, target, since = self._vehicle, self._target, system.monotonic()
        while True:
            vehicle.maintain()
            for refused, why in target.check():
                self._sent[key_of(refused)] -= 1
                self._say_once(f"{refused.property}: {why}")
            if event := self._next():
                self._put(event)
            else:
                time.sleep(0.002)
            if (elapsed := system.monotonic() - since) >= _REPORT_EVERY_S:
                self._report(elapsed)
                since += elapsed

    def run(self) -> None:
        try:
            while not self._vehicle.is_ready.wait(0.05):
                self._vehicle.maintain()
            while True:
                try:
                    self._feed()
                except OSError as error:
                    self._say_once(f"{self._target.name}: {error.strerror or error}; trying again")
                finally:
                    self._target.close()
                time.sleep(_RETRY_S)
        finally:
            self._vehicle.close()
