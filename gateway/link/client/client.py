"""A client for programs: a thread keeps the link up, and every method may be called from any thread."""

import json
import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, Self

from construct import ConstructError

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.link import wire
from canvhal.gateway.link.client.held_keys import net_key_changes
from canvhal.gateway.link.client.session import ClientSession, Done
from canvhal.gateway.link.codec import KIND_OF_TYPE
from canvhal.gateway.link.transports import streams
from canvhal.gateway.link.transports.dialling import connect
from canvhal.gateway.link.transports.endpoint import check_possible_here, parse_endpoint
from canvhal.gateway.plan import Config, find_config
from canvhal.gateway.vhal import codes
from canvhal.gateway.vhal.events import Event

MAX_QUEUED_EVENTS = 65536
_MAX_UNSENT = 1 << 16
_POLL_S = wire.RETRY_NS / 2e9


class LinkError(CanvhalError):
    """The gateway cannot be reached, or does not answer."""


class Client:
    def __init__(self, endpoint: str, on_event: Callable[[Event], None] | None = None) -> None:
        """With `on_event`, events go to it on the link's thread, and not to `take_events`."""
        self.endpoint = parse_endpoint(endpoint)
        check_possible_here(self.endpoint)
        self._events: deque[Event] = deque()
        self._changed = threading.Condition()
        self.session = ClientSession(on_event or self._queue)
        self._closed = threading.Event()
        self._bell = system.Bell()
        self._thread = threading.Thread(target=self._run, name="canvhal-link", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed.set()
        self._wake()
        self._thread.join()
        with self._changed:
            self._bell.close()

    def wait_connected(self, timeout: float | None = None) -> Self:
        if timeout is None:  # ssh may ask for a password
            timeout = 60 if self.endpoint.kind == "ssh" else 5
        end = system.monotonic() + timeout
        with self._changed:
            while not self.session.is_connected:
                if (left := end - system.monotonic()) <= 0:
                    raise LinkError(f"{self.endpoint.text}: {self.session.problem}")
                self._changed.wait(min(left, 0.1))  # Windows hears no Ctrl-C during a wait
        return self

    @property
    def is_closed(self) -> bool:
        return self._closed.is_set()

    @property
    def configs(self) -> list[Config]:
        return self.session.mirror.configs

    def config(self, name_or_id: str | int) -> Config:
        return find_config(self.configs, name_or_id, f"the gateway at {self.endpoint.text}")

    def latest(self) -> dict[tuple[int, int], Event]:
        """The current value of everything subscribed, by property id and area."""
        with self._changed:
            return dict(self.session.mirror.latest)

    def subscribe(self, rates: Mapping[int, float]) -> None:
        """By property id. A rate of 0 asks for every change. Lasts through reconnections."""
        with self._changed:
            self.session.subscribe(dict(rates), system.monotonic_ns())
        self._wake()

    def unsubscribe(self, property_ids: Iterable[int]) -> None:
        with self._changed:
            self.session.unsubscribe(list(property_ids), system.monotonic_ns())
        self._wake()

    def take_events(self, timeout: float | None = None) -> list[Event]:
        """Everything delivered since the last call, waiting for at least one event or the timeout."""
        with self._changed:
            self._changed.wait_for(lambda: self._events or self._closed.is_set(), timeout)
            events = list(self._events)
            self._events.clear()
        return events

    def get(self, property_id: int, area: int = 0) -> tuple[int, Event | None]:
        """A StatusCode, and the value or the reason for its absence where the gateway gave one."""
        return self._call(lambda done, now_ns: self.session.get(property_id, area, done, now_ns))

    def set(self, property_id: int, area: int, value: Any) -> int:
        """A StatusCode.

        After INTERNAL_ERROR the set may have happened, or may yet. After any other failure it never does.
        """
        kind = KIND_OF_TYPE.get(property_id & codes.TYPE_MASK, wire.NONE)
        try:
            return self._call(lambda done, now_ns: self.session.set(property_id, area, kind, value, done, now_ns))[0]
        except (ConstructError, TypeError, ValueError, OverflowError):
            return codes.INVALID_ARG

    def statistics(self) -> dict[str, Any]:
        return self._json_document(wire.STATISTICS)

    def sources(self) -> dict[str, list[str]]:
        return self._json_document(wire.SOURCES)

    def _json_document(self, number: int) -> dict[str, Any]:
        status, data = self._call(lambda done, now_ns: self.session.read(number, done, now_ns))
        with suppress(ValueError, RecursionError):
            if status == codes.OK and isinstance(document := json.loads(data), dict):
                return document
        raise LinkError(f"{self.endpoint.text}: {self.session.problem or 'the gateway gave no usable answer'}")

    def _call(self, start: Callable[[Done, int], None]) -> tuple[int, Any]:
        answers: list[tuple[int, Any]] = []
        with self._changed:
            start(lambda status, answer: answers.append((status, answer)), system.monotonic_ns())
            self._wake()
            self._changed.wait_for(lambda: answers)
        return answers[0]

    def _queue(self, event: Event) -> None:
        if len(self._events) >= MAX_QUEUED_EVENTS:  # nobody is taking them: keep only the present
            present = [each for each in self.session.mirror.latest.values() if each is not event]
            self._events = deque([*net_key_changes(self._events), *present])
        self._events.append(event)

    def _wake(self) -> None:
        with self._changed:  # or another thread might close it meanwhile
            self._bell.ring()

    def _run(self) -> None:
        problem = "the client failed"
        try:
            while not self._closed.is_set():
                try:
                    stream = connect(self.endpoint)
                    try:
                        self._converse(stream)
                    finally:
                        stream.close()
                except OSError as error:
                    is_refusal = self.session.problem.startswith("refused") and isinstance(error, ConnectionError)
                    self._disconnect(self.session.problem if is_refusal else streams.cause_of(error))
                    self._closed.wait(2 if self.endpoint.kind == "ssh" else 0.1)
            problem = "the client was closed"
        finally:
            self._closed.set()
            self._disconnect(problem)

    def _disconnect(self, problem: str) -> None:
        with self._changed:
            self.session.disconnect(problem, system.monotonic_ns())
            self._changed.notify_all()

    def _converse(self, stream: streams.Stream) -> None:
        unsent = b""
        if not self.session.problem.startswith("refused"):
            self.session.problem = "no answer from a gateway" + (f" at {stream.baud} baud" if stream.baud else "")
        heard_at = system.monotonic()
        while not self._closed.is_set():
            writing = [stream.descriptor] if unsent and stream.is_polled_for_room else []
            readable = system.wait_for([stream.descriptor, self._bell.descriptor], writing, _POLL_S)
            if self._bell.descriptor in readable:
                self._bell.clear()
            data = stream.read() if stream.descriptor in readable else b""
            with self._changed:
                self.session.receive(data, system.monotonic_ns())
                unsent += self.session.output(system.monotonic_ns())
                self._changed.notify_all()
            if unsent:
                unsent = unsent[stream.write(unsent) :]
            if data:
                heard_at = system.monotonic()
            # A path may lead elsewhere by now, and a dead TCP peer never says so.
            if len(unsent) > _MAX_UNSENT or (self.endpoint.kind != "ssh" and system.monotonic() - heard_at > 2):
                raise TimeoutError(self.session.problem or "the gateway takes no data")
