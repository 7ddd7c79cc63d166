"""Judges of what has states: gears, parking brake, ignition, turn signal, hazard lights, doors and belts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from canvhal.gateway.vhal.catalogue import enum
from canvhal.host_tools.evidence.advice import advice_for
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome, Verdict
from canvhal.host_tools.traffic.arrays import Flags, Floats

_NEUTRAL, _REVERSE, _PARK, _DRIVE = (
    enum("VehicleGear")[f"GEAR_{name}"] for name in ("NEUTRAL", "REVERSE", "PARK", "DRIVE")
)
_IGNITION, _TURN = enum("VehicleIgnitionState"), enum("VehicleTurnSignal")
_STEP_S, _MOST_STEPS = 0.05, 40_000
# A state may lag behind the motion by so long, since its message may be slow.
_LAG_S = 2.0
# Below this, a driver may manoeuvre with an open door and no belt.
MANOEUVRE_M_S = 3.0
FASTEST_REVERSE_M_S = 12.5
_RUNNING_RPM = 400
_OTHER_SIGNAL = "Look for another signal, and check that the DBC is for this very model."

_Finding = tuple[Outcome, str]


class Moments(NamedTuple):
    """A value at even steps, so that each second weighs the same."""

    times: Floats
    values: Floats
    step: float

    def seconds(self, flags: Flags) -> float:
        """For which they hold while the value is known."""
        return float((flags & ~np.isnan(self.values)).sum() * self.step)

    def prevails(self, state: Flags, during: Flags) -> bool:
        """Whether a state that cannot be during something lasts longer than a lag or a slip explains."""
        wrong, whole = self.seconds(state & during), self.seconds(during)
        return wrong > min(max(_LAG_S, 0.2 * whole), 15) or wrong > max(0.9 * whole, 1)


def moments_of(trace: Trace, drive: Drive) -> Moments:
    """The trace must not be empty."""
    start, end = trace.times[0], max(each.times[-1] for each in (trace, drive.speed) if each and len(each.times))
    step = float(max(_STEP_S, (end - start) / _MOST_STEPS))
    times = np.arange(start, end + step, step)
    return Moments(times, trace.at(times), step)


def _changes(times: Floats, values: Floats) -> Floats:
    """When the value changes, to or from none too."""
    values = np.nan_to_num(values, nan=-1)
    found: Floats = times[1:][values[1:] != values[:-1]]
    return found


def _chatters(trace: Trace, clues: list[Clue], may_blink: bool) -> bool:
    """Whether it changes as no hand does: a counter, a checksum or a measurement lies under it."""
    changes = _changes(trace.times, trace.values)
    if len(changes) >= 30 and np.median(np.diff(changes)) < 0.15 and len(changes) > np.ptp(trace.times) / 2:
        return True
    if may_blink:
        is_lit = trace.values > 0
        changes = _changes(trace.times[is_lit], trace.values[is_lit])
    if len(changes) < 10:
        return False
    short, usual, long = np.quantile(np.diff(changes), (0.15, 0.5, 0.85))
    frames = max((len(clue.trace.times) for clue in clues), default=0)
    # A message that is sent on each change has as many changes as frames too, but a hand rests between them.
    is_restless = usual < 1.5 and long < 5 * usual and len(changes) > 0.3 * frames > 0
    is_clockwork = usual < 5 and long - short < 0.1 * usual and len(changes) * usual > 0.5 * np.ptp(trace.times)
    return bool(is_restless or is_clockwork)


def acts_as_reverse_switch(trace: Trace, clues: list[Clue]) -> bool:
    """A car with a manual gearbox may fill the message of an automatic from its reverse switch alone."""
    gears = set(np.unique(trace.known))
    if gears not in ({_REVERSE, _PARK}, {_REVERSE, _DRIVE}):
        return gears == {_REVERSE, _NEUTRAL} or (gears == {_REVERSE} and len(trace.known) < 0.9 * len(trace.values))
    is_blank = any((clue.trace.at(trace.times[trace.values > _REVERSE]) == 0).mean() > 0.5 for clue in clues)
    return bool(is_blank or (_PARK in gears and np.count_nonzero(np.diff(trace.known)) > 3))


def _impossible_gear(seen: Moments, drive: Drive) -> str:
    gears, is_moving, speeds = seen.values, drive.is_moving(seen.times), drive.speed_at(seen.times)
    if seen.prevails(gears == _PARK, is_moving):
        return "it says Park while the car moves"
    if seen.prevails(gears == _REVERSE, speeds > FASTEST_REVERSE_M_S):
        return f"it says Reverse at {np.nanmax(speeds[gears == _REVERSE]) * 3.6:.0f} km/h"
    gains_speed = is_moving & (drive.speed_at(seen.times + 1) > speeds + 0.5)
    if seen.seconds(gains_speed & (gears == _NEUTRAL)) > max(_LAG_S, 0.7 * seen.seconds(gains_speed)):
        return "it says Neutral while the car gains speed"
    if drive.reverse is not None:
        reverse = drive.reverse.at(seen.times)
        if seen.prevails(gears >= _DRIVE, is_moving & (reverse == 1)):
            return "it says a forward gear while the car reverses"
        if seen.prevails(gears == _REVERSE, is_moving & (reverse == 0)):
            return "it says Reverse while the car goes forward"
    return ""


def _gear_selection(trace: Trace, seen: Moments, clues: list[Clue], drive: Drive) -> _Finding:
    if why := _impossible_gear(seen, drive):
        return Outcome.CONTRADICTED, why
    if acts_as_reverse_switch(trace, clues):
        return Outcome.CANNOT_TELL, "it only goes in and out of Reverse, as on a car with a manual gearbox"
    drives = seen.seconds(drive.is_moving(seen.times) & (seen.values >= _DRIVE)) >= 1
    if drives and seen.seconds(drive.is_standing(seen.times) & (seen.values < _DRIVE)) >= 0.2:
        return Outcome.CONFIRMED, "it is in a forward gear while the car drives, and leaves it while the car stands"
    return Outcome.CANNOT_TELL, "the log does not show both a shift at rest and a drive"


def _current_gear(trace: Trace, seen: Moments, clues: list[Clue], drive: Drive) -> _Finding:
    is_numbered = drive.is_moving(seen.times) & (seen.values > _DRIVE)
    gears, speeds = np.log2(seen.values[is_numbered]), drive.speed_at(seen.times[is_numbered])
    if len(gears) and np.ptp(gears) and np.ptp(speeds) > 3 and not _impossible_gear(seen, drive):
        agreement = np.corrcoef(gears, speeds)[0, 1]
        if agreement > 0.5:
            return Outcome.CONFIRMED, "it rises with the speed"
        if agreement < -0.5:
            return Outcome.CONTRADICTED, "it falls as the speed rises"
    return _gear_selection(trace, seen, clues, drive)


def _only_at_rest(seen: Moments, drive: Drive, drives: Flags, state: str) -> _Finding:
    is_set = seen.values > 0
    if seen.prevails(is_set, drives):
        return Outcome.CONTRADICTED, f"it is {state} while the car drives"
    if not is_set.any():
        return Outcome.CANNOT_TELL, f"it is never {state} in the log"
    if seen.seconds(~is_set & drive.is_moving(seen.times)) < 1:
        return Outcome.CANNOT_TELL, "the log shows no drive"
    if seen.seconds(is_set & drive.is_standing(seen.times)) < 0.5:
        return Outcome.CANNOT_TELL, f"it is not {state} while the car stands"
    return Outcome.CONFIRMED, f"it is {state} at rest, and not while the car drives"


def _parking_brake(_trace: Trace, seen: Moments, _clues: list[Clue], drive: Drive) -> _Finding:
    return _only_at_rest(seen, drive, drive.is_moving(seen.times), "on")


def _door(_trace: Trace, seen: Moments, _clues: list[Clue], drive: Drive) -> _Finding:
    return _only_at_rest(seen, drive, drive.speed_at(seen.times) > MANOEUVRE_M_S, "open")


def _belt(_trace: Trace, seen: Moments, _clues: list[Clue], drive: Drive) -> _Finding:
    drives = drive.speed_at(seen.times) > MANOEUVRE_M_S
    if len(np.unique(seen.values[seen.values >= 0])) < 2:
        return Outcome.CANNOT_TELL, "it never changes in the log"
    if seen.seconds(drives) < _LAG_S:
        return Outcome.CANNOT_TELL, "the log shows no drive"
    if not seen.prevails(seen.values == 0, drives):
        return Outcome.CONFIRMED, "it is buckled for the drive, and not all the time"
    if seen.seconds(drives & (seen.values == 1)) < 0.1 * seen.seconds(drives):
        return Outcome.CONTRADICTED, "it is buckled at rest and not for the drive, so it may be inverted"
    return Outcome.CANNOT_TELL, "it is buckled for only a part of the drive"


def _ignition(_trace: Trace, seen: Moments, _clues: list[Clue], drive: Drive) -> _Finding:
    is_off = (seen.values >= _IGNITION["LOCK"]) & (seen.values < _IGNITION["ON"])
    is_moving = drive.is_moving(seen.times)
    runs = is_moving if drive.engine_speed is None else is_moving | (drive.engine_speed.at(seen.times) > _RUNNING_RPM)
    if seen.prevails(is_off, runs):
        doing = "car moves" if seen.seconds(is_off & is_moving) else "engine runs"
        return Outcome.CONTRADICTED, f"it is not on while the {doing}"
    if seen.seconds(is_moving & (seen.values == _IGNITION["START"])) > _LAG_S:
        return Outcome.CONTRADICTED, "it says START while the car drives"
    if seen.seconds(runs & (seen.values == _IGNITION["ON"])) >= 1 and seen.seconds(is_off & ~runs):
        return Outcome.CONFIRMED, "it is on while the car runs, and off before or after"
    return Outcome.CANNOT_TELL, "the log does not show the car both switched off and running"


def blinks(trace: Trace) -> bool:
    """The rules for vehicle lighting ask for 60 to 120 flashes a minute."""
    cycles = np.diff(_changes(trace.times, (trace.values > 0).astype(float))[::2])
    return bool(np.count_nonzero((cycles > 0.45) & (cycles < 1.1)) >= 3)


def longest_on_s(trace: Trace) -> float:
    """Of the spells that the log shows from beginning to end."""
    is_on = trace.values > 0
    edges = _changes(trace.times, is_on.astype(float))[int(is_on[:1].any()) :]
    return float(np.diff(edges)[::2].max(initial=0))


def _lamps(trace: Trace, seen: Moments, _clues: list[Clue], drive: Drive) -> _Finding:
    is_moving = drive.is_moving(seen.times)
    longest = max(seen.seconds(is_moving & (seen.values == state)) for state in (_TURN["LEFT"], _TURN["RIGHT"]))
    if longest > max(15, 0.95 * seen.seconds(is_moving)):
        return Outcome.CONTRADICTED, "it is on for the whole drive"
    if blinks(trace):
        return Outcome.CANNOT_TELL, "it blinks as the lamps do, but the log does not show which lamps"
    return (
        Outcome.CANNOT_TELL,
        "nothing else in the log bears it out" if trace.known.any() else "it is never on in the log",
    )


def _judge(
    name: str, examine: Callable[[Trace, Moments, list[Clue], Drive], _Finding]
) -> Callable[[Trace, list[Clue], Drive, str], Verdict]:
    def judge(trace: Trace, clues: list[Clue], drive: Drive, _area: str) -> Verdict:
        if not len(trace.known):
            return Verdict(Outcome.CANNOT_TELL, "it has no value in the log", advice_for(name))
        if _chatters(trace, clues, may_blink=examine is _lamps):
            return Verdict(
                Outcome.CONTRADICTED, "it changes all the time, as a counter or a checksum does", _OTHER_SIGNAL
            )
        outcome, why = examine(trace, moments_of(trace, drive), clues, drive)
        steps = {Outcome.CONTRADICTED: _OTHER_SIGNAL, Outcome.CANNOT_TELL: advice_for(name)}
        return Verdict(outcome, why, steps.get(outcome, ""))

    return judge


JUDGES = {
    name: _judge(name, examine)
    for name, examine in {
        "GEAR_SELECTION": _gear_selection,
        "CURRENT_GEAR": _current_gear,
        "PARKING_BRAKE_ON": _parking_brake,
        "IGNITION_STATE": _ignition,
        "TURN_SIGNAL_STATE": _lamps,
        "HAZARD_LIGHTS_STATE": _lamps,
        "DOOR_POS": _door,
        "SEAT_BELT_BUCKLED": _belt,
    }.items()
}
