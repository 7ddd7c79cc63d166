"""Signals that tell of reversing, other than the gear."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.motion import names
from canvhal.host_tools.evidence.motion.curves import GAP_S, ROAD_SPEED_M_S, compare, measured, top_of, wraps
from canvhal.host_tools.evidence.motion.names import Naming, vocabulary
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.words import PLACE_WORDS, meanings, split
from canvhal.host_tools.traffic.arrays import Floats

_TOO_FAST_TO_TURN_M_S = 3
_REVERSE = vocabulary(
    """reverse reversing reversed rvrse rvrs rvs backward backwards rueckfahr rueckfahrlicht rueckwaerts rueckwaertsgang
    rueckwaertsfahrt arriere"""
)
_DIRECTION = vocabulary("direction dir fahrtrichtung drehrichtung")
_LAMP = vocabulary("lamp light lights lght licht rueckfahrlicht")
_ROLLING = vocabulary("wheel moving backward backwards rueckwaertsfahrt esp abs")
_CONTEXT = names.PLAIN | _LAMP | vocabulary("vehicle in is on b state active actv aktiv gear lever sch schalter gway")
_CONTEXT |= vocabulary("moving erkannt engaged bcm lh gk marche")
_TRAVEL = vocabulary("vehicle wheel trvl travel driving moving motion speed")
_OTHERS = vocabulary("camera mirror trailer trlr highbeam beam seat wiper window ub def fld steer steering fan")
_BACKWARDS = re.compile(r"\b(revers\w*|backwards?|rueckw\w*|back)\b")
_FORWARDS = re.compile(r"\b(forwards?|vorw\w*)\b")
_ON = re.compile(r"\b(on|active|aktiv|true|engaged|yes|ein)\b")
_NEGATED = re.compile(r"\b(not|no|non|nicht|kein\w*|inactive|off)\b")
_NEGATIVE_IS_REVERSE = re.compile(r"negative\W+(\w+ )?(revers|backward)", re.IGNORECASE)
_MOTOR = vocabulary("motor mot mg mcu axle output inverter")


@dataclass(eq=False)
class Sign:
    """One way to tell that the car reverses."""

    clue: Clue
    expression: str
    # 1, 0 or NaN.
    trace: Trace
    # Orders those of which the log says the same.
    rank: float
    is_clear: bool
    # Whether it follows the motion. The others follow the driver's choice, and hold at rest too.
    needs_motion: bool = False
    tables: dict[str, list[str]] = field(default_factory=dict)

    @property
    def doubt(self) -> str:
        """If it is not clear."""
        if self.clue.signal.length > 4:
            return "the log does not show which of its signs is forwards"
        return "its name, its codes or its values in the log leave doubt"


def flag_trace(clue: Clue, codes: list[int]) -> Trace:
    values = clue.trace.values
    return Trace(clue.trace.times, np.where(np.isnan(values), np.nan, np.isin(values, codes)))


def one_of(clue: Clue, codes: list[int]) -> str:
    return f"{clue.name} in {tuple(sorted(codes))}" if codes[1:] else f"{clue.name} == {codes[0]}"


def _codes(clue: Clue, pattern: re.Pattern[str]) -> list[int]:
    texts = {code: " ".join(split(name.replace("ü", "ue").replace("ä", "ae"))) for code, name in clue.table.items()}
    # "Active, not confirmed" is active.
    texts = {code: text.replace("not confirmed", "") for code, text in texts.items()}
    return [code for code, text in texts.items() if pattern.search(text) and not _NEGATED.search(text)]


def _switch(clue: Clue) -> Iterator[Sign]:
    codes = _codes(clue, _ON) or _codes(clue, _BACKWARDS)
    is_clear = names.is_plain(clue, _CONTEXT | _REVERSE | meanings("rev")) and (
        bool(codes) or (clue.signal.length, clue.table) == (1, {})
    )
    is_rolling = bool((clue.words | clue.message_words) & _ROLLING)
    rank = (1.5 if is_rolling else 2 if clue.words & _LAMP else 2.5) - 0.05 * len(clue.words)
    yield Sign(clue, one_of(clue, codes or [1]), flag_trace(clue, codes or [1]), rank, is_clear, is_rolling)


def _travel(clue: Clue, pace: Trace | None) -> Iterator[Sign]:
    back, ahead = _codes(clue, _BACKWARDS), _codes(clue, _FORWARDS)
    if back and ahead and not set(back) & set(ahead):
        is_clear = names.is_plain(clue, _CONTEXT | _DIRECTION | _TRAVEL | PLACE_WORDS | {"est", "ref"})
        if pace is not None and len(clue.trace.times):
            # A car that lacks the sensors says "unknown" all the way.
            told = clue.trace.values[pace.at(clue.trace.times) > 0.3 * top_of(pace)]
            is_clear = is_clear and (not len(told) or bool(np.isin(told, back + ahead).mean() > 0.8))
        yield Sign(clue, one_of(clue, back), flag_trace(clue, back), 1.2 + 0.2 * (not clue.corner), is_clear, True)


def _signed(clue: Clue, pace: Trace, speed: Trace | None) -> Iterator[Sign]:
    """A speed or a motor that follows the pace, and goes below 0. Its DBC may have missed that it is signed."""
    assert clue.series is not None
    trace, tables, signal = measured(clue), {}, clue.signal
    if not (signal.is_signed or signal.is_float or signal.offset):
        if not wraps(clue):
            return
        half = 1 << signal.length - 1
        raws = np.where(clue.series.raws >= half, clue.series.raws - 2 * half, clue.series.raws)
        is_value = ~clue.series.is_error & (np.abs(raws) < half - 2)
        trace = Trace(trace.times, np.where(is_value, raws * signal.scale, np.nan))
        tables = {f"signal.{clue.name}": ["signed = true"]}
    crawl = 0.01 * top_of(trace)
    match = compare(trace, pace) if (trace.known < -crawl).sum() > 5 else None
    if match and match.is_proportional and match.is_varied:
        # A motor may be mounted either way round. The way in which the car goes fast is forwards.
        fast = trace.known[:0] if speed is None else trace.values[speed.at(trace.times) > ROAD_SPEED_M_S]
        way = -1 if (fast < 0).sum() > (fast > 0).sum() else 1
        is_clear = len(fast) > 5 or names.speed_naming(clue) is Naming.CLEAR
        is_clear = is_clear or bool(_NEGATIVE_IS_REVERSE.search(signal.comment or ""))
        flags = Trace(trace.times, np.where(np.isnan(trace.values), np.nan, way * trace.values < 0))
        yield Sign(clue, f"{clue.name} {'<' if way > 0 else '>'} 0", flags, 1, is_clear, True, tables)


def find_signs(clues: list[Clue], pace: Trace | None, speed: Trace | None) -> list[Sign]:
    found: list[Sign] = []
    for clue in clues:
        words = clue.words
        if words & names.NOT_MEASURED or words & _OTHERS:
            continue
        if clue.signal.length <= 4:
            is_short = "rev" in split(clue.signal.name) and bool(words & {"gear", "lever", *_LAMP})
            if words & _REVERSE or is_short or ("backup" in words and words & _LAMP):
                found += _switch(clue)
            elif words & _DIRECTION and (words & _TRAVEL or "fahrtrichtung" in words):
                found += _travel(clue, pace)
        elif pace is not None and clue.signal.length >= 8:
            is_motor = words & _MOTOR and (clue.dimension == "rotation rate" or words & {"rpm", "speed"})
            if (is_motor or names.speed_naming(clue) is not Naming.NONE) and clue.series is not None:
                found += _signed(clue, pace, speed)
    return found


def moments(trace: Trace) -> tuple[Floats, float]:
    """Even times over which to weigh by time, and the seconds that each stands for."""
    step = max(0.05, float(trace.times[-1] - trace.times[0]) / 20000)
    return np.arange(trace.times[0], trace.times[-1] + step / 2, step), step


def impossibility(trace: Trace, speed: Trace | None) -> str:
    """Why this cannot tell when the car reverses, if so."""
    is_known = ~np.isnan(trace.values)
    times = trace.times[is_known]
    at = np.flatnonzero(np.diff(trace.known)) + 1
    if len(at) > 8 and np.median(np.diff(times[at])) < GAP_S / 2 and len(at) > (times[-1] - times[0]) / 2:
        return "it flickers"
    if speed is None:
        return ""
    grid, step = moments(speed)
    backwards = speed.at(grid)[trace.at(grid) == 1]
    if (backwards > ROAD_SPEED_M_S).sum() * step > 0.5:
        return f"it says reverse at {np.nanmax(backwards) * 3.6:.0f} km/h"
    # A lamp may be reported a while after the gear was changed.
    slowest = np.min([speed.at(times[at] - ago) for ago in np.arange(0, 2.1, 0.25)], axis=0)
    if (slowest > _TOO_FAST_TO_TURN_M_S).any():
        return f"it changes while the car keeps to {np.nanmax(slowest) * 3.6:.0f} km/h"
    return ""
