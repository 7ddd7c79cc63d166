"""What the log and the DBC's own remarks hold against a candidate for the dash."""

import re
from collections.abc import Iterator

from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.layouts import layout_weight
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome, Verdict

_UNSURE = re.compile(
    r"\?|\b(maybe|probably|perhaps|unconfirmed|not sure|unsure|guess\w*|seems?|appears?|tbc|tbd)\b", re.I
)


def _misgivings(clue: Clue) -> Iterator[str]:
    if _UNSURE.search((clue.signal.comment or "").partition(". ")[0]):
        yield "the DBC's comment is unsure of it"
    message = clue.ref.owner.message
    stream = clue.channel.streams.get((message.frame_id, message.is_extended_frame)) if clue.channel else None
    if stream and stream.length != message.length:
        yield f"its frames have {stream.length} bytes where the DBC has {message.length}, so the layout may differ"
    elif stream and layout_weight(message, stream) < 0:
        yield "other signals of its message do not behave as the DBC says, so the layout may differ"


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
