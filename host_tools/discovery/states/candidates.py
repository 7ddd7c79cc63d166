"""The fields that fit a state's marks: a database's signals, and bare bits."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, islice
from weakref import WeakKeyDictionary

import numpy as np

from canvhal.host_tools.discovery.field import Field
from canvhal.host_tools.discovery.states.matching import Match, match
from canvhal.host_tools.discovery.states.question import Question
from canvhal.host_tools.discovery.states.sheets import Bits, Sheet, is_calm, sheets_of
from canvhal.host_tools.discovery.states.spells import UNKNOWN, Spells, joined
from canvhal.host_tools.discovery.states.widening import whole_field
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.traffic.arrays import Floats
from canvhal.host_tools.traffic.capture import Stream

# Costs, as in `matching`: of a choice whose bits never change together or lie apart, and of a part of a number.
_LOOSE, _SCATTERED, _NUMERIC = 1.5, 3.0, 5.0
# A signal's bits are known to belong together, and it is one of far fewer.
_NAMED = -2.0
_LONGEST_SIGNAL = 16
_MOST_COMBINATIONS = 60


@dataclass(eq=False)
class Candidate:
    fields: list[Field]
    # Of a lamp, without its dark phases.
    spells: Spells
    period: float
    blinks: bool
    match: Match
    cost: float

    @cached_property
    def story(self) -> Spells:
        """Its values."""
        return self.spells.translated(self.match.meanings)

    @property
    def is_signal(self) -> bool:
        return self.fields[0].clue is not None

    def __str__(self) -> str:
        return " with ".join(map(str, self.fields))


def _fit(
    question: Question, fields: list[Field], spells: Spells, times: Floats, period: float, is_one_code: bool
) -> Candidate | None:
    steady = spells.steadied() if question.may_blink else None
    found = match(question, steady or spells, times, is_one_code)
    return found and Candidate(fields, steady or spells, period, steady is not None, found, found.cost)


def _fit_bits(question: Question, sheet: Sheet, bits: Bits, is_one_code: bool) -> Candidate | None:
    found = _fit(question, [], sheet.spells(bits), sheet.times, sheet.period, is_one_code)
    return found and replace(found, fields=sheet.fields(bits))


def _flags(question: Question) -> list[Question]:
    """For each value, the question whether it holds."""
    return [
        replace(question, sightings=[each._replace(value=int(each.value == value)) for each in question.sightings])
        for value in question.values
    ]


def _cores(question: Question, sheet: Sheet) -> Iterator[tuple[Bits, bool, float]]:
    """The bits to try, the fewest first, with whether they are one code, and what their layout costs."""
    count = len(question.values)
    for bits in sheet.runs:
        if len(bits) == 1:
            yield bits, False, 0
        elif question.is_choice or question.is_one_of_many:
            is_one_code = bits in sheet.codes
            if is_one_code or count > 2:
                yield bits, is_one_code, 0 if is_one_code or question.may_blink else _LOOSE
        elif len(bits) == 2 and question.may_blink:
            yield bits, True, 0
    if count > 2:
        asked = _flags(question)
        plain = sorted(sheet.calm.keys() - sheet.numeric)
        flags = [bit for bit in plain if any(_fit_bits(each, sheet, (bit,), False) for each in asked)]
        for bits in islice(combinations(flags, count - 1), _MOST_COMBINATIONS):
            yield bits, False, 0.5 if question.may_blink else _SCATTERED


def _in_sheet(question: Question, sheet: Sheet) -> Iterator[Candidate]:
    cores: dict[Bits, float] = {}
    wholes: dict[Bits, Candidate] = {}
    for bits, is_one_code, price in _cores(question, sheet):
        # Scattered bits come last, and cannot do better than neighbours that fit.
        if price == _SCATTERED and min(cores.values(), default=price) < price:
            break
        if not (core := _fit_bits(question, sheet, bits, is_one_code)):
            continue
        price += _NUMERIC * bool(sheet.numeric.intersection(bits))
        cost = core.cost + price
        # Bits that add nothing to some of them are a neighbour's.
        if any(other <= cost + 0.5 and {*fewer} <= {*bits} for fewer, other in cores.items()):
            continue
        cores[bits], wider = cost, whole_field(sheet, bits, question)
        whole = core if wider == bits else _fit_bits(question, sheet, wider, True)
        if whole is None:
            # It is a part of something that has too many codes, such as a number.
            whole, wider, price, cost = core, bits, price + _NUMERIC, cost + _NUMERIC
        # The bits that were added may be a neighbour's, so they count only in part.
        whole.cost = min(whole.cost + price, (cost + whole.cost + price) / 2)
        if wider not in wholes or whole.cost < wholes[wider].cost:
            wholes[wider] = whole
    yield from wholes.values()


_Signal = tuple[Field, Spells, Floats, float]
_SIGNALS: WeakKeyDictionary[Survey, list[_Signal]] = WeakKeyDictionary()


def _calm_signals(survey: Survey) -> Iterator[_Signal]:
    changing = {(sheet.stream, bit) for sheet in sheets_of(survey) for bit in sheet.calm}
    for field in survey.signals:
        is_paged = field.clue is not None and field.clue.signal.multiplexer_ids
        if field.length > _LONGEST_SIGNAL or not (is_paged or any((field.stream, b) in changing for b in field.bits)):
            continue
        if len((raws := field.raws()).times):
            codes = np.nan_to_num(raws.values, nan=UNKNOWN).astype(np.int64)
            spells = Spells.of(raws.times, codes, survey.capture.duration)
            if spells.changes and is_calm(np.array(spells.changes)):
                yield field, spells, raws.times, raws.period


def _in_signals(question: Question, survey: Survey) -> Iterator[Candidate | None]:
    if survey not in _SIGNALS:
        _SIGNALS[survey] = list(_calm_signals(survey))
    asked, flags = _flags(question), defaultdict[Stream, list[_Signal]](list)
    for field, spells, times, period in _SIGNALS[survey]:
        yield (found := _fit(question, [field], spells, times, period, field.length > 1))
        if len(asked) > 2 and not found and any(_fit(each, [field], spells, times, period, False) for each in asked):
            flags[field.stream].append((field, spells, times, period))
    for signals in flags.values():
        for chosen in islice(combinations(signals, len(asked) - 1), _MOST_COMBINATIONS):
            fields = [each[0] for each in chosen]
            shifts = np.cumsum([0, *(each.length for each in fields[:-1])]).tolist()
            found = _fit(question, fields, joined([each[1] for each in chosen], shifts), *chosen[0][2:], False)
            yield found and replace(found, cost=found.cost + _LOOSE * (not question.may_blink))


def candidates_of(question: Question, survey: Survey) -> list[Candidate]:
    signals = [replace(each, cost=each.cost + _NAMED) for each in _in_signals(question, survey) if each]
    # The database knows better where these fields end.
    named = {(field.stream, bit) for each in signals for field in each.fields for bit in field.bits}
    return signals + [
        each
        for sheet in sheets_of(survey)
        for each in _in_sheet(question, sheet)
        if not any((sheet.stream, bit) in named for field in each.fields for bit in field.bits)
    ]
