"""Holds findings against the truth over the whole log, by the rules that drafts are scored by."""

import numpy as np

from benchmarks._truth.cars import LOGGER_PAUSE, Truth
from benchmarks._truth.decoding import Floats
from benchmarks._truth.scoring import Outcome, Score, compare, mean_of
from benchmarks.marks.person import KEYS, Subject
from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.marks.mark import KEY

WHEEL_TICK = "WHEEL_TICK"


def _worst(scores: list[Score]) -> Score:
    return max(scores, key=lambda each: each.outcome)


def _shown(finding: Finding, times: Floats) -> Truth:
    """With no value where the gateway would have timed out."""
    trace = finding.trace()
    if finding.name == WHEEL_TICK and not finding.is_counter:
        seconds = np.diff(trace.times)
        steps = trace.values[:-1] * np.where(seconds < LOGGER_PAUSE, seconds, 0)
        trace = type(trace)(trace.times, np.concatenate([[0], np.nancumsum(steps)]))
    values = trace.at(times + 0.001)
    return Truth(times, np.sign(values) if finding.name == KEY else values)


def _judge(name: str, truth: Truth, findings: list[Finding]) -> Score:
    if not (active := [each for each in findings if each.is_sure]):
        return Score(Outcome.MISSING, findings[0].doubt if findings else "nothing was found")
    score = compare(name, truth, _shown(active[0], truth.times))
    return score._replace(why=f"{' '.join(map(str, active[0].fields))} * {active[0].scale:.5g} {score.why}")


def judge(subject: Subject, findings: list[Finding]) -> Score:
    own, truth = [each for each in findings if each.name == subject.name], subject.truth
    if subject.name != KEY:
        return _judge(subject.name, truth, [each for each in own if each.area == subject.area])
    keys = {key: truth._replace(values=(truth.values == code) * 1.0) for code, key in KEYS.items()}
    return _worst([_judge(KEY, held, [each for each in own if each.area.endswith(key)]) for key, held in keys.items()])


def judge_wheels(wheels: dict[str, Truth], findings: list[Finding]) -> Score:
    """`wheels` are the metres so far, in either direction. A car may show fewer wheels than it has."""
    active = [each for each in findings if each.name == WHEEL_TICK and each.is_sure]
    if not active:
        return Score(Outcome.MISSING)
    if not wheels:
        return Score(Outcome.UNJUDGED)
    truths = [mean_of([wheels[other.area] for other in active if other.fields == each.fields]) for each in active]
    return _worst([_judge(WHEEL_TICK, truth, [each]) for truth, each in zip(truths, active, strict=True)])


def judge_corners(wheels: dict[str, Truth], findings: list[Finding]) -> Score:
    """Wheels differ by less than a distance may be off. Each must be most like its own, in how it leads the others."""
    active = {each.area: each for each in findings if each.name == WHEEL_TICK and each.is_sure}
    if len({each.fields[0] for each in active.values()}) < len(wheels):
        return Score(Outcome.MISSING)

    def leads(metres: list[Floats]) -> Floats:
        steps = np.nan_to_num(np.diff(metres))
        return np.asarray((steps - steps.mean(axis=0)) / steps.sum())

    seconds = np.arange(1, min(each.times[-1] for each in wheels.values()))
    true = leads([each.at(seconds) for each in wheels.values()])
    shown = leads([_shown(active[area], seconds).values for area in wheels])
    for area, each in zip(wheels, shown, strict=True):
        if (nearest := list(wheels)[abs(true - each).sum(axis=1).argmin()]) != area:
            return Score(Outcome.WRONG, f"{active[area].fields[0]} is shown as {area}, and is {nearest}")
    return Score(Outcome.RIGHT)
