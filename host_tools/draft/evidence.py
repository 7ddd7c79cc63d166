"""A signal as the draft sees it: its words, its unit, and how it behaved in the log."""

from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property

from canvhal.gateway.database.coding import Ranges
from canvhal.gateway.profile.error_codes import error_codes, float_code, holds, stated_range
from canvhal.gateway.profile.signals import SignalRef
from canvhal.gateway.vhal import units
from canvhal.host_tools.evidence.words import corner, meanings
from canvhal.host_tools.traffic.observation import Series

# A candidate with a lower score is offered in a comment, and not used.
SURE = 4.0
MOVING_M_S = 2.0
_UNITS_IN_NAMES = {"kph", "kmh", "kmph", "mph", "mps", "kpa", "psi"}


class Clue:
    def __init__(self, ref: SignalRef, name: str) -> None:
        """`name` is the shortest that an expression can use."""
        self.ref, self.name, self.signal = ref, name, ref.signal
        self.words = meanings(ref.signal.name)
        self.message_words = meanings(ref.owner.message.name)
        self.comment_words = meanings(ref.signal.comment or "")
        # A name such as SPEED_KPH stands in for a unit that the DBC leaves out.
        named = [] if (ref.signal.unit or "").strip() else sorted(self.words & _UNITS_IN_NAMES)
        self.unit = units.find(named[0] if len(named) == 1 else ref.signal.unit or "")
        self.unit_lines = [f'unit = "{self.unit.symbol}"'] if self.unit and named else []
        self.dimension = self.unit.dimension if self.unit else ""
        self.corner = corner(self.words)
        # None without a log.
        self.series: Series | None = None

    @cached_property
    def table(self) -> dict[int, str]:
        """By scaled value, where that is whole."""
        scaled = {
            code * self.signal.scale + self.signal.offset: name for code, name in (self.signal.choices or {}).items()
        }
        return {int(value): str(name) for value, name in scaled.items() if value == int(value)}

    @property
    def is_absent(self) -> bool:
        return self.series is not None and not self.series.times

    @property
    def all_ones(self) -> int | None:
        """The raw value that senders use for "no reading", whether the DBC says so or not."""
        return None if self.signal.is_signed or self.signal.is_float else (1 << self.signal.length) - 1

    @cached_property
    def _error_codes(self) -> Ranges:
        return error_codes(self.signal, stated_range(self.signal))

    def is_error_code(self, raw: float) -> bool:
        code = float_code(self.signal, raw) if self.signal.is_float else int(raw)
        return code is not None and holds(self._error_codes, code)

    def states(self) -> list[tuple[float, float]]:
        """(time, scaled value) of every frame."""
        series, signal = self.series or Series(), self.signal
        return [(time, raw * signal.scale + signal.offset) for time, raw in zip(series.times, series.raws, strict=True)]

    def readings(self, target: str) -> list[tuple[float, float]]:
        """(time, value in the target unit) of the frames that hold a measurement."""
        goal, series = units.find(target), self.series or Series()
        invalid = {raw for raw in set(series.raws) if raw == self.all_ones or self.is_error_code(raw)}
        if self.unit is None or goal is None or self.unit.dimension != goal.dimension:
            return []
        convert = units.conversion(self.unit, goal).apply
        pairs = zip(self.states(), series.raws, strict=True)
        return [(time, convert(value)) for (time, value), raw in pairs if raw not in invalid and value - value == 0]


class Curve:
    """A value over time."""

    def __init__(self, points: list[tuple[float, float]]) -> None:
        self.times, self.values = [point[0] for point in points], [point[1] for point in points]

    def at(self, time: float) -> float:
        return self.values[max(0, bisect_right(self.times, time) - 1)] if self.values else 0

    def share_while_moving(self, states: list[tuple[float, bool]]) -> float:
        """For a speed: how much of the driving had the state true."""
        moving = [state for time, state in states if abs(self.at(time)) > MOVING_M_S]
        return sum(moving) / len(moving) if moving else 0


@dataclass
class Candidate:
    score: float
    clues: list[Clue]
    # The lines of its TOML table.
    lines: list[str]
    # Each says why it cannot be trusted.
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Of a speed: what the log showed. Of a gear: the expression that is true in reverse.
    curve: Curve | None = None
    reverse: str = ""

    def __post_init__(self) -> None:
        if any(clue.is_absent for clue in self.clues):
            self.doubts = ["it is not in the log"]
            self.score -= 3
        elif self.score < SURE and not self.doubts:
            self.doubts = ["its name is only a hint"]

    @property
    def names(self) -> str:
        return ", ".join(clue.name for clue in self.clues)


def ranked(candidates: list[Candidate]) -> list[Candidate]:
    return sorted((each for each in candidates if each.score > -2), key=lambda each: (bool(each.doubts), -each.score))
