"""The outlet of an adapter that python-can drives. None of them can take a frame back."""

import errno
import logging

from canvhal.gateway import system
from canvhal.gateway.frames.buses.adapter import PythonCanBus
from canvhal.gateway.frames.buses.drivers import ECHOING_DRIVERS, WITHOUT_WIRES
from canvhal.gateway.frames.ring import BITRATE_SWITCH, EXTENDED, FD, REMOTE, Frame

log = logging.getLogger(__name__)


class AdapterOutlet:
    def __init__(self, bus: PythonCanBus) -> None:
        self._bus = bus
        self._has_wires = bus.bus["driver"] not in WITHOUT_WIRES
        self.is_blind = self._has_wires and bus.bus["driver"] not in ECHOING_DRIVERS
        self._device: object = None
        self._echoes_due = self._put_ns = 0
        self._has_said_stuck = self._has_said_no_fd = False

    def put(self, frame_id: int, data: bytes, is_extended: bool, is_fd: bool) -> None:
        if is_fd and self._bus.why_no_fd and not self._has_said_no_fd:  # a client learns only NOT_AVAILABLE
            self._has_said_no_fd = True
            log.warning("%s: no CAN FD frame is sent: %s", self._bus.bus["interface"], self._bus.why_no_fd)
        self.put_frame(Frame(0, 0, frame_id, data, EXTENDED * is_extended | FD * is_fd))

    def put_frame(self, frame: Frame) -> None:
        import can

        device, echoes = self._bus.device, self._bus.echoes
        if device is None:
            raise OSError(errno.ENETDOWN, self._bus.problem)
        message = can.Message(
            arbitration_id=frame.id,
            # As a controller pads it. slcan would send a length code with too few bytes.
            data=frame.data.ljust(can.util.dlc2len(can.util.len2dlc(len(frame.data))), b"\0"),
            is_extended_id=bool(frame.flags & EXTENDED),
            is_remote_frame=bool(frame.flags & REMOTE),
            is_fd=bool(frame.flags & FD) or len(frame.data) > 8,
            bitrate_switch=bool(frame.flags & BITRATE_SWITCH),
        )
        if message.is_fd and self._bus.why_no_fd:
            raise OSError(errno.EINVAL, f"it is a CAN FD frame, and {self._bus.why_no_fd}")
        try:
            device.send(message, timeout=0.01)
        except Exception as error:  # drivers raise all kinds
            raise OSError(errno.ENOBUFS if "full" in str(error) else errno.EIO, str(error)) from error
        self._echoes_due = (max(self._echoes_due, echoes) if device is self._device else echoes) + 1
        self._device, self._put_ns = device, system.monotonic_ns()

    def waiting(self) -> int | None:
        if self._device is None or not self._has_wires:
            return 0
        if self._device is not self._bus.device:
            self._device = None
            return None
        if self.is_blind:  # a node that speaks also acknowledges
            return int(self._bus.heard_ns < self._put_ns)
        return max(0, self._echoes_due - self._bus.echoes)

    def take_back(self) -> int | None:
        if not self._has_said_stuck:
            self._has_said_stuck = True
            log.error(
                "%s: A FRAME IS UNCONFIRMED AND MAY LEAVE AT ANY TIME, as python-can cannot take it back. "
                "Nothing more is sent until %s, or the adapter is unplugged",
                self._bus.bus["interface"],
                "another node is heard (OBD-II questions apart)" if self.is_blind else "it has left",
            )
        return None
