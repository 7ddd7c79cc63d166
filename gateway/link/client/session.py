"""The client's end of a link, with no I/O: it connects, keeps in step, and recovers by itself."""

import random
from binascii import crc32
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from construct import ConstructError

from canvhal.gateway.link import framing, schema, wire
from canvhal.gateway.link.client.mirror import Mirror, parse_configs
from canvhal.gateway.link.client.quick_values import parse_message
from canvhal.gateway.vhal import codes
from canvhal.gateway.vhal.events import Event

PING_NS = 200_000_000
# With no good frame for this long, or no end to losses, every value becomes UNAVAILABLE.
SILENCE_NS = 700_000_000
MAX_DOCUMENT = 4 << 20
_REQUEST_RETRY_NS = 250_000_000
_REQUEST_TIMEOUT_NS = 3_000_000_000
_SUBSCRIPTIONS_PER_MESSAGE = 100

# Takes the StatusCode and the answer, if there is one: an Event, or a document's bytes.
Done = Callable[[int, Any], None]


@dataclass
class _Request:
    kind: int
    body: dict[str, Any]
    done: Done
    deadline_ns: int
    retry_ns: int = 0

    def give_up(self) -> None:
        """TRY_AGAIN would say that a set did not happen, which nobody here can know."""
        self.done(codes.INTERNAL_ERROR if self.kind == wire.SET else codes.TRY_AGAIN, None)


class ClientSession:
    def __init__(self, deliver: Callable[[Event], None]) -> None:
        self.mirror = Mirror(deliver)
        # Whether the configs are known and requests can be made.
        self.is_connected = False
        self.problem = "no answer from a gateway"
        self.profile = self.software = ""
        self.counters = {"bad_frames": 0, "lost_frames": 0, "lost_events": 0, "connections": 0}
        # This client's clock minus the gateway's, and the round trip that it was measured with.
        self.offset_ns = self.round_trip_ns = 0
        self._deframer = framing.Deframer()
        self._wanted: dict[int, float] = {}
        self._requests: dict[int, _Request] = {}
        self._request_id = 0
        self._configs_key = (-1, -1)
        self._begin()

    def _begin(self) -> None:
        self._id = random.SystemRandom().randrange(1, 2**32)
        self._outgoing: list[bytes] = []
        self._is_welcome = False
        self._sequence = self._expected_sequence = self._next_event = self._resync_token = 0
        self.heard_ns = self._ping_due_ns = self._resync_due_ns = 0
        self._out_of_step_since_ns: int | None = None
        self._clock_samples: deque[tuple[int, int]] = deque(maxlen=16)

    def disconnect(self, problem: str, now_ns: int) -> None:
        """Gives up on the session. The next `output` starts another."""
        self.is_connected = False
        self.problem = problem
        requests, self._requests = self._requests, {}
        self._begin()
        self.mirror.withdraw_all(f"link down: {problem}", now_ns)
        for request in requests.values():
            request.give_up()

    def get(self, property_id: int, area: int, done: Done, now_ns: int) -> None:
        self._ask(wire.GET, {"property": property_id, "area": area}, done, now_ns)

    def set(self, property_id: int, area: int, kind: int, data: Any, done: Done, now_ns: int) -> None:
        body = {"property": property_id, "area": area, "value": {"kind": kind, "data": data}}
        if self._is_welcome:  # from this, the gateway tells how long the set was on its way
            self._send(wire.PING, {"client_ns": now_ns})
        self._ask(wire.SET, body, done, now_ns)

    def subscribe(self, rates: dict[int, float], now_ns: int) -> None:
        """Lasts through reconnections. A rate of 0 asks for every change."""
        self._wanted |= rates
        self._send_subscriptions(list(rates), now_ns)

    def unsubscribe(self, property_ids: list[int], now_ns: int) -> None:
        for property_id in property_ids:
            self._wanted.pop(property_id, None)
            self.mirror.forget(property_id)
        self._send_subscriptions(property_ids, now_ns)

    def read(self, document: int, done: Done, now_ns: int, so_far: bytes = b"") -> None:
        def took_chunk(status: int, answer: Any) -> None:
            if status != codes.OK or answer is None:
                done(status or codes.INTERNAL_ERROR, None)
            elif answer.total > MAX_DOCUMENT or answer.offset != len(so_far):
                done(codes.INTERNAL_ERROR, None)
            elif answer.data and len(so_far) + len(answer.data) < answer.total:
                self.read(document, done, self.heard_ns, so_far + answer.data)
            else:
                done(codes.OK, so_far + answer.data)

        self._ask(wire.READ, {"document": document, "offset": len(so_far)}, took_chunk, now_ns)

    def _send_subscriptions(self, property_ids: list[int], now_ns: int) -> None:
        if not self.is_connected:
            return
        readable = {config["id"] for config in self.mirror.configs if config["access"] & codes.READ}
        # A retry of an older request must not undo a newer one, so unanswered ones are merged in.
        for number, request in list(self._requests.items()):
            if request.kind in (wire.SUBSCRIBE, wire.UNSUBSCRIBE):
                property_ids = property_ids + request.body["properties"]
                del self._requests[number]
        for kind in (wire.SUBSCRIBE, wire.UNSUBSCRIBE):
            ids = [
                id_ for id_ in readable.intersection(property_ids) if (id_ in self._wanted) == (kind == wire.SUBSCRIBE)
            ]
            for start in range(0, len(ids), _SUBSCRIPTIONS_PER_MESSAGE):
                batch = ids[start : start + _SUBSCRIPTIONS_PER_MESSAGE]
                body = {"properties": batch, "wanted": [(id_, self._wanted.get(id_)) for id_ in batch]}
                self._ask(kind, body, self._subscribed, now_ns)

    def _subscribed(self, status: int, _: Any) -> None:
        if status != codes.OK and self.is_connected:
            self.disconnect("the gateway took no subscription", self.heard_ns)

    def _ask(self, kind: int, body: dict[str, Any], done: Done, now_ns: int) -> None:
        if not self._is_welcome:
            done(codes.TRY_AGAIN, None)
            return
        self._request_id = (self._request_id + 1) & 0xFFFF
        body["request"] = self._request_id
        self._send(kind, body)
        # A set is never repeated: only its answer may have been lost, and it acts on a vehicle.
        retry_ns = codes.NEVER if kind == wire.SET else now_ns + _REQUEST_RETRY_NS
        self._requests[self._request_id] = _Request(kind, body, done, now_ns + _REQUEST_TIMEOUT_NS, retry_ns)

    def _send(self, kind: int, body: dict[str, Any]) -> None:
        header = {"version": wire.VERSION, "type": kind, "session": self._id, "sequence": self._sequence}
        frame = framing.frame(schema.Message.build({**header, "body": body}))
        if len(frame) - 2 > wire.MAX_FRAME:
            raise ValueError(f"the request is larger than the link's limit of {wire.MAX_FRAME} bytes")
        self._outgoing.append(frame)
        self._sequence = (self._sequence + 1) & 0xFFFF

    def _check_liveness(self, now_ns: int) -> None:
        since = self._out_of_step_since_ns
        if self._is_welcome and now_ns - self.heard_ns > SILENCE_NS:
            self.disconnect("the gateway fell silent", now_ns)
        elif since is not None and now_ns - since > SILENCE_NS:
            self.disconnect("too many frames are lost", now_ns)

    def output(self, now_ns: int) -> bytes:
        """What to send. Call after anything else, and at least every wire.RETRY_NS."""
        self._check_liveness(now_ns)
        for number, request in list(self._requests.items()):
            if now_ns >= request.deadline_ns and number in self._requests:
                del self._requests[number]
                request.give_up()
            elif now_ns >= request.retry_ns and number in self._requests:
                request.retry_ns = now_ns + _REQUEST_RETRY_NS
                self._send(request.kind, request.body)
        if now_ns >= self._ping_due_ns:
            self._ping_due_ns = now_ns + PING_NS
            self._send(wire.PING if self._is_welcome else wire.HELLO, {"client_ns": now_ns})
        if self._out_of_step_since_ns is not None and now_ns >= self._resync_due_ns:
            self._resync_due_ns = now_ns + wire.RETRY_NS
            self._send(wire.RESYNC, {"token": self._resync_token})
        data, self._outgoing = b"".join(self._outgoing), []
        return data

    def receive(self, data: bytes, now_ns: int) -> None:
        # First, so that a backlog from before a stall of this process belongs to a dead session.
        self._check_liveness(now_ns)
        for raw in self._deframer.feed(data):
            try:
                message = parse_message(raw)
            except (ConstructError, ValueError):
                self.counters["bad_frames"] += 1
                continue
            if message.type == wire.REFUSED and message.session in (0, self._id):
                self._refused(message.body, now_ns)
            elif message.version == wire.VERSION and message.session == self._id and message.type & wire.FROM_GATEWAY:
                self._take(message.type, message.sequence, message.body, now_ns)
        self.counters["bad_frames"] += self._deframer.bad_frames
        self._deframer.bad_frames = 0

    def _refused(self, body: Any, now_ns: int) -> None:
        if body.code == wire.UNKNOWN_SESSION:
            self.disconnect("the gateway restarted", now_ns)
        elif body.code != wire.UNKNOWN_MESSAGE:
            self.problem = f"refused: {body.text}"

    def _take(self, kind: int, sequence: int, body: Any, now_ns: int) -> None:
        if not self._is_welcome and kind != wire.WELCOME:
            return
        lost = (sequence - self._expected_sequence) & 0xFFFF if self._is_welcome else 0
        if lost >= 0x8000:  # not ahead but behind: a repeat, whose values are old
            return
        self.heard_ns = now_ns
        self._expected_sequence = sequence + 1
        if lost:
            self.counters["lost_frames"] += lost
            self._resync_token = (self._resync_token + 1) & 0xFFFF
            self._resync_due_ns = now_ns
            if self._out_of_step_since_ns is None:
                self._out_of_step_since_ns = now_ns

        if kind in (wire.WELCOME, wire.PONG):
            self._clock_samples.append((now_ns - body.client_ns, (now_ns + body.client_ns) // 2 - body.gateway_ns))
            self.round_trip_ns, self.offset_ns = min(self._clock_samples)
        if kind == wire.VALUES:
            for record in body.records:
                event = self.mirror.event_of(record, body.time_ns, self.offset_ns, now_ns)
                if event and event.property_id in self._wanted:
                    self.mirror.update(event, body.time_ns - record.age_ns)
        elif kind in (wire.EVENTS, wire.HEARTBEAT):
            self._take_events(body, now_ns)
        elif kind in (wire.RESULT, wire.CHUNK):
            self._take_answer(kind, body, now_ns)
        elif kind == wire.SYNCED and body.token == self._resync_token:
            self._out_of_step_since_ns = None
        elif kind == wire.WELCOME and not self._is_welcome:
            self._welcomed(body, now_ns)

    def _take_answer(self, kind: int, body: Any, now_ns: int) -> None:
        request = self._requests.get(body.request)
        if request is None or (kind == wire.RESULT and body.status == codes.TRY_AGAIN and request.kind != wire.SET):
            return
        del self._requests[body.request]
        if kind == wire.CHUNK:
            request.done(codes.OK, body if request.kind == wire.READ else None)
        else:
            records = body.records if request.kind == wire.GET else []
            event = self.mirror.event_of(records[0], body.time_ns, self.offset_ns, now_ns) if records else None
            request.done(body.status, event)

    def _lose_events(self, count: int, now_ns: int) -> None:
        self.counters["lost_events"] += count
        self.mirror.release_keys(now_ns)

    def _take_events(self, body: Any, now_ns: int) -> None:
        if body.first_event > self._next_event:
            self._lose_events(body.first_event - self._next_event, now_ns)
            self._next_event = body.first_event
        records = body.get("records", [])
        for record in records[self._next_event - body.first_event :]:
            self._next_event += 1
            event = self.mirror.event_of(record, body.time_ns, self.offset_ns, now_ns)
            if event is None or event.value is None or now_ns - event.time_ns > wire.EVENT_LIFETIME_NS:
                self._lose_events(1, now_ns)
            elif event.property_id in self._wanted:
                self.mirror.input_event(event)
        if records:
            self._send(wire.ACK, {"next_event": self._next_event})

    def _welcomed(self, body: Any, now_ns: int) -> None:
        self._is_welcome = True
        self.profile, self.software = body.profile, body.software
        key, session_id = (body.configs_size, body.configs_crc), self._id

        def took_configs(status: int, document: Any) -> None:
            if self._id != session_id:
                return
            try:
                if status != codes.OK or (len(document), crc32(document)) != key:
                    raise ValueError
                self.mirror.set_configs(parse_configs(document))
            except (ConstructError, ValueError):
                self.disconnect("the gateway's configs could not be read", self.heard_ns)
            else:
                self._configs_key = key
                self._connected(self.heard_ns)

        if key == self._configs_key:
            self._connected(now_ns)
        else:
            self.read(wire.CONFIGS, took_configs, now_ns)

    def _connected(self, now_ns: int) -> None:
        self.is_connected = True
        self.problem = ""
        self.counters["connections"] += 1
        self._send_subscriptions(list(self._wanted), now_ns)
