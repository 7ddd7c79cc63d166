"""Answers to OBD-II requests, which need no DBC: SAE J1979 fixes their layout and scale."""

import numpy as np

from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.traffic.capture import Channel, Stream

SPEED, ENGINE_SPEED = 0x0D, 0x0C
_ANSWER = 0x41
# Each PID's bytes, and its step in m/s or rpm.
_LAYOUTS = {SPEED: (1, 1 / 3.6), ENGINE_SPEED: (2, 0.25)}


def is_answer(stream: Stream) -> bool:
    return stream.id >> 8 == 0x18DAF1 if stream.is_extended else 0x7E8 <= stream.id <= 0x7EF


def answers(channels: list[Channel], pid: int) -> tuple[Stream, Trace] | None:
    """Of the control unit whose answers vary most. Only single frames that begin with this PID are read."""
    size, step = _LAYOUTS[pid]
    found = []
    for stream in (each for channel in channels for each in channel.streams.values() if is_answer(each)):
        if stream.data.shape[1] >= 3 + size:
            count, service, asked = stream.data[:, :3].T
            raws = stream.field(31, 8 * size, big_endian=True)
            rows = (count >= 2 + size) & (count < stream.lengths) & (service == _ANSWER) & (asked == pid)
            rows &= raws < (1 << 8 * size) - 1
            if rows.any():
                found.append((stream, Trace(stream.times[rows], raws[rows] * step)))
    return max(found, key=lambda each: (len(np.unique(each[1].values)), len(each[1].times)), default=None)
