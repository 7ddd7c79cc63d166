"""What native/decoder.c does, around the functions that are generated for each message.

A frame that changes nothing allocates nothing. Times are pairs of whole seconds and microseconds.
"""

import struct
from array import array

from board.pico import car
from canvhal.gateway.engine import faults

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

NEVER_S = 0x1FFFFFFF
EXTENDED_KEY = 1 << 29
_LONGEST_GAP_S = 1000


class Message:
    def __init__(self, decode: "Any", inputs: "tuple[int, ...]", check: "Any", counter: "Any") -> None:
        self.decode, self.inputs, self.check = decode, inputs, check
        # None, or the modulus, the most repeats, and the patience in microseconds.
        self.counter = counter
        self.count = -1
        self.repeats = self.moved_s = self.moved_us = 0


class Decoder:
    def __init__(self) -> None:
        self._masks: tuple[int, ...] = car.MASKS
        self._tables: list[dict[int, list[Message]]] = [{} for _ in self._masks]
        for mask, key, decode, inputs, check, counter in car.MESSAGES:
            self._tables[self._masks.index(mask)].setdefault(key, []).append(Message(decode, inputs, check, counter))
        self._timeout_s, self._timeout_us, self._repeat_after_us = car.TIMEOUT_S, car.TIMEOUT_US, car.REPEAT_AFTER_US
        count = len(self._timeout_s)
        self._faults = bytearray([faults.NEVER_SEEN] * count)
        self._spoiled, self._is_error, self._senders = bytearray(count), bytearray(count), bytearray(count)
        self._error_codes = car.ERROR_CODES
        self._seen_s, self._seen_us, self._low, self._middle, self._high = (array("i", [0] * count) for _ in range(5))
        self.now_s = self.now_us = self._expiry_us = self.frame_id = 0
        self._expiry_s = NEVER_S
        self.changes: list[list[Any]] = []
        self.frames = self.mapped = self.unknown = self.rejected = self.not_data = 0
        self.bad_checksums = self.frozen_frames = 0

    def now_ns(self) -> int:
        return self.now_s * 1_000_000_000 + self.now_us * 1000

    def heard_ns(self, index: int) -> int:
        return self._seen_s[index] * 1_000_000_000 + self._seen_us[index] * 1000

    def _since_us(self, then_s: int, then_us: int) -> int:
        return min(self.now_s - then_s, _LONGEST_GAP_S) * 1_000_000 + self.now_us - then_us

    def _end_group(self, count_before: int) -> None:
        if len(self.changes) > count_before:
            self.changes[-1][3] |= faults.LAST

    def invalidate(self, index: int, fault: int) -> None:
        if self._faults[index] != fault:
            self._faults[index] = fault
            self.changes.append([self.now_ns(), 0, index, fault])

    def _watch(self, index: int, may_expire: bool) -> None:
        due_us = self._seen_us[index] + self._timeout_us[index]
        due_s = self._seen_s[index] + self._timeout_s[index] + due_us // 1_000_000
        due_us %= 1_000_000
        if may_expire and (due_s < self.now_s or (due_s == self.now_s and due_us <= self.now_us)):
            self.invalidate(index, faults.BAD_CHECKSUM if self._spoiled[index] else faults.SILENT)
        elif due_s < self._expiry_s or (due_s == self._expiry_s and due_us < self._expiry_us):
            self._expiry_s, self._expiry_us = due_s, due_us

    def advance(self, by_us: int) -> None:
        """Moves the clock, and notes the inputs that fell silent on the way."""
        end_s, end_us = self.now_s + by_us // 1_000_000, self.now_us + by_us % 1_000_000
        if end_us >= 1_000_000:
            end_s, end_us = end_s + 1, end_us - 1_000_000
        while self._expiry_s < end_s or (self._expiry_s == end_s and self._expiry_us < end_us):
            self.now_s, self.now_us, self._expiry_s = self._expiry_s, self._expiry_us, NEVER_S
            count_before = len(self.changes)
            for index in range(len(self._faults)):
                if not self._faults[index]:
                    self._watch(index, True)
            self._end_group(count_before)
        self.now_s, self.now_us = end_s, end_us

    def _is_error_code(self, index: int, low: int, middle: int, high: int, layout: "Any") -> bool:
        ranges = self._error_codes[index]
        if ranges and layout:
            low = _join(low | middle << 24 | high << 48, layout[0], layout[1] if layout[1] == "q" else "Q")
        for first, last in ranges:  # noqa: SIM110 - a generator would allocate
            if first <= low <= last:
                return True
        return False

    def believes(self, index: int, low: "int | None", middle: int = 0, high: int = 0, layout: "Any" = None) -> bool:
        """For a message with several senders. `low` is None if the frame ends before the signal."""
        sender, holder = self.frame_id & 255, self._senders[index]
        if sender != holder and not self._faults[index]:
            has_value = low is not None and not self._is_error_code(index, low, middle, high, layout)
            if not (has_value or sender < holder if self._is_error[index] else has_value and sender < holder):
                return False
        self._senders[index] = sender
        return True

    def take(self, index: int, low: int, middle: int = 0, high: int = 0, layout: "Any" = None) -> None:
        """A wide signal comes as three parts of 24 bits, with its width and struct's letter for its type."""
        gap_us = self._since_us(self._seen_s[index], self._seen_us[index])
        self._seen_s[index], self._seen_us[index], self._spoiled[index] = self.now_s, self.now_us, 0
        if self._faults[index]:
            self._faults[index] = faults.FRESH
            self._watch(index, False)
        elif (
            low == self._low[index]
            and middle == self._middle[index]
            and high == self._high[index]
            and gap_us < self._repeat_after_us[index]
        ):
            return
        self._low[index], self._middle[index], self._high[index] = low, middle, high
        raw = _join(low | middle << 24 | high << 48, layout[0], layout[1]) if layout else low
        is_error = self._is_error[index] = self._is_error_code(index, low, middle, high, layout)
        flags = gap_us // 1000 << faults.GAP_SHIFT | faults.ERROR_CODE * is_error
        self.changes.append([self.now_ns(), raw, index, flags])

    def _is_frozen(self, message: Message, count: int) -> bool:
        modulus, max_repeats, patience_us = message.counter
        if count >= modulus:
            return True
        if count != message.count:
            message.count, message.repeats = count, 0
            message.moved_s, message.moved_us = self.now_s, self.now_us
            return False
        if message.repeats == max_repeats:
            return True
        message.repeats += 1
        return bool(self._since_us(message.moved_s, message.moved_us) > patience_us)

    def _passes(self, message: Message, count: int) -> bool:
        """`count` is the frame's counter, or -1 if the frame is corrupt."""
        if count < 0:
            self.bad_checksums += 1
            for index in message.inputs:
                self._spoiled[index] = 1
                if self._faults[index]:
                    self.invalidate(index, faults.BAD_CHECKSUM)
        elif message.counter and self._is_frozen(message, count):
            self.frozen_frames += 1
            for index in message.inputs:
                self.invalidate(index, faults.FROZEN_COUNTER)
        else:
            return True
        return False

    def drop_bus(self) -> None:
        count_before = len(self.changes)
        for index in range(len(self._faults)):
            self.invalidate(index, faults.BUS_DOWN)
        self._end_group(count_before)

    def decode(self, slot: bytearray) -> None:
        """Takes a slot of the receiver's ring."""
        self.frames += 1
        key, is_extended = slot[1] << 3 | slot[2] >> 5, slot[2] & 8
        if slot[5] & 0x40 if is_extended else slot[2] & 0x10:
            self.not_data += 1
            return
        if is_extended:
            key = EXTENDED_KEY | key << 18 | (slot[2] & 3) << 16 | slot[3] << 8 | slot[4]
        self.frame_id = key & ~EXTENDED_KEY
        length, count_before = min(slot[5] & 15, 8), len(self.changes)
        matched = used = False
        for which in range(len(self._masks)):
            for message in self._tables[which].get(key & self._masks[which], ()):
                matched = True
                if message.check is None or self._passes(message, message.check(slot, length, key)):
                    used = message.decode(self, slot, length) or used
        self._end_group(count_before)
        if used:
            self.mapped += 1
        elif matched:
            self.rejected += 1
        else:
            self.unknown += 1


def _join(raw: int, bits: int, letter: str) -> "Any":
    if letter in "efd":
        return struct.unpack("<" + letter, raw.to_bytes(bits // 8, "little"))[0]
    return raw - (1 << bits) if letter == "q" and raw >> bits - 1 else raw
