"""OBD2_LIVE_FRAME, from the answers to service 01, whoever asked for them."""

from canvhal.gateway.engine.core import Engine, Rule
from canvhal.gateway.engine.reading import Reading
from canvhal.gateway.vhal.codes import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from canvhal.gateway.rule_specs import ObdFrameSpec

_INTEGERS, _FLOATS = 32, 71
_PERCENT = 100 / 255
# By PID, from SAE J1979: the sensor's place in Android's frame (floats follow the integers), bytes, scale, offset.
SENSORS = {
    0x03: (0, 1, 1, 0), 0x0F: (4, 1, 1, -40), 0x1F: (7, 2, 1, 0), 0x21: (8, 2, 1, 0), 0x30: (9, 1, 1, 0),
    0x31: (10, 2, 1, 0), 0x33: (11, 1, 1, 0), 0x42: (12, 2, 0.001, 0), 0x46: (13, 1, 1, -40), 0x4D: (14, 2, 1, 0),
    0x4E: (15, 2, 1, 0), 0x51: (21, 1, 1, 0), 0x5C: (23, 1, 1, -40),
    0x04: (32, 1, _PERCENT, 0), 0x05: (33, 1, 1, -40), 0x06: (34, 1, 100 / 128, -100), 0x07: (35, 1, 100 / 128, -100),
    0x08: (36, 1, 100 / 128, -100), 0x09: (37, 1, 100 / 128, -100), 0x0A: (38, 1, 3, 0), 0x0B: (39, 1, 1, 0),
    0x0C: (40, 2, 0.25, 0), 0x0D: (41, 1, 1, 0), 0x0E: (42, 1, 0.5, -64), 0x10: (43, 2, 0.01, 0),
    0x11: (44, 1, _PERCENT, 0), 0x2C: (71, 1, _PERCENT, 0), 0x2E: (73, 1, _PERCENT, 0), 0x2F: (74, 1, _PERCENT, 0),
    0x43: (80, 2, _PERCENT, 0), 0x45: (82, 1, _PERCENT, 0), 0x47: (83, 1, _PERCENT, 0), 0x49: (85, 1, _PERCENT, 0),
    0x4A: (86, 1, _PERCENT, 0), 0x4C: (88, 1, _PERCENT, 0), 0x52: (89, 1, _PERCENT, 0), 0x5A: (99, 1, _PERCENT, 0),
    0x5B: (100, 1, _PERCENT, 0), 0x5E: (102, 2, 0.05, 0),
}  # fmt: skip


def sensor_value(pid: int, data: bytes) -> "float | None":
    if pid not in SENSORS or len(data) < SENSORS[pid][1]:
        return None
    _, size, scale, offset = SENSORS[pid]
    return int.from_bytes(data[:size], "big") * scale + offset


def diagnostic_frame(values: "dict[int, float]", trouble_code: str = "") -> "Any":
    """Android's MIXED value, from sensor values by PID."""
    integers, floats, present = [0] * _INTEGERS, [0.0] * _FLOATS, bytearray((_INTEGERS + _FLOATS + 7) // 8)
    for pid, value in values.items():
        place = SENSORS[pid][0]
        present[place // 8] |= 1 << place % 8
        if place < _INTEGERS:
            integers[place] = round(value)
        else:
            floats[place - _INTEGERS] = value + 0.0
    return integers, [], floats, bytes(present), trouble_code


def answer_of(reading: Reading) -> "tuple[int, bytes] | None":
    """The id and the bytes of the latest answer, from gateway.profile.builder's `every_frame` reading."""
    items = reading.value()
    return None if items is None else (items[0], bytes([item for item in items[1:] if item is not None]))


class ObdFrame(Rule):
    def __init__(self, engine: Engine, spec: "ObdFrameSpec") -> None:
        self._engine = engine
        self._cell = engine.cells[spec["cell"]]
        self._reading = Reading(engine, spec["answer"])
        self.inputs = self._reading.inputs
        self._timeout_ns: int = spec["timeout_ns"]
        self._values: dict[int, float] = {}
        self._expiries: dict[int, int] = {}
        self._senders: dict[int, int] = {}

    def update(self, now_ns: int) -> None:
        answer = answer_of(self._reading)
        if answer is None:
            self._values, self._expiries = {}, {}
            self._reading.withdraw(self._cell, now_ns)
            return
        sender, frame = answer
        if len(frame) > 3 and 3 <= frame[0] <= 7 and frame[1] == 0x41:
            pid = frame[2]
            value = sensor_value(pid, frame[3 : 1 + frame[0]])
            # As for any signal, the lowest address that has a fresh value is believed.
            if value is not None and (pid not in self._values or sender <= self._senders[pid]):
                self._values[pid], self._expiries[pid], self._senders[pid] = value, now_ns + self._timeout_ns, sender
                self.wake(now_ns)

    def wake(self, now_ns: int) -> None:
        for pid in [pid for pid, expiry_ns in self._expiries.items() if expiry_ns <= now_ns]:
            del self._values[pid], self._expiries[pid]
        self._engine.schedule(self, min([NEVER] + list(self._expiries.values())))
        if self._values:
            self._engine.publish(self._cell, now_ns, diagnostic_frame(self._values))
        elif self._cell.value:
            self._engine.withdraw(self._cell, now_ns, "no sensor has been answered lately")


RULE = ObdFrame
