"""From the bits that tell the marks apart to the whole field, whose other codes must not pass for marked ones."""

import numpy as np

from canvhal.host_tools.discovery.states.question import HAZARDS, Question
from canvhal.host_tools.discovery.states.sheets import Bits, Sheet

# So many constant bits may lie between two that change.
_GAP = 2
_NIBBLE = 4


def _beside(sheet: Sheet, bits: Bits, side: int) -> list[int]:
    """Up to the next bit that changes, within the byte. `side` is -1 for downwards, or 1."""
    edge, found = bits[-1] if side > 0 else bits[0], []
    for bit in range(edge + side, edge + side * (_GAP + 2), side):
        if bit // 8 != edge // 8 or not sheet.is_usable(bit) or bit in bits:
            break
        found.append(bit)
        if bit in sheet.calm:
            break
    return found


def _with(bits: Bits, more: list[int], side: int) -> Bits:
    return (*bits, *more) if side > 0 else (*reversed(more), *bits)


def _is_further_position(sheet: Sheet, bits: Bits, bit: int, question: Question) -> bool:
    """Whether it is set only away from the marks, and only within one code, as Neutral's bit may be in Drive's."""
    own, core = sheet.calm[bit], sheet.spells(bits)
    marked = {own.codes[max(own.place(each.t), 0)] for each in question.sightings}
    times = np.array(sorted({*own.starts, *core.starts}))
    return len(marked) == 1 and len(set(core.at(times[own.at(times) != min(marked)]))) == 1


def _belongs(sheet: Sheet, bits: Bits, more: list[int], question: Question) -> bool:
    if not more or more[-1] not in sheet.calm:
        return False
    share = sheet.share(more[-1], sheet.changes(bits))
    if share == 1:
        return True
    # Fields tend to end with a nibble, so one frame in common does not reach past its end.
    is_proven = round(share * len(sheet.calm[more[-1]].changes)) > 1
    is_near = len(bits) + len(more) <= _NIBBLE and (
        is_proven or more[-1] // _NIBBLE in {bit // _NIBBLE for bit in bits}
    )
    if question.is_choice or question.is_one_of_many:
        is_further = question.is_gear and len(more) == 1 and _is_further_position(sheet, bits, more[-1], question)
        return share > 0.6 or (is_near and share >= 0.25) or (is_further and len(bits) < _NIBBLE)
    return is_near and len(more) == 1 and share >= 0.5


def _padded(sheet: Sheet, bits: Bits, question: Question) -> Bits:
    """A position that the log never shows may set a bit that never changed. A flag's neighbour is another flag."""
    if not question.is_choice or question.may_blink:
        return bits
    for side in (-1, 1):
        edge = bits[-1] if side > 0 else bits[0]
        more = [bit for bit in _beside(sheet, bits, side) if bit in sheet.constant]
        reach = int(question.is_gear)
        bits = _with(bits, [bit for bit in more if bit // _NIBBLE == edge // _NIBBLE or abs(bit - edge) <= reach], side)
    return bits


def _over_the_edge(sheet: Sheet, bits: Bits) -> list[int]:
    """The bits that would continue it in the next byte, in either order, and change only when it does."""
    steps = {0: (-1, 15), 7: (1, -15)}
    beyond = {bit + step for bit in bits for step in steps.get(bit % 8, ())}.difference(bits)
    changes = sheet.changes(bits)
    return [bit for bit in sorted(beyond) if bit in sheet.calm and sheet.share(bit, changes) == 1]


def whole_field(sheet: Sheet, bits: Bits, question: Question) -> Bits:
    if question.name == HAZARDS:
        # Both lamps, wherever they lie: one alone is a turn signal.
        changes = sheet.changes(bits)
        twins = [bit for bit in sheet.calm if bit not in bits and changes <= sheet.changes((bit,))]
        return tuple(sorted([*bits, *twins[:3]]))
    before: Bits = ()
    while before != bits:
        before = bits
        for side in (1, -1):
            if _belongs(sheet, bits, more := _beside(sheet, bits, side), question):
                bits = _with(bits, more, side)
    bits = _padded(sheet, bits, question)
    # Else a gear that was not marked may differ from a marked one only there.
    return (*bits, *_over_the_edge(sheet, bits)) if question.is_gear else bits
