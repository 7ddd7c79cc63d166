"""The protobuf socket of the emulator's VHAL."""

import select
import socket
import time
from collections import deque
from contextlib import suppress
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from canvhal.gateway import system
from canvhal.gateway.link.client.held_keys import is_release
from canvhal.gateway.plan import Config
from canvhal.gateway.vhal import codes
from canvhal.gateway.vhal.events import Event
from canvhal.host_tools.bridge.address import host_and_port
from canvhal.host_tools.bridge.injection import Refused
from canvhal.host_tools.bridge.messages import emulator
from canvhal.host_tools.bridge.payload import Payload, payload_of

_GET_CONFIG_ALL, _SET_PROPERTY = 2, 8
# Its reader corrupts a message that arrives in pieces, so all that are unanswered must fit one TCP segment together.
_MAX_UNANSWERED_BYTES = 1200
_MAX_RECEIVED = 4 << 20
_TIMEOUT_S = 5
_LINGER_S = 0.5
_NEVER_ANSWERS = (
    "it takes the connection and does not answer. From Android 14 QPR2, SELinux keeps the VHAL from reading this "
    "socket. Run `adb root`, `adb shell setenforce 0`, and `adb forward` again"
)
# Android drops these: a turn of no detents, and a custom input that is too short.
_DROPPED = {"HW_ROTARY_INPUT": Payload([0, 0, 0]), "HW_CUSTOM_INPUT": Payload([0])}


class _Unanswered(NamedTuple):
    size: int
    sent_at: float
    event: Event | None


class Emulator:
    """A set does not wait for its answer, which the emulator holds back for 45 ms unless more is sent."""

    def __init__(self, address: str) -> None:
        self._address = host_and_port(address)
        self.name = f"the emulator at {address}"
        self._socket: socket.socket | None = None
        self._areas: set[tuple[int, int]] = set()
        self._last: dict[int, Payload] = {}
        self._received = bytearray()
        # Answers come in order, between notices of Android's own writes.
        self._unanswered: deque[_Unanswered] = deque()
        self._refused: list[tuple[Event, str]] = []
        # Releases of keys that a broken connection left unanswered.
        self._owed: list[Event] = []

    def open(self) -> None:
        self._owed += [each.event for each in self._unanswered if each.event and is_release(each.event)]
        self._last, self._received, self._unanswered, self._refused = {}, bytearray(), deque(), []
        self._socket = socket.create_connection(self._address, timeout=_TIMEOUT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._send(emulator.EmulatorMessage(msg_type=_GET_CONFIG_ALL), None)
        try:
            while self._unanswered:
                self._take_answers(wait=True)
        except TimeoutError:
            if self._received:
                raise
            raise TimeoutError(0, _NEVER_ANSWERS) from None
        while self._owed:
            self._set(self._owed[0], payload_of(self._owed[0].property_id, self._owed[0].value))
            del self._owed[0]

    def close(self) -> None:
        if self._socket:
            # Closing with answers unread resets the connection, and the last sets could be lost.
            deadline = system.monotonic() + _LINGER_S
            with suppress(OSError, ValueError):
                while self._unanswered and system.monotonic() < deadline:
                    self._take_answers(wait=False)
                    time.sleep(0.005)
            self._socket.close()

    def has(self, config: Config, area: int) -> bool:
        return (config["id"], area) in self._areas

    def check(self) -> list[tuple[Event, str]]:
        self._take_answers(wait=False)
        refused, self._refused = self._refused, []
        return refused

    def _take_answers(self, wait: bool) -> None:
        assert self._socket
        left_s = self._unanswered[0].sent_at + _TIMEOUT_S - system.monotonic() if self._unanswered else _TIMEOUT_S
        if select.select([self._socket], [], [], max(0, left_s) if wait else 0)[0]:
            more = b""
            with suppress(ConnectionError):  # Windows reports an abort or a reset, in many words
                more = self._socket.recv(1 << 16)
            if not more:
                raise ConnectionResetError(0, "closed by the other side. Is this an emulator's VHAL, forwarded by adb?")
            self._received += more
            while (message := self._next_message()) is not None:
                self._note(message)
        if self._unanswered and system.monotonic() >= self._unanswered[0].sent_at + _TIMEOUT_S:
            raise TimeoutError(0, f"no answer for {_TIMEOUT_S} s")

    def _next_message(self) -> Any:
        size = int.from_bytes(self._received[:4])
        if size <= _MAX_RECEIVED:
            if len(self._received) < 4 + size:
                return None
            body = bytes(self._received[4 : 4 + size])
            del self._received[: 4 + size]
            with suppress(DecodeError):
                return emulator.EmulatorMessage.FromString(body)
        raise ConnectionError(0, "its answer is not an emulator's")

    def _note(self, message: Any) -> None:
        if message.msg_type not in (_GET_CONFIG_ALL + 1, _SET_PROPERTY + 1) or not self._unanswered:
            return
        event = self._unanswered.popleft().event
        if message.msg_type == _GET_CONFIG_ALL + 1:
            self._areas = {
                (each.prop, area) for each in message.config for area in [a.area_id for a in each.area_configs] or [0]
            }
        elif message.status and event:
            self._refused.append((event, f"the emulator refused it, with status {message.status}"))

    def _send(self, message: Any, event: Event | None) -> None:
        assert self._socket
        body = message.SerializeToString()
        if len(body) > _MAX_UNANSWERED_BYTES:
            raise Refused(f"a value of over {_MAX_UNANSWERED_BYTES} bytes would be corrupted by the emulator")
        while self._unanswered and sum(each.size for each in self._unanswered) + len(body) > _MAX_UNANSWERED_BYTES:
            self._take_answers(wait=True)
        self._socket.sendall(len(body).to_bytes(4) + body)
        self._unanswered.append(_Unanswered(4 + len(body), system.monotonic(), event))

    def _set(self, event: Event, payload: Payload, is_spacer: bool = False) -> None:
        message = emulator.EmulatorMessage(msg_type=_SET_PROPERTY)
        value = message.value.add(
            prop=event.property_id, value_type=event.property_id & codes.TYPE_MASK, area_id=event.area
        )
        value.MergeFrom(
            emulator.VehiclePropValue(
                int32_values=payload.int32s,
                int64_values=payload.int64s,
                float_values=payload.floats,
                bytes_value=payload.data or None,
                string_value=payload.text or None,
            )
        )
        self._send(message, None if is_spacer else event)

    def put(self, config: Config, event: Event) -> None:
        payload = payload_of(event.property_id, event.value)
        # An unchanged value raises no event, so something else must come between two equal steps.
        if config["name"] in _DROPPED and self._last.get(config["id"], payload) == payload:
            self._set(event, _DROPPED[config["name"]], is_spacer=True)
        self._last[config["id"]] = payload
        self._set(event, payload)
