"""Tells a gap in one signal from a pause of all traffic, which is the logger's or a car that was switched off."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from canvhal.gateway.engine.faults import FAULT_MASK
from canvhal.gateway.frames.decoder import Change, Decoder
from canvhal.gateway.frames.ring import Ring
from canvhal.gateway.plan import NEVER_NS, Field, Input, Message

# No bus that is awake is silent for so long.
_PAUSE_NS = 400_000_000
_RECENT_FRAMES = 64


class Traffic:
    """Decodes every frame of some inputs, and watches all other frames go by."""

    def __init__(self, messages: list[Message], inputs: list[Input]) -> None:
        buses = sorted({message["bus"] for message in messages})
        anything = [
            Message(name="", bus=bus, id=0, mask=0, extended=is_extended, length=0, cycle_ms=None, conditions=[])
            for bus in buses
            for is_extended in (False, True)
        ]
        ids = [
            Input(
                name="",
                message=number,
                field=Field(start=0, bits=1, big_endian=False, signed=False),
                is_float=False,
                condition=-1,
                error_codes=[],
                is_id=True,
                takes_all=True,
                timeout_ns=NEVER_NS // 2048,
                repeat_after_ns=0,
            )
            for number in range(len(anything))
        ]
        # These go first, so that a frame's id is known when its signals come.
        moved = [each | {"same_as": each["same_as"] + len(ids)} if "same_as" in each else each for each in messages]
        own = [spec | {"message": spec["message"] + len(ids), "repeat_after_ns": 0} for spec in inputs]
        self.decoder = Decoder([*anything, *moved], [*own, *ids], log_clock=True)
        self._own_count = len(inputs)
        self.frame_id = self._heard_ns = 0
        self._recent_gaps = deque([0], _RECENT_FRAMES)
        # The start and the end of each pause so far.
        self.pauses: list[tuple[int, int]] = []

    def _usual_gap_ns(self) -> int:
        """On a socket where a tester asks once a second, long gaps are the rule."""
        return sorted(self._recent_gaps)[len(self._recent_gaps) * 3 // 4]

    def changes(self, ring: Ring) -> Iterator[Change]:
        for batch in self.decoder.drain(ring):
            for change in batch:
                time_ns, raw, index, flags = change
                if index < self._own_count:
                    yield change
                elif not flags & FAULT_MASK:
                    gap_ns = time_ns - self._heard_ns
                    if gap_ns > _PAUSE_NS and gap_ns > 1.5 * self._usual_gap_ns():
                        self.pauses.append((self._heard_ns, time_ns))
                    self._recent_gaps.append(gap_ns)
                    self.frame_id, self._heard_ns = raw, time_ns


@dataclass
class Gap:
    """The longest time for which one signal stayed away while other frames came."""

    longest_ns: int = 0
    _seen_ns: int | None = None
    _pauses: int = 0

    def note(self, time_ns: int, traffic: Traffic) -> int:
        if (since_ns := self._seen_ns) is not None:
            for start_ns, end_ns in traffic.pauses[self._pauses :]:
                self.longest_ns, since_ns = max(self.longest_ns, start_ns - since_ns), end_ns
            self.longest_ns = max(self.longest_ns, time_ns - since_ns)
        self._seen_ns, self._pauses = time_ns, len(traffic.pauses)
        return self.longest_ns
