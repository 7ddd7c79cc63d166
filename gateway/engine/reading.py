"""A compiled expression of the profile, and the words for why it has no result."""

import math

from canvhal.gateway.engine import faults

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from canvhal.gateway.engine.core import Cell, Engine
    from canvhal.gateway.rule_specs import ReadingSpec


def _text(*parts: "Any") -> str:
    """ASCII text from signals, each given as (raw value, byte count, byte order)."""
    data = b"".join([raw.to_bytes(size, order) for raw, size, order in parts]).rstrip(b"\x00 ")
    if not data or min(data) < 32 or max(data) > 126:
        raise ValueError("the bytes are not text")
    return data.decode()


# The only names that generated code uses. It is made from a checked syntax tree, never pasted.
NAMES = {"abs": abs, "min": min, "max": max, "round": round, "power": math.pow, "text": _text}


def _compile(code: "Any") -> "Callable[[list[Any], Engine], Any]":
    """A board's plan holds functions that were compiled beforehand."""
    function: Any = eval("lambda v, e: " + code, NAMES) if isinstance(code, str) else code
    return function  # type: ignore[no-any-return]


class Reading:
    """Made from what gateway.profile.expressions.translator puts in a plan."""

    # The flags of several bits, each with its test, and the text of `valid`.
    _checks: "tuple[Any, str]" = (), ""

    def __init__(self, engine: "Engine", spec: "ReadingSpec") -> None:
        self._engine = engine
        self._raw = engine.raw
        self._required = tuple(spec["required"])
        if spec["flags"] or spec["valid"]:
            self._checks = spec["flags"] or (), spec["valid"]
        self._function = _compile(spec["code"])
        inputs: tuple[int, ...] = tuple(spec["inputs"])
        self.inputs = self._required if inputs == self._required else inputs

    def value(self) -> "Any":
        """None while an input is missing, stale or invalid, or the arithmetic fails."""
        try:
            return self._function(self._raw, self._engine)
        except (ArithmeticError, ValueError):
            return None

    def awaits_first_frame(self) -> bool:
        unseen = [index for index in self.inputs if self._engine.faults[index] == faults.NEVER_SEEN]
        return len(unseen) == len(self.inputs) > 0 or any(index in self._required for index in unseen)

    def withdraw(self, cell: "Cell", now_ns: int, objection: str = "") -> None:
        """Makes the cell unavailable: because there is no result, or for an objection to it."""
        engine = self._engine
        reason = objection or self.why_none()
        missing = [index for index in self.inputs if engine.faults[index]]
        if missing and not any(index in self._required for index in missing):
            # The result came from a default(), so the missing input is the deeper cause.
            cause = engine.describe_input(missing[0])
            reason = cause if len(missing) == len(self.inputs) or cause == reason else f"{reason} ({cause})"
        elif objection and not missing:
            engine.on_objection(cell, objection)
        engine.withdraw(cell, now_ns, reason, self.awaits_first_frame())

    def why_none(self) -> str:
        engine = self._engine
        lacking = [index for index in self._required if engine.faults[index]]
        for index in lacking:
            if engine.faults[index] != faults.ERROR_CODE:
                return engine.describe_input(index)
        try:
            self._function(self._raw, engine)
        except (ArithmeticError, ValueError) as error:
            return f"cannot be computed: {error}"
        if lacking:
            return engine.describe_input(lacking[0])
        for index, is_flag in self._checks[0]:
            if self._raw[index] is not None and not _compile(is_flag)(self._raw, engine):
                return f"{engine.input_names[index]}: invalid code {self._raw[index]}, as a flag is 0 or 1"
        if self._checks[1]:
            return f"not valid: {self._checks[1]}"
        lacking = [index for index in self.inputs if engine.faults[index]]
        return engine.describe_input(lacking[0]) if lacking else "none of its inputs has a value"
