"""Judges of the speed, its direction and the wheels' ticks."""

import numpy as np

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.motion.consensus import CRAWL_M_S, USUAL_UNITS, is_near
from canvhal.host_tools.evidence.motion.curves import ROAD, ROAD_SPEED_M_S, compare, distance_at, flaw, top_of
from canvhal.host_tools.evidence.motion.names import is_wheel_counter
from canvhal.host_tools.evidence.motion.reversing import impossibility, moments
from canvhal.host_tools.evidence.motion.witnesses import CLEAR, HINT, WHEEL, Witness, short_lap
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome, Verdict

_DRIVE = "Record a drive from rest to 30 km/h or more, and back."
_WITNESS = "Compare it with the speedometer, or record while an OBD-II reader asks for the speed."
_REVERSE = "Record a few metres in reverse, then a drive forwards."
_OTHER = "Use another signal."
# A speedometer may read 10% and 4 km/h high, and never low.
_DISPLAY_EXCESS_M_S = 1.1


def _others(witnesses: list[Witness], clues: list[Clue]) -> list[Witness]:
    return [each for each in witnesses if not each.is_among(clues)]


def _at_rest(trace: Trace, clues: list[Clue], drive: Drive) -> Verdict:
    """The log shows no drive."""
    top, others = top_of(trace), _others(drive.speeds, clues)
    if drive.consensus.dispute:
        return Verdict(Outcome.CANNOT_TELL, drive.consensus.dispute, _WITNESS)
    if top > 1:
        still = [each for each in others if each.is_still and each.weight > HINT]
        still = [each for each in still if (np.abs(trace.at(each.trace.times)) > 1).sum() > 1]
        if sum(each.weight for each in still) >= CLEAR:
            return Verdict(Outcome.CONTRADICTED, f"it reaches {ROAD.show(top)} while {still[0].name} stays 0", _OTHER)
        why = "it hardly changes" if np.ptp(trace.known) < 0.1 * top else "nothing else in the log tells the speed"
        return Verdict(Outcome.CANNOT_TELL, why, _DRIVE)
    if drive.odometers and not top:
        return Verdict(Outcome.CONTRADICTED, f"it stays 0 while {drive.odometers[0].name} counts up", _OTHER)
    if drive.bends and not top:
        return Verdict(Outcome.CONTRADICTED, f"it stays 0 while {drive.bends[0].name} shows a bend", _OTHER)
    return Verdict(Outcome.CANNOT_TELL, "the car does not move in the log", _DRIVE)


def _wrong_scale(ratio: float, witness: Witness) -> Verdict:
    mixed = [
        f"It may be in {real}, and not in {stated}: set `unit`."
        for real, size in USUAL_UNITS.items()
        for stated, other in USUAL_UNITS.items()
        if real != stated and is_near(ratio * size / other, 0.06)
    ]
    advice = mixed[0] if mixed else f"Multiply it by {1 / ratio:.3g}, or use another signal."
    return Verdict(Outcome.CONTRADICTED, f"it is {ratio:.2f} times the speed that {witness.name} gives", advice)


def _missed(trace: Trace, speed: Trace) -> float:
    """The highest speed at which it stays 0, if it often does so above a crawl."""
    is_fast = speed.values > CRAWL_M_S
    times = speed.times[is_fast]
    is_missed = (trace.at(times) == 0) & (trace.at(times + 1) == 0)
    return float(speed.values[is_fast][is_missed].max()) if is_missed.sum() > max(3, 0.05 * len(times)) else 0


def _judge_speed(trace: Trace, clues: list[Clue], drive: Drive, excess: float) -> Verdict:
    if not len(trace.known):
        return Verdict(Outcome.CANNOT_TELL, "the log has no value for it", _DRIVE)
    if why := flaw(trace, ROAD):
        # Too large a unit makes its steps impossible too, and is the cause to name.
        vouchers = _others(drive.consensus.vouchers, clues)
        match = compare(trace, drive.speed) if vouchers and drive.speed else None
        if match and match.is_proportional and match.ratio > 1.4:
            return _wrong_scale(match.ratio, vouchers[0])
        return Verdict(Outcome.CONTRADICTED, why, "Check its layout and scale, or use another signal.")
    consensus, top = drive.consensus, top_of(trace)
    if consensus.pace is None:
        return _at_rest(trace, clues, drive)
    followers, vouchers = _others(consensus.followers, clues), _others(consensus.vouchers, clues)
    if not followers and not vouchers:
        return Verdict(Outcome.CANNOT_TELL, "nothing else in the log tells the speed", _WITNESS)
    reference, witness = consensus.speed or consensus.pace, (followers or vouchers)[0]
    if (match := compare(trace, reference)) is None:
        return Verdict(Outcome.CANNOT_TELL, "it has no values while the car moves", _DRIVE)
    # Where wheels spin or a display lags, it may keep closer to another of them.
    nearer = (compare(trace, each.trace) for each in followers[:6])
    if not match.is_proportional and not any(each and each.is_proportional and each.is_varied for each in nearer):
        motion = f"reaches {ROAD.show(top_of(reference))}" if consensus.speed else "shows a drive"
        why = f"it does not follow {witness.name}" if top else f"it stays 0 while {witness.name} {motion}"
        return Verdict(Outcome.CONTRADICTED, why, _OTHER)
    if consensus.speed and (missed := _missed(trace, consensus.speed)):
        return Verdict(Outcome.CONTRADICTED, f"it is 0 while {witness.name} gives {ROAD.show(missed)}", _OTHER)
    if consensus.dispute:
        return Verdict(Outcome.CANNOT_TELL, consensus.dispute, _WITNESS)
    if not vouchers:
        if consensus.speed is None or not is_near(match.ratio):
            return Verdict(Outcome.CANNOT_TELL, f"it follows {witness.name}, but nothing gives its scale", _WITNESS)
        return Verdict(Outcome.CONFIRMED, f"it follows {witness.name} up to {ROAD.show(top)}, in the DBC's scale")
    # A coarse signal is up to a step off, which is much at a crawl.
    step = max((abs(each.signal.scale) * float(each.unit.size) for each in clues if each.unit), default=0)
    slack = (min(step, 0.5) + excess) / (0.7 * top_of(reference))
    if not 0.9 - min(slack, 0.15) < match.ratio < 1.1 + min(slack, 0.3):
        return _wrong_scale(match.ratio, vouchers[0])
    return Verdict(Outcome.CONFIRMED, f"it agrees with {vouchers[0].name} up to {ROAD.show(top)}")


def judge_speed(trace: Trace, clues: list[Clue], drive: Drive, area: str = "") -> Verdict:
    """Its sign is the direction's matter."""
    return _judge_speed(trace, clues, drive, 0)


def judge_displayed_speed(trace: Trace, clues: list[Clue], drive: Drive, area: str = "") -> Verdict:
    return _judge_speed(trace, clues, drive, _DISPLAY_EXCESS_M_S)


def judge_direction(trace: Trace, clues: list[Clue], drive: Drive, area: str = "") -> Verdict:
    """The trace is 1 in reverse."""
    if not len(trace.known):
        return Verdict(Outcome.CANNOT_TELL, "the log has no value for it", _REVERSE)
    if why := impossibility(trace, drive.speed):
        return Verdict(Outcome.CONTRADICTED, why, _OTHER)
    own = [clue.ref for clue in clues]
    signs, agreeing, differing = drive.live_signs(), [], []
    for sign in signs:
        times, step = moments(sign.trace)
        said, told = trace.at(times), sign.trace.at(times)
        rolls = drive.is_rolling(times) & ~np.isnan(said + told)
        # A car may roll back a little in a forward gear, and a lamp may lag.
        both, either = (rolls & (said + told == 2)).sum() * step, (rolls & (said + told > 0)).sum() * step
        if either - both > max(1.5, both):
            differing.append((sign, (rolls & (told > said)).sum() > (rolls & (told < said)).sum()))
        elif both > 0.5:
            agreeing.append(sign)
    if len(differing) > len(agreeing):
        sign, is_missed = differing[0]
        ours, theirs = ("forward", "reverse") if is_missed else ("reverse", "forward")
        why = f"it says {ours} while the car moves and {sign.clue.name} says {theirs}"
        return Verdict(Outcome.CONTRADICTED, why, f'Write reverse = "{sign.expression}" in [direction].')
    if witnesses := [each.clue.name for each in agreeing if each.clue.ref not in own]:
        return Verdict(Outcome.CONFIRMED, f"{witnesses[0]} agrees while the car reverses")
    if not trace.known.any():
        return Verdict(Outcome.CANNOT_TELL, "it never says reverse in the log", _REVERSE)
    if drive.speed is not None:
        times = moments(drive.speed)[0]
        said, speeds = trace.at(times), drive.speed.at(times)
        if (speeds[said == 1] > 0.3).any() and (speeds[said == 0] > ROAD_SPEED_M_S).any():
            return Verdict(Outcome.CONFIRMED, "it says reverse only at low speed, and forward on the road")
    return Verdict(Outcome.CANNOT_TELL, "it says reverse at times, and nothing speaks against that", _REVERSE)


def is_on_a_standing_axle(corner: str, drive: Drive) -> bool:
    """Both of its wheels stand while the other two turn, as on a dynamometer."""
    wheels = [(each.clue.corner, each) for each in drive.speeds if each.clue and each.weight <= WHEEL]
    still = {place for place, each in wheels if place and each.is_still}
    turning = {place for place, each in wheels if place and each in drive.consensus.followers}
    return corner in still and len(still) == len(turning - still) == 2 and len({each[-4:] for each in still}) == 1


def judge_wheel_ticks(trace: Trace, clues: list[Clue], drive: Drive, area: str = "") -> Verdict:
    """The trace is one wheel's distance in metres."""
    speed = drive.speed
    if speed is None or len(speed.times) < 2 or not len(trace.known):
        return Verdict(Outcome.CANNOT_TELL, "the log does not tell how far the car went", _DRIVE)
    edges = np.arange(speed.times[0], speed.times[-1], max(1, speed.period))
    driven, blind = (np.diff(each) for each in distance_at(speed, edges))
    rolled = np.abs(np.diff(trace.at(edges)))
    whole = (blind < 0.05) & ~np.isnan(rolled)
    driven, rolled = driven[whole], rolled[whole]
    at_rest = rolled[driven < 0.01]
    if len(at_rest) > 2 and np.median(at_rest) > 0.05:
        return Verdict(
            Outcome.CONTRADICTED, "it counts while the car stands", "Use pulse counters, not alive counters."
        )
    moves = driven > max(0.5, 0.3 * driven.max(initial=0))
    if moves.sum() < 3 or driven.sum() < 10:
        return Verdict(Outcome.CANNOT_TELL, "the car hardly moves in the log", _DRIVE)
    if not rolled[moves].any() and is_on_a_standing_axle(area, drive):
        return Verdict(Outcome.CANNOT_TELL, "its axle stands, as on a dynamometer", "Record a drive on the road.")
    ratios = rolled[moves] / driven[moves]
    ratio = float(np.median(ratios))
    # In a tight turn, the wheels' paths differ by a third.
    tolerance = 0.12 if top_of(speed) > 5 else 0.3
    if not ratio or (np.abs(ratios / ratio - 1) > 0.3).mean() > 0.3:
        return Verdict(Outcome.CONTRADICTED, "it does not follow the distance driven", "Use other signals.")
    vouchers = _others(drive.consensus.vouchers, clues)
    if not vouchers:
        return Verdict(Outcome.CANNOT_TELL, "nothing else in the log tells the distance", _WITNESS)
    if why := next(filter(None, map(short_lap, filter(is_wheel_counter, clues))), ""):
        return Verdict(Outcome.CONTRADICTED, why, "Use the wheels' `speeds`.")
    if not is_near(ratio, tolerance):
        why = f"it counts {ratio:.2f} times the distance that {vouchers[0].name} gives"
        return Verdict(Outcome.CONTRADICTED, why, f"Multiply the size of a tick, or the speeds, by {1 / ratio:.3g}.")
    return Verdict(Outcome.CONFIRMED, f"it agrees with {vouchers[0].name} over {driven.sum():.0f} m")


JUDGES = {
    "PERF_VEHICLE_SPEED": judge_speed,
    "PERF_VEHICLE_SPEED_DISPLAY": judge_displayed_speed,
    "direction": judge_direction,
    "WHEEL_TICK": judge_wheel_ticks,
}
