"""What is asked between the requests for speed and engine speed, and what is made of the answers."""

from collections.abc import Callable, Generator
from itertools import cycle
from typing import Any

from canvhal.gateway.engine.core import Engine
from canvhal.gateway.engine.rules.obd_frame import SENSORS, diagnostic_frame, sensor_value
from canvhal.gateway.plan import ObdSection
from canvhal.gateway.transmit.obd.question import Answers

# Yields requests, or None to pass, and is sent each one's answers.
Dialogue = Generator[bytes | None, Answers, Any]

# Engine speed and speed.
QUICK = 0x0C, 0x0D
_AGAIN_NS = 60_000_000_000
# Controllers wake one after another.
_ROLL_CALL_NS = 3_000_000_000


def _trouble_code(pair: bytes) -> str:
    return f"{'PCBU'[pair[0] >> 6]}{pair[0] & 0x3F:02X}{pair[1]:02X}"


def pids_in(answers: Answers, base: int) -> set[int]:
    """Those that any controller supports, from the answers to PID `base`."""
    masks = [int.from_bytes(answer[:4].ljust(4, b"\0")) for answer in answers.values() if answer]
    return {base + 32 - bit for bit in range(32) if any(mask >> bit & 1 for mask in masks)}


class Survey:
    def __init__(self, engine: Engine, spec: ObdSection, clock: Callable[[], int]) -> None:
        self._engine, self._wanted, self._clock = engine, spec["pids"], clock
        self._cells = {name: engine.cells[handle] for name, handle in spec["cells"].items()}
        self.supported: set[int] = set()
        self._controllers: set[int] = set()

    def withdraw(self, reason: str, names: tuple[str, ...] = ("trouble_codes", "freeze_frame", "freeze_info")) -> None:
        for name in names:
            self._engine.withdraw(self._cells[name], self._clock(), reason)

    def begin(self, answers: Answers) -> None:
        """With the answers to PID 0."""
        self.supported, self._controllers = pids_in(answers, 0), set(answers)

    def converse(self) -> Dialogue:
        while True:
            self.supported |= yield from self._further_pids(self.supported, 0x01)
            if self._cells["vin"].value is None:
                yield from self._read_vin()
            yield from self._read_trouble_codes()
            yield from self._read_freeze_frame()
            yield from self._read_sensors()

    def _read_sensors(self) -> Dialogue:
        """Until it is time to read the rest again, or another controller has woken."""
        until_ns, roll_call_ns = self._clock() + _AGAIN_NS, self._clock() + _ROLL_CALL_NS
        requests = [bytes([0x01, pid]) for pid in self._wanted if pid in self.supported and pid not in QUICK]
        for request in cycle(requests or [None]):
            if self._clock() >= roll_call_ns:
                answers = yield b"\x01\x00"
                newcomers, roll_call_ns = answers.keys() - self._controllers, self._clock() + _ROLL_CALL_NS
                self.supported |= pids_in(answers, 0)
                self._controllers |= newcomers
                if newcomers or self._clock() >= until_ns:
                    return
            yield request

    def _further_pids(self, first_page: set[int], service: int, tail: bytes = b"") -> Dialogue:
        found, base = set(first_page), 32
        while base in found and base < 0x100:
            found |= pids_in((yield bytes([service, base]) + tail), base)
            base += 32
        return found

    def _read_vin(self) -> Dialogue:
        for _, answer in sorted((yield b"\x09\x02").items()):
            if len(vin := (answer or b"")[-17:]) == 17 and vin.isalnum():
                self._engine.publish(self._cells["vin"], self._clock(), vin.decode())
                return

    def _read_trouble_codes(self) -> Dialogue:
        answers = yield b"\x03"
        # The engine has the lowest address. A part of the list would pass for the whole.
        if min(self._controllers) not in answers or not all(answers.values()):
            self.withdraw("the car did not answer", ("trouble_codes",))
            return
        found = [
            _trouble_code(listed[at : at + 2])
            for listed in filter(None, map(answers.get, sorted(answers)))
            for at in range(1, min(len(listed) - 1, 2 * listed[0]), 2)
        ]
        self._engine.publish(self._cells["trouble_codes"], self._clock(), " ".join(dict.fromkeys(found)) or "none")

    def _read_freeze_frame(self) -> Dialogue:
        answers = yield b"\x02\x02\x00"
        causes = {sender: each[:2] for sender, each in answers.items() if each and len(each) > 1 and any(each[:2])}
        if not causes:
            self.withdraw("the car holds no freeze frame", ("freeze_frame", "freeze_info"))
            return
        sender, cell = min(causes), self._cells["freeze_frame"]
        cause, values = _trouble_code(causes[sender]), {}
        if (cell.value or [""])[-1] == cause:
            return
        first_page = pids_in((yield b"\x02\x00\x00"), 0)
        for pid in sorted((yield from self._further_pids(first_page, 0x02, b"\0")) & SENSORS.keys()):
            if (value := sensor_value(pid, (yield bytes([0x02, pid, 0])).get(sender) or b"")) is not None:
                values[pid] = value
        now_ns = self._clock()
        self._engine.publish(cell, now_ns, diagnostic_frame(values, cause))
        self._engine.publish(self._cells["freeze_info"], now_ns, ([], [now_ns], [], b"", ""))
