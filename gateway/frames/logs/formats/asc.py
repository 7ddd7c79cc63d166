"""Vector's ASC."""

import re

from canvhal.gateway.frames.logs.formats.lines import (
    LENGTH_OF_DLC,
    NUMBER,
    Format,
    Line,
    frame_line,
    nanoseconds,
    payload,
)
from canvhal.gateway.frames.ring import BITRATE_SWITCH, ERROR, EXTENDED, FD, REMOTE

_HEADER = re.compile(r"date |base |(no )?internal events|(begin|end) triggerblock|//")
_FRAME = re.compile(rf"{NUMBER}\s+(?:(\d+)\s+\S+\s+[rt]x\s+[dr]\b|canfd\s+(\d+)\s+[rt]x\s)")
_DIRECTIONS = ("rx", "tx")
_FD_FLAG, _REMOTE_FLAG = 0x1000, 0x10


class _Parser:
    def __init__(self, first_channel: int) -> None:
        self._first_channel = first_channel
        self._base = 16
        self._is_relative = False
        self._now_ns = 0

    def parse(self, text: str) -> Line | None:
        words = text.lower().split()
        if _HEADER.match(" ".join(words)):
            if words[0] == "base":
                self._base, self._is_relative = 10 if "dec" in words else 16, "relative" in words
            return None
        self._now_ns = nanoseconds(words[0]) + self._now_ns * self._is_relative
        try:
            if words[1] == "canfd":
                return self._fd_frame(words[2:])
            return self._classic_frame(words[1:]) if words[1].isdigit() else None
        except IndexError:
            raise ValueError("the line is cut") from None

    def _line(self, channel: str, id_text: str, data: bytes, flags: int) -> Line:
        frame_id = int(id_text.removesuffix("x"), self._base)
        flags |= EXTENDED * id_text.endswith("x")
        return frame_line(self._now_ns, f"can{int(channel) - self._first_channel}", frame_id, data, flags)

    def _payload(self, words: list[str], length: int) -> bytes:
        if self._base == 16 and any(len(word) != 2 for word in words[:length]):
            raise ValueError("a byte is cut")
        return payload(words, length, self._base)

    def _classic_frame(self, words: list[str]) -> Line | None:
        channel, name = words[:2]
        if name == "errorframe":
            return self._line(channel, "0", b"", ERROR)
        if words[2] not in _DIRECTIONS:  # statistics, a request to send, and the like
            return None
        if trailer := re.search(r" id = (\d+)(x?)\b", " ".join(words)):  # the frame may go by its name
            number = int(trailer[1])
            is_number = re.fullmatch(r"[0-9a-f]{1,8}x?", name) and (words[3] == "r" or name[0].isdigit())
            name = name if is_number else f"{number:{'x' if self._base == 16 else 'd'}}{trailer[2]}"
        if words[3] == "r":
            return self._line(channel, name, b"", REMOTE)
        if words[3] != "d":
            raise ValueError("neither data nor remote")
        return self._line(channel, name, self._payload(words[5:], min(8, int(words[4], 16))), 0)

    def _fd_frame(self, words: list[str]) -> Line | None:
        channel, direction, id_text, *rest = words + [""] * (3 - len(words))
        if id_text == "errorframe":
            return self._line(channel, "0", b"", ERROR)
        if direction == "txrq":
            return None
        rest = rest if rest[0].isdigit() else rest[1:]  # the frame's name is optional
        length = int(rest[3])
        if length > LENGTH_OF_DLC[int(rest[2], self._base if len(rest[2]) > 1 else 16)]:
            raise ValueError("more bytes than the length code allows")
        # Classic frames come in this layout too, told apart by the flags after the payload.
        flags = int(rest[6 + length], 16) if len(rest) > 6 + length else _FD_FLAG
        kind = REMOTE if flags & _REMOTE_FLAG else FD * bool(flags & _FD_FLAG) | BITRATE_SWITCH * (rest[0] == "1")
        return self._line(channel, id_text, self._payload(rest[4:], length), kind)


def recognise(lines: list[str]) -> Format | None:
    lowered = [line.lower() for line in lines]
    channels = {int(found[1] or found[2]) for line in lowered if (found := _FRAME.match(line))}
    if not channels and not any(re.match(r"base\s+(hex|dec)", line) for line in lowered):
        return None
    # Vector counts channels from 1, and some other tools from 0.
    return Format(_Parser(0 if 0 in channels else 1).parse)
