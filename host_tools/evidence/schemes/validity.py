"""A quick test of a database against a log: is what it calls a checksum one?"""

from weakref import WeakKeyDictionary

from cantools.database.can import Message

from canvhal.host_tools.evidence.schemes.counters import Counter
from canvhal.host_tools.evidence.schemes.payloads import Payloads, payloads_of
from canvhal.host_tools.evidence.schemes.places import Layout, Place, names_checksum
from canvhal.host_tools.evidence.schemes.proof import Finding, examine
from canvhal.host_tools.evidence.schemes.sums import is_round
from canvhal.host_tools.traffic.capture import Stream

_MIN_PAYLOADS = 4
_KEPT: WeakKeyDictionary[Payloads, dict[Place, bool | None]] = WeakKeyDictionary()


def _convinces(finding: Finding | None) -> bool:
    if finding is None:
        return False
    best, payloads = finding.best, finding.payloads
    is_plain = best.covers_all(payloads.length) and (best.algorithm != "crc" or is_round(best))
    return finding.shows_method or (is_plain and payloads.activity(best.place) > 0.6)


def _by_bits(place: Place, payloads: Payloads) -> bool | None:
    """What holds whichever database names these bits."""
    if not payloads.moving_bits(place):
        # It may cover only what stood still.
        return False if len(payloads.distinct) > 32 and (payloads.moving > 0).sum() > 2 else None
    if payloads.changes_alone(place) > 0.05:
        return False
    return _convinces(examine(place, payloads, Layout(None, payloads.length))) or None


def _verdict(place: Place, payloads: Payloads, layout: Layout) -> bool | None:
    kept = _KEPT.setdefault(payloads, {})
    if place not in kept:
        kept[place] = _by_bits(place, payloads)
    if kept[place] is not None or not payloads.moving_bits(place):
        return kept[place]
    counters = [Counter(each, int(each.read(payloads.distinct).max()) + 1, 0) for each in layout.counters[:1]]
    if finding := examine(place, payloads, layout, [each for each in counters if not each.place.touches(place)]):
        return _convinces(finding) or None
    return None if payloads.activity(place) > 0.6 else False


def has_valid_checksum(stream: Stream, message: Message) -> bool | None:
    """None if the database names no checksum, or if the log cannot tell."""
    if not any(map(names_checksum, message.signals)):
        return None
    payloads, layout = payloads_of(stream), Layout(message, stream.length)
    if not layout.checksums or len(payloads.distinct) < _MIN_PAYLOADS:
        return None
    verdicts = {_verdict(place, payloads, layout) for place in layout.checksums}
    return True if True in verdicts else None if None in verdicts else False
