"""BO_ and SG_. What decides a value is read as written or marked as a defect, and never guessed."""

import re

from canvhal.gateway.database.dbc.model import (
    EXTENDED_FLAG,
    INTEGER,
    DbcFile,
    DbcMessage,
    DbcSignal,
    excerpt,
    parse_integer,
    parse_number,
    unquote,
)
from canvhal.gateway.database.dbc.statements import KEYWORDS, STRING, Statement
from canvhal.gateway.database.findings import LAYOUT, Defect

# The most that J1939's transport protocol carries.
_MAX_MESSAGE_BYTES = 1785
UNASSIGNED_SIGNALS = "VECTOR__INDEPENDENT_SIG_MSG"

_MESSAGE = re.compile(r"\s*+(\S++)\s*+([^:\n]*+)\s*+:\s*+(\w*+)([^\n]*+)")
_MESSAGE_WITHOUT_COLON = re.compile(r"\s*+(\S++)[ \t]*+(\S*+)[ \t]*+(\w*+)([^\n]*+)")
_BITS = re.compile(r"(?<![\w.+-])([0-9]{1,9})\s*+\|\s*+([0-9]{1,9})\s*+@\s*+([01])\s*+([-+])\s*+")
_FACTORS = re.compile(r"\(([^(),]*+),([^(),]*+)\)")
_LIMITS = re.compile(r"\s*+\[([^][|]*+)\|([^][|]*+)\]")
_UNIT = re.compile(rf"\s*+({STRING})")
_NODES = re.compile(r"(?>\s*+,\s*+|[^\n])*+")
_PLAIN_NUMBER = re.compile(r"\s*+[-+]?[0-9]++\.?[0-9]*+(?:[eE][-+]?[0-9]++)?\s*+")
_MARKER = re.compile(r"M|m[0-9]{1,19}M?|m")
# What is left of a BO_ line that is misspelt or switched off.
_LIKE_A_MESSAGE = re.compile(rf"(?i)\bB[O0]_?\s++[0-9]|\b{INTEGER}\s++\w++\s*+:\s*+[0-9]++(?!\s*\|)")


def node_names(text: str) -> list[str]:
    return [name for name in re.findall(r"\b[A-Za-z_]\w*+", text, re.ASCII) if name not in KEYWORDS]


class LayoutReader:
    def __init__(self, file: DbcFile) -> None:
        self._file = file
        # The message that the next signal belongs to.
        self._message: DbcMessage | None = None

    def read_message(self, statement: Statement) -> None:
        line, file = statement.line, self._file
        head = _MESSAGE.match(statement.body) or _MESSAGE_WITHOUT_COLON.match(statement.body)
        assert head, "a statement's body is never blank"
        id_text, name, length_text, sender = head.groups()
        message = self._message = DbcMessage(line, name.strip() or f"Message_{line}", senders=node_names(sender)[:1])
        length = parse_integer(length_text)
        if length is None or length > _MAX_MESSAGE_BYTES:
            file.note(line, f"the message has no usable length {excerpt(length_text)}; allowed it 64 bytes")
            length = 64
        elif head.re is _MESSAGE_WITHOUT_COLON or not name or [sender.strip()] != message.senders:
            file.note(line, "mended the message's name, colon or sender")
        message.length = length
        self._read_id(message, id_text)
        file.messages.append(message)
        self.read_stray(statement, head.end())

    def _read_id(self, message: DbcMessage, text: str) -> None:
        number = int(parse_integer(text) or 0) if re.fullmatch(INTEGER, text) else None
        if number is not None:
            number = number + (1 << 32) if -EXTENDED_FLAG <= number < 0 else number
            self._file.messages_by_id.setdefault(number, []).append(message)
        if number is None or not 0 <= number & ~EXTENDED_FLAG < 1 << 29:
            message.defect = Defect(message.line, f"the message's id {excerpt(text)} is no CAN id")
            return
        message.id = number
        if 0x7FF < number < EXTENDED_FLAG:
            message.id |= EXTENDED_FLAG
            self._file.note(message.line, f"the id 0x{number:X} lacks the extended flag; read it as a 29-bit id")
        elif not text.isdigit():
            self._file.note(message.line, f"read the id {text} as {number}")

    def read_signal(self, statement: Statement) -> None:
        line, body = statement.line, statement.body
        if self._message is None:
            self._file.note(line, f"dropped the signal {excerpt(body.partition(':')[0])}, which follows no message")
            return
        bits = _BITS.search(body.partition("(")[0])
        head, colon, between = body[: bits.start() if bits else None].partition(":")
        words = head.split() if bits or colon else head.split()[:1]
        signal = DbcSignal(line, "")
        if len(words) > 1 and _MARKER.fullmatch(words[-1]):
            signal.marker = words.pop()
        signal.name = " ".join(words) or f"Signal_{line}"
        self._message.signals.append(signal)
        if not bits or between.strip():
            signal.spoil(line, "its start, length, byte order or sign cannot be read", LAYOUT)
            self.read_stray(statement, len(body.partition("\n")[0]), quietly=True)
            return
        if not colon:
            self._file.note(line, "added the missing colon")
        start, length, signal.coding = int(bits[1]), int(bits[2]), bits[3] + bits[4]
        self._read_scaling(signal, statement, bits.end())
        if length == 0 or max(start, length) > 8 * _MAX_MESSAGE_BYTES:
            cure = ("start", "length", *(signal.defect.cure if signal.defect else ()))
            signal.defect = Defect(line, f"{length} bits from bit {start} fit no CAN frame", cure)
        else:
            signal.start, signal.length = start, length

    def _read_scaling(self, signal: DbcSignal, statement: Statement, at: int) -> None:
        line, body = statement.line, statement.body
        factors = _FACTORS.match(body, at)
        scale, offset = map(parse_number, factors.groups()) if factors else (None, None)
        if not factors or scale is None or offset is None:
            signal.spoil(line, f"its scale and offset {excerpt(body[at:])} cannot be read", ("scale", "offset"))
            self.read_stray(statement, len(body.partition("\n")[0]), quietly=True)
            return
        signal.scale, signal.offset, at = scale, offset, factors.end()
        numbers = list(factors.groups())
        limits = _LIMITS.match(body, at)
        low, high = map(parse_number, limits.groups()) if limits else (None, None)
        if limits and low is not None and high is not None:
            signal.limits, at = (low, high), limits.end()
            numbers += limits.groups()
        else:
            self._file.note(line, "the signal's range is missing or cannot be read; left it without one")
            before_unit = body[at:].partition("\n")[0].partition('"')[0]
            at += len(before_unit)
        for number in numbers:
            if not _PLAIN_NUMBER.fullmatch(number):
                self._file.note(line, f"read the number {number.strip()} as {parse_number(number)}")
        unit = _UNIT.match(body, at)
        if unit and "\n" not in unit[1]:
            signal.unit, at = unquote(unit[1]), unit.end()
        else:
            self._file.note(line, "the signal's unit is missing or not quoted; left it without one")
        nodes = _NODES.match(body, at)
        assert nodes
        signal.receivers = node_names(nodes[0]) if unit else []
        if (
            unit
            and ",".join(signal.receivers) != re.sub(r"\s*+,\s*+", ",", " ".join(nodes[0].split()))
            or not nodes[0].strip()
        ):
            self._file.note(line, "mended the signal's list of receivers")
        self.read_stray(statement, nodes.end())

    def read_stray(self, statement: Statement, start: int = 0, quietly: bool = False) -> None:
        """Text that is no statement. If it was a BO_ line, its signals must not join the message before."""
        text = statement.body[start:]
        if _LIKE_A_MESSAGE.search(text):
            self._message = None
        if text.strip() and not quietly and not text.startswith("//"):
            first = start + len(text) - len(text.lstrip())
            line = statement.line + statement.body.count("\n", 0, first)
            self._file.note(line, f"dropped {excerpt(text)}, which is no DBC statement")
