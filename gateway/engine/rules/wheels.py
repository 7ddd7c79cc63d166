"""WHEEL_TICK: [resets, front left, front right, rear right, rear left], cumulative from 0."""

from canvhal.gateway.engine.core import Engine, Rule
from canvhal.gateway.engine.reading import Reading
from canvhal.gateway.engine.rules.direction import direction_of
from canvhal.gateway.engine.rules.wheel_steps import CounterSteps, SpeedSteps

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from canvhal.gateway.rule_specs import WheelsSpec


class WheelTicks(Rule):
    is_urgent = False

    def __init__(self, engine: Engine, spec: "WheelsSpec") -> None:
        self._engine = engine
        self._cell = engine.cells[spec["cell"]]
        # It gives [the property's own `reverse`, one number for each of these places in the value].
        self._reading = Reading(engine, spec["reading"])
        self._places: list[int] = spec["places"]
        self._steps = CounterSteps(spec) if spec["masks"] else SpeedSteps(spec)
        self.inputs = spec["wheel_inputs"]
        if conditions := [index for index in self._reading.inputs if index not in self.inputs]:
            engine.add_rule(_Conditions(self, conditions))
        self._totals = [0, 0, 0, 0, 0]
        self._previous: list[Any] | None = None
        self._previous_ns = 0
        self._interrupted = self._clock_has_jumped = False
        self._direction = direction_of(engine) if spec["is_directed"] else None
        if self._direction:
            self._direction.followers += (self._settle,)
        # In a profile with no speed, the wheels tell the direction whether the car has stopped.
        self._tells_speed: bool = spec["tells_speed"]
        # The ticks that wait for their direction, and since when.
        self._unsigned: list[int] | None = None
        self._unsigned_since_ns = 0

    def clock_jumped(self) -> None:
        self._clock_has_jumped = True

    def review(self, now_ns: int) -> None:
        """After a frame without the wheels, whose gap says nothing of theirs."""
        if not self.pending and (self._previous is None or self._reading.value() is None):
            self.update(now_ns)

    def update(self, now_ns: int) -> None:
        direction = self._direction
        if direction and direction.pending:
            direction.update(now_ns)
        current, previous, source = self._reading.value(), self._previous, self._steps
        elapsed_ns = now_ns - self._previous_ns
        self._previous, self._previous_ns = current, now_ns
        if current is None:
            self._interrupted = self._interrupted or previous is not None
            if direction and self._tells_speed:
                direction.observe(0, 0, now_ns)
            self._reading.withdraw(self._cell, now_ns)
            return
        if previous is None or self._clock_has_jumped:
            has_moved = previous is not None and (previous[1:] != current[1:] or source.is_moving(current))
            source.has_missed = self._interrupted or has_moved
            self._interrupted = self._clock_has_jumped = False
            source.restart(now_ns)
            steps = [0] * len(self._places)
        else:
            steps = source.take(previous, current, elapsed_ns, self._engine.gap_ms)
        if source.has_missed:
            source.has_missed = False
            self._totals[0] += 1
        if direction and self._tells_speed and elapsed_ns:
            speed = max([abs(step) for step in steps]) / source.ticks_per_metre[0] * 1e9 / elapsed_ns
            direction.observe(speed, elapsed_ns // 1_000_000, now_ns)

        reversing = direction.reversing if direction else current[0]
        if (
            direction
            and reversing is None
            and (self._unsigned or any(steps) or (previous is None and source.is_moving(current)))
        ):
            if self._unsigned is None:
                self._unsigned, self._unsigned_since_ns = [0] * len(steps), now_ns - elapsed_ns * any(steps)
            self._unsigned = [total + abs(step) for total, step in zip(self._unsigned, steps)]
            direction.withdraw(self._cell, now_ns)
        else:
            self._add(steps, bool(reversing))
            self._engine.publish(self._cell, now_ns, self._totals[:])

    def _add(self, steps: "list[int]", reversing: bool) -> None:
        if reversing:
            # A wheel speed may have its own sign, which the direction must not undo.
            steps = [-abs(step) if self._direction else -step for step in steps]
        totals = self._totals
        for place, step in zip(self._places, steps):
            totals[place] += step

    def _settle(self, now_ns: int) -> None:
        """A direction that comes late holds for the ticks before it, if the car has not stopped in between."""
        direction, unsigned = self._direction, self._unsigned
        if direction and unsigned and direction.reversing is not None:
            self._unsigned = None
            if direction.has_moved_since(self._unsigned_since_ns):
                self._add(unsigned, direction.reversing)
            elif self._previous is not None:  # otherwise the interruption counts as the reset
                self._totals[0] += any(unsigned)
            if isinstance(self._steps, SpeedSteps):
                self.update(now_ns)
            elif self._previous is not None:
                self._engine.publish(self._cell, now_ns, self._totals[:])


class _Conditions(Rule):
    def __init__(self, ticks: WheelTicks, inputs: "list[int]") -> None:
        self._ticks = ticks
        self.inputs = inputs

    def update(self, now_ns: int) -> None:
        self._ticks.review(now_ns)


RULE = WheelTicks
