"""For if_absent(): tells the signals that a car lacks from those that it has yet to send, or has lost."""

from canvhal.gateway.engine.core import Engine, Rule
from canvhal.gateway.engine.faults import ERROR_CODE, FRESH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from canvhal.gateway.rule_specs import AbsenceSpec


class Absence(Rule):
    is_urgent = False

    def __init__(self, engine: Engine, spec: "AbsenceSpec") -> None:
        self._engine = engine
        self._input: int = spec["input"]
        self._wait_ns: int = spec["wait_ns"]
        # Any other code, be it an error, shows that the car has the signal.
        self._absent_codes: list[list[int]] = spec["codes"]
        self._has_other_senders: bool = spec["has_senders"]
        # The wait starts when its bus first speaks, so until then this hears all inputs of that bus.
        self.inputs = spec["company"]
        self._has_started = False

    def update(self, now_ns: int) -> None:
        engine = self._engine
        code = engine.codes[self._input]
        is_error = code is not None and not any(low <= code <= high for low, high in self._absent_codes)
        if engine.raw[self._input] is not None or is_error:
            engine.absent[self._input] = self._has_started = False
            engine.listen(self, ())
        elif not self._has_started and any(engine.faults[index] in (FRESH, ERROR_CODE) for index in self.inputs):
            self._has_started = True
            engine.listen(self, (self._input,))
            engine.schedule(self, now_ns + self._wait_ns)
        if code is not None and not self._has_other_senders:
            self.wake(now_ns)

    def wake(self, now_ns: int) -> None:
        if self._has_started and not self._engine.absent[self._input]:
            self._engine.absent[self._input] = True
            self._engine.update_readers(self._input, now_ns)

    finish = wake


RULE = Absence
