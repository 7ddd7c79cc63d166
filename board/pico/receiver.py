"""Empties the MCP2515's two buffers into a ring, from a hard interrupt: nothing here may allocate."""

from array import array
from time import ticks_us  # type: ignore[attr-defined]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# More rounds than this mean a chip or a wire that is stuck. The main loop then takes over.
_MAX_ROUNDS = 16


class Receiver:
    def __init__(self, spi: "Any", select: "Any", interrupt: "Any", size: int) -> None:
        # A slot is one read of a buffer: a spare byte, SIDH, SIDL, EID8, EID0, DLC and the data.
        self.slots = [bytearray(14) for _ in range(size)]
        self.stamps = array("i", [0] * size)
        self.head = self.tail = 0
        self.chip_overflows = self.ring_overflows = self.error_frames = 0
        self._transfer, self._select, self._is_idle = spi.write_readinto, select, interrupt
        self._reads = (b"\x90" + bytes(13), b"\x94" + bytes(13))
        self._flags = bytearray(4)
        self._second_is_older = False

    def _exchange(self, command: bytes, answer: bytearray) -> None:
        self._select(0)
        self._transfer(command, answer)
        self._select(1)

    def _take(self, buffer: int, is_whole: bool) -> None:
        head = self.head
        slot = self.slots[head]
        self._exchange(self._reads[buffer], slot)
        self._second_is_older = buffer == 0
        following = (head + 1) % len(self.slots)
        if is_whole and following == self.tail:
            self.ring_overflows += 1
        elif is_whole:
            self.stamps[head] = ticks_us()
            self.head = following

    def service(self, pin: "Any" = None) -> None:
        flags = self._flags
        self._second_is_older = False
        for _ in range(_MAX_ROUNDS):
            if self._is_idle():
                return
            self._exchange(b"\x03\x2c\x00\x00", flags)  # CANINTF and EFLG
            pending, overflowed = flags[2], flags[3] & 0xC0
            is_whole = not pending & 0x80
            if not is_whole:
                # Listening only, the chip stores broken frames too, and does not say which they are.
                self._exchange(b"\x05\x2c\x80\x00", flags)
                self._exchange(b"\x03\x2c\x00\x00", flags)
                pending = flags[2]
                self.error_frames += 1
            # A frame that rolled over while the first buffer was being read is older than that one's next.
            if pending & 2 and self._second_is_older:
                self._take(1, is_whole)
                pending &= 1
            if pending & 1:
                self._take(0, is_whole)
            if pending & 2:
                self._take(1, is_whole)
            if overflowed:
                self._exchange(b"\x05\x2d\xc0\x00", flags)
                self.chip_overflows += 1
