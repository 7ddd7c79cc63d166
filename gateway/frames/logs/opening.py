"""Opens a log file, or standard input, in whichever format its content shows."""

import re
from collections.abc import Iterable, Iterator
from functools import partial

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.logs import foreign
from canvhal.gateway.frames.logs.log_bytes import LogBytes
from canvhal.gateway.frames.logs.log_reader import LogReader
from canvhal.gateway.frames.logs.text_log import TextReader
from canvhal.gateway.frames.logs.tokenizer import NamedId
from canvhal.gateway.frames.ring import BUS_DOWN, Frame, Ring
from canvhal.gateway.plan import Message

_MF4_MAGIC = (b"MDF     ", b"UnFinMF ")
_PCAP_MAGIC = (b"\xa1\xb2\xc3\xd4", b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\x4d\x3c\xb2\xa1")
_PCAPNG_MAGIC = rb"\n\r\r\n..\0\0|\n\r\r\n\0\0"
_ARCHIVE_MAGIC = rb"PK\x03\x04|PK\x05\x06|.{257}ustar(\x0000|  \0)"
_MAX_NESTING = 2
# As in native/decoder.c: a larger step back is a clock that was set.
JUMP_BACK_NS = 1_000_000_000


class _NeverEmpty:
    """Refuses a log that ends without a frame, whatever its format."""

    def __init__(self, log: LogReader) -> None:
        self.name, self.warnings, self.close = log.name, log.warnings, log.close
        self._log = log
        self._has_frames = False

    @property
    def channels(self) -> list[str]:
        return self._log.channels

    @property
    def progress(self) -> float | None:
        return self._log.progress

    def fill(self, ring: Ring) -> bool:
        room = ring.room
        has_more = self._log.fill(ring)
        self._has_frames |= ring.room < room
        if not (has_more or self._has_frames):
            raise CanvhalError("\n".join([f"{self.name}: the log holds no CAN frame", *self.warnings()]))
        return has_more


def open_log(path: str, names: Iterable[NamedId] = ()) -> LogReader:
    """`names` give the ids, where a log has only the messages' names."""
    return _open(LogBytes(path), list(names))


def names_in(messages: Iterable[Message]) -> list[NamedId]:
    return [(each["name"], each["id"], each["extended"]) for each in messages if "same_as" not in each]


def _open(source: LogBytes, names: list[NamedId], depth: int = 0) -> LogReader:
    try:
        return _NeverEmpty(_reader(source, names, depth))
    except BaseException:
        source.close()
        raise


def _reader(source: LogBytes, names: list[NamedId], depth: int) -> LogReader:
    """Each reader is imported when it is needed, as start-up is much of a short replay."""
    head = source.head
    if what := foreign.known_by_content(head):
        raise CanvhalError(f"{source.name}: {what}")
    if re.match(rb"LOGG(?![ -~]{4})", head):
        from canvhal.gateway.frames.logs.formats.blf import BlfReader

        return BlfReader(source)
    if head.startswith(_MF4_MAGIC):
        from canvhal.gateway.frames.logs.formats.mf4.reader import Mf4Reader

        return Mf4Reader(source)
    if head.startswith(_PCAP_MAGIC) or re.match(_PCAPNG_MAGIC, head, re.DOTALL):
        from canvhal.gateway.frames.logs.formats.pcap import CaptureReader

        return CaptureReader(source)
    if re.match(_ARCHIVE_MAGIC, head, re.DOTALL):
        from canvhal.gateway.frames.logs.archive_log import ArchiveReader

        if depth == _MAX_NESTING:
            raise CanvhalError(f"{source.name}: archives are nested beyond the limit of {_MAX_NESTING}")
        return ArchiveReader(source, partial(_open, names=names, depth=depth + 1))
    try:
        return TextReader(source, source.read(), names)
    except CanvhalError:
        if why := foreign.why_not_text(source.name, head):
            raise CanvhalError("; ".join(filter(None, (f"{source.name}: {why}", source.damage)))) from None
        raise


def frames_of(log: LogReader) -> Iterator[Frame]:
    """For tools that want each frame. Time starts at the first one, and never falls."""
    ring, offset_ns, now_ns = Ring(), None, 0
    while log.fill(ring):
        while frame := ring.pop():
            if offset_ns is None or frame.time_ns + offset_ns < now_ns - JUMP_BACK_NS:
                offset_ns = now_ns - frame.time_ns
            now_ns = max(now_ns, frame.time_ns + offset_ns)
            if not frame.flags & BUS_DOWN:
                yield Frame(now_ns, *frame[1:])
