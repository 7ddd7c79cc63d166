"""What the text formats have in common.

python-can's text readers stop at the first bad line, or take a cut one for a short frame, and
they give no line numbers. So these formats are read here, and tests hold them to python-can.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from canvhal.gateway.frames.ring import ERROR, EXTENDED, FD, MAX_PAYLOAD

NUMBER = r"-?\d{1,19}(?:[.,]\d+)?"
LENGTH_OF_DLC = (0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64)
ERROR_ID_FLAG = 0x20000000
_MAX_TIME_NS = 4_600_000_000 * 10**9


class Line(NamedTuple):
    # None in a log without timestamps.
    time_ns: int | None
    channel: str
    id: int
    data: bytes
    flags: int


# Gives None for a line of the format that holds no frame, and raises ValueError for any other.
LineParser = Callable[[str], Line | None]


class Format(NamedTuple):
    parse: LineParser
    # Lines before this one are titles and headers.
    first_line: int = 0
    # Whether the native parser should try each line first.
    is_candump: bool = False
    note: str = ""


def nanoseconds(number: str, digits: int = 9) -> int:
    """Exactly, from a decimal number whose unit is 10**digits nanoseconds."""
    if not re.fullmatch(NUMBER, number, re.ASCII):
        raise ValueError(number)
    whole, _, fraction = number.replace(",", ".").partition(".")
    return int(whole + fraction[:digits].ljust(digits, "0"))


def payload(words: Sequence[str], length: int, base: int = 16) -> bytes:
    if len(words) < length:
        raise ValueError("too few bytes")
    return bytes(int(word, base) for word in words[:length])


def frame_line(time_ns: int | None, channel: str, frame_id: int, data: bytes, flags: int) -> Line:
    limit = 0x1FFFFFFF if flags & (EXTENDED | ERROR) else 0x7FF
    if not 0 <= frame_id <= limit or len(data) > MAX_PAYLOAD or abs(time_ns or 0) > _MAX_TIME_NS:
        raise ValueError("no CAN frame")
    return Line(time_ns, channel, frame_id, data, flags | FD * (len(data) > 8))


def count_frames(parse: LineParser, lines: Sequence[str]) -> int:
    count = 0
    for line in lines:
        try:
            count += parse(line) is not None
        except ValueError:
            continue
    return count
