"""Where a number ends. A log shows only the bits that changed, and the car will go further than it did there."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from canvhal.host_tools.discovery.cutting import LONGEST, Cut, rising_bits
from canvhal.host_tools.discovery.field import Field
from canvhal.host_tools.discovery.survey import Survey


def rising(field: Field) -> list[int]:
    """Its bits, from the least significant."""
    return field.bits[::-1] if field.big_endian else field.bits


def with_bits(field: Field, bits: list[int], big_endian: bool) -> Field:
    return replace(field, **Cut.of(bits, big_endian)._asdict())


def orders(survey: Survey, field: Field) -> list[bool]:
    """Whether it is big-endian. Within one byte it may be either, and the order of its neighbours comes first."""
    if len({bit // 8 for bit in field.bits}) > 1:
        return [field.big_endian]
    usual = survey.is_big_endian(field.channel, field.stream)
    return [usual, not usual]


def _still_bits(survey: Survey, field: Field, bits: list[int]) -> list[tuple[int, int]]:
    """The first of these bits that never change, each with its value."""
    levels = survey.levels(field.stream, field.page)
    taken = survey.taken(field.stream) if field.page else survey.aside(field.stream)
    return [(bit, levels[bit]) for bit in takewhile(lambda bit: bit in levels and bit not in taken, bits)]


def _above(survey: Survey, field: Field, big_endian: bool) -> list[tuple[int, int]]:
    line = rising_bits(field.stream.data.shape[1], big_endian)
    return _still_bits(survey, field, line[line.index(rising(field)[-1]) + 1 :])


def zeros_below(survey: Survey, field: Field) -> int:
    """How many bits below it, in its lowest byte, are always 0. They may be its own."""
    lowest = rising(field)[0]
    still = _still_bits(survey, field, list(range(lowest - 1, lowest // 8 * 8 - 1, -1)))
    return len(list(takewhile(lambda each: not each[1], still)))


def deeper(survey: Survey, field: Field) -> Field | None:
    """Down to the start of its lowest byte, if the bits there move with it. Even steps hide their carries."""
    bits, frames = rising(field), survey.frames(field.stream, field.page)
    below = list(range(bits[0] // 8 * 8, bits[0]))
    if field.clue or not below or not survey.taken(field.stream).isdisjoint(below):
        return None
    moves = np.diff(frames.field(field.start, field.length, field.big_endian)) != 0
    follows = np.diff(frames.field(below[0], len(below))) != 0
    return with_bits(field, below + bits, field.big_endian) if (moves & follows).sum() > 0.3 * moves.sum() else None


def taller(survey: Survey, field: Field, longest: int) -> Iterator[Field]:
    """With the bits above it that are always 1: the number may have stayed high all through the log."""
    for big_endian in () if field.is_signed else orders(survey, field):
        above = _above(survey, field, big_endian)[: max(longest - field.length, 0)]
        for count in (at + 1 for at, (_, level) in enumerate(above) if level):
            yield with_bits(field, rising(field) + [bit for bit, _ in above[:count]], big_endian)


def widened(survey: Survey, field: Field, highest: float, has_offset: bool) -> tuple[Field, int]:
    """With just enough of the still bits above it to hold the raw value `highest`, and what they add to each value.

    A further bit may be a flag, which makes a wild value when it is set. Only an offset can have bits that are 1.
    """
    if field.clue:
        return field, 0
    found = []
    for big_endian in orders(survey, field):
        bits, added = rising(field), 0
        for bit, level in _above(survey, field, big_endian):
            holds = (1 << len(bits) - field.is_signed) - 1
            # A sign that has changed is the highest bit.
            if holds >= highest + added or len(bits) == LONGEST or field.is_signed or (level and not has_offset):
                break
            bits, added = [*bits, bit], added + (level << len(bits))
        found.append((with_bits(field, bits, big_endian), added))
    return found[int(np.argmax([min((1 << each.length) - added, highest) for each, added in found]))]


def as_word(survey: Survey, field: Field) -> Field:
    """With the one or two bits, always 0, that it lacks to fill two bytes."""
    if field.clue or field.is_signed or field.length not in (14, 15) or rising(field)[0] % 8:
        return field
    lacking = _above(survey, field, field.big_endian)[: 16 - field.length]
    bits = rising(field) + [bit for bit, level in lacking if not level]
    return with_bits(field, bits, field.big_endian) if len(bits) == 16 else field


def whole_bytes(survey: Survey) -> Iterator[Field]:
    """For what hardly changes in a log, and so shows no ends."""
    for channel, stream in survey.streams:
        for page in (None, *survey.pages(stream)):
            frames, taken = survey.frames(stream, page), survey.taken(stream) if page else survey.aside(stream)
            is_used = np.bitwise_or.reduce(frames.data)
            for size, big_endian in ((1, False), (2, False), (2, True), (3, False), (3, True)):
                for first in range(frames.length - size + 1 if len(frames.times) else 0):
                    top = first if big_endian else first + size - 1
                    if is_used[top] and taken.isdisjoint(range(8 * first, 8 * (first + size))):
                        yield Field(channel, stream, 8 * first + 7 * big_endian, 8 * size, big_endian, page=page)
