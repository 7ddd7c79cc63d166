"""Decides whether the marks single out a state's field, and says what would if they do not."""

from collections.abc import Iterable
from math import exp

from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.discovery.states.candidates import Candidate, candidates_of
from canvhal.host_tools.discovery.states.matching import MISTAKE
from canvhal.host_tools.discovery.states.physics import Motion
from canvhal.host_tools.discovery.states.question import Question, questions_of
from canvhal.host_tools.discovery.states.sheets import sheets_of
from canvhal.host_tools.discovery.states.spells import UNKNOWN
from canvhal.host_tools.discovery.states.stories import best_teller, chance_fits, changes_marked, dispute, leads
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.marks.mark import REVERSE, Mark

# Costs, as in `matching`: how much worse a rival must fit to be ruled out, and one that may still be chosen.
_MARGIN, _AS_GOOD = 3.0, 2.5
_MOST_CHANCE_FITS = 0.3
_FEWEST_MARKS = 4
_MOST_CANDIDATES, _MOST_RIVALS = 60, 5

# Why a finding must not be active, and the mark that would help.
_Doubt = tuple[str, str]


def _repeat(question: Question) -> str:
    words = [question.word(value) for value in question.values]
    return f"Go through {', '.join(words[:-1])} and {words[-1]} twice more, and mark each while it holds."


def _unmarked_spell(question: Question, best: Candidate) -> str:
    """Asks for a mark in the longest spell that has none, or else for more changes."""
    story, times = best.story, question.times
    spells = zip(story.lengths, story.starts, story.codes, strict=True)
    bare = [each[:2] for each in spells if each[2] != UNKNOWN and not any(0 <= t - each[1] < each[0] for t in times)]
    length, start = max(bare, default=(0, 0))
    return (
        f"Mark what it was at {start + length / 2:.1f} s. Or: {_repeat(question)}" if length > 2 else _repeat(question)
    )


def _lack(question: Question, best: Candidate) -> _Doubt | None:
    """What the marks leave out of the field's codes."""
    if best.match.open_values:
        word = question.word(best.match.open_values[0])
        return f"the marks leave open which code is {word}", f"Mark {word} again, two seconds or more after it is set."
    if question.is_choice and len(question.values) == 2:
        codes = {*best.spells.codes[1:], *best.match.meanings}
        is_flag = len(codes) == 2 and (min(codes) ^ max(codes)).bit_count() == 1
        if is_flag and not (best.is_signal and best.fields[0].length > 1):
            why = "one bit tells the two marked values apart, so a third would pass for one of them"
            return why, "Mark a third value too."
    return None


def _weakness(question: Question, best: Candidate, survey: Survey) -> _Doubt | None:
    if len(best.match.believed) < _FEWEST_MARKS or changes_marked(best) < 2:
        why = "one change singles out nothing" if changes_marked(best) < 2 else "so few marks single out nothing"
        return f"{why}, as many things change with it", _unmarked_spell(question, best)
    # Far more fields fit loosely than closely. `chance_fits` has counted a part of a mistake already.
    looseness = exp((best.cost - MISTAKE / 2 * len(best.match.mistaken)) / 2)
    if chance_fits(question, best, sheets_of(survey)) * looseness > _MOST_CHANCE_FITS:
        return "an unrelated field could fit these marks by chance", _unmarked_spell(question, best)
    # Each change that was marked is evidence, and each that was not is evidence against.
    if best.cost - 2.5 * len(best.match.mistaken) > 3.5 + 0.5 * changes_marked(best):
        return f"{best} fits best, but only loosely", _unmarked_spell(question, best)
    return None


def _notes(question: Question, best: Candidate, forward: list[int]) -> list[str]:
    notes = []
    if best.blinks:
        notes.append("It is a lamp that blinks: no steady switch fits the marks.")
    if forward:
        notes.append(f"Not reverse either, as the car is too fast then: code {', '.join(map(str, forward))}.")
    if unmarked := sorted({*best.spells.codes} - {*best.match.meanings, *forward, UNKNOWN}):
        notes.append(f"Seen but not marked, so UNAVAILABLE: code {', '.join(map(str, unmarked[:12]))}.")
    return notes + [
        f"Only one mark gives its code that value, which is too few: {each.mark}." for each in best.match.lone
    ]


def _possible(question: Question, survey: Survey, motion: Motion | None) -> tuple[list[Candidate], str]:
    """The best first, and why the best of the others cannot be."""
    found = sorted(candidates_of(question, survey), key=lambda each: each.cost)[:_MOST_CANDIDATES]
    reasons = [motion.impossibility(question, each) if motion else "" for each in found]
    return [each for each, why in zip(found, reasons, strict=True) if not why], next(filter(None, reasons), "")


def _find(question: Question, survey: Survey, motion: Motion | None) -> Finding:
    finding = Finding(question.name, question.area)
    if len(question.values) < 2:
        finding.doubt = "all its marks have the same value"
        finding.next_mark = "Change it back and forth twice, and mark each value while it holds."
        return finding
    found, impossibility = _possible(question, survey, motion)
    if not found:
        finding.doubt = "no field agrees with the marks" + f", except that {impossibility}" * bool(impossibility)
        finding.next_mark = "Check the marks' times. If they are right, it may be on another bus."
        return finding
    first = found[0]
    close = [each for each in found if each.cost < first.cost + _MARGIN]
    alike = [
        each
        for each in close
        if (each.cost < first.cost + _AS_GOOD or first.blinks)
        and len(each.match.mistaken) <= len(first.match.mistaken)
        and not dispute(question, first, each)
    ]
    # A mistaken mark just after a change fits the state that follows the switch, and must not make that win.
    alike += [
        each
        for each in found
        if len(each.match.mistaken) == len(first.match.mistaken) + 1
        and each.cost < first.cost + MISTAKE + _AS_GOOD
        and leads(each, first)
        and not dispute(question, first, each)
    ]
    best = best_teller(question, alike)
    disputes = [(each, stretch) for each in close if (stretch := dispute(question, best, each))]
    doubt = _weakness(question, best, survey) or _lack(question, best)
    if disputes:
        rival, (length, start) = disputes[0]
        advice = f"Mark what it was at {start + length / 2:.1f} s, where {best} and {rival} differ."
        doubt = (doubt[0], f"{advice} Or: {_repeat(question)}") if doubt else ("other fields fit the marks too", advice)
    if doubt:
        finding.doubt, finding.next_mark = doubt
        if len(best.match.mistaken) == 1 and not disputes:
            suspect = f"Only the mark {best.match.mistaken[0].mark} does not fit {best}. If it is mistaken, correct it."
            finding.next_mark = f"{suspect} If not: {finding.next_mark}"
        rivals = [each for each, _ in disputes] or [each for each in close if each is not best]
        finding.rivals = [each.fields[0] for each in rivals[:_MOST_RIVALS]]
    forward = motion.forward_codes(best) if motion and question.name == REVERSE else []
    finding.fields, finding.notes = best.fields, _notes(question, best, forward)
    finding.codes = dict(sorted((best.match.meanings | dict.fromkeys(forward, 0)).items()))
    # Against a field that is itself in doubt, no mark is called mistaken.
    finding.mistaken = [each.mark for each in best.match.mistaken if each.mark.name == question.name and not doubt]
    return finding


def find_states(survey: Survey, marks: Iterable[Mark], speed: Trace | None = None) -> list[Finding]:
    """One for each marked state and area, and for each key. `speed` is in m/s."""
    motion = Motion(speed) if speed is not None and len(speed.known) else None
    return [_find(question, survey, motion) for question in questions_of(marks)]
