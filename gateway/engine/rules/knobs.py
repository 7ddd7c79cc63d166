"""Knobs: HW_ROTARY_INPUT, with quick detents in one direction merged into one event."""

from canvhal.gateway.engine.core import Cell, Engine, Rule
from canvhal.gateway.engine.reading import Reading
from canvhal.gateway.engine.values import MAX_ITEMS
from canvhal.gateway.vhal.codes import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from canvhal.gateway.rule_specs import KnobSpec, KnobsSpec


class Knobs(Rule):
    """All knobs share one event in the making, so the property's timestamps never fall."""

    def __init__(self, engine: Engine, spec: "KnobsSpec") -> None:
        self._engine = engine
        self._cell: Cell = engine.cells[spec["cell"]]
        self._event: list[int] = []
        self._turned: _Knob | None = None
        self._first_ns = self._last_ns = 0
        for knob in spec["knobs"]:
            engine.add_rule(_Knob(engine, knob, self))

    def update(self, now_ns: int) -> None:
        pass

    def add_detent(self, knob: "_Knob", direction: int, now_ns: int) -> None:
        event = self._event
        if event and knob is self._turned and event[1] * direction > 0 and len(event) < MAX_ITEMS:
            event[1] += direction
            event.append(now_ns - self._last_ns)
        else:
            self.flush_events()
            self._event = [knob.type, direction, knob.display]
            self._turned, self._first_ns = knob, now_ns
            self._engine.schedule(self, now_ns + knob.merge_ns)
        self._last_ns = now_ns

    def wake(self, now_ns: int) -> None:
        self.flush_events()

    def flush_events(self) -> None:
        if self._event:
            event, self._event = self._event, []
            self._engine.schedule(self, NEVER)
            self._engine.publish(self._cell, self._first_ns, event)


class _Knob(Rule):
    def __init__(self, engine: Engine, spec: "KnobSpec", knobs: Knobs) -> None:
        self._knobs = knobs
        self._reading = Reading(engine, spec["reading"])
        self.inputs = self._reading.inputs
        self.type: int = spec["type"]
        self.display: int = spec["display"]
        self.merge_ns: int = spec["merge_ns"]
        # A position wraps at this mask. Without one, each frame carries its own movement.
        self._mask: int | None = spec["mask"]
        self._sign: int = spec["sign"]
        self._counts_per_detent: int = spec["counts_per_detent"]
        self._max_step: int = spec["max_step"]
        self._position: int | None = None
        self._counts = 0

    def _step(self) -> "int | None":
        value: int | None = self._reading.value()
        if self._mask is None:
            return value
        previous, self._position = self._position, value
        if value is None or previous is None:
            return None
        half = self._mask // 2 + 1
        return ((value - previous + half) & self._mask) - half

    def update(self, now_ns: int) -> None:
        step = self._step()
        # No hand is that fast: the controller has restarted, or sent a code for "invalid".
        if step is None or abs(step) > self._max_step * self._counts_per_detent:
            self._counts = 0
            return
        self._counts += step * self._sign
        direction = 1 if self._counts > 0 else -1
        for _ in range(abs(self._counts) // self._counts_per_detent):
            self._counts -= direction * self._counts_per_detent
            self._knobs.add_detent(self, direction, now_ns)


RULE = Knobs
