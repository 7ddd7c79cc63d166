"""The CRCs that fit a sample of payloads.

A CRC is linear: with the start at 0, a right polynomial is off by the same constant in every frame.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from canvhal.host_tools.evidence.schemes.payloads import Payloads, steady
from canvhal.host_tools.evidence.schemes.places import Place
from canvhal.host_tools.evidence.schemes.scheme import (
    MIRRORED,
    Extra,
    Scheme,
    Term,
    bytes_of,
    crc_table,
    data_bytes,
    reflected,
)
from canvhal.host_tools.traffic.arrays import Bytes, Integers

_ZERO = Extra((0,))
_USUAL = {
    # With polynomial 1, a CRC of four bits is the xor of the nibbles.
    4: (0x1, 0x3),
    8: (0x1D, 0x2F, 0x07, 0x85, 0x31, 0x9B, 0xD5),
    16: (0x1021, 0x8005, 0x3D65, 0x0589, 0x8BB7, 0xA097, 0xC867, 0x5935, 0x755B, 0x1DCF, 0x6F63, 0x080B),
}
_MAX_POLYNOMIALS = 4


@cache
def _tables(width: int) -> tuple[tuple[int, ...], Integers]:
    polynomials = tuple(dict.fromkeys((*_USUAL[width], *(range(3, 256, 2) if width == 8 else ()))))
    return polynomials, np.concatenate([crc_table(each, width) for each in polynomials])


def _spans(place: Place, length: int, is_named: bool) -> list[tuple[Term, ...]]:
    whole = data_bytes(place, length)
    spans: list[tuple[Term, ...]] = [whole]
    if place.width > 4:
        spans += [(*whole, _ZERO), (*whole, _ZERO, _ZERO)]
        spans += [tuple(at for at in whole if at < place.end), tuple(at for at in whole if at >= place.end)]
        spans.append(tuple(at if at in whole else _ZERO for at in range(length)))
        if is_named and length <= 8:
            spans += [whole[first:] for first in range(1, len(whole) - 1)]
            spans += [whole[:end] for end in range(2, len(whole))]
    return [each for each in dict.fromkeys(spans) if any(isinstance(term, int) for term in each)]


def _residues(place: Place, span: tuple[Term, ...], data: Bytes, payloads: Payloads, is_reflected: bool) -> Integers:
    """A row for each polynomial."""
    polynomials, tables = _tables(place.width)
    rest, values = place.blanked(data), place.read(data)
    rows = 256 * np.arange(len(polynomials))[:, None]
    crc = np.zeros((len(polynomials), len(data)), np.int64)
    for column in (column for term in span for column in bytes_of(term, rest, payloads.id)):
        crc = tables[rows + (crc >> 8 ^ (MIRRORED[column] if is_reflected else column))] ^ (crc & 0xFF) << 8
    return crc >> 16 - place.width ^ (reflected(values, place.width) if is_reflected else values)


def _with_constants(shape: Scheme, payloads: Payloads) -> Scheme:
    """Round ones if any fit. Else the final xor takes up what is left."""
    ones, data = (1 << shape.place.width) - 1, payloads.sample[:5]
    spans = [shape.over]
    if shape.over[-2:] == (_ZERO, _ZERO) and not payloads.id[1]:
        spans.insert(0, (*shape.over[:-2], "id"))
    forms = []
    for form in (replace(shape, over=over, start=start) for over in spans for start in (0, ones)):
        residues = form.compute(data, payloads.id) ^ shape.place.read(data)
        forms.append(replace(form, final_xor=int(np.sort(residues)[len(data) // 2])))
    return next((each for each in forms if each.final_xor in (0, ones)), forms[0])


def crcs(place: Place, payloads: Payloads, is_named: bool) -> Iterator[Scheme]:
    if place.width not in _USUAL:
        return
    for span in _spans(place, payloads.length, is_named):
        for is_reflected in (False, True)[: 1 + (place.width > 4)]:
            rows, _ = steady(_residues(place, span, payloads.sample[:16], payloads, is_reflected))
            for row in rows[:_MAX_POLYNOMIALS]:
                shape = Scheme(place, "crc", span, polynomial=_tables(place.width)[0][row], is_reflected=is_reflected)
                yield _with_constants(shape, payloads)


def with_data_id(shape: Scheme, at: int, row: Bytes, payloads: Payloads) -> int:
    """The value of the extra byte at this place in `over` that makes one payload pass."""
    tries = np.zeros((256, payloads.length + 1), np.uint8)
    tries[:, :-1], tries[:, -1] = row, np.arange(256)
    trial = replace(shape, over=(*shape.over[:at], payloads.length, *shape.over[at + 1 :]))
    return int(np.argmax(trial.compute(tries, payloads.id) == shape.place.read(tries)))


def crcs_by_counter(place: Place, counter: Place, modulus: int, payloads: Payloads) -> Iterator[Scheme]:
    """With a byte that the counter chooses: before the data as in E2E profile 1, or after it as in profile 2."""
    counts = counter.read(payloads.distinct) & 15
    seen, firsts, groups = np.unique(counts, return_index=True, return_inverse=True)
    # Only payloads with the same count can be compared.
    others = np.flatnonzero(firsts[groups] != np.arange(len(counts)))
    if place.width != 8 or len(seen) < min(modulus, 16) or len(others) < 3:
        return
    others = others[:: -(-len(others) // 16)]
    whole, pairs = data_bytes(place, payloads.length), payloads.distinct[np.r_[others, firsts[groups[others]]]]
    for at, ends in ((0, 0), (len(whole), 0xFF)):
        span: tuple[Term, ...] = (*whole[:at], _ZERO, *whole[at:])
        one, other = np.split(_residues(place, span, pairs, payloads, False), 2, axis=1)
        for row in np.flatnonzero((one != other).sum(axis=1) <= len(others) // 8)[:_MAX_POLYNOMIALS]:
            shape = Scheme(place, "crc", span, ends, polynomial=_tables(8)[0][row], final_xor=ends)
            values = [0] * 16
            for count in seen.tolist():
                commonest = np.argmax(payloads.counts * (counts == count))
                values[count] = with_data_id(shape, at, payloads.distinct[commonest], payloads)
            yield replace(shape, over=(*span[:at], Extra(tuple(values), counter), *span[at + 1 :]))
