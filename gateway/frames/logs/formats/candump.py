"""Every layout of can-utils' candump. Plain `-L` lines never get here: the native parser takes them."""

import re
from datetime import UTC, datetime
from statistics import median

from canvhal.gateway.frames.logs.formats.lines import (
    ERROR_ID_FLAG,
    NUMBER,
    Format,
    Line,
    count_frames,
    frame_line,
    nanoseconds,
)
from canvhal.gateway.frames.ring import BITRATE_SWITCH, ERROR, EXTENDED, FD, REMOTE

_STAMP = rf"(?:\((?:(?P<date>\d{{4}}-\d\d-\d\d[ t]\d\d:\d\d):)?(?P<seconds>{NUMBER})\)\s*)?"
_ID = r"(?P<id>[0-9a-f]{3}|[0-9a-f]{8})"
_LINE = re.compile(
    rf"{_STAMP}(?P<channel>[!-~]+)\s+(?:"
    rf"{_ID}#(?:(?P<remote>r[0-8]?)|(?:#(?P<fd>[0-9a-f]))?(?P<hex>(?:[0-9a-f]{{2}}\.?)*))(?:_[9a-f])?(?:\s+[rt])?"
    r"|(?:[rt]x\s+(?P<switch>[b-])\s+[e-]\s+)?(?P<shown_id>[0-9a-f]{3}|[0-9a-f]{8})\s+"
    r"(?:\[(?P<length>\d\d?)\]|\{(?P<code>[0-9a-f])\})(?P<rest>.*)"
    r"|(?P<error>error))",
    re.ASCII | re.IGNORECASE,
)
_BYTE = re.compile(r"[0-9a-fA-F]{2}|[01]{8}")
# Enough lines to tell -td from -tz, which look alike.
LINES_TO_JUDGE = 30


def _stamp(found: re.Match[str]) -> int | None:
    if found["seconds"] is None:
        return None
    minute = datetime.fromisoformat(found["date"]).replace(tzinfo=UTC).timestamp() if found["date"] else 0
    return int(minute) * 10**9 + nanoseconds(found["seconds"])


def _screen_payload(found: re.Match[str]) -> tuple[bytes, int]:
    length = int(found["length"]) if found["length"] else min(8, int(found["code"], 16))
    flags = FD * (len(found["length"] or "") == 2) | BITRATE_SWITCH * (found["switch"] in ("B", "b"))
    words = found["rest"].split()
    if [word.lower() for word in words] == ["remote", "request"]:
        return b"", REMOTE
    after = words[length:]
    if len(words) < length or not all(map(_BYTE.fullmatch, words[:length])):
        raise ValueError("too few bytes")
    if after and not (after[0].startswith("'") or after[0].upper() == "ERRORFRAME"):
        raise ValueError("too many bytes")
    return bytes(int(word, 2 if len(word) == 8 else 16) for word in words[:length]), flags


def _parse(text: str) -> Line:
    found = _LINE.fullmatch(text)
    if not found:
        raise ValueError("no candump line")
    if found["error"]:
        return frame_line(_stamp(found), found["channel"], 0, b"", ERROR)
    if found["id"]:
        data = bytes.fromhex((found["hex"] or "").replace(".", ""))
        flags = REMOTE if found["remote"] else FD | BITRATE_SWITCH * (int(found["fd"], 16) & 1) if found["fd"] else 0
        if len(data) > 8 and not flags & FD:
            raise ValueError("too many bytes")
    else:
        data, flags = _screen_payload(found)
    id_text = found["id"] or found["shown_id"]
    frame_id = int(id_text, 16)
    flags |= ERROR if frame_id & ERROR_ID_FLAG else EXTENDED * (len(id_text) == 8)
    return frame_line(_stamp(found), found["channel"], frame_id & ~ERROR_ID_FLAG, data, flags)


class _Deltas:
    def __init__(self) -> None:
        self._now_ns = 0

    def parse(self, text: str) -> Line:
        line = _parse(text)
        self._now_ns += line.time_ns or 0
        return line._replace(time_ns=self._now_ns)


def small_stamps(lines: list[str]) -> list[int]:
    """Those of the screen layout that may be deltas."""
    matches = (found for found in map(_LINE.fullmatch, lines) if found and found["shown_id"] and found["seconds"])
    return [stamp for found in matches if not found["date"] and (stamp := nanoseconds(found["seconds"])) < 10**12]


def _are_deltas(stamps: list[int]) -> bool:
    steps = [after - before for before, after in zip(stamps, stamps[1:], strict=False)]
    falls, rises = sum(step < 0 for step in steps), sum(step > 0 for step in steps)
    if len(stamps) < 6:
        return falls > 0
    third = len(stamps) // 3
    keeps_rising = median(stamps[-third:]) > max(stamps[:third]) or (falls <= 1 and 2 * rises >= len(steps))
    return not keeps_rising


def recognise(lines: list[str]) -> Format | None:
    frames = count_frames(_parse, lines)
    if not frames:
        return None
    stamps = small_stamps(lines)
    if 2 * len(stamps) > frames and _are_deltas(stamps):
        return Format(_Deltas().parse, note="its timestamps do not rise, so they were read as deltas (candump -td)")
    return Format(_parse, is_candump=True)
