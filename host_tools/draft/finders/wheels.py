"""Candidates for the wheels' ticks: from pulse counters, or else from the wheels' speeds."""

from collections.abc import Iterator

import numpy as np

from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.finders.speed_guards import guards, layout_doubts, valid_line
from canvhal.host_tools.draft.finders.speed_units import scale_from_log
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.judges.motion import is_on_a_standing_axle
from canvhal.host_tools.evidence.motion import names
from canvhal.host_tools.evidence.motion.consensus import is_near
from canvhal.host_tools.evidence.motion.curves import (
    ROAD,
    compare,
    distance_at,
    flaw,
    is_backwards,
    measured,
    scaled,
    top_of,
    wraps,
)
from canvhal.host_tools.evidence.motion.witnesses import counted, factor_of, short_lap
from canvhal.host_tools.evidence.words import WHEELS

_ENOUGH_METRES = 20
_DYNAMOMETER = "One axle stands in the log, as on a dynamometer."


def _lines(key: str, group: list[Clue]) -> list[str]:
    return [f'{key}.{wheel} = "{clue.name}"' for wheel, clue in zip(WHEELS, group, strict=True)]


def _turning(group: list[Clue], drive: Drive) -> list[Clue]:
    return [clue for clue in group if not is_on_a_standing_axle(clue.corner or "", drive)]


def _metres_per_tick(clue: Clue, drive: Drive) -> float | None:
    """None unless, span by span, its counts follow the distance driven."""
    if drive.speed is None or len(drive.speed.times) < 2 or not (spans := counted(clue)):
        return None
    starts, ends, ticks = spans
    metres, blind = np.subtract(distance_at(drive.speed, ends), distance_at(drive.speed, starts))
    ticks, metres = ticks[blind < 0.01], metres[blind < 0.01]
    if metres.sum() < _ENOUGH_METRES or not (np.ptp(ticks) and np.ptp(metres)):
        return None
    fast = metres > 0.2 * metres.max()
    sizes = metres[fast] / np.maximum(ticks[fast], 1)
    size = float(np.median(sizes))
    # An alive counter keeps its pace, and so matches a speed that does.
    is_steady = (np.abs(sizes / size - 1) < 0.15).mean() > 0.7 and np.ptp(metres) > 0.3 * metres.max()
    return size if is_steady and np.corrcoef(ticks, metres)[0, 1] > 0.9 and 0.002 < size < 0.5 else None


def _from_counters(group: list[Clue], drive: Drive) -> Candidate:
    turning = _turning(group, drive)
    sizes = [_metres_per_tick(clue, drive) or 0 for clue in turning]
    lap = next(filter(None, map(short_lap, turning)), "")
    if not lap and min(sizes) and is_near(max(sizes) / min(sizes), 0.15):
        size = f"micrometres_per_tick = {round(float(np.median(sizes)) * 1e5) * 10} # measured in the log"
        return Candidate(9, group, [*_lines("counters", group), size], notes=[_DYNAMOMETER] * (turning != group))
    doubt = lap or f"a tick's length takes a log in which the counters follow a drive of {_ENOUGH_METRES} m or more"
    return Candidate(4, group, [*_lines("counters", group), "micrometres_per_tick = 20000 # a guess"], [doubt])


def _doubts(clue: Clue, factor: float, drive: Drive) -> Iterator[str]:
    trace = scaled(measured(clue), factor)
    if not clue.channel:
        return
    if not len(trace.known):
        yield f"the log has only invalid codes for {clue.name}"
    elif flaw(trace, ROAD) or is_backwards(trace) or wraps(clue):
        yield f"{clue.name} is no speed in the log"
    elif drive.consensus.dispute:
        yield drive.consensus.dispute
    elif drive.consensus.speed is not None:
        # In a tight turn, the wheels' paths differ by a third.
        match, tolerance = compare(trace, drive.consensus.speed), 0.1 if top_of(drive.consensus.speed) > 5 else 0.25
        if not (match and match.share > 0.6 and is_near(match.ratio, tolerance)):
            yield f"in the log, {clue.name} differs from the vehicle's speed"
    elif top_of(trace) > ROAD.jitter or drive.speed is None:
        yield "the log does not show that they follow the vehicle's speed"
    else:
        yield from layout_doubts([clue])


def _from_speeds(group: list[Clue], clues: list[Clue], drive: Drive) -> Candidate:
    turning, first = _turning(group, drive), group[0]
    lines, notes = _lines("speeds", group), [_DYNAMOMETER] * (len(turning) < len(group))
    factor, doubts = factor_of(first, "speed"), []
    scales = [] if factor else [each for clue in turning if (each := scale_from_log(measured(clue), [clue], drive))]
    scale = sorted(scales, key=lambda each: each.factor)[len(scales) // 2] if scales else None
    if first.unit and first.dimension == "rotation rate":
        radius = scale.factor / (float(first.unit.size) * np.pi / 30) if scale else 0
        if scale and 0.15 < radius < 1:
            factor, lines = scale.factor, [*lines, f"radius = {radius:.3f} # metres, measured in the log"]
        else:
            doubts, lines = ["the tires' rolling radius, in metres, is not known"], [*lines, "radius = 0.33 # a guess"]
    elif scale:
        times = f" * {scale.multiplier:g}" if scale.multiplier else ""
        lines = [f'{line[:-1]}{times}"' for line in lines] + scale.lines
        factor, notes = scale.factor, notes + scale.notes
    elif factor:
        lines += first.unit_lines
    else:
        doubts, lines = ["neither the DBC nor the log gives their unit"], [*lines, 'unit = "km/h" # a guess']
    if factor:
        doubts += [doubt for clue in turning for doubt in _doubts(clue, factor, drive)][:1]
    if drive.consensus.speed is None and not all(map(names.is_clear_wheel, group)):
        doubts.append("their names are only a hint")
    step = abs(first.signal.scale) * (factor or 0)
    if step > 0.2 and not first.signal.is_float:
        doubts.append(f"their steps of {step * 3.6:.1f} km/h are too coarse for a distance")
    return Candidate(5 - step, group, lines + valid_line(guards(group, clues)), doubts, notes)


def wheel_ticks(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    for group in names.wheel_groups(filter(names.is_wheel_counter, clues)):
        yield _from_counters(group, drive)
    for group in names.wheel_groups(filter(names.is_wheel_speed, clues)):
        yield _from_speeds(group, clues, drive)


FINDERS = {"WHEEL_TICK": wheel_ticks}
