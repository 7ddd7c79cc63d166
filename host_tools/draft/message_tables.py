"""The [message.NAME] tables of a draft: timeouts that suit the log, and the checks that it proves."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from canvhal.gateway.database.details import details_of
from canvhal.gateway.profile.signals import MessageRef, names_of
from canvhal.gateway.profile.tables import MOTION_TIMEOUT_S
from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.toml_text import comment, header
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.schemes import Protection, find_protection
from canvhal.host_tools.traffic.series import streams_of

# Every default timeout is longer than this, with room to spare.
_HARMLESS_GAP_S = 1.0
# A longer silence is a control unit that was switched off.
_LONGEST_GAP_S = 30.0
_GAP_MARGIN = 1.5
_GEARS = ("GEAR_SELECTION", "CURRENT_GEAR")


def _longest_gap(clues: list[Clue]) -> float:
    gaps = [clue.channel.longest_gap(clue.trace.times) for clue in clues if clue.channel]
    return max(gaps, default=0)


def _timeout_lines(owner: MessageRef, clues: list[Clue], has_gear: bool) -> list[str]:
    gap = _longest_gap(clues)
    if _HARMLESS_GAP_S < gap < _LONGEST_GAP_S:
        return [f"timeout = {math.ceil(_GAP_MARGIN * gap)}.0 # the log has a gap of {gap:.1f} s"]
    # With no cycle time in the DBC, a gear would linger for longer than it should.
    is_quick = has_gear and not owner.message.cycle_time and 0 < gap <= _HARMLESS_GAP_S
    return [f"timeout = {MOTION_TIMEOUT_S}"] * is_quick


def _protection(clue: Clue) -> Protection:
    message = clue.ref.owner.message
    details = [details_of(each) for each in message.signals]
    if clue.channel is None or any(each.protection or each.contained for each in details):
        return Protection()  # the database's own checks stand
    streams = streams_of(clue.channel, message.frame_id, message.is_extended_frame, clue.options.mask)
    return find_protection(streams[0], message, clue.channel) if len(streams) == 1 else Protection()


class MessageTables:
    def __init__(self, clues: list[Clue]) -> None:
        """`clues` are all signals of the draft's databases."""
        owners = dict.fromkeys(clue.ref.owner for clue in clues)
        self._namesakes = Counter(name for owner in owners for name in names_of(owner, ""))
        self._protections: dict[MessageRef, Protection] = {}

    def _name(self, owner: MessageRef) -> str:
        return owner.outline.name if self._namesakes[owner.outline.name] == 1 else owner.full_name

    def drop_checks(self, name: str, why: str) -> bool:
        """False unless the message had some."""
        owners = [owner for owner, found in self._protections.items() if found.lines and self._name(owner) == name]
        self._protections |= dict.fromkeys(owners, Protection(notes=[f"Its checks are left out: {why}."]))
        return bool(owners)

    def blocks(self, active: dict[str, Candidate], extra: dict[str, list[str]]) -> Iterator[list[str]]:
        """It takes from `extra` the candidates' own lines for these messages."""
        read: dict[MessageRef, list[Clue]] = defaultdict(list)
        for clue in (clue for each in active.values() for clue in each.clues):
            read[clue.ref.owner].append(clue)
        with_gear = {clue.ref.owner for name in _GEARS if name in active for clue in active[name].clues}
        for owner, clues in read.items():
            if owner not in self._protections:
                self._protections[owner] = _protection(clues[0])
            table, protection = f"message.{self._name(owner)}", self._protections[owner]
            lines = [*extra.pop(table, ()), *_timeout_lines(owner, clues, owner in with_gear), *protection.lines]
            notes = [line for note in protection.notes for line in comment(note)]
            if lines or notes:
                yield [header(table), *notes, *lines]
