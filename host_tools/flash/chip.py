"""What the MCP2515's registers must hold for a bus: bit timing, masks and filters."""

from collections.abc import Iterable
from functools import cache

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.plan import Message

_SAMPLE_POINT = 0.875
# CAN tolerates about 1.5% between two nodes, and the crystals need their share.
_MAX_RATE_ERROR = 0.002
_STANDARD_SHIFT = 18
# For each receive buffer: the mask's address, and those of its filters.
_BUFFERS = ((0x20, (0x00, 0x04)), (0x24, (0x08, 0x10, 0x14, 0x18)))

# Whether it is extended, the id and its mask, with a standard id in the top 11 of 29 bits.
_Wanted = tuple[bool, int, int]
_Group = frozenset[_Wanted]


def bit_timing(crystal: int, bitrate: int) -> tuple[int, int, int]:
    """CNF1, CNF2 and CNF3."""
    choices = []
    for prescaler in range(1, 65):
        quanta = round(crystal / (2 * prescaler * bitrate))
        for phase2 in range(2, 9):
            before = quanta - 1 - phase2
            if max(3, phase2) <= before <= 16:
                error = abs(crystal / (2 * prescaler * quanta) / bitrate - 1)
                miss = round(abs(1 - phase2 / quanta - _SAMPLE_POINT), 6)
                choices.append((error, miss, prescaler, before, phase2))
    if not choices or min(choices)[0] > _MAX_RATE_ERROR:
        raise CanvhalError(
            f"an MCP2515 with a crystal of {crystal / 1e6:g} MHz has no valid bit timing for {bitrate} bit/s. "
            "A 16 MHz crystal serves 125, 250, 500 and 1000 kbit/s."
        )
    _, _, prescaler, before, phase2 = min(choices)
    propagation = before // 2
    return prescaler - 1, 0x80 | (before - propagation - 1) << 3 | propagation - 1, phase2 - 1


def _filters(group: _Group, mask: int) -> set[tuple[bool, int]]:
    return {(extended, frame_id & mask) for extended, frame_id, _ in group}


@cache
def _fit(group: _Group, room: int) -> tuple[float, int]:
    """The share of all ids that the group's filters let in, and the mask that they share."""
    mask = (1 << 29) - 1
    for _, _, own in group:
        mask &= own
    while len(_filters(group, mask)) > room:
        mask = min((mask & ~(1 << bit) for bit in range(29) if mask >> bit & 1), key=lambda m: len(_filters(group, m)))
    for bit in range(29):  # a bit that was given up early may fit again
        if all(own >> bit & 1 for _, _, own in group) and len(_filters(group, mask | 1 << bit)) <= room:
            mask |= 1 << bit
    return len(_filters(group, mask)) / 2 ** mask.bit_count(), mask


def _split(wanted: _Group) -> _Group:
    """Those for the first buffer. The search improves a few likely splits, one message at a time."""

    def cost(first: _Group) -> tuple[float, int]:
        # The first buffer rolls over into the second, so it is the better one to be in.
        return _fit(first, 2)[0] + _fit(wanted - first, 4)[0], -len(first)

    def improve(first: _Group) -> _Group:
        while cost(better := min((first ^ {each} for each in sorted(wanted)), key=cost)) < cost(first):
            first = better
        return first

    ordered = sorted(wanted)
    seeds = [
        frozenset(part) for at in range(len(ordered)) for part in (ordered[:at], ordered[at:], ordered[at : at + 2])
    ]
    seeds += [frozenset(each for each in wanted if each[1] >> bit & 1 == side) for bit in range(29) for side in (0, 1)]
    return min(map(improve, sorted(dict.fromkeys(seeds), key=cost)[:4]), key=cost)


def _register(bits: int, extended: bool = False) -> bytes:
    return bytes([bits >> 21, bits >> 13 & 0xE0 | extended << 3 | bits >> 16 & 3, bits >> 8 & 255, bits & 255])


def acceptance(messages: Iterable[Message]) -> tuple[tuple[int, bytes], ...]:
    """Addresses and contents of both masks and all six filters."""
    # A standard id's mask leaves the low bits out: the chip would compare them with the frame's data.
    wanted = frozenset(
        (True, each["id"], each["mask"] & 0x1FFFFFFF)
        if each["extended"]
        else (False, each["id"] << _STANDARD_SHIFT, (each["mask"] & 0x7FF) << _STANDARD_SHIFT)
        for each in messages
    ) or frozenset({(True, 0, 0x1FFFFFFF)})
    first = _split(wanted)
    registers = []
    for group, (mask_address, addresses) in zip((first, wanted - first), _BUFFERS, strict=True):
        group = group or frozenset({min(wanted)})
        mask = _fit(group, len(addresses))[1]
        filters = sorted(_filters(group, mask)) * len(addresses)
        registers.append((mask_address, _register(mask)))
        registers += [(at, _register(bits, extended)) for at, (extended, bits) in zip(addresses, filters, strict=False)]
    return tuple(registers)
