"""An adapter that python-can drives."""

import logging
import os
import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from canvhal.gateway.errors import CanvhalError, did_you_mean
from canvhal.gateway.frames.buses.live_bus import LiveBus, Sink
from canvhal.gateway.frames.python_can import frame_of
from canvhal.gateway.frames.ring import BUS_DOWN, Frame
from canvhal.gateway.plan import Bus

if TYPE_CHECKING:
    import can

log = logging.getLogger(__name__)

_REOPEN_S = 0.25
# The drivers of python-can that hand a frame back once it has been on the bus.
ECHOING_DRIVERS = ("kvaser", "pcan", "vector")
# An adapter that has not been found empty for this long may hold frames that are as old.
_BACKLOG_NS = 250_000_000
_CATCH_UP_S = 0.05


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
