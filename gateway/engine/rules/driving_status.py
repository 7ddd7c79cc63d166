"""Driving status: unrestricted only while the car is known to be stopped and parked."""

from canvhal.gateway.engine.core import Engine, Rule
from canvhal.gateway.engine.reading import Reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from canvhal.gateway.rule_specs import DrivingStatusSpec

UNRESTRICTED = 0


class DrivingStatus(Rule):
    def __init__(self, engine: Engine, spec: "DrivingStatusSpec") -> None:
        self._engine = engine
        self._cell = engine.cells[spec["cell"]]
        self._restricted: int = spec["restricted"]
        # Each is a cell, and the value that it must have.
        self._needs = [(engine.cells[handle], value) for handle, value in spec["needs"]]
        for cell, _ in self._needs:
            cell.followers += (self._check,)
        self._parked = Reading(engine, spec["parked"]) if spec["parked"] else None
        self.inputs = self._parked.inputs if self._parked else []

    def _status(self) -> int:
        for cell, value in self._needs:
            if cell.value != value:
                return self._restricted
        return UNRESTRICTED if self._parked is None or self._parked.value() else self._restricted

    def _check(self, now_ns: int) -> None:
        # Waits for the frame's other cells, or a change of speed and gear together could unlock briefly.
        if self._status() != self._cell.value:
            self._engine.schedule(self, now_ns)

    def update(self, now_ns: int) -> None:
        if self._cell.value is None:
            self.wake(now_ns)
        else:
            self._check(now_ns)

    def wake(self, now_ns: int) -> None:
        self._engine.publish(self._cell, now_ns, self._status())


RULE = DrivingStatus
