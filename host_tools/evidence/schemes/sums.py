"""The sums, xors and bit counts that fit a sample of payloads."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from canvhal.host_tools.evidence.schemes.payloads import Payloads, steady
from canvhal.host_tools.evidence.schemes.places import Layout, Place
from canvhal.host_tools.evidence.schemes.scheme import WEIGHTS, Scheme, Term, bytes_of, data_bytes
from canvhal.host_tools.traffic.arrays import Bytes, Integers

_MAX_FREE_TERMS = 10
_MAX_SUBSETS = 6


@cache
def subsets(count: int) -> Integers:
    """A row of 0 and 1 for each, the whole set first. Of many terms, only the unbroken runs."""
    if count <= _MAX_FREE_TERMS:
        return np.arange((1 << count) - 1, -1, -1)[:, None] >> np.arange(count) & 1
    runs = [(first, first + size) for size in range(count, 0, -1) for first in range(count - size + 1)]
    return np.array([[first <= at < end for at in range(count)] for first, end in runs], np.int64)


def _weights(algorithm: str, terms: Sequence[Term], rest: Bytes, payloads: Payloads) -> Integers:
    rows = [sum(WEIGHTS[algorithm][column] for column in bytes_of(term, rest, payloads.id)) for term in terms]
    return np.array(rows, np.int64).reshape(len(terms), len(rest))


def _totals(algorithm: str, choices: Integers, weights: Integers) -> Integers:
    if algorithm == "xor":
        return np.asarray(np.bitwise_xor.reduce(choices[:, :, None] * weights, axis=1))
    return choices @ weights


def _residues(shape: Scheme, key: str, totals: Integers, values: Integers) -> Integers:
    """What `key` would have to be."""
    is_xor = shape.algorithm == "xor" or key == "final_xor"
    residues = values ^ totals if is_xor else values + totals if shape.subtract else values - totals
    return residues & (1 << shape.place.width) - 1


def is_round(scheme: Scheme) -> bool:
    """Whether its constants are ones that a designer would choose, so that the log did not merely supply them."""
    return {scheme.start, scheme.final_xor} <= {0, (1 << scheme.place.width) - 1}


def refitted(scheme: Scheme, over: Sequence[Term], payloads: Payloads) -> Scheme:
    """With other terms that never change, and the start that makes up for them."""
    row, other = payloads.sample[:1], replace(scheme, over=tuple(over))
    before, after = int(scheme.total(row, payloads.id)[0]), int(other.total(row, payloads.id)[0])
    start = scheme.start ^ before ^ after if scheme.algorithm == "xor" else scheme.start + before - after
    return replace(other, start=start & (1 << scheme.place.width) - 1)


def with_headers(scheme: Scheme, payloads: Payloads) -> list[Scheme]:
    """The ways to write a sum over the whole payload: alone, with the id, and with the id and the length."""
    if scheme.algorithm == "crc" or scheme.final_xor or not scheme.covers_all(payloads.length):
        return [scheme]
    return [refitted(scheme, (*header, *scheme.covered), payloads) for header in ((), ("id",), ("id", "length"))]


def _completed(
    shape: Scheme, key: str, constant: int, terms: Sequence[int | Place], payloads: Payloads, likely: set[Place]
) -> Iterator[Scheme]:
    """`shape` covers only what moves. These add what stands still: all of it, or what gives round constants."""
    place, row = shape.place, shape.place.blanked(payloads.sample[:1])
    still = [term for term in terms if not payloads.moves(term, place)]
    is_whole = len(shape.over) + len(still) == len(terms) and isinstance(terms[0], int)
    base = replace(shape, start=constant) if key == "start" else replace(shape, final_xor=constant)
    if key == "final_xor":
        # What stands still and is not zero would have moved the total.
        weights = _weights(shape.algorithm, still, row, payloads)[:, 0]
        zeros = [term for term, weight in zip(still, weights, strict=True) if is_whole and not weight]
        yield replace(base, over=tuple(term for term in terms if term in shape.over or term in zeros))
        return
    if is_whole:
        forms = with_headers(refitted(base, terms, payloads), payloads)
        yield next(filter(is_round, forms), forms[0])
    if likely and likely.intersection(terms) - set(still) == set(shape.over):
        yield refitted(base, [term for term in terms if term in likely], payloads)
    weights = _weights(shape.algorithm, still, row, payloads)
    weighty = np.flatnonzero(weights[:, 0] & (1 << place.width) - 1)
    choices = subsets(len(weighty))
    starts = _residues(shape, key, _totals(shape.algorithm, choices, weights[weighty])[:, 0], np.array(constant))
    rounds = choices[np.isin(starts, (0, (1 << place.width) - 1))]
    for choice in rounds[:2]:
        if not (is_whole and choice.all()):
            taken = {*shape.over, *(still[at] for at in weighty[choice > 0])}
            yield refitted(base, [term for term in terms if term in taken], payloads)
    if not is_whole and not len(rounds):
        yield base


def _search(place: Place, terms: Sequence[int | Place], payloads: Payloads, likely: set[Place]) -> Iterator[Scheme]:
    rest, values = place.blanked(payloads.sample), place.read(payloads.sample)
    moving = [term for term in terms if payloads.moves(term, place)]
    choices = subsets(len(moving))
    choices = choices[choices.any(axis=1)] if moving else choices
    for algorithm in WEIGHTS if isinstance(terms[0], int) else ("sum", "bit_count"):
        totals = _totals(algorithm, choices, _weights(algorithm, moving, rest, payloads))
        for subtract, key in ((False, "start"), (True, "start"), (False, "final_xor"))[
            : 1 if algorithm == "xor" else 3
        ]:
            shape = Scheme(place, algorithm, (), subtract=subtract)
            rows, constants = steady(_residues(shape, key, totals, values))
            for row, constant in zip(rows[:_MAX_SUBSETS], constants.tolist(), strict=False):
                over = tuple(term for term, is_taken in zip(moving, choices[row], strict=True) if is_taken)
                yield from _completed(replace(shape, over=over), key, constant, terms, payloads, likely)


def byte_sums(place: Place, payloads: Payloads) -> Iterator[Scheme]:
    if terms := data_bytes(place, payloads.length):
        yield from _search(place, terms, payloads, set())


def signal_sums(place: Place, payloads: Payloads, layout: Layout) -> Iterator[Scheme]:
    # `over` would take these names for something else.
    terms = [
        each for each in layout.usable if not each.touches(place) and each.names[0] not in ("id", "length", "data")
    ]
    if terms:
        yield from _search(place, terms, payloads, layout.namesakes(place))
