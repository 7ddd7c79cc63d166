"""The native ring of frames, for producers and readers that are written in Python."""

from typing import NamedTuple

from canvhal.gateway._native import ffi, lib

EXTENDED: int = lib.CV_FRAME_EXTENDED
FD: int = lib.CV_FRAME_FD
REMOTE: int = lib.CV_FRAME_REMOTE
ERROR: int = lib.CV_FRAME_ERROR
BITRATE_SWITCH: int = lib.CV_FRAME_BITRATE_SWITCH
BUS_DOWN: int = lib.CV_FRAME_BUS_DOWN
MAX_PAYLOAD: int = lib.CV_MAX_PAYLOAD


class Frame(NamedTuple):
    time_ns: int
    channel: int
    id: int
    data: bytes
    flags: int = 0


class Ring:
    """Any thread may push; one thread pops or decodes."""

    def __init__(self, capacity: int = 16384) -> None:
        pointer = lib.cv_ring_new(capacity)
        if pointer == ffi.NULL:
            raise ValueError(f"cannot make a ring of {capacity} frames; it must be a power of two")
        self.pointer = ffi.gc(pointer, lib.cv_ring_free)

    @property
    def room(self) -> int:
        return int(lib.cv_ring_room(self.pointer))

    @property
    def lost(self) -> int:
        return int(lib.cv_ring_lost(self.pointer))

    def push(self, frame: Frame) -> bool:
        """False when the ring is full; the frame then counts as lost."""
        time_ns, channel, frame_id, data, flags = frame
        if len(data) > MAX_PAYLOAD:
            raise ValueError(f"a CAN frame holds at most {MAX_PAYLOAD} bytes, not {len(data)}")
        native = ffi.new("cv_frame *", (time_ns, frame_id, channel, flags, len(data), data))
        return bool(lib.cv_ring_push(self.pointer, native))

    def clear(self) -> None:
        while lib.cv_ring_peek(self.pointer):
            lib.cv_ring_release(self.pointer)

    def pop(self) -> Frame | None:
        native = lib.cv_ring_peek(self.pointer)
        if native == ffi.NULL:
            return None
        data = ffi.buffer(native.data, native.length)[:]
        frame = Frame(native.time_ns, native.channel, native.id, data, native.flags)
        lib.cv_ring_release(self.pointer)
        return frame
