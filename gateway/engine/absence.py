"""For if_absent(): tells the signals that a car lacks from those that it has yet to send, or has lost."""

from gateway.engine.core import Engine, Rule
from gateway.engine.faults import ERROR_CODE, FRESH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Absence(Rule):
    is_urgent = False

    def __init__(self, engine: Engine, spec: "dict[str, Any]") -> None:
        self._engine = engine
        self._input: int = spec["input"]
        self._wait_ns: int = spec["wait_ns"]
        # The wait starts when its bus first speaks, so until then this hears all inputs of that bus.
        self.inputs = spec["company"]
        self._has_started = False

    def update(self, now_ns: int) -> None:
        engine = self._engine
        if engine.raw[self._input] is not None:
            engine.absent[self._input] = self._has_started = False
            engine.listen(self, ())
        elif not self._has_started and any(engine.faults[index] in (FRESH, ERROR_CODE) for index in self.inputs):
            self._has_started = True
            engine.listen(self, (self._input,))
            engine.schedule(self, now_ns + self._wait_ns)

    def wake(self, now_ns: int) -> None:
        if self._has_started and not self._engine.absent[self._input]:
            self._engine.absent[self._input] = True
            self._engine.update_readers(self._input, now_ns)

    finish = wake


RULE = Absence
