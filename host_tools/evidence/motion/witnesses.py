"""Everything in a log that tells of the car's speed, or of the engine's."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.motion import names, obd
from canvhal.host_tools.evidence.motion.curves import (
    ENGINE,
    GAP_S,
    ROAD,
    Physics,
    flaw,
    is_backwards,
    measured,
    scaled,
    top_of,
    wraps,
)
from canvhal.host_tools.evidence.motion.names import Naming
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.traffic.arrays import Floats
from canvhal.host_tools.traffic.capture import Channel, Stream

# What a witness's word is worth. Four wheels outweigh one speed, and OBD-II outweighs them all.
OBD, CLEAR, DISPLAYED, WHEEL, COUNTER, HINT = 20.0, 2.0, 1.3, 0.65, 0.5, 0.3
_WINDOW_S = 0.5


@dataclass(eq=False)
class Witness:
    name: str
    trace: Trace
    # What makes its values m/s, or rpm for an engine. None if its unit is not known.
    factor: float | None
    weight: float
    clue: Clue | None = None
    # Of OBD-II's answers.
    stream: Stream | None = None
    physics: Physics = ROAD

    @cached_property
    def converted(self) -> Trace:
        return scaled(self.trace, self.factor or 1)

    @cached_property
    def levels(self) -> int:
        return len(np.unique(self.trace.known))

    @cached_property
    def is_sound(self) -> bool:
        if self.clue is None or self.weight == COUNTER:
            return True
        if self.factor and self.physics is ROAD and is_backwards(self.converted):
            return False
        return not flaw(self.converted, self.physics if self.factor else None) and not wraps(self.clue)

    @property
    def is_still(self) -> bool:
        return top_of(self.converted) <= (self.physics.jitter / 2 if self.factor else 0)

    @property
    def is_alive(self) -> bool:
        return not self.is_still and (self.levels > 3 or self.weight == OBD) and self.is_sound

    def is_among(self, clues: list[Clue]) -> bool:
        """Whether one of these signals reads the same bits, under whatever name."""
        if self.clue:
            return any(_place(clue) == _place(self.clue) for clue in clues)
        return self.stream is not None and any(clue.ref.owner.message.frame_id == self.stream.id for clue in clues)


def _place(clue: Clue) -> tuple[int, int, int]:
    return clue.ref.owner.bus, clue.ref.owner.message.frame_id, clue.signal.start


def factor_of(clue: Clue, dimension: str) -> float | None:
    """To the dimension's first unit: m/s, rpm or m."""
    return float(clue.unit.size) if clue.unit and clue.dimension == dimension else None


def counted(clue: Clue) -> tuple[Floats, Floats, Floats] | None:
    """The starts, ends and counts of short spans without a gap. None if its steps are random."""
    if clue.series is None or len(clue.series.times) < 10:
        return None
    times, raws = clue.series.times[~clue.series.is_error], clue.series.raws[~clue.series.is_error]
    size = 1 << clue.signal.length
    steps, is_gap = np.diff(raws) % size, np.diff(times) > max(GAP_S, 2.5 * clue.trace.period)
    if len(steps) < 9 or np.median(np.abs(np.diff(steps))) > size / 6:
        return None
    edges = np.unique(times // _WINDOW_S, return_index=True)[1]
    counts, gaps = (np.diff(np.concatenate([[0], np.cumsum(each)])[edges]) for each in (steps, is_gap))
    starts, ends = times[edges[:-1]], times[edges[1:]]
    whole = (gaps == 0) & (ends - starts > _WINDOW_S / 2)
    return starts[whole], ends[whole], counts[whole]


def short_lap(clue: Clue) -> str:
    """How it starts again before its field is full, if it does. Each lap would add ticks that no wheel made."""
    if clue.series is None or len(raws := clue.series.raws[~clue.series.is_error] % (1 << clue.signal.length)) < 10:
        return ""
    size, steps = 1 << clue.signal.length, np.diff(raws.astype(np.int64))
    laps = np.flatnonzero(steps[1:-1] < -size // 2) + 1
    # A lost frame makes a step longer too, but not at most laps.
    beside = np.maximum(steps[laps - 1], steps[laps + 1])
    unused = size - 1 - int(raws.max())
    is_longer = steps[laps] + size - beside > unused // 2
    if unused > 2 and len(laps) and is_longer.mean() > 0.7:
        stated = clue.signal.maximum
        if len(laps) > 4 or (stated and stated / clue.signal.scale < size - 3):
            return f"{clue.name} starts again at about {size - unused} and not at {size}"
    return ""


def _counter(clue: Clue) -> Iterator[Witness]:
    """One that keeps its pace counts frames, not pulses."""
    if (spans := counted(clue)) and len(spans[0]) > 3:
        starts, ends, counts = spans
        rates = counts / (ends - starts)
        slow, fast = np.quantile(rates, [0.1, 0.95])
        if not fast or slow < 0.5 * fast:
            yield Witness(clue.name, Trace((starts + ends) / 2, rates), None, COUNTER, clue)


def _answers(channels: list[Channel], pid: int, physics: Physics) -> Iterator[Witness]:
    if found := obd.answers(channels, pid):
        yield Witness("OBD-II", found[1], 1, OBD, stream=found[0], physics=physics)


def _speed_weight(clue: Clue) -> float:
    if names.is_wheel_speed(clue):
        return WHEEL
    naming = names.speed_naming(clue)
    return {Naming.NONE: 0, Naming.HINT: HINT, Naming.CLEAR: DISPLAYED if names.is_displayed(clue) else CLEAR}[naming]


def speed_witnesses(clues: list[Clue], channels: list[Channel]) -> list[Witness]:
    found = list(_answers(channels, obd.SPEED, ROAD))
    for clue in clues:
        if weight := _speed_weight(clue):
            found.append(Witness(clue.name, measured(clue), factor_of(clue, "speed"), weight, clue))
        elif names.is_distance_counter(clue):
            found += _counter(clue)
    return _distinct(found)


def engine_witnesses(clues: list[Clue], channels: list[Channel]) -> list[Witness]:
    found = list(_answers(channels, obd.ENGINE_SPEED, ENGINE))
    for clue in clues:
        if names.engine_naming(clue) is Naming.CLEAR:
            factor = factor_of(clue, "rotation rate")
            found.append(Witness(clue.name, measured(clue), factor, CLEAR, clue, physics=ENGINE))
    return _distinct(found)


def _distinct(found: list[Witness]) -> list[Witness]:
    """Those in the log. Two DBCs may name the same bits."""
    kept: list[Witness] = []
    for each in sorted(found, key=lambda each: -each.weight):
        if len(each.trace.known) and not (each.clue and any(other.is_among([each.clue]) for other in kept)):
            kept.append(each)
    return kept
