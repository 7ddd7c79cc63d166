"""Asks a car for its OBD-II values, through the gate, for as long as the car is on."""

from collections import deque
from collections.abc import Callable, Generator
from itertools import cycle
from typing import Any

import isotp

from gateway.engine import codes
from gateway.engine.core import Engine, Rule
from gateway.engine.gate import Gate
from gateway.engine.obd_frame import SENSORS, answer_of, diagnostic_frame, sensor_value
from gateway.engine.reading import Reading

# Yields requests, and is sent each one's answer without the service and its parameters, or None.
Dialogue = Generator[bytes, bytes | None, Any]

_SECOND = 1_000_000_000
_ANSWER_NS = 200_000_000
_MAX_MISSES = 5
_ENGINE_SPEED, _VEHICLE_SPEED = 0x0C, 0x0D
_TROUBLE_CODES_EVERY_NS = 60 * _SECOND
_BUS_ASLEEP_NS = 5 * _SECOND
_FIRST_PROBE_NS = 30 * _SECOND
_FLOW_CONTROL, _FIRST_FRAME, _NEGATIVE, _PENDING = 3, 1, 0x7F, 0x78


def trouble_code(pair: bytes) -> str:
    return f"{'PCBU'[pair[0] >> 6]}{pair[0] & 0x3F:02X}{pair[1]:02X}"


class Poller(Rule):
    def __init__(self, engine: Engine, gate: Gate, spec: dict[str, Any], frames_heard: Callable[[], int]) -> None:
        """`frames_heard` counts every frame on the bus."""
        self._engine, self._gate, self._spec, self._frames_heard = engine, gate, spec, frames_heard
        self._answers = Reading(engine, spec["answer"])
        self.inputs = self._answers.inputs
        self._cells = {name: engine.cells[handle] for name, handle in spec["cells"].items()}
        if "clear" in self._cells:
            self._cells["clear"].writer = self._ask_to_clear
        self._inbox: deque[bytes] = deque(maxlen=64)
        address = isotp.Address(isotp.AddressingMode.Normal_11bits, txid=1, rxid=2)  # the gate knows the real ids
        settings = {"tx_padding": 0xAA, "blocksize": 0, "stmin": 0, "max_frame_size": 512}
        self._transport = isotp.TransportLayerLogic(self._receive, self._transmit, address, lambda _: None, settings)
        self._dialogue: Dialogue | None = None
        self._request: bytes | None = None
        self._is_awaited = self._wants_clear = False
        self._now_ns = self._asked_ns = self._deadline_ns = 0
        self._misses = self._heard = self._heard_ns = self._probe_ns = 0
        self._pause_ns = _FIRST_PROBE_NS
        self.due_ns = 0

    def update(self, now_ns: int) -> None:
        sender, frame = answer_of(self._answers) or (0, b"")
        # Another tester's long answer must get no flow control from here.
        if (
            len(frame) == 8
            and sender == self._spec["answer_id"]
            and self._is_awaited
            and self._request
            and (frame[0] >> 4 != _FIRST_FRAME or frame[2] == self._request[0] + 0x40)
        ):
            self._inbox.append(frame)
            self.due_ns = 0

    def _receive(self, timeout: float) -> isotp.CanMessage | None:
        return isotp.CanMessage(2, 8, self._inbox.popleft()) if self._inbox else None

    def _transmit(self, message: isotp.CanMessage) -> None:
        listed = self._spec["flow_control" if message.data[0] >> 4 == _FLOW_CONTROL else "request"]
        self._gate.send(listed, self._now_ns, data=bytes(message.data))

    def _ask_to_clear(self, value: object, now_ns: int) -> int:
        self._wants_clear = self._dialogue is not None
        return codes.OK if self._wants_clear else codes.NOT_AVAILABLE

    def turn(self, now_ns: int) -> None:
        self._now_ns = now_ns
        if not self._gate.is_open(self._spec["request"]):
            self._stop()
            self._probe_ns = 0
        elif self._dialogue is None and self._has_woken():
            self._dialogue, self._misses, self._deadline_ns = self._converse(), 0, now_ns
            self._request = next(self._dialogue)
        if self._dialogue and self._is_awaited:
            self._listen(self._dialogue)
        if self._dialogue and self._request and not self._is_awaited and now_ns >= self._deadline_ns:
            self._transport.reset()
            self._transport.send(self._request)
            self._transport.process()
            self._is_awaited, self._asked_ns, self._deadline_ns = True, now_ns, now_ns + _ANSWER_NS
        self.due_ns = self._deadline_ns if self._dialogue else now_ns + _SECOND // 4

    def _has_woken(self) -> bool:
        """A silent bus is never asked. One that talks on is asked ever more rarely, so that it gets to sleep."""
        now_ns, heard = self._now_ns, self._frames_heard()
        has_spoken, has_slept = heard != self._heard, now_ns - self._heard_ns > _BUS_ASLEEP_NS
        if has_spoken:
            self._heard, self._heard_ns = heard, now_ns
        return self._probe_ns == 0 or (has_spoken and (has_slept or now_ns >= self._probe_ns))

    def _stop(self) -> None:
        if self._dialogue:
            self._dialogue, self._is_awaited, self._wants_clear = None, False, False
            self._heard, self._heard_ns = self._frames_heard(), self._now_ns
            self._probe_ns, self._pause_ns = self._now_ns + self._pause_ns, 2 * self._pause_ns
            for name in ("trouble_codes", "freeze_frame", "freeze_info"):
                self._engine.withdraw(self._cells[name], self._now_ns, "the car is off, so it is not asked")

    def _listen(self, dialogue: Dialogue) -> None:
        assert self._request
        expected, answer = bytes([self._request[0] + 0x40]) + self._request[1:], None
        if self._inbox and self._inbox[-1][0] >> 4:  # a long answer is under way
            self._deadline_ns = self._now_ns + _ANSWER_NS
        self._transport.process()
        is_answered = False
        while not is_answered and (message := self._transport.recv()) is not None:
            if message.startswith(expected):
                answer, is_answered = bytes(message[len(expected) :]), True
            elif message[:2] == bytes([_NEGATIVE, self._request[0]]):
                is_answered = message[2:3] != bytes([_PENDING])
                self._deadline_ns = self._now_ns + 5 * _SECOND
        if is_answered or self._now_ns >= self._deadline_ns:
            self._misses = 0 if is_answered else self._misses + 1
            self._is_awaited, self._deadline_ns = False, self._asked_ns + self._spec["every_ns"]
            try:
                self._request = dialogue.send(answer)
            except StopIteration:
                self._stop()
            if self._misses >= _MAX_MISSES:
                self._stop()

    def _supported(self, service: int, tail: bytes = b"") -> Dialogue:
        found, base = set[int](), 0
        while base == 0 or (base in found and base < 0x100):
            bits = int.from_bytes(((yield bytes([service, base]) + tail) or b"")[:4].ljust(4, b"\0"))
            found |= {base + 32 - bit for bit in range(32) if bits >> bit & 1}
            base += 32
        return found

    def _converse(self) -> Dialogue:
        supported = yield from self._supported(0x01)
        quick = [pid for pid in (_ENGINE_SPEED, _VEHICLE_SPEED) if pid in supported]
        slow = [pid for pid in self._spec["pids"] if pid in supported and pid not in quick]
        idle_until_ns = codes_due_ns = 0
        for turn in cycle(slow or [None]) if quick or slow else ():
            for pid in quick:
                if any((yield bytes([0x01, pid])) or b""):
                    idle_until_ns, self._pause_ns = self._now_ns + self._spec["off_after_ns"], _FIRST_PROBE_NS
            # An engine controller answers for as long as it is asked, with the key long gone.
            if quick and self._now_ns >= idle_until_ns and not self._spec["has_interlock"]:
                return
            if self._wants_clear:
                self._wants_clear, codes_due_ns = False, 0
                yield b"\x04"
            if self._now_ns >= codes_due_ns:
                codes_due_ns = self._now_ns + _TROUBLE_CODES_EVERY_NS
                yield from self._read_identity_and_faults()
            if turn is not None:
                yield bytes([0x01, turn])

    def _read_identity_and_faults(self) -> Dialogue:
        engine, cells = self._engine, self._cells
        if cells["vin"].value is None:
            vin = ((yield b"\x09\x02") or b"")[-17:]
            if len(vin) == 17 and vin.isalnum():
                engine.publish(cells["vin"], self._now_ns, vin.decode())
        if listed := (yield b"\x03"):
            pairs = (listed[at : at + 2] for at in range(1, min(len(listed) - 1, 2 * listed[0]), 2))
            engine.publish(cells["trouble_codes"], self._now_ns, " ".join(map(trouble_code, pairs)) or "none")
        else:
            engine.withdraw(cells["trouble_codes"], self._now_ns, "the car did not answer")
        cause = ((yield b"\x02\x02\x00") or b"")[:2]
        if len(cause) < 2 or not any(cause):
            for name in ("freeze_frame", "freeze_info"):
                engine.withdraw(cells[name], self._now_ns, "the car holds no freeze frame")
        elif (cells["freeze_frame"].value or [""])[-1] != trouble_code(cause):
            values = {}
            for pid in sorted((yield from self._supported(0x02, b"\0")) & SENSORS.keys()):
                if (value := sensor_value(pid, (yield bytes([0x02, pid, 0])) or b"")) is not None:
                    values[pid] = value
            engine.publish(cells["freeze_frame"], self._now_ns, diagnostic_frame(values, trouble_code(cause)))
            engine.publish(cells["freeze_info"], self._now_ns, ([], [self._now_ns], [], b"", ""))
