"""The CRTD format of OVMS and GVRET."""

import re

from canvhal.gateway.frames.logs.formats.lines import (
    NUMBER,
    Format,
    Line,
    count_frames,
    frame_line,
    nanoseconds,
    payload,
)
from canvhal.gateway.frames.ring import EXTENDED

_LINE = re.compile(
    rf"({NUMBER})\s+(\d)?(?:[rt](11|29)\s+([0-9a-f]{{1,8}})((?:\s+[0-9a-f]{{1,2}})*)|c[a-z]{{2}}\b.*)",
    re.ASCII | re.IGNORECASE,
)


def _parse(text: str) -> Line | None:
    found = _LINE.fullmatch(text)
    if not found:
        raise ValueError("no CRTD line")
    seconds, bus, id_bits, frame_id, data = found.groups()
    if id_bits is None:  # a comment or a command
        return None
    channel, words = f"can{max(0, int(bus or 1) - 1)}", data.split()
    flags = EXTENDED * (id_bits == "29")
    return frame_line(nanoseconds(seconds), channel, int(frame_id, 16), payload(words, len(words)), flags)


def recognise(lines: list[str]) -> Format | None:
    return Format(_parse) if count_frames(_parse, lines) else None
