"""The board's one loop: frames from the ring through the engine, and a link session on each port."""

import gc
import os
from time import ticks_diff, ticks_us  # type: ignore[attr-defined]

import machine

from board.pico import car
from board.pico.decoder import Decoder
from board.pico.mcp2515 import Mcp2515
from board.pico.stored_plan import StoredPlan
from canvhal.gateway.engine.core import Engine
from canvhal.gateway.link.server.hub import Hub
from canvhal.gateway.link.server.session import Session

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SETTINGS = "canvhal/settings.json"
_MAINTAIN_NS = 250_000_000
# The links get their turn after this long, however many frames wait.
_DRAIN_US = 5000
_MOST_DRAINS = 10
# The sizes of the ring and of the link's queues. A saturated 500 kbit/s bus brings four frames a millisecond.
_TIGHT, _AMPLE = (32, 12), (256, 32)
_AMPLE_HEAP, _WORKING_ROOM = 45_000, 16_000


def _save_settings(text: str) -> None:
    with open(_SETTINGS + ".new", "w") as file:
        file.write(text)
    os.rename(_SETTINGS + ".new", _SETTINGS)


def _keep_settings(engine: Engine) -> None:
    from canvhal.gateway.engine.rules.stored import Settings

    try:
        with open(_SETTINGS) as file:
            text: str | None = file.read()
    except OSError:
        text = None
    try:
        Settings(engine, text, _save_settings)
    except ValueError:  # the file is left as it is
        Settings(engine, None, None)


class _Link:
    def __init__(self, port: "Any", hub: Hub) -> None:
        self.port, self.session, self.unsent = port, Session(hub), b""
        self.has_output = False
        # Whatever is still to be read came after this.
        self.emptied_ns = 0


class Firmware:
    def __init__(self, folder: str, ports: "list[Any]") -> None:
        # Set-up would leave the heap in crumbs. This keeps one piece whole for the link's messages.
        reserve = [bytearray(_WORKING_ROOM)]
        self._settings, stored = car.SETTINGS, StoredPlan(folder, car.COMPILED)
        self.engine, self.decoder = Engine(stored.for_engine()), Decoder()
        if self._settings["keeps_settings"]:
            _keep_settings(self.engine)
        self._gate = None
        if self._settings["may_transmit"]:
            from board.pico.sending import open_board_gate

            self._gate = open_board_gate(stored.for_gate(), self)
        stored.release()
        gc.collect()
        heap: Any = gc
        ring_size, queue_limit = _AMPLE if heap.mem_free() > _AMPLE_HEAP else _TIGHT
        self.chip = Mcp2515(self._settings, ring_size)
        self.hub = Hub(self._settings["profile"], stored.document, self.engine)
        self.hub.queue_limit = queue_limit
        self.hub.statistics = self._statistics
        self.hub.catch_up = self._time_of_a_set
        self.hub.start(0)
        self._links = [_Link(port, self.hub) for port in ports]
        self._due_s = self._due_us = self._maintain_ns = self._frames_before = self._frames_per_second = 0
        self.chip.maintain()
        self._ticks = ticks_us()
        self._longest_turn_us = 0
        reserve.clear()

    def _statistics(self) -> "dict[str, Any]":
        bus = dict(self.chip.health(), name=self._settings["bus"], interface="mcp2515")
        for name in ("frames", "mapped", "unknown", "rejected", "not_data", "bad_checksums", "frozen_frames"):
            bus[name] = getattr(self.decoder, name)
        bus["frames_per_second"] = self._frames_per_second
        if bus["state"] == "up" and not self._frames_per_second:
            bus["state"] = "silent"
        gc.collect()
        heap: Any = gc
        board = {"heap_used": heap.mem_alloc(), "heap_free": heap.mem_free(), "longest_turn_us": self._longest_turn_us}
        statistics = {"uptime": self.decoder.now_s, "buses": [bus], "ring_lost": self.chip.receiver.ring_overflows}
        statistics["board"] = dict(board, build=self._settings["build"])
        if self._gate:
            statistics["transmit"] = self._gate.statistics()
        return statistics

    def _move_to(self, ticks: int) -> None:
        """The counter wraps, so only steps are used. The watchdog keeps them far below its period."""
        step = ticks_diff(ticks, self._ticks)
        if step > 0:
            self._ticks = ticks
            self.decoder.advance(step)

    def _apply(self) -> None:
        changes = self.decoder.changes
        if changes:
            self.engine.apply(changes)  # type: ignore[arg-type]
            changes.clear()
            self._due_s = -1

    def drain(self) -> bool:
        """Takes the waiting frames. True if the engine is then up to the present."""
        receiver, started = self.chip.receiver, ticks_us()
        self.chip.catch_up()
        while True:
            now = ticks_us()
            if receiver.tail == receiver.head:
                self._move_to(now)
                self._apply()
                return True
            if ticks_diff(now, started) > _DRAIN_US:
                return False
            self._move_to(receiver.stamps[receiver.tail])
            self.decoder.decode(receiver.slots[receiver.tail])
            receiver.tail = (receiver.tail + 1) % len(receiver.slots)
            self._apply()

    def real_ns(self) -> int:
        """Ahead of the decoder's clock while frames wait."""
        ahead_us: int = ticks_diff(ticks_us(), self._ticks)
        return self.decoder.now_ns() + 1000 * ahead_us

    def catch_up(self) -> bool:
        """As `drain`, but it tries for longer, and wakes the timers."""
        is_current = any(self.drain() for _ in range(_MOST_DRAINS))
        self.engine.advance(self.decoder.now_ns())
        return is_current

    def _time_of_a_set(self, earlier_ns: int) -> int:
        self.catch_up()
        return self.decoder.now_ns()

    def turn(self) -> bool:
        """False if there was nothing to do. Until something changes or is due, it allocates nothing."""
        started, decoder = ticks_us(), self.decoder
        is_current = self.drain()
        is_due = decoder.now_s > self._due_s or (decoder.now_s == self._due_s and decoder.now_us >= self._due_us)
        for link in self._links:
            is_due = is_due or link.port.has_input() or (link.has_output and link.port.is_free())
        if is_due:
            self._serve(decoder.now_ns())
        self._longest_turn_us = max(self._longest_turn_us, ticks_diff(ticks_us(), started))
        return is_due or not is_current

    def _maintain(self, now_ns: int) -> None:
        if self.chip.maintain():
            self.decoder.drop_bus()
            self._apply()
        elapsed_ns = now_ns - self._maintain_ns + _MAINTAIN_NS
        self._frames_per_second = (self.decoder.frames - self._frames_before) * 1_000_000_000 // elapsed_ns
        # The counts stay small integers, which need no heap.
        if self.decoder.frames >> 29:
            self.decoder.frames = self.decoder.mapped = self.decoder.unknown = self.decoder.rejected = 0
        self._frames_before, self._maintain_ns = self.decoder.frames, now_ns + _MAINTAIN_NS

    def _serve(self, now_ns: int) -> None:
        self.engine.advance(now_ns)
        if now_ns >= self._maintain_ns:
            self._maintain(now_ns)
        due_ns = self._maintain_ns
        if self._gate and self._gate.due_ns <= now_ns:
            self._gate.turn(now_ns)
            now_ns = self.decoder.now_ns()
        for link in self._links:
            looked_ns = now_ns
            if link.port.has_input():
                now_ns = link.session.receive(link.port.read(), now_ns, link.emptied_ns)
            if not link.port.has_input():
                link.emptied_ns = looked_ns
        if self._gate:
            due_ns = min(due_ns, self._gate.due_ns)
        for link in self._links:
            port, session = link.port, link.session
            if not link.unsent and session.due_ns <= now_ns and port.is_free():
                link.unsent = session.output(now_ns)
            while link.unsent and port.is_free() and (written := port.write(link.unsent)):
                link.unsent = link.unsent[written:]
            link.has_output = bool(link.unsent) or session.due_ns <= now_ns
            if not link.has_output:
                due_ns = min(due_ns, session.due_ns)
        due_ns = min(due_ns, self.engine.next_due_ns)
        # Through text, a value that has been a big integer surely becomes a small one again.
        self._due_s, self._due_us = int(str(due_ns // 1_000_000_000)), int(str(due_ns % 1_000_000_000 // 1000))

    def run(self, watchdog_ms: int) -> None:
        watchdog = machine.WDT(timeout=watchdog_ms)
        while True:
            watchdog.feed()
            if not self.turn():
                machine.idle()
