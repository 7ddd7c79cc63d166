"""Picks the four wheels out of the fields that follow the speed."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from canvhal.host_tools.discovery.cutting import rising_bits
from canvhal.host_tools.discovery.field import Field

# Tires, slip and the turns of a short log make the wheels differ by this much.
_ALIKE = 0.15
_MOST_IN_A_MESSAGE = 12


class Follower(NamedTuple):
    field: Field
    # Of one raw step: metres, or metres a second.
    scale: float


def line_of(field: Field) -> tuple[list[int], int]:
    """Its message's bits from the least significant, and the place of its own lowest bit among them."""
    line = rising_bits(field.stream.length, field.big_endian)
    return line, min(map(line.index, field.bits))


def are_apart(fields: list[Field]) -> bool:
    bits = [(each.stream, each.page, bit) for each in fields for bit in each.bits]
    return len(set(bits)) == len(bits)


def _are_alike(group: tuple[Follower, ...]) -> bool:
    first = group[0]
    doublings = np.log2([each.scale / first.scale for each in group])
    # Bare bits may have been cut at any low bit.
    apart = doublings if first.field.clue else doublings - np.round(doublings)
    return bool(np.ptp(apart) < np.log2(1 + _ALIKE))


def _places(group: tuple[Follower, ...], scale: float) -> list[int]:
    """Where each has the bit that is worth `scale`."""
    places = []
    for field, own in group:
        line = rising_bits(64, field.big_endian)
        places.append(min(map(line.index, field.bits)) + round(np.log2(scale / own)))
    return sorted(places)


def _are_copies(group: tuple[Follower, ...]) -> bool:
    """No two wheels always agree, but a message may repeat the car's speed."""
    traces = [each.field.raws() for each in group]
    times = traces[0].times[:: 1 + len(traces[0].times) // 4000]
    return any(
        np.mean(one.at(times) != other.at(times)) < 0.01 and len(np.unique(one.known)) > 100
        for one, other in combinations(traces, 2)
    )


def _four_of(followers: list[Follower]) -> Iterator[tuple[Follower, ...]]:
    fours = [group for group in combinations(followers, 4) if _are_alike(group)]
    if len(fours) > 1:
        named = [group for group in fours if all(each.field.clue and each.field.clue.corner for each in group)]
        fours = named or [group for group in fours if not np.ptp(np.diff(_places(group, group[0].scale)))]
    if len(fours) == 1:
        yield fours[0]


def _two_and_two(first: list[Follower], second: list[Follower]) -> Iterator[tuple[Follower, ...]]:
    """The two axles' messages come equally often, and are laid out alike."""
    one, other = first[0].field, second[0].field
    if one.channel is not other.channel or not 0.7 < one.rows.sum() / other.rows.sum() < 1.4:
        return
    fours = [
        (*front, *rear)
        for front in combinations(first, 2)
        for rear in combinations(second, 2)
        if _are_alike((*front, *rear)) and _places(front, front[0].scale) == _places(rear, front[0].scale)
    ]
    if len(fours) == 1:
        yield fours[0]


def sets_of(followers: list[Follower]) -> list[list[Follower]]:
    """Those in one message first, and of them the finest. No two followers may be readings of the same bits."""
    by_message = defaultdict(list)
    for each in followers:
        by_message[each.field.stream, each.field.page].append(each)
    messages = [each for each in by_message.values() if 2 <= len(each) <= _MOST_IN_A_MESSAGE]
    whole = [group for each in messages for group in _four_of(each)]
    halves = [each for each in messages if len(each) < 4]
    split = [group for pair in combinations(halves, 2) for group in _two_and_two(*pair)]
    ordered = [group for kind in (whole, split) for group in sorted(kind, key=lambda group: group[0].scale)]
    return [
        sorted(group, key=lambda each: (each.field.stream.id, each.field.page or (), min(each.field.bits)))
        for group in ordered
        if not _are_copies(group)
    ]
