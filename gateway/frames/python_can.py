"""From python-can's messages to the ring's frames."""

from typing import TYPE_CHECKING

from canvhal.gateway.frames.ring import BITRATE_SWITCH, ERROR, EXTENDED, FD, MAX_PAYLOAD, REMOTE, Frame

if TYPE_CHECKING:
    import can

_ID_MASK = 0x1FFFFFFF


def frame_of(message: "can.Message", time_ns: int, channel: int) -> Frame:
    flags = ERROR if message.is_error_frame else EXTENDED * message.is_extended_id | REMOTE * message.is_remote_frame
    flags |= FD * message.is_fd | BITRATE_SWITCH * message.bitrate_switch
    time_ns = max(-(2**62), min(time_ns, 2**62))
    return Frame(time_ns, channel, message.arbitration_id & _ID_MASK, bytes(message.data[:MAX_PAYLOAD]), flags)
