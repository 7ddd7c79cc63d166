"""Tries a draft as `check --log` would, and doubts whatever fails."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.profile.compiler import compile_profile
from canvhal.gateway.profile.problems import ProfileError
from canvhal.host_tools.draft.sheet import Sheet
from canvhal.host_tools.evidence.judging import worst_verdicts
from canvhal.host_tools.evidence.marked import judge_by_marks
from canvhal.host_tools.evidence.playback import Playback
from canvhal.host_tools.evidence.verdict import Outcome, Verdict
from canvhal.host_tools.marks.mark import Mark
from canvhal.host_tools.traffic.capture import Capture


def compiled(text: str) -> Builder:
    """Of a profile whose paths are absolute."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        Path(folder, "draft.toml").write_bytes(text.encode())
        return compile_profile(Path(folder, "draft.toml"))


def _doubt_what_does_not_compile(sheet: Sheet, error: ProfileError) -> None:
    active, is_placed = sheet.active, False
    for subject, _, cause in (problem.text.rstrip(".").partition(": ") for problem in error.problems):
        is_placed |= sheet.messages.drop_checks(subject, cause)
        for name, candidate in active.items():
            if subject == name or f"signal.{subject}" in candidate.tables:
                candidate.doubts.append(cause)
                is_placed = True
    if not is_placed:
        raise error


def _doubt_what_rests_on_distant_names(sheet: Sheet, verdicts: dict[str, Verdict]) -> bool:
    distant, is_doubted = {path for bus in sheet.buses for path in bus.distant}, False
    for name, candidate in sheet.active.items():
        is_confirmed = name in verdicts and verdicts[name].outcome is Outcome.CONFIRMED
        if not (is_confirmed or candidate.is_from_marks) and any(
            clue.ref.owner.origin.path in distant for clue in candidate.clues
        ):
            candidate.doubts.append("its DBC barely fits this car, and the log does not confirm it")
            is_doubted = True
    return is_doubted


def _judged(sheet: Sheet, builder: Builder, log: str, capture: Capture, marks: Sequence[Mark]) -> dict[str, Verdict]:
    channels = {bus.channel.name: bus.name for bus in sheet.buses if bus.channel}
    playback, active = Playback(builder, log, channels, capture.duration), sheet.active
    verdicts = worst_verdicts(builder, playback, capture)
    for name, verdict in judge_by_marks(playback, marks).items():
        # The search has held its own findings to the marks, and knows of lamps that blink.
        if name in active and not active[name].is_from_marks and verdicts[name].outcome is not Outcome.CONTRADICTED:
            verdicts[name] = verdict
            sheet.notes += [verdict.next_step] * (verdict.next_step not in ("", *sheet.notes))
    return verdicts


def try_out(sheet: Sheet, log: str | None, capture: Capture | None, marks: Sequence[Mark] = ()) -> dict[str, Verdict]:
    """Afterwards the sheet compiles, and neither the log nor the marks contradict what is active in it."""
    while sheet.mapped:
        try:
            builder = compiled(sheet.text(None))
        except ProfileError as error:
            _doubt_what_does_not_compile(sheet, error)
            continue
        if log is None or capture is None:
            break
        verdicts, active = _judged(sheet, builder, log, capture, marks), sheet.active
        refuted = [name for name in active if name in verdicts and verdicts[name].outcome is Outcome.CONTRADICTED]
        if not (refuted or _doubt_what_rests_on_distant_names(sheet, verdicts)):
            return verdicts
        for name in refuted:
            active[name].doubts.append(verdicts[name].why)
    return {}
