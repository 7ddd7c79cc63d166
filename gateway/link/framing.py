"""Frames on a byte stream: a header, a body and a CRC-32, in COBS between zero bytes."""

import struct
from binascii import crc32

from canvhal.gateway.link import wire

HEADER = "<BBIH"  # version, type, session, sequence
HEADER_SIZE = 8
_CRC_SIZE = 4
_LONGEST_RUN = 254


def frame(message: bytes) -> bytes:
    """The leading zero ends whatever noise came before, so that it cannot spoil this frame."""
    # Each zero gives way to the distance to the next. In place: a list of runs would not fit a board's heap.
    data = b"\0\0" + message + struct.pack("<I", crc32(message)) + b"\0"
    encoded, at, inserted = bytearray(data), 1, 0
    while (following := data.find(b"\0", at + 1)) > 0:
        while following - at > _LONGEST_RUN:
            encoded[at + inserted] = _LONGEST_RUN + 1
            at += _LONGEST_RUN
            inserted += 1
            encoded[at + inserted : at + inserted] = b"\0"
        encoded[at + inserted] = following - at
        at = following
    return bytes(encoded)


def _unframe(encoded: bytes) -> bytes | None:
    decoded, at, size = bytearray(), 0, len(encoded)
    while at < size:
        code = encoded[at]
        decoded += encoded[at + 1 : at + code]
        at += code
        if code <= _LONGEST_RUN and at < size:
            decoded.append(0)
    if at != size or len(decoded) < HEADER_SIZE + _CRC_SIZE:
        return None
    message = bytes(decoded[:-_CRC_SIZE])
    return message if struct.pack("<I", crc32(message)) == decoded[-_CRC_SIZE:] else None


class Deframer:
    def __init__(self) -> None:
        self.bad_frames = 0
        self._unfinished = b""

    @property
    def is_within_frame(self) -> bool:
        return bool(self._unfinished)

    def feed(self, data: bytes) -> list[bytes]:
        """The whole, undamaged messages that this data completes."""
        pieces = (self._unfinished + data).split(b"\0")
        # One byte over the limit is enough to remember that the frame is too long.
        self._unfinished = pieces.pop()[: wire.MAX_FRAME + 1]
        messages = []
        for piece in pieces:
            if piece:
                message = _unframe(piece) if len(piece) <= wire.MAX_FRAME else None
                if message is None:
                    self.bad_frames += 1
                else:
                    messages.append(message)
        return messages
