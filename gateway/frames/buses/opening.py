"""Live buses. Each feeds a ring from a thread of its own, and opens itself again after any fault."""

import logging
import os
import socket
import struct
import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from gateway._native import ffi, lib
from gateway.errors import CanvhalError, did_you_mean
from gateway.frames.buses import netlink
from gateway.frames.python_can import frame_of
from gateway.frames.ring import BUS_DOWN, Frame, Ring
from gateway.plan import Bus

if TYPE_CHECKING:
    import can

log = logging.getLogger(__name__)

_EXTENDED_ID, _REMOTE_ID = 0x80000000, 0x40000000
_MAX_FILTERS = 512
_RECEIVE_BUFFER = 8 << 20
_SO_RCVBUFFORCE = 33
_RAW_FILTER, _RAW_ERROR_FILTER, _RAW_OWN_FRAMES, _RAW_FD_FRAMES = 1, 2, 4, 5
# Controller trouble, bus-off and restart. Single bus errors are left out: a wrong bitrate makes thousands a second.
_ERROR_CLASSES = 0x004 | 0x040 | 0x100
_REOPEN_S = 0.25
# The drivers of python-can that hand a frame back once it has been on the bus.
ECHOING_DRIVERS = ("kvaser", "pcan", "vector")
# An adapter that has not been found empty for this long may hold frames that are as old.
_BACKLOG_NS = 250_000_000
_CATCH_UP_S = 0.05

# An id, the bits of it that count, and whether it has 29.
Wanted = tuple[int, int, bool]


class Sink(NamedTuple):
    """Where a bus delivers."""

    ring: Ring
    wake_descriptor: int
    # A second ring, for a recording.
    copy: Ring | None = None
    # The ids that wake at once: see native/reader.h.
    urgent_ids: Any = ffi.new("uint8_t[]", lib.CV_OTHER_IDS + 1)
    # Nothing is logged: the owner reports `problem` itself.
    is_quiet: bool = False


class LiveBus:
    def __init__(self, number: int, bus: Bus, sink: Sink) -> None:
        self.number, self.bus, self._sink = number, bus, sink
        # Why it is not open. Empty while it is.
        self.problem = "not opened yet"
        self._is_tried = threading.Event()

    def _note(self, problem: str) -> None:
        if problem != self.problem:
            self.problem = problem
            self._is_tried.set()
            if self._sink.is_quiet:
                return
            if problem:
                log.warning("%s: %s; waiting for it", self.bus["interface"], problem)
            else:
                log.info("%s: receiving", self.bus["interface"])

    def maintain(self) -> None:
        """Call a few times a second."""

    def wait_until_tried(self, timeout_s: float) -> str:
        """Gives `problem`."""
        self.maintain()
        self._is_tried.wait(timeout_s)
        return self.problem

    def catch_up(self) -> bool:
        """Puts every frame that has been received so far into the ring. False if that failed."""
        raise NotImplementedError

    @property
    def lost(self) -> int:
        return 0

    def health(self) -> dict[str, Any]:
        return {"state": "down" if self.problem else "up", "problem": self.problem, "lost": 0, "error_frames": 0}

    def close(self) -> None:
        raise NotImplementedError


class SocketCanBus(LiveBus):
    """The interface "fd:N" is an inherited datagram socket that carries kernel frames, for tests and benchmarks."""

    def __init__(self, number: int, bus: Bus, sink: Sink, wanted: list[Wanted] | None) -> None:
        """With `wanted`, the kernel lets no other frames through."""
        super().__init__(number, bus, sink)
        self._wanted = wanted
        self.socket: socket.socket | None = None
        self._reader: Any = None
        self._earlier = {"lost": 0, "error_frames": 0}

    def _open_socket(self) -> socket.socket:
        name = self.bus["interface"]
        if name.startswith("fd:") and name[3:].isdigit():
            return socket.socket(fileno=os.dup(int(name[3:])))
        found = netlink.interface(name)
        if not found.is_can:
            raise OSError("it is not a CAN interface")
        if found.state == "down":
            bitrate = f" type can bitrate {self.bus['bitrate'] or 500000} listen-only on restart-ms 100"
            raise OSError(f"it is down (try: sudo ip link set {name} up{bitrate * (found.kind == 'can')})")
        raw = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW)
        try:
            raw.setsockopt(socket.SOL_CAN_RAW, _RAW_FD_FRAMES, 1)
            raw.setsockopt(socket.SOL_CAN_RAW, _RAW_ERROR_FILTER, _ERROR_CLASSES)
            if self._wanted is not None and len(self._wanted) <= _MAX_FILTERS:
                filters = {
                    struct.pack("=II", frame_id | _EXTENDED_ID * is_extended, mask | _EXTENDED_ID | _REMOTE_ID)
                    for frame_id, mask, is_extended in self._wanted
                }
                raw.setsockopt(socket.SOL_CAN_RAW, _RAW_FILTER, b"".join(filters))
            try:
                raw.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _RECEIVE_BUFFER)
            except PermissionError:  # then net.core.rmem_max is the limit
                raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
            raw.bind((name,))
        except OSError:
            raw.close()
            raise
        return raw

    def maintain(self) -> None:
        if self._reader and (failure := lib.cv_reader_status_of(self._reader).failure):
            self.close()
            self._note(os.strerror(failure).lower())
        if not self._reader:
            try:
                self._start(self._open_socket())
            except OSError as error:
                self._note(error.strerror or str(error))
            else:
                self._note("")

    def _start(self, opened: socket.socket) -> None:
        if opened.family != socket.AF_UNIX:
            opened.setsockopt(socket.SOL_CAN_RAW, _RAW_OWN_FRAMES, 1)
        ring, wake_descriptor, copy, urgent, _ = self._sink
        copy_pointer = copy.pointer if copy else ffi.NULL
        reader = lib.cv_reader_start(opened.fileno(), self.number, ring.pointer, copy_pointer, wake_descriptor, urgent)
        if not reader:
            number = ffi.errno
            opened.close()
            raise OSError(number, os.strerror(number))
        self.socket, self._reader = opened, reader

    def catch_up(self) -> bool:
        return not self._reader or bool(lib.cv_reader_catch_up(self._reader))

    @property
    def status(self) -> Any:
        """Of the open socket: see native/reader.h."""
        return lib.cv_reader_status_of(self._reader)

    @property
    def lost(self) -> int:
        return self._totals()["lost"]

    def _totals(self) -> dict[str, int]:
        if not self._reader:
            return self._earlier
        status, earlier = lib.cv_reader_status_of(self._reader), self._earlier
        return {
            "lost": earlier["lost"] + status.kernel_lost,
            "error_frames": earlier["error_frames"] + status.error_frames,
        }

    def health(self) -> dict[str, Any]:
        health = super().health() | self._totals()
        if self._reader:
            status = lib.cv_reader_status_of(self._reader)
            health["state"] = "bus-off" if status.is_bus_off else "error-passive" if status.is_error_passive else "up"
        with suppress(OSError):
            if (found := netlink.interface(self.bus["interface"])).kind == "can":
                hidden = ("is_can", "kind", "echoes")
                health |= {key: value for key, value in found._asdict().items() if key not in hidden}
                if found.state == "bus-off" and not found.restart_ms:
                    health["problem"] = "it stays off, as the interface was brought up without restart-ms"
        return health

    def close(self) -> None:
        if self.socket:
            self._earlier = self._totals()
            lib.cv_reader_stop(self._reader)
            self.socket.close()
        self.socket = self._reader = None


class PythonCanBus(LiveBus):
    def __init__(self, number: int, bus: Bus, sink: Sink, may_send: bool) -> None:
        import can

        super().__init__(number, bus, sink)
        if bus["driver"] not in can.VALID_INTERFACES:
            suggestion = did_you_mean(bus["driver"], can.VALID_INTERFACES)
            raise CanvhalError(f"bus {bus['name']}: python-can has no driver '{bus['driver']}'.{suggestion}")
        # Without these, an adapter acknowledges frames and flags errors, which is sending too.
        silent: dict[str, dict[str, Any]] = {
            "slcan": {"listen_only": True},
            "pcan": {"state": can.BusState.PASSIVE},
            "systec": {"state": can.BusState.PASSIVE},
            "kvaser": {"driver_mode": False},
            "vector": {"listen_only": True},
            "seeedstudio": {"operation_mode": "silent"},
        }
        if not may_send and bus["driver"] not in (*silent, "virtual", "udp_multicast"):
            log.warning("python-can has no listen-only mode for %s, so the adapter acknowledges frames", bus["driver"])
        settings = {"bitrate": bus["bitrate"], "data_bitrate": bus["data_bitrate"], "fd": bus["fd"]}
        self._options: dict[str, Any] = {key: value for key, value in settings.items() if value}
        self._options |= ({} if may_send else silent.get(bus["driver"], {})) | bus["options"]
        if may_send and bus["driver"] in ECHOING_DRIVERS:
            self._options["receive_own_messages"] = True
        self.device: can.BusABC | None = None
        # How many of its own frames the adapter has handed back, and when another node was last heard.
        self.echoes = self.heard_ns = 0
        # Every frame that is still to be read came after this.
        self._emptied_ns = 0
        self._emptied = threading.Condition()
        # Short where someone may be waiting to catch up.
        self._wait_s = 0.005 if may_send else 0.1
        self._is_closed = threading.Event()
        # Opening may take seconds, so that is on the thread too.
        self._thread = threading.Thread(target=self._run, name=f"canvhal-{bus['name']}", daemon=True)
        self._thread.start()

    def _deliver(self, frame: Frame) -> None:
        ring, wake_descriptor, copy, *_ = self._sink
        ring.push(frame)
        if copy and not frame.flags & BUS_DOWN:
            copy.push(frame)
        with suppress(BlockingIOError):
            os.write(wake_descriptor, b"!")

    def _run(self) -> None:
        import can

        while not self._is_closed.is_set():
            try:
                with can.Bus(self.bus["interface"], self.bus["driver"], ignore_config=True, **self._options) as device:
                    self._emptied_ns, self.device = time.monotonic_ns(), device
                    self._note("")
                    self._receive(device)
            except Exception as error:  # drivers raise all kinds
                self._note(str(error) or type(error).__name__)
                self._deliver(Frame(time.monotonic_ns(), self.number, 0, b"", BUS_DOWN))
            self.device = None
            self._is_closed.wait(_REOPEN_S)

    def _receive(self, device: "can.BusABC") -> None:
        message = None
        while not self._is_closed.is_set():
            before_ns = time.monotonic_ns()
            message = device.recv(self._wait_s if message is None else 0)
            if message is None:
                with self._emptied:
                    self._emptied_ns = before_ns
                    self._emptied.notify_all()
            elif not message.is_rx:
                self.echoes += 1
            else:
                now_ns = time.monotonic_ns()
                time_ns = now_ns if now_ns - self._emptied_ns < _BACKLOG_NS else self._emptied_ns
                self._deliver(frame_of(message, time_ns, self.number))
                if not message.is_error_frame:
                    self.heard_ns = time_ns

    def catch_up(self) -> bool:
        asked_ns = time.monotonic_ns()
        with self._emptied:
            return self._emptied.wait_for(lambda: self.device is None or self._emptied_ns >= asked_ns, _CATCH_UP_S)

    def close(self) -> None:
        self._is_closed.set()
        self._thread.join(5)


def open_bus(number: int, bus: Bus, sink: Sink, wanted: list[Wanted] | None, may_send: bool = False) -> LiveBus:
    if bus["driver"] == "socketcan":
        return SocketCanBus(number, bus, sink, wanted)
    return PythonCanBus(number, bus, sink, may_send)


def on_interface(bus: Bus, interface: str) -> Bus:
    """`interface` is a name for the bus's own driver, or DRIVER:CHANNEL."""
    driver, colon, channel = interface.partition(":")
    if colon and driver.isidentifier() and driver != "fd":
        return bus | {
            "driver": driver,
            "interface": channel,
            "options": bus["options"] if driver == bus["driver"] else {},
        }
    return bus | {"interface": interface}
