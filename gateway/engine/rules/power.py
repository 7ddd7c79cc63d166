"""The vehicle's side of Android's power handshake: AP_POWER_STATE_REQ out, AP_POWER_STATE_REPORT in."""

from canvhal.gateway.engine.core import Engine, Rule, Timer
from canvhal.gateway.engine.reading import Reading
from canvhal.gateway.vhal import codes
from canvhal.gateway.vhal.codes import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from canvhal.gateway.rule_specs import PowerSpec

# VehicleApPowerStateReq
_ON = 0
_SHUTDOWN_PREPARE = 1
_CANCEL_SHUTDOWN = 2
_FINISHED = 3

# VehicleApPowerStateReport, by where each leaves Android
_WAITING = (1, 3, 8, 10)
_RUNNING = 6
_PREPARING = (4, 7)
_READY_TO_STOP = (2, 5, 9)

# How long Android gets to finish once it has been told to stop at once.
_LAST_CHANCE_NS = 60_000_000_000


class _Alarm(Timer):
    def __init__(self, action: "Callable[[int], None]") -> None:
        self._action = action

    def wake(self, now_ns: int) -> None:
        self._action(now_ns)


class Power(Rule):
    def __init__(self, engine: Engine, spec: "PowerSpec") -> None:
        self._engine = engine
        self._spec = spec
        self._request, self._report = engine.cells[spec["request"]], engine.cells[spec["report"]]
        self._report.writer = self._take_report
        self._report.reason = "Android has not reported"
        self._reading = Reading(engine, spec["on"]) if spec["on"] else None
        if self._reading:
            self.inputs = self._reading.inputs
        else:
            engine.cells[spec["ignition"]].followers += (self.update,)
        # None until the ignition is known, or has been unknown for too long.
        self._is_wanted: bool | None = None
        self._ignition: bool | None = True
        self._is_hurried = False
        self._patience = _Alarm(self._run_out_of_patience)

    def _is_ignition_on(self) -> "bool | None":
        if self._reading:
            value = self._reading.value()
            return None if value is None else bool(value)
        state = self._engine.cells[self._spec["ignition"]].value
        return True if state in self._spec["on_states"] else False if state in self._spec["off_states"] else None

    def update(self, now_ns: int) -> None:
        ignition, before = self._is_ignition_on(), self._ignition
        self._ignition = ignition
        if ignition:
            self._engine.schedule(self, NEVER)
            self._want(True, now_ns)
        elif ignition is not before:
            # Cranking can drop the ignition for a moment, and a bus often sleeps without saying "off".
            due_ns = now_ns + self._spec["silence_ns" if ignition is None else "delay_ns"]
            self._engine.schedule(self, min(due_ns, self.due_ns))

    def wake(self, now_ns: int) -> None:
        self._want(False, now_ns)

    def _want(self, is_wanted: bool, now_ns: int) -> None:
        if is_wanted is not self._is_wanted:
            self._is_wanted = is_wanted
            self._restart_patience(now_ns)
            self._steer(now_ns)

    def _restart_patience(self, now_ns: int) -> None:
        self._is_hurried = False
        limit_ns = now_ns + self._spec["postpone_limit_ns"] if self._is_wanted is False else NEVER
        self._engine.schedule(self._patience, limit_ns)

    def _run_out_of_patience(self, now_ns: int) -> None:
        if self._is_hurried:
            self.is_busy = False
        elif self.is_busy:
            self._is_hurried = True
            self._engine.schedule(self._patience, now_ns + _LAST_CHANCE_NS)
            self._steer(now_ns)

    def _take_report(self, value: "list[int]", now_ns: int) -> int:
        if len(value) != 2 or not 1 <= value[0] <= 10:
            return codes.INVALID_ARG
        self._engine.publish(self._report, now_ns, list(value))
        if value[0] in _WAITING or not self.is_busy:
            self._restart_patience(now_ns)
        self.is_busy = True
        is_as_wanted = value[0] in _PREPARING if self._is_wanted is False else value[0] == _RUNNING
        if not is_as_wanted:
            self._steer(now_ns)
        return codes.OK

    def _steer(self, now_ns: int) -> None:
        """Sends the one request that moves Android, from where it last reported, toward what is wanted."""
        report = self._report.value[0] if self._report.value else _RUNNING
        if self._is_wanted is not False:
            request = [_CANCEL_SHUTDOWN if report in _PREPARING + _READY_TO_STOP else _ON, 0]
        elif report in _READY_TO_STOP:
            request = [_FINISHED, 0]
            self.is_busy = False
        else:
            request = [_SHUTDOWN_PREPARE, self._spec["immediate_mode" if self._is_hurried else "mode"]]
        # A restarted Android waits for ON even if that was the last request too.
        self._request.value = None
        self._engine.publish(self._request, now_ns, request)


RULE = Power
