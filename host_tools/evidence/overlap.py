"""What ids and lengths alone say of a database and a channel.

Weights are natural logarithms of how much likelier a sight is with the right database than with one of another car.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from canvhal.gateway.plan import pgn_mask
from canvhal.host_tools.traffic.capture import Channel, FrameId

# Makers favour round ids and fill whole ranges, so chance is judged by the ids alike and by those nearby.
_ALIKE = [step for step in range(-96, 97, 16) if step]
_NEARBY = [step for step in range(-8, 9) if step]
_LEAST_CHANCE = 0.03
_FIRST_BROADCAST_PGN = 0xF000
# How often the right database has the right length. Those that were reverse-engineered often just say 8.
_RIGHT_LENGTH = 0.9
_SHARES = [share / 20 for share in range(20)]

Lengths = Mapping[FrameId, int]


class Overlap(NamedTuple):
    # How many of the channel's ids the database has, by id and by J1939 PGN.
    by_id: int
    by_pgn: int
    weight: float

    @property
    def described(self) -> int:
        return self.by_pgn if self.is_by_pgn else self.by_id

    @property
    def is_by_pgn(self) -> bool:
        return self.by_pgn > 2 * self.by_id


def is_diagnostic(frame_id: FrameId) -> bool:
    """Of ISO 15765-4. Any car may have these, so they tell nothing of its make."""
    number, is_extended = frame_id
    return number >> 16 in (0x18DA, 0x18DB) if is_extended else 0x7DF <= number <= 0x7EF


def _group(frame_id: FrameId) -> FrameId:
    number, is_extended = frame_id
    return ((number & pgn_mask(number)) >> 8, True) if is_extended else frame_id


def _chance(frame_id: FrameId, others: Collection[FrameId], is_by_pgn: bool) -> float:
    """That an id such as this is among the others by accident."""
    number, is_extended = frame_id
    if is_extended and is_by_pgn and number & 0xFF00 < _FIRST_BROADCAST_PGN:
        return 0.5  # such a PGN has few bits, which any 29-bit id may have
    if is_extended:
        return _LEAST_CHANCE
    shares = [sum((number + step, False) in others for step in steps) / len(steps) for steps in (_ALIKE, _NEARBY)]
    return min(0.95, max(shares) + _LEAST_CHANCE * (1 if number % 8 else 3))


def _ids_weight(own: Iterable[FrameId], others: Collection[FrameId], is_by_pgn: bool) -> float:
    """If some share of the own ids is among the others for a reason, at the share that explains most."""
    telling = [each for each in own if not is_diagnostic(each)]
    chances = [_chance(each, others, is_by_pgn) for each in telling if each in others]
    misses = len(telling) - len(chances)
    return max(
        sum(math.log(1 - share + share / chance) for chance in chances) + misses * math.log(1 - share)
        for share in _SHARES
    )


def _lengths_weight(stated: Lengths, seen: Lengths) -> float:
    counts, weight = Counter(stated.values()), 0.0
    usual = Counter(seen.values())
    for frame_id in stated.keys() & seen.keys():
        own, other = stated[frame_id], seen[frame_id]
        chance = max(counts[other] / len(stated), usual[own] / len(seen), 0.1)
        if own == other:
            weight += max(0, math.log(_RIGHT_LENGTH / chance))
        else:
            weight += min(-0.7, math.log((1 - _RIGHT_LENGTH) / max(1 - chance, 0.1)))
    return weight


def overlap_of(stated: Lengths, channel: Channel) -> Overlap:
    """`stated` are the lengths of the database's messages."""
    seen: Lengths = {frame_id: stream.length for frame_id, stream in channel.streams.items()}
    groups = {_group(frame_id): length for frame_id, length in stated.items()}
    found = Overlap(len(seen.keys() & stated.keys()), sum(each[1] and _group(each) in groups for each in seen), 0)
    if not found.described:
        return found
    if found.is_by_pgn:
        stated, seen = groups, {_group(frame_id): length for frame_id, length in seen.items()}
    # A large database explains much of the log, and much of a small one is in the log.
    ids = max(_ids_weight(seen, stated, found.is_by_pgn), _ids_weight(stated, seen, found.is_by_pgn))
    return found._replace(weight=ids + _lengths_weight(stated, seen))
