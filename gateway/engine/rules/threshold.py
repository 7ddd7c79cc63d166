"""A flag from a level, with hysteresis and a hold time: night mode from a light sensor."""

from canvhal.gateway.engine.core import Engine, Rule
from canvhal.gateway.engine.reading import Reading
from canvhal.gateway.vhal.codes import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from canvhal.gateway.rule_specs import ThresholdSpec


class Threshold(Rule):
    def __init__(self, engine: Engine, spec: "ThresholdSpec") -> None:
        self._engine = engine
        self._cell = engine.cells[spec["cell"]]
        self._reading = Reading(engine, spec["reading"])
        self.inputs = self._reading.inputs
        # The sign turns "on below, off above" into "on above, off below".
        self._sign: int = spec["sign"]
        self._on: float = spec["on"] * self._sign
        self._off: float = spec["off"] * self._sign
        self._hold_ns: int = spec["hold_ns"]

    def update(self, now_ns: int) -> None:
        engine, reading, shown = self._engine, self._reading, self._cell.value
        level = reading.value()
        if level is None:
            engine.schedule(self, NEVER)
            reading.withdraw(self._cell, now_ns)
            return
        level *= self._sign
        if shown is None:
            # With no history to hold on to, the nearer threshold decides at once.
            engine.publish(self._cell, now_ns, level > (self._on + self._off) / 2)
        elif not (level < self._off if shown else level > self._on):
            engine.schedule(self, NEVER)
        elif self._hold_ns == 0:
            self.wake(now_ns)
        elif self.due_ns == NEVER:
            engine.schedule(self, now_ns + self._hold_ns)

    def wake(self, now_ns: int) -> None:
        self._engine.publish(self._cell, now_ns, not self._cell.value)


RULE = Threshold
