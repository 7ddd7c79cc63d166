"""The judge of the engine's speed."""

import numpy as np

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.motion.consensus import is_near
from canvhal.host_tools.evidence.motion.curves import ENGINE, compare, flaw, top_of
from canvhal.host_tools.evidence.motion.reversing import moments
from canvhal.host_tools.evidence.motion.witnesses import OBD, Witness
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome, Verdict

_REV = "Record while the engine idles and is revved, best with an OBD-II reader that asks for its speed."
_OTHER = "Check its layout and scale, or use another signal."
_SLOWEST_RPM, _FASTEST_CRUISE_RPM = 350, 9000


def _implausibility(trace: Trace) -> str:
    running = trace.known[trace.known > 0]
    if trace.known.min() < -_SLOWEST_RPM:
        return f"it falls to {trace.known.min():.0f} rpm"
    if len(running) > 10 and running.max() < _SLOWEST_RPM and running.min() > running.max() / 4:
        return f"it stays between {running.min():.0f} and {running.max():.0f} rpm, at which no engine runs"
    if len(running) and np.median(running) > _FASTEST_CRUISE_RPM:
        return f"it keeps to about {np.median(running):.0f} rpm"
    return flaw(trace, ENGINE)


def running_rivals(clues: list[Clue], drive: Drive) -> list[Witness]:
    others = [each for each in drive.engines if each.is_alive and not each.is_among(clues)]
    return [each for each in others if top_of(each.converted) > _SLOWEST_RPM and not _implausibility(each.converted)]


def _keeps_step_in_gear(trace: Trace, drive: Drive) -> bool:
    if drive.speed is None:
        return False
    times = moments(drive.speed)[0][::10]
    speeds, revs = drive.speed.at(times), trace.at(times)
    runs = (speeds > 2) & (revs > _SLOWEST_RPM)
    gains, rises = (np.diff(np.log(np.where(runs, each, np.nan))) for each in (speeds, revs))
    changes = np.abs(gains) > 0.02
    in_step = changes & (np.abs(rises - gains) < 0.3 * np.abs(gains))
    return bool(in_step.sum() > max(5, 0.3 * changes.sum()))


def judge_engine_speed(trace: Trace, clues: list[Clue], drive: Drive, area: str = "") -> Verdict:
    if not len(trace.known):
        return Verdict(Outcome.CANNOT_TELL, "the log has no value for it", _REV)
    if why := _implausibility(trace):
        return Verdict(Outcome.CONTRADICTED, why, _OTHER)
    top, differing = top_of(trace), []
    for rival in running_rivals(clues, drive):
        if (match := compare(trace, rival.converted)) is None:
            continue
        if match.is_proportional and is_near(match.ratio):
            return Verdict(Outcome.CONFIRMED, f"it agrees with {rival.name} up to {top:.0f} rpm")
        if not np.ptp(trace.known):
            why = f"it stays {top:.0f} while {rival.name} reaches {ENGINE.show(top_of(rival.converted))}"
            return Verdict(Outcome.CONTRADICTED, why, f"Use {rival.name}." if rival.clue else _OTHER)
        if rival.weight == OBD:
            how = f"is {match.ratio:.2f} times" if match.is_proportional else "does not follow"
            return Verdict(Outcome.CONTRADICTED, f"it {how} the answers to OBD-II", _OTHER)
        differing += [rival] * bool(rival.factor)
    if differing:
        return Verdict(Outcome.CANNOT_TELL, f"it differs from {differing[0].name}, and nothing decides", _REV)
    if _keeps_step_in_gear(trace, drive):
        return Verdict(Outcome.CONFIRMED, f"it keeps step with the speed while in gear, up to {top:.0f} rpm")
    why = "nothing else in the log tells the engine's speed" if np.ptp(trace.known) else f"it stays {top:.0f}"
    return Verdict(Outcome.CANNOT_TELL, why, _REV)


JUDGES = {"ENGINE_RPM": judge_engine_speed}
