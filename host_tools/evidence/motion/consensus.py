"""The story on which the witnesses of speed agree, and its scale."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.motion.curves import compare, distance_at, measured, scaled, top_of, unsigned
from canvhal.host_tools.evidence.motion.witnesses import CLEAR, HINT, OBD, WHEEL, Witness, factor_of
from canvhal.host_tools.evidence.trace import Trace

# Tires wear, and speedometers read high.
TOLERANCE = 0.1
USUAL_UNITS = {"km/h": 1 / 3.6, "mph": 0.44704, "m/s": 1.0}
# Below this, some sensors read 0.
CRAWL_M_S = 2.5
_ODOMETER = 1.5
_MOST_LEADERS = 24


class _Vote(NamedTuple):
    # What makes the leader's values m/s.
    factor: float
    weight: float
    witness: Witness


@dataclass
class Consensus:
    # Without sign, in any unit. None unless the car moved.
    pace: Trace | None = None
    # In m/s.
    speed: Trace | None = None
    # Those that keep a ratio to the pace, and those that bear out the speed's scale.
    followers: list[Witness] = field(default_factory=list)
    vouchers: list[Witness] = field(default_factory=list)
    # Why no speed can be trusted, if witnesses of like weight differ.
    dispute: str = ""


def _followers(leader: Witness, alive: list[Witness]) -> dict[Witness, float]:
    """With their ratios to the leader."""
    found = {leader: 1.0}
    for other in alive:
        if other is not leader and (match := compare(other.trace, leader.trace)) and match.is_proportional:
            is_equal = other.factor and leader.factor and is_near(match.ratio * other.factor / leader.factor)
            if match.is_varied or is_equal:
                found[other] = match.ratio
    return found


def is_near(ratio: float, tolerance: float = TOLERANCE) -> bool:
    return 1 / (1 + tolerance) <= ratio <= 1 + tolerance


def _odometer_vote(clue: Clue, pace: Trace) -> list[_Vote]:
    """From one of its steps to the next, the distance is known exactly."""
    trace = measured(clue)
    at = np.flatnonzero(np.diff(trace.values) > 0) + 1
    if len(at) < 2 or len(pace.times) < 2:
        return []
    travelled, blind = (np.diff(each) for each in distance_at(pace, trace.times[at]))
    steps, spans = np.diff(trace.values[at]), np.diff(trace.times[at])
    whole = (blind < 0.02 * spans) & (steps > 0)
    if spans[whole].sum() < 30 * trace.period or not travelled[whole].sum():
        return []
    metres = steps[whole].sum() * (factor_of(clue, "length") or 0)
    if not 1 < metres / travelled[whole].sum() * top_of(pace) < 90:
        return []
    return [_Vote(metres / travelled[whole].sum(), _ODOMETER, Witness(clue.name, trace, None, _ODOMETER, clue))]


def _accelerometer_vote(clue: Clue, pace: Trace) -> list[_Vote]:
    """Slopes make it too rough for a scale, but it tells the three usual units apart."""
    push, edges = measured(clue), np.arange(pace.times[0], pace.times[-1], 1.0)
    if len(edges) < 10 or len(push.known) < 10:
        return []
    gained, blind = (np.diff(each) for each in distance_at(scaled(push, factor_of(clue, "acceleration") or 1), edges))
    changes = np.diff(pace.at(edges))
    # At a crawl, the car may be reversing.
    whole = (blind < 0.05) & (np.minimum(pace.at(edges[1:]), pace.at(edges[:-1])) > 0.15 * top_of(pace))
    gained, changes = gained[whole], changes[whole]
    if len(gained) < 8 or gained.std() < 0.3 or not changes.std() or abs(np.corrcoef(gained, changes)[0, 1]) < 0.93:
        return []
    slope = abs(np.polyfit(changes, gained, 1)[0])
    witness = Witness(clue.name, push, None, HINT, clue)
    return [_Vote(factor, HINT, witness) for factor in USUAL_UNITS.values() if is_near(slope / factor, 0.12)]


def _scale(votes: list[_Vote]) -> tuple[list[_Vote], list[_Vote]]:
    """The heaviest camp, and the heaviest of the rest."""

    def heaviest(among: list[_Vote]) -> list[_Vote]:
        camps = [[each for each in among if is_near(each.factor / middle.factor)] for middle in among]
        return max(camps, key=lambda camp: sum(each.weight for each in camp), default=[])

    first = heaviest(votes)
    return first, heaviest([each for each in votes if each not in first])


def _is_like_a_drive(witness: Witness) -> bool:
    return witness.levels > 20 and bool((np.abs(witness.trace.known) < 1e-3 * top_of(witness.trace)).mean() > 0.02)


def _skips_low_speeds(witness: Witness) -> bool:
    speeds = np.abs(witness.converted.known)
    return bool(witness.factor and not speeds.all() and speeds[speeds > 0].min() > CRAWL_M_S)


def _are_like_wheels(one: Witness, other: Witness) -> bool:
    if not (one.clue and other.clue and one.weight == other.weight == WHEEL):
        return False
    kinds = {(each.ref.owner, each.signal.scale, each.signal.length, each.unit) for each in (one.clue, other.clue)}
    return len(kinds) == 1 and is_near(top_of(one.trace) / top_of(other.trace), 0.6)


def _weight(group: dict[Witness, float]) -> float:
    return sum(each.weight for each in group) * (1.25 if _is_like_a_drive(next(iter(group))) else 1)


def _is_outvoted_by_the_still(group: dict[Witness, float], witnesses: list[Witness]) -> bool:
    """A wrong layout may drift like a speed. But it seldom starts from rest, nor do others follow it."""
    leader = next(iter(group))
    still = [each for each in witnesses if each.is_still and each.weight > HINT]
    answers = [each for each in still if each.weight == OBD]
    if answers and leader.factor:
        return bool((np.abs(leader.converted.at(answers[0].trace.times)) > 2).sum() > 1)
    return len(group) == 1 and not _is_like_a_drive(leader) and sum(each.weight for each in still) > leader.weight


def find_consensus(witnesses: list[Witness], odometers: list[Clue], accelerometers: list[Clue]) -> Consensus:
    alive = sorted((each for each in witnesses if each.is_alive), key=lambda each: (-each.weight, -each.levels))
    groups: list[dict[Witness, float]] = []
    for leader in alive[:_MOST_LEADERS]:
        # OBD-II may have been asked for only a part of the log.
        if not any(leader in group and next(iter(group)).weight != OBD for group in groups):
            groups.append(_followers(leader, alive))
    groups = [each for each in groups if _weight(each) >= 2 * WHEEL and not _is_outvoted_by_the_still(each, witnesses)]
    if not groups:
        return Consensus()
    group = max(groups, key=lambda each: (round(_weight(each), 3), len(next(iter(each)).trace.times)))
    leader = next(iter(group))
    for rival in groups:
        is_akin = any(one is other or _are_like_wheels(one, other) for one in rival for other in group)
        if not is_akin and _weight(rival) > 0.75 * _weight(group):
            return Consensus(dispute=f"{leader.name} and {next(iter(rival)).name} differ, and nothing decides")
    votes = []
    for each in group:
        # In a turn, wheels differ although their scale is the same.
        ratios = [ratio for other, ratio in group.items() if other is each or _are_like_wheels(each, other)]
        votes += [_Vote(float(np.mean(ratios)) * each.factor, each.weight, each)] if each.factor else []
    pace = unsigned(leader.trace)
    votes += [vote for clue in odometers for vote in _odometer_vote(clue, pace)]
    # A DBC that gives a scale and no unit has one of the usual units in mind. Raw counts may be anything.
    if not votes and leader.clue and not leader.clue.dimension and leader.clue.signal.scale != 1:
        votes = [vote for clue in accelerometers for vote in _accelerometer_vote(clue, pace)]
    camp, others = _scale(votes)
    whole = [each for each in group if not _skips_low_speeds(each)] or list(group)
    finest = max(whole, key=lambda each: (each.levels > 10, min(each.weight, CLEAR), len(each.trace.known)))
    if leader.weight == OBD:
        finest = max(whole, key=lambda each: (each.weight >= WHEEL, len(each.trace.known)))
    found = Consensus(unsigned(finest.trace), followers=list(group))
    if others and sum(each.weight for each in others) > 0.9 * sum(each.weight for each in camp):
        found.dispute = f"{camp[0].witness.name} and {others[0].witness.name} differ in scale, and nothing decides"
    elif camp:
        best = max(camp, key=lambda each: (each.weight == OBD, each.witness is finest, each.witness in group))
        found.speed = scaled(unsigned(finest.trace), best.factor / group[finest])
        found.vouchers = [each.witness for each in camp]
    return found
