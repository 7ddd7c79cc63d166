"""Which databases a draft is made from, and for which channels of the log."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

from canvhal.gateway.database.model import LoadedDatabase
from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.draft.ranking import Trial, best_of, trials_on
from canvhal.host_tools.draft.shelf import Entry, Shelf
from canvhal.host_tools.evidence.fit import fit_of, lengths_in
from canvhal.host_tools.evidence.verdict import Outcome
from canvhal.host_tools.traffic.capture import Channel

_RUNNERS_UP = 3
# Less of a lead is no reason to take one bus of a file for another.
_CLEAR_LEAD = 3.0


class ChosenBus(NamedTuple):
    """Several share a channel where their files describe different messages of it."""

    loaded: LoadedDatabase
    # None without a log.
    channel: Channel | None
    is_j1939: bool
    # Sentences for the draft's comments.
    notes: list[str]
    # Its names then prove nothing of this car.
    is_distant: bool = False


@dataclass
class Choice:
    """What became of the databases that were tried on one channel."""

    channel: Channel
    # By their fit.
    trials: list[Trial]
    used: list[Trial] = field(default_factory=list)
    # For those that fit and are not used, a clause that says why.
    reasons: dict[Entry, str] = field(default_factory=dict)

    @property
    def shown(self) -> list[Trial]:
        others = [each for each in self.trials if each not in self.used and each.fit.streams]
        return self.used + [each for at, each in enumerate(others) if at < _RUNNERS_UP or each.entry.is_named]

    def buses(self) -> Iterator[ChosenBus]:
        rivals = [each.entry.label for each in self.shown if each.is_usable and each not in self.used]
        for entry, fit in self.used:
            notes = [f"{entry.label} {fit.facts}."]
            notes += [f"These fit too: {', '.join(rivals)}."] * bool(rivals and entry is self.used[0].entry)
            is_j1939 = fit.overlap.is_by_pgn or _says_j1939(entry.loaded)
            yield ChosenBus(entry.loaded, self.channel, is_j1939, notes, fit.is_distant)


def _says_j1939(loaded: LoadedDatabase) -> bool:
    places = [place for place, each in enumerate(loaded.outlines) if each.is_extended]
    return any(loaded.message(place).protocol == "j1939" for place in places)


def without_log(shelf: Shelf) -> list[ChosenBus]:
    """One bus from all the files."""
    for first, second in combinations(shelf.entries, 2):
        if first.path == second.path:
            names = ", ".join(each.bus for each in shelf.entries if each.path == first.path)
            raise CanvhalError(
                f"{first.path.name} has the buses {names}. Pick one with --dbc-bus, or give a --log of it."
            )
    imported = {path.resolve() for each in shelf.entries for path in each.loaded.imports}
    entries = [each for each in shelf.entries if each.path.resolve() not in imported] or shelf.entries[:1]
    for first, second in combinations(entries, 2):
        if shared := lengths_in(first.outlines).keys() & lengths_in(second.outlines).keys():
            raise CanvhalError(
                f"{first.label} and {second.label} both describe the id 0x{min(shared)[0]:X}, so they are not of one "
                "bus. Give a --log of the car to choose by, or only one of them."
            )
    return [ChosenBus(each.loaded, None, _says_j1939(each.loaded), []) for each in entries]


def _repeats(trial: Trial, earlier: list[Choice]) -> str:
    """The channel that it fits better, if it fits this one only by the messages that are on both."""
    for choice in earlier:
        there = next((each.fit for each in choice.trials if each.entry is trial.entry), None)
        if there and choice.used and there.weight >= trial.fit.weight and there.ids:
            own = {key: each for key, each in trial.fit.channel.streams.items() if key not in there.ids}
            if fit_of(trial.entry.loaded, Channel("", own)).verdict.outcome is not Outcome.CONFIRMED:
                return choice.channel.name
    return ""


def _refuse_a_guess(best: Trial, usable: list[Trial]) -> None:
    equals = [
        each
        for each in usable
        if each.entry.path == best.entry.path and each.fit.ids == best.fit.ids
        if abs(each.fit.weight - best.fit.weight) < _CLEAR_LEAD
    ]
    if len({each.meaning for each in equals}) > 1:
        raise CanvhalError(
            f"{best.fit.channel.name} fits the buses {', '.join(each.entry.bus for each in equals)} of "
            f"{best.entry.path.name} equally well. Pick one with --dbc-bus."
        )


def _clash(trial: Trial, used: list[Trial]) -> str:
    """Why it cannot be read beside those that are used."""
    for other in used:
        shared = len(trial.fit.ids & other.fit.ids)
        if shared > (len(trial.fit.ids) // 4 if trial.entry.is_named else 0):
            return f"{shared} of its ids are in {other.entry.path.name} too" if trial.entry.is_named else "runner-up"
        if trial.entry.bus and other.entry.bus not in ("", trial.entry.bus):
            return f"the channel is bus {other.entry.bus}"
    return ""


def _settle(choice: Choice, earlier: list[Choice]) -> None:
    usable = []
    for trial in (each for each in choice.trials if each.is_usable):
        if better := _repeats(trial, earlier):
            choice.reasons[trial.entry] = f"fits {better} better"
        else:
            usable.append(trial)
    while usable:
        # A file that the user named goes before those of a folder.
        best = best_of([each for each in usable if each.entry.is_named] or usable)
        _refuse_a_guess(best, usable)
        choice.used.append(best)
        clashes = {each.entry: _clash(each, choice.used) for each in usable if each is not best}
        choice.reasons |= {entry: why for entry, why in clashes.items() if why}
        usable = [each for each in usable if clashes.get(each.entry) == ""]


def _best_fit(choice: Choice) -> list[tuple[float, int]]:
    return [(each.fit.weight, len(each.fit.ids)) for each in choice.trials if each.is_usable][:1]


def choose(shelf: Shelf, channels: list[Channel]) -> list[Choice]:
    """One for each channel, the main one first."""
    choices = [Choice(channel, trials_on(shelf, channel)) for channel in channels]
    choices.sort(key=_best_fit, reverse=True)
    for at, choice in enumerate(choices):
        _settle(choice, choices[:at])
    if sum(bool(each.used) for each in choices) > 1:  # a radar's bus may fit best, and is not the main one
        choices.sort(key=lambda choice: not any(each.fit.drive.speeds for each in choice.used))
    return choices
