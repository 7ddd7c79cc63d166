"""Looks for a checksum at each place where a message could have one."""

import numpy as np

from canvhal.host_tools.evidence.schemes.counters import Counter
from canvhal.host_tools.evidence.schemes.payloads import Payloads, keys_of
from canvhal.host_tools.evidence.schemes.places import Layout, Place, bare
from canvhal.host_tools.evidence.schemes.proof import Finding, examine

_MAX_PLACES = 12


def is_at_edge(place: Place, length: int) -> bool:
    return 0 in place.masks or place.end == length


def _follows_the_rest(place: Place, payloads: Payloads) -> bool:
    return payloads.activity(place) > 0.6 and payloads.changes_alone(place) < 0.02


def _bare_places(payloads: Payloads, taken: list[Place]) -> list[Place]:
    moving = np.flatnonzero(payloads.moving).tolist()
    places = [bare(8 * at, 8) for at in moving] + [bare(8 * at + half, 4) for at in moving for half in (0, 4)]
    for at in moving:
        if at + 1 in moving and payloads.moving[at] == payloads.moving[at + 1] == 0xFF:
            tops = Place((8 * at + 7,)), Place((8 * at + 15,))
            if min(map(payloads.activity, tops)) > 0.25:
                places += [bare(8 * at, 16), bare(8 * at + 7, 16, True)]
    places = [each for each in places if not any(map(each.touches, taken)) and _follows_the_rest(each, payloads)]
    places.sort(key=lambda each: (not is_at_edge(each, payloads.length), -each.width, -payloads.activity(each)))
    return places[:_MAX_PLACES]


def _merit(finding: Finding) -> tuple[float, ...]:
    place, payloads = finding.best.place, finding.payloads
    # In an xor, or a sum that comes to a constant, each byte checks the others. The checksum never rests.
    manner = round(payloads.activity(place), 1), is_at_edge(place, payloads.length), payloads.activity(place)
    return finding.shows_method, finding.is_named, not finding.doubt, place.width, *manner


def find_checksums(payloads: Payloads, layout: Layout, counters: list[Counter]) -> list[Finding]:
    """The likeliest first."""
    # While nothing else changes, a sum counts along. So of several counters, one may be the checksum.
    taken = [each.place for each in counters if each.place in layout.counters or not counters[1:]]

    def fitting(place: Place) -> list[Finding]:
        finding = examine(place, payloads, layout, [each for each in counters[:1] if not each.place.touches(place)])
        return [finding] if finding else []

    named = [each for each in layout.checksums if not any(map(each.touches, taken))]
    findings = [finding for place in named for finding in fitting(place)]
    if not any(each.shows_method for each in findings):
        for place in _bare_places(payloads, taken):
            is_settled = any(each.shows_method and each.best.place.width > place.width for each in findings)
            findings += [] if is_settled or place in named else fitting(place)
    return sorted(findings, key=_merit, reverse=True)


def looks_like_checksum(place: Place, payloads: Payloads) -> bool:
    """Whatever its scheme: it jumps about whenever the rest changes, and comes back whenever the rest does."""
    if payloads.activity(place) < 0.9 or payloads.changes_alone(place):
        return False
    rates = [payloads.activity(Place((bit,))) for bit in place.bits]
    rests = np.unique(keys_of(place.blanked(payloads.distinct)))
    returns = np.count_nonzero(payloads.counts > 1)
    return min(rates) > 0.2 and len(rests) == len(payloads.distinct) and bool(returns >= 12)
