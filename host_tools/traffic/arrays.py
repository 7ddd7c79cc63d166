"""The native core's frames and changes, as NumPy arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from canvhal.gateway._native import ffi, lib
from canvhal.gateway.frames.decoder import Decoder
from canvhal.gateway.frames.ring import MAX_PAYLOAD, Ring
from canvhal.gateway.plan import NEVER_NS

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Records = NDArray[np.void]

BATCH = 16384


def _layout(struct: str, **formats: Any) -> np.dtype[np.void]:
    offsets = [ffi.offsetof(struct, name) for name in formats]
    return np.dtype(
        {"names": list(formats), "formats": list(formats.values()), "offsets": offsets, "itemsize": ffi.sizeof(struct)}
    )


FRAME = _layout("cv_frame", time_ns="i8", id="u4", channel="u1", flags="u1", length="u1", data=("u1", MAX_PAYLOAD))
_CHANGE = _layout("cv_change", time_ns="i8", raw="i8", input="i4", flags="i4")


def usual_period(times: Floats) -> float:
    """The usual seconds between two frames. Infinite for fewer than two."""
    steps = np.diff(times)
    # A logger that stamps in bursts makes the median 0.
    return float(np.median(steps) or steps.mean() or np.inf) if len(steps) else np.inf


def take(ring: Ring) -> Records:
    frames = np.empty(BATCH, FRAME)
    return frames[: lib.cv_ring_take(ring.pointer, ffi.from_buffer("cv_frame[]", frames.data), BATCH)]


def decode(decoder: Decoder, frames: Records) -> Iterator[Records]:
    """The changes that the frames cause. Raw values are the decoder's 64 signed bits, floats too."""
    ring, native = Ring(1 << len(frames).bit_length()), decoder.native
    lib.cv_ring_give(ring.pointer, ffi.from_buffer("cv_frame[]", frames.data), len(frames))
    more = True
    while more:
        more = lib.cv_decoder_drain(native, ring.pointer, NEVER_NS)
        yield np.frombuffer(ffi.buffer(native.changes, native.change_count * _CHANGE.itemsize)[:], _CHANGE)
        native.change_count = 0
