"""The databases that may be those of one channel, the best first."""

from collections.abc import Iterator
from typing import NamedTuple

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.draft.finders import FINDERS
from canvhal.host_tools.draft.shelf import Entry, Shelf
from canvhal.host_tools.evidence.fit import SURE, Fit, fit_of, lengths_in
from canvhal.host_tools.evidence.overlap import overlap_of
from canvhal.host_tools.evidence.verdict import Outcome
from canvhal.host_tools.traffic.capture import Channel

# Of a folder's files, so many are loaded: at least, for the table, and at most.
_FEWEST, _MOST = 3, 16
# Relatives fit alike down to this share of the best weight. So many different ones are drafted from.
_ALIKE = 0.6
_MOST_DRAFTS = 5
# A property is worth a tenth of the best weight, and these are worth more.
_WORTH = {"PERF_VEHICLE_SPEED": 6, "GEAR_SELECTION": 2, "direction": 2}
_WORTH_OF_FIT = 10


class Trial(NamedTuple):
    entry: Entry
    fit: Fit

    @property
    def is_usable(self) -> bool:
        """Among the many files of a folder, some come near by chance."""
        outcome = self.fit.verdict.outcome
        if self.entry.is_named or outcome is not Outcome.CANNOT_TELL:
            return outcome is not Outcome.CONTRADICTED
        is_whole = len(self.fit.streams) > 2 and not self.fit.absent and not self.fit.of_other_length
        return is_whole or self.fit.messages_agreeing > 1

    @property
    def meaning(self) -> frozenset[object]:
        """Of the frames that the log has."""
        return frozenset(
            (found[0].id, each.name, each.start, each.length, each.byte_order, each.is_signed, each.scale, each.offset)
            for owner, found in self.fit.streams.items()
            for each in owner.message.signals
        )


def _shortlist(shelf: Shelf, channel: Channel) -> list[Entry]:
    overlaps = {each: overlap_of(lengths_in(each.outlines), channel) for each in shelf.entries if not each.is_named}
    found = sorted((each for each in overlaps if overlaps[each].described), key=lambda each: -overlaps[each].weight)
    promising = [each for each in found[_FEWEST:_MOST] if overlaps[each].weight > 1]
    return [each for each in shelf.entries if each.is_named] + found[:_FEWEST] + promising


def _trials(shelf: Shelf, channel: Channel) -> Iterator[Trial]:
    for entry in _shortlist(shelf, channel):
        try:
            yield Trial(entry, fit_of(entry.loaded, channel))
        except CanvhalError as error:
            if entry.is_named:
                raise
            shelf.entries.remove(entry)
            shelf.skipped.append(str(error))


def trials_on(shelf: Shelf, channel: Channel) -> list[Trial]:
    """By their fit alone. A template whose import is missing goes after its equals."""
    return sorted(
        _trials(shelf, channel),
        key=lambda each: (-each.fit.weight, -len(each.fit.ids), len(each.entry.loaded.missing_imports)),
    )


def _worth(fit: Fit) -> int:
    found = [name for name, find in FINDERS.items() if any(not each.doubts for each in find(fit.clues, fit.drive))]
    return sum(_WORTH.get(name, 1) for name in found)


def best_of(trials: list[Trial]) -> Trial:
    """Of usable ones, in the order of their fit. Among relatives that fit alike, that which gives the best draft."""
    top, rivals = trials[0], dict[frozenset[object], Trial]()
    for each in trials:
        if each is top or (each.fit.weight >= _ALIKE * top.fit.weight and each.fit.ids & top.fit.ids):
            rivals.setdefault(each.meaning, each)
    if len(rivals) == 1:
        return top
    scale = _WORTH_OF_FIT / max(top.fit.weight, SURE)
    return max([*rivals.values()][:_MOST_DRAFTS], key=lambda each: _worth(each.fit) + scale * each.fit.weight)
