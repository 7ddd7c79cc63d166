"""What the log and the DBC's own remarks hold against a candidate for the dash."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.layouts import layout_weight
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome, Verdict
from canvhal.host_tools.evidence.words import HEDGE, split

_GOOD = re.compile(r"valid|ok|good|gueltig(er wert)?")
# Makers differ on what 1 means in a "V" or a quality flag.
_GOOD_CODES: dict[str, list[int]] = {"valid": [1], "invalid": [0], "fault": [0], "error": [0], "qbit": [0]}
_GOOD_CODES |= {word: [] for word in ("v", "validity", "q", "qf", "quality")}


def _misgivings(clue: Clue) -> Iterator[str]:
    if HEDGE.search((clue.signal.comment or "").partition(". ")[0]):
        yield "the DBC's comment is unsure of it"
    message = clue.ref.owner.message
    stream = clue.channel.streams.get((message.frame_id, message.is_extended_frame)) if clue.channel else None
    if stream and stream.length != message.length:
        yield f"its frames have {stream.length} bytes where the DBC has {message.length}, so the layout may differ"
    elif stream and layout_weight(message, stream) < 0:
        yield "other signals of its message do not behave as the DBC says, so the layout may differ"


class Guard(NamedTuple):
    """What a signal's sender says of its validity."""

    condition: str
    flag: Clue
    codes: list[int]

    def applied(self, trace: Trace) -> Trace:
        return Trace(trace.times, np.where(np.isin(self.flag.trace.at(trace.times), self.codes), trace.values, np.nan))


def guard_of(clue: Clue, clues: list[Clue]) -> Guard | None:
    """From a neighbour with the same name and one more word, if that word or its value table tells the good code."""
    words = set(split(clue.signal.name))
    for flag in clues:
        if flag.ref.owner is clue.ref.owner and flag.signal.length <= 2 and words < set(split(flag.signal.name)):
            word = " ".join(each for each in split(flag.signal.name) if each not in words).replace("q bit", "qbit")
            codes = [code for code, name in flag.table.items() if _GOOD.fullmatch(" ".join(split(name)))]
            if not flag.table and flag.signal.length == 1:
                codes = _GOOD_CODES.get(word, [])
            if word in _GOOD_CODES and codes:
                return Guard(
                    f"{flag.name} in {tuple(codes)}" if codes[1:] else f"{flag.name} == {codes[0]}", flag, codes
                )
    return None


def weighed(candidate: Candidate, trace: Trace, verdict: Verdict) -> Candidate:
    """`verdict` is the judge's on `trace`, which is the candidate's value in the log."""
    if any(clue.is_absent for clue in candidate.clues):
        return candidate
    if verdict.outcome is Outcome.CONTRADICTED or (len(trace.times) and not len(trace.known)):
        candidate.doubts.insert(0, verdict.why)
        candidate.score -= 2
    elif len(trace.times):
        candidate.notes.append(f"In the log {verdict.why}.")
    if verdict.outcome is Outcome.CONFIRMED:
        candidate.score += 2
    else:
        candidate.doubts += dict.fromkeys(each for clue in candidate.clues for each in _misgivings(clue))
    return candidate
