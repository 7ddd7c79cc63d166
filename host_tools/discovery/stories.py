"""Fields that rise and fall together tell one story, and are no rivals. This picks a story, and says if it is sure."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from canvhal.host_tools.discovery.dial import Dial, Fit
from canvhal.host_tools.discovery.field import Field
from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.discovery.readings import moments
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.traffic.arrays import Floats

# In evidence, which is a logarithm: a lead of 3 is twenty to one.
LEAD = 3
_FAR_BEHIND = 10
_MOST_FITS = 200
_MOST_RIVALS = 4


def overlap(one: Field, other: Field) -> bool:
    is_same_page = one.page == other.page or None in (one.page, other.page)
    return one.stream is other.stream and is_same_page and not set(one.bits).isdisjoint(other.bits)


@dataclass
class Story:
    # The best first.
    fits: list[Fit]
    evidence: float

    @property
    def places(self) -> list[Fit]:
        """One for each signal, as several cuts of the same bits are no witnesses for each other."""
        found: list[Fit] = []
        for fit in sorted(self.fits, key=lambda each: -each.reading.levels):
            if not any(overlap(fit.reading.field, each.reading.field) for each in found):
                found.append(fit)
        return found


def stories_of(fits: list[Fit], agree: Callable[[Fit, Fit], bool]) -> list[Story]:
    fits, stories = sorted(fits, key=lambda each: -each.evidence)[:_MOST_FITS], list[Story]()
    for fit in (each for each in fits if each.evidence > fits[0].evidence - _FAR_BEHIND):
        if story := next((story for story in stories if any(agree(each, fit) for each in story.fits[:3])), None):
            story.fits.append(fit)
        else:
            stories.append(Story([fit], fit.evidence))
    return stories


def _telling_moment(survey: Survey, dial: Dial, curve: Floats, others: list[Floats]) -> float | None:
    """Where the others differ most from it, and it changes slowly enough to be read."""
    times = moments(survey)
    apart = np.nan_to_num(np.sqrt(np.abs(np.array(others) - curve)).mean(axis=0) ** 2)
    second = max(1, round(1 / max(times[1], 1e-3)))
    gain = apart - np.nan_to_num(np.abs(curve - np.roll(curve, second)), nan=np.inf)
    gain[np.abs(times[:, None] - dial.times).min(axis=1) < 1] = 0
    return float(times[gain.argmax()]) if gain.max() > dial.steps.min() else None


def judged(survey: Survey, dial: Dial, best: Fit, rivals: list[Fit], finding: Finding, manoeuvre: str) -> Finding:
    """Adds the marks that do not fit, and the doubt that they or the rivals raise."""
    finding.mistaken = [mark for mark, is_wrong in zip(dial.marks, best.is_mistaken, strict=True) if is_wrong]
    finding.rivals = [each.reading.field for each in rivals[:_MOST_RIVALS]]
    if len(finding.mistaken) > max(1, len(dial.marks) // 5):
        finding.doubt = f"no field fits: the best misses {len(finding.mistaken)} of the {len(dial.marks)} marks"
        finding.next_mark, finding.mistaken = f"Check the marks' times and units, or {manoeuvre}.", []
    elif rivals:
        finding.doubt = f"{len(rivals) + 1} fields that behave differently fit the marks alike"
        curves = [each.curve if dial.has_sign else np.abs(each.curve) for each in (best, *rivals[:_MOST_RIVALS])]
        moment = _telling_moment(survey, dial, curves[0], curves[1:])
        way = manoeuvre if moment is None else f"mark it at {moment:.1f} s, where they differ, or {manoeuvre}"
        finding.next_mark = f"To decide, {way}."
    return finding


def doubted(finding: Finding, doubt: str, manoeuvre: str) -> Finding:
    """The first doubt stands."""
    if not finding.doubt:
        finding.doubt, finding.next_mark = doubt, f"To decide, {manoeuvre}."
    return finding
