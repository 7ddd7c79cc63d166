"""An adapter that python-can drives."""

import threading
from typing import TYPE_CHECKING, Any

from canvhal.gateway import system
from canvhal.gateway.frames.buses.drivers import WITHOUT_WIRES, settings_for, why_no_fd
from canvhal.gateway.frames.buses.live_bus import LiveBus, Sink
from canvhal.gateway.frames.python_can import frame_of
from canvhal.gateway.frames.ring import BUS_DOWN, Frame
from canvhal.gateway.plan import Bus

if TYPE_CHECKING:
    import can

_REOPEN_S = 0.25
# An adapter that has not been found empty for this long may hold frames that are as old.
_BACKLOG_NS = 250_000_000
# After a backlog, more of it may still be on its way from the adapter, though the driver has run dry.
_SETTLE_NS = 50_000_000
_CATCH_UP_S = 0.05
# These also give None for a warning or a change of state, with frames still behind it.
_DRIVERS_WITH_NOTICES, _LOOKS = ("pcan", "vector"), 8


class _NotSilentError(Exception):
    """The adapter went on the bus, and would do so again at each try."""


def _is_pcan_silent(device: Any) -> bool:
    """python-can does not look at whether the setting was taken. False if it cannot be read back."""
    from can.interfaces.pcan.basic import PCAN_ERROR_OK, PCAN_LISTEN_ONLY, PCAN_PARAMETER_ON

    for _ in range(2):
        result, value = device.m_objPCANBasic.GetValue(device.m_PcanHandle, PCAN_LISTEN_ONLY)
        if result != PCAN_ERROR_OK or value == PCAN_PARAMETER_ON:
            return bool(result == PCAN_ERROR_OK)
        device.state = device.state  # some take it only once the channel is open
    raise _NotSilentError(
        'the adapter refuses listen-only mode, so it was closed. `options.state = "ACTIVE"` lets it acknowledge frames'
    )


class PythonCanBus(LiveBus):
    def __init__(self, number: int, bus: Bus, sink: Sink, may_send: bool) -> None:
        super().__init__(number, bus, sink)
        self._settings = settings_for(bus, may_send)
        self._caution(self._settings.cautions)
        self.why_no_fd = why_no_fd(bus["driver"], self._settings.options)
        self.device: can.BusABC | None = None
        # How many of its own frames the adapter has handed back, and when another node was last heard.
        self.echoes = self.heard_ns = 0
        self._lost = 0
        self._is_bell_owed = False
        # Every frame that is still to be read came after this.
        self._emptied_ns = 0
        # When the driver first ran dry after a backlog.
        self._dry_ns = 0
        self._emptied = threading.Condition()
        # Short where someone may be waiting to catch up.
        self._wait_s = 0.005 if may_send else 0.1
        self._is_closed = threading.Event()
        # Opening may take seconds, so that is on the thread too.
        self._thread = threading.Thread(target=self._run, name=f"canvhal-{bus['name']}", daemon=True)
        self._thread.start()

    def _deliver(self, frame: Frame) -> None:
        ring, bell, copy, *_ = self._sink
        ring.push(frame)
        if copy and not frame.flags & BUS_DOWN:
            copy.push(frame)
        # Once for all the lines of one read: on Windows, waking the loop costs more than a frame does.
        self._is_bell_owed = not frame.flags & BUS_DOWN and getattr(self.device, "has_a_line", False)
        if not self._is_bell_owed:
            bell.ring()

    def _open(self) -> "can.BusABC":
        import can

        channel, options, *_ = self._settings
        if (driver := self.bus["driver"]) != "slcan":
            try:
                return can.Bus(channel, driver, ignore_config=True, **options)
            except NameError as error:  # how Kvaser's fails without its library
                raise OSError(f"the maker's driver for {driver} is not installed") from error
        from canvhal.gateway.frames.buses.slcan import Slcan

        return Slcan(self.bus["interface"], self._note_a_loss, **options)

    def _note_a_loss(self) -> None:
        self._lost += 1

    @property
    def lost(self) -> int:
        return self._lost

    def health(self) -> dict[str, Any]:
        return super().health() | {"lost": self._lost}

    def _start(self, device: Any) -> None:
        """Finds out whether it is as silent as was asked."""
        driver, is_asked = self.bus["driver"], self._settings.asks_for_silence
        is_confirmed, doubt, cautions = False, "the adapter does not confirm it", self._settings.cautions
        if driver == "slcan":
            is_confirmed = device.start()
            self.why_no_fd = device.why_no_fd
            if self.why_no_fd and self.bus["fd"]:
                cautions = [*cautions, f"{self.why_no_fd}, so only classic frames come"]
        elif is_asked and driver == "pcan":
            is_confirmed = _is_pcan_silent(device)
        elif is_asked and driver == "vector":
            is_confirmed = device.permission_mask & device.mask == device.mask
            doubt = "another program has set the channel up (no init access)"
        is_in_doubt = is_asked and not is_confirmed
        self.listen_only = None if is_in_doubt or driver in WITHOUT_WIRES else is_confirmed
        caution = f"listen-only was asked for, but {doubt}. If it is not silent, a wrong bitrate disturbs the bus"
        self._caution(cautions + [caution] * is_in_doubt)

    def _run(self) -> None:
        while not self._is_closed.is_set():
            try:
                with self._open() as device:
                    self._start(device)
                    self._emptied_ns, self.device = system.monotonic_ns(), device
                    self._note("")
                    self._receive(device)
            except _NotSilentError as error:
                self._note(str(error), is_final=True)
                return
            except Exception as error:  # drivers raise all kinds
                self._note(str(error) or type(error).__name__)
                self._deliver(Frame(system.monotonic_ns(), self.number, 0, b"", BUS_DOWN))
            self.device = None
            self._is_closed.wait(_REOPEN_S)

    def _next(self, device: "can.BusABC", wait_s: float) -> "can.Message | None":
        """None only if the driver is empty."""
        if self.bus["driver"] not in _DRIVERS_WITH_NOTICES:
            return device.recv(wait_s)
        # With 0, Vector's spins until the wall clock's next tick.
        looks = (device.recv(wait_s if wait_s and not look else -1) for look in range(_LOOKS))
        return next(filter(None, looks), None)

    def _note_dry(self, time_ns: int) -> None:
        """All that the driver had at that time has been delivered."""
        if time_ns - self._emptied_ns >= _BACKLOG_NS:
            if self._dry_ns <= self._emptied_ns or time_ns - self._dry_ns >= _BACKLOG_NS:
                self._dry_ns = time_ns
            if time_ns - self._dry_ns < _SETTLE_NS:
                return
        with self._emptied:
            self._emptied_ns = time_ns
            self._emptied.notify_all()

    def _receive(self, device: "can.BusABC") -> None:
        message = None
        while not self._is_closed.is_set():
            before_ns = system.monotonic_ns()
            message = self._next(device, self._wait_s if message is None else 0)
            # On a busy bus, an slcan port has something new at each look, though nothing is left behind.
            dry_ns = before_ns if message is None else getattr(device, "dry_ns", 0)
            if dry_ns > self._emptied_ns:
                self._note_dry(dry_ns)
            if message is None:
                if self._is_bell_owed:
                    self._is_bell_owed = False
                    self._sink.bell.ring()
                continue
            if not message.is_rx:
                self.echoes += 1
            else:
                now_ns = system.monotonic_ns()
                time_ns = now_ns if now_ns - self._emptied_ns < _BACKLOG_NS else self._emptied_ns
                self._deliver(frame_of(message, time_ns, self.number))
                if not message.is_error_frame:
                    self.heard_ns = time_ns
                    self._note_a_frame()

    def catch_up(self) -> bool:
        asked_ns = system.monotonic_ns()
        with self._emptied:
            return self._emptied.wait_for(lambda: self.device is None or self._emptied_ns >= asked_ns, _CATCH_UP_S)

    def close(self) -> None:
        self._is_closed.set()
        self._thread.join(5)
