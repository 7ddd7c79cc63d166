"""Tells which databases were chosen, which came next, and what to do when none fits."""

from collections.abc import Iterator

from canvhal.gateway.database.findings import place_of
from canvhal.host_tools.draft.choice import Choice, ChosenBus
from canvhal.host_tools.draft.ranking import Trial
from canvhal.host_tools.draft.shelf import Shelf
from canvhal.host_tools.evidence.fit import SURE
from canvhal.host_tools.evidence.verdict import Outcome

_SKIPPED_SHOWN = 3


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _fate(trial: Trial, choice: Choice) -> str:
    if trial in choice.used:
        return "used, but only for what the log confirms" if trial.fit.is_distant else "used"
    if trial.fit.verdict.outcome is Outcome.CONTRADICTED:
        return "does not fit"
    return choice.reasons.get(trial.entry, "too little to tell; to use it, name it with --dbc")


def _table(choice: Choice) -> Iterator[str]:
    head = f"{choice.channel.name} has {_counted(len(choice.channel.streams), 'id')}"
    if not choice.shown:
        yield f"{head}, and no database describes any."
        return
    yield f"{head}. A fit of {SURE:.0f} or more is sure."
    width = max(len("database"), *(len(each.entry.label) for each in choice.shown))
    yield f"  {'database':<{width}}  ids  other length  checksums  fit"
    for trial in choice.shown:
        fit = trial.fit
        numbers = f"{len(fit.ids):>3}  {len(fit.of_other_length):>12}  {fit.checksums[True]:>9}  {int(fit.weight):>3}"
        yield f"  {trial.entry.label:<{width}}  {numbers}  {_fate(trial, choice)}"


def choice_lines(shelf: Shelf, choices: list[Choice]) -> Iterator[str]:
    if shelf.has_folder:
        skipped = f"; skipped {len(shelf.skipped)} that cannot be read:" if shelf.skipped else "."
        yield f"Tried {_counted(len({each.path for each in shelf.entries}), 'database')}{skipped}"
        yield from (f"  {each}" for each in shelf.skipped[:_SKIPPED_SHOWN])
        yield from ["  ..."] * (len(shelf.skipped) > _SKIPPED_SHOWN)
    for choice in choices if shelf.entries else ():
        yield from _table(choice)
    shown = {each.entry for choice in choices for each in choice.shown}
    for entry in shelf.entries:
        if entry.is_named and entry not in shown:
            yield f"{entry.label} is not used: the log has none of its ids."


def reading_lines(shelf: Shelf, buses: list[ChosenBus]) -> Iterator[str]:
    """What was odd about the chosen files. Without a log, also what became of each."""
    if len(shelf.entries) > 1 and any(each.channel is None for each in buses):
        for entry in shelf.entries:
            is_listed = any(each.loaded is entry.loaded for each in buses)
            yield f"{entry.label} is used{', as another of the files imports it' * (not is_listed)}."
    for loaded in {id(each.loaded): each.loaded for each in buses}.values():
        if loaded.repairs:
            yield f"{loaded.path}: {len(loaded.repairs)} repairs were needed; `canvhal check --dbc` lists them."
        yield from (f"{place_of(loaded.path, line)}: {text}." for line, text in loaded.missing_imports + loaded.doubts)


def no_fit_lines(shelf: Shelf) -> Iterator[str]:
    if not shelf.entries:
        yield "No built-in profile fits this log, so nothing was written."
    else:
        yield "No database fits this log, so nothing was written. Is it another bus, or another car?"
    if not shelf.has_folder:
        yield "Give --dbc a folder of databases, such as a clone of opendbc, and the best one is picked."
    yield (
        "Most cars since 2008 tell speed and engine values through OBD-II, with no database: the built-in profile "
        "obd2 listens to another tester, and obd2-poll asks by itself (docs/vehicles.md)."
    )
