"""The protobuf socket of the emulator's VHAL."""

import select
import socket
from typing import Any

from google.protobuf.message import DecodeError

from canvhal.gateway.plan import Config
from canvhal.gateway.vhal import codes
from canvhal.gateway.vhal.events import Event
from canvhal.host_tools.bridge.address import host_and_port
from canvhal.host_tools.bridge.injection import Refused
from canvhal.host_tools.bridge.messages import emulator
from canvhal.host_tools.bridge.payload import Payload, payload_of

_GET_CONFIG_ALL, _SET_PROPERTY = 2, 8
# Its reader corrupts a message that arrives in pieces, so each is small and sent in one write.
_MAX_SENT = 1200
_MAX_RECEIVED = 4 << 20
# Android drops these: a turn of no detents, and a custom input that is too short.
_DROPPED = {"HW_ROTARY_INPUT": Payload([0, 0, 0]), "HW_CUSTOM_INPUT": Payload([0])}


class Emulator:
    def __init__(self, address: str) -> None:
        self._address = host_and_port(address)
        self.name = f"the emulator at {address}"
        self._socket: socket.socket | None = None
        self._areas: set[tuple[int, int]] = set()
        self._last: dict[int, Payload] = {}

    def open(self) -> None:
        self._socket = socket.create_connection(self._address, timeout=5)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._last = {}
        configs = self._call(emulator.EmulatorMessage(msg_type=_GET_CONFIG_ALL)).config
        self._areas = {(each.prop, area) for each in configs for area in [a.area_id for a in each.area_configs] or [0]}

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def has(self, config: Config, area: int) -> bool:
        return (config["id"], area) in self._areas

    def _read(self, size: int) -> bytes:
        assert self._socket
        data = b""
        while len(data) < size <= _MAX_RECEIVED and (more := self._socket.recv(size - len(data))):
            data += more
        if len(data) < size:
            raise ConnectionResetError(0, "closed by the other side. Is this an emulator's VHAL, forwarded by adb?")
        return data

    def _receive(self) -> Any:
        try:
            return emulator.EmulatorMessage.FromString(self._read(int.from_bytes(self._read(4))))
        except DecodeError:
            raise ConnectionError(0, "its answer is not an emulator's") from None

    def check(self) -> None:
        if self._socket and select.select([self._socket], [], [], 0)[0]:
            self._receive()

    def _call(self, message: Any) -> Any:
        assert self._socket
        body = message.SerializeToString()
        if len(body) > _MAX_SENT:
            raise Refused(f"a value of over {_MAX_SENT} bytes would be corrupted by the emulator")
        self._socket.sendall(len(body).to_bytes(4) + body)
        # Answers come in order, between notices of Android's own writes.
        while (answer := self._receive()).msg_type != message.msg_type + 1:
            pass
        return answer

    def _set(self, event: Event, payload: Payload) -> None:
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
        if status := self._call(message).status:
            raise Refused(f"the emulator refused it, with status {status}")

    def put(self, config: Config, event: Event) -> None:
        payload = payload_of(event.property_id, event.value)
        # An unchanged value raises no event, so something else must come between two equal steps.
        if config["name"] in _DROPPED and self._last.get(config["id"], payload) == payload:
            self._set(event, _DROPPED[config["name"]])
        self._last[config["id"]] = payload
        self._set(event, payload)
