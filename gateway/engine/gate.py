"""The one way onto a vehicle's bus.

A gate exists only in a gateway that was started with --allow-transmit. It knows the messages that
the profile lists and no others: callers name one by its place in that list, never by an id.
"""

from gateway.engine import codes
from gateway.engine.bits import write_field
from gateway.engine.codes import NEVER
from gateway.engine.integrity import Integrity
from gateway.engine.reading import Reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from gateway.engine.core import Engine
    from gateway.plan import Field

    # Takes the bus, the id, the payload, and whether it is extended and FD. False if the bus did not take it.
    Send = Callable[[int, int, bytes, bool, bool], bool]


def raw_of(target: "dict[str, Any]", value: float) -> int:
    """A physical value as a signal's raw one. Raises ValueError if the signal cannot hold it."""
    raw: int = round((value - target["offset"]) / target["scale"])
    if not target["lowest"] <= raw <= target["highest"]:
        raise ValueError("the signal cannot hold the value")
    return raw


def payload_of(reading: Reading, length: int) -> "bytes | None":
    """The latest frame of a message, from gateway.profile.builder's `payload` reading."""
    words = reading.value()
    return None if words is None else b"".join([word.to_bytes(2, "little") for word in words])[:length]


class _Listed:
    def __init__(self, engine: "Engine", spec: "dict[str, Any]") -> None:
        self.spec = spec
        self.only_if = Reading(engine, spec["only_if"]) if spec["only_if"] else None
        self.seen = Reading(engine, spec["seen"]) if spec["seen"] else None
        self.signals = [(target, Reading(engine, reading)) for target, reading in spec["signals"]]
        self.integrity = Integrity(spec["integrity"], spec["extended"]) if spec["integrity"] else None
        self.followed: bytes | None = None
        self.sent_ns: list[int] = []
        self.due_ns = 0 if spec["every_ns"] else NEVER
        self.counts = {"sent": 0, "refused": 0}


class Gate:
    def __init__(self, engine: "Engine", messages: "list[dict[str, Any]]", send: "Send") -> None:
        self._messages = [_Listed(engine, spec) for spec in messages]
        self._send = send
        self.due_ns = min([NEVER] + [message.due_ns for message in self._messages])

    def statistics(self) -> "dict[str, dict[str, int]]":
        return {message.spec["name"]: message.counts for message in self._messages}

    def is_open(self, index: int) -> bool:
        """Whether the interlock holds. Its reading has no value while any input is unknown, default() or not."""
        only_if = self._messages[index].only_if
        return only_if is None or bool(only_if.value())

    def send(
        self, index: int, now_ns: int, fields: "Iterable[tuple[Field, int]]" = (), data: "bytes | None" = None
    ) -> int:
        """Gives a StatusCode. `now_ns` must be the real time, with the engine brought up to it."""
        message = self._messages[index]
        status = self._try(message, now_ns, fields, data) if self.is_open(index) else codes.NOT_AVAILABLE_SAFETY
        message.counts["refused" if status else "sent"] += 1
        return status

    def _try(self, message: _Listed, now_ns: int, fields: "Iterable[tuple[Field, int]]", data: "bytes | None") -> int:
        spec, sent_ns = message.spec, message.sent_ns
        if len(sent_ns) == spec["burst"] and now_ns - sent_ns[0] < spec["window_ns"]:
            return codes.TRY_AGAIN
        payload = self._base(message) if data is None else bytearray(data)
        if payload is None:
            return codes.NOT_AVAILABLE
        for field, raw in fields:
            write_field(field, payload, raw)
        sealed = message.integrity.seal(spec["id"], payload) if message.integrity else bytes(payload)
        if not self._send(spec["bus"], spec["id"], sealed, spec["extended"], spec["fd"]):
            return codes.NOT_AVAILABLE
        message.sent_ns = (sent_ns + [now_ns])[-spec["burst"] :]
        return codes.OK

    def _base(self, message: _Listed) -> "bytearray | None":
        """What the frame's other signals must say. None if any of that is not known now."""
        base = payload_of(message.seen, message.spec["length"]) if message.seen else bytes(message.spec["data"])
        if base is None:
            return None
        if message.seen and message.integrity and base != message.followed:
            message.followed = base
            message.integrity.follow(base)
        payload = bytearray(base)
        for target, reading in message.signals:
            value = reading.value()
            if value is None:
                return None
            try:
                write_field(target["field"], payload, raw_of(target, value))
            except (ValueError, OverflowError):
                return None
        return payload

    def turn(self, now_ns: int) -> None:
        """Sends the periodic messages that are due. Those missed in a stall are not made up."""
        for index, message in enumerate(self._messages):
            if message.due_ns <= now_ns:
                period = message.spec["every_ns"]
                message.due_ns = (message.due_ns if now_ns - message.due_ns < period else now_ns) + period
                if self.is_open(index):
                    self.send(index, now_ns)
        self.due_ns = min([message.due_ns for message in self._messages])
