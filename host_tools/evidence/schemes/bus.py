"""The schemes that a bus has proven, which settle a message whose own frames cannot."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

from canvhal.host_tools.evidence.schemes.counters import find_counters
from canvhal.host_tools.evidence.schemes.payloads import payloads_of
from canvhal.host_tools.evidence.schemes.places import Layout
from canvhal.host_tools.evidence.schemes.proof import Finding, agree, counter_of
from canvhal.host_tools.evidence.schemes.scheme import Scheme
from canvhal.host_tools.evidence.schemes.search import find_checksums, is_at_edge
from canvhal.host_tools.evidence.schemes.sums import with_headers
from canvhal.host_tools.traffic.capture import Channel, FrameId


class _Witness(NamedTuple):
    id: FrameId
    shows_method: bool
    is_proven: bool


_Recipes = dict[Hashable, list[_Witness]]
_KEPT: WeakKeyDictionary[Channel, _Recipes] = WeakKeyDictionary()


def _recipes(finding: Finding) -> Iterator[tuple[Hashable, Scheme]]:
    """Each scheme over the whole payload, with all that must be the same in another message."""
    payloads = finding.payloads
    for scheme in finding.schemes:
        place = scheme.place
        if finding.failures or not scheme.covers_all(payloads.length) or counter_of(scheme):
            continue
        for form in with_headers(scheme, payloads):
            extras = tuple(term for term in form.over if not isinstance(term, int))
            # An id that comes out right is evidence enough. A checksum amid the data often covers only a part.
            if "id" in extras and place.width >= 8:
                position = None
            elif is_at_edge(place, payloads.length):
                position = place.end == payloads.length, place.bits[0] % 8
            else:
                continue
            yield (form.method, place.width, position, extras, form.start, form.final_xor), form


def _survey(channel: Channel) -> _Recipes:
    recipes: _Recipes = defaultdict(list)
    for stream in channel.streams.values():
        payloads, layout = payloads_of(stream), Layout(None, stream.length)
        witnesses = {
            recipe: _Witness(payloads.id, finding.shows_method and is_best, is_best and not finding.doubt)
            for finding in find_checksums(payloads, layout, find_counters(payloads, layout))[::-1]
            for recipe, form in _recipes(finding)
            for is_best in [form.method == finding.best.method]
        }
        for recipe, witness in witnesses.items():
            recipes[recipe].append(witness)
    return dict(recipes)


def _is_established(scheme: Scheme, witnesses: list[_Witness]) -> bool:
    has_id, is_wide = "id" in scheme.over, scheme.place.width >= 8
    # Four bits of a byte sum fit many things by chance.
    if has_id and (len(witnesses) >= 3 if is_wide else len(witnesses) >= 6 and scheme.algorithm == "nibble_sum"):
        return True
    if has_id or not is_wide:
        return len(witnesses) >= (1 if is_wide else 3) and any(each.shows_method for each in witnesses)
    return any(each.is_proven for each in witnesses) or sum(each.shows_method for each in witnesses) >= 3


def settled_by_bus(finding: Finding, channel: Channel) -> tuple[Scheme, int] | None:
    """The scheme that other messages prove and that predicts this one's constant, and how many they are."""
    payloads, place = finding.payloads, finding.best.place
    if channel not in _KEPT:
        _KEPT[channel] = _survey(channel)
    found = []
    for recipe, scheme in _recipes(finding):
        witnesses = [each for each in _KEPT[channel].get(recipe, ()) if each.id != payloads.id]
        # Zeros add up to zero, and a byte may be another's copy, in any message.
        is_telling = "id" in scheme.over or scheme.algorithm == "crc" or finding.is_named or finding.shows_method
        values = set(place.read(payloads.sample).tolist())
        needed = 1 if finding.is_named and values != {0} else 16 // place.width
        if is_telling and len(values) >= needed and _is_established(scheme, witnesses):
            found.append((scheme, len(witnesses)))
    if not found:
        return None
    best, count = max(found, key=lambda each: (each[1], not each[0].start))
    is_clear = all(3 * others <= count or agree(best, scheme, payloads) for scheme, others in found)
    return (best, count) if is_clear else None
