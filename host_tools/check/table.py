"""The table of properties: what the log and Android say of each, and what to do next."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from canvhal.host_tools.check.layout import FAILURE_MARK, wrapped
from canvhal.host_tools.evidence.judging import Judgement
from canvhal.host_tools.evidence.verdict import Outcome

# Besides a log's outcomes: Android demands what the profile lacks or the log never gives, or it breaks a rule.
MISSING, NO_VALUE, REFUSED = "missing", "no value", "not allowed"
_ORDER = [Outcome.CONFIRMED.value, Outcome.CANNOT_TELL.value, Outcome.CONTRADICTED.value, REFUSED, NO_VALUE, MISSING]
_RESULT_WIDTH = max(map(len, _ORDER))
_WIDEST_NAME = 28
_MARGIN = " " * len(FAILURE_MARK)


class Note(NamedTuple):
    why: str
    next_step: str = ""


@dataclass
class Row:
    name: str
    # Empty where the row holds for all of the property's areas.
    area: str
    result: str
    notes: list[Note]

    @property
    def is_failure(self) -> bool:
        return self.result not in (Outcome.CONFIRMED.value, Outcome.CANNOT_TELL.value)


def rows_of(judgements: list[Judgement]) -> list[Row]:
    """The areas of a property that have the same outcome share a row, with a note for each reason."""
    groups: dict[tuple[str, Outcome], list[Judgement]] = {}
    for each in judgements:
        groups.setdefault((each.name, each.verdict.outcome), []).append(each)
    outcomes, rows = Counter(name for name, _ in groups), []
    for (name, outcome), group in groups.items():
        areas: dict[Note, list[str]] = {}
        for each in group:
            areas.setdefault(Note(each.verdict.why, each.verdict.next_step), []).append(each.area)
        (first, alike), *others = areas.items()
        notes = [first, *(note._replace(why=f"{', '.join(own)}: {note.why}") for note, own in others)]
        rows.append(Row(name, ", ".join(alike) if others or outcomes[name] > 1 else "", outcome.value, notes))
    return rows


def _row_lines(row: Row, width: int) -> Iterator[str]:
    head = f"{FAILURE_MARK if row.is_failure else _MARGIN}{row.name:<{width}}  {row.result:<{_RESULT_WIDTH}}  "
    indent = " " * (len(_MARGIN) + width + 2 + _RESULT_WIDTH + 2)
    if len(head) > len(indent):
        yield from wrapped(head)
        head = indent
    for number, note in enumerate(row.notes):
        where = f"{row.area}: " * bool(row.area and not number)
        yield from wrapped(where + note.why, indent if number else head, indent)
    for step in dict.fromkeys(note.next_step for note in row.notes if note.next_step):
        yield from wrapped(step, _MARGIN + "  next: ", _MARGIN + " " * 8)


def table_lines(rows: list[Row]) -> Iterator[str]:
    """The failures come last, next to the prompt."""
    width = max(len("PROPERTY"), 0, *(len(row.name) for row in rows if len(row.name) <= _WIDEST_NAME))
    yield f"{_MARGIN}{'PROPERTY':<{width}}  {'RESULT':<{_RESULT_WIDTH}}  WHY"
    for row in sorted(rows, key=lambda row: _ORDER.index(row.result)):
        yield from _row_lines(row, width)


def tally(judgements: list[Judgement]) -> Iterator[str]:
    """A property counts by its worst area."""
    names = {outcome: {each.name for each in judgements if each.verdict.outcome is outcome} for outcome in Outcome}
    wrong = names[Outcome.CONTRADICTED]
    untold = names[Outcome.CANNOT_TELL] - wrong
    right = names[Outcome.CONFIRMED] - wrong - untold
    yield f"The log confirms {len(right)}, contradicts {len(wrong)} and cannot tell {len(untold)}."
    if untold:
        yield "What it cannot tell may still be wrong: compare `canvhal replay` with the car."
