"""A message's counter and checksum as the keys of [message.NAME], as far as a log proves them."""

from dataclasses import dataclass, field, replace

import numpy as np
from cantools.database.can import Message

from canvhal.gateway.database.details import details_of
from canvhal.gateway.profile.protection import DEFAULT_REPEATS
from canvhal.host_tools.evidence.schemes.bus import settled_by_bus
from canvhal.host_tools.evidence.schemes.counters import Counter, find_counters, turns_pages
from canvhal.host_tools.evidence.schemes.payloads import Payloads, payloads_of
from canvhal.host_tools.evidence.schemes.places import Layout, Place, bare
from canvhal.host_tools.evidence.schemes.proof import Finding, agree, counter_of
from canvhal.host_tools.evidence.schemes.scheme import Extra, Scheme, byte_list, data_bytes
from canvhal.host_tools.evidence.schemes.search import find_checksums, looks_like_checksum
from canvhal.host_tools.traffic.capture import Channel, Stream


@dataclass
class Protection:
    # The keys that the log proves, as TOML.
    lines: list[str] = field(default_factory=list)
    # Each is a line of comment, without its "#". A key that is not proven follows the reason as a line of its own.
    notes: list[str] = field(default_factory=list)
    # The bits that are surely or very likely a counter or a checksum, numbered as in a DBC: 8 * byte + bit.
    bits: frozenset[int] = frozenset()


def _data_id(scheme: Scheme, payloads: Payloads) -> tuple[Scheme, str]:
    """The scheme of E2E profile 5 that passes the first payload."""
    tries = np.zeros((1 << 16, payloads.length + 2), np.uint8)
    tries[:, :-2], tries[:, -2:] = payloads.distinct[0], np.arange(1 << 16, dtype="<u2")[:, None].view(np.uint8)
    whole = data_bytes(scheme.place, payloads.length)
    trial = Scheme(scheme.place, "crc", (*whole, payloads.length, payloads.length + 1), 0xFFFF, polynomial=0x1021)
    found = int(np.argmax(trial.compute(tries, payloads.id) == scheme.place.read(tries)))
    return replace(trial, over=(*whole, Extra((found & 0xFF,)), Extra((found >> 8,)))), f"0x{found:04X}"


def _e2e_line(scheme: Scheme, counter: Counter, payloads: Payloads) -> str | None:
    """Profile 1 is left as a CRC, because many data ids give the same one."""
    place, at = scheme.place, scheme.place.bits[0]
    profile = {(0x2F, 8, 16): 2, (0x1021, 16, 256): 5}.get((scheme.polynomial, place.width, counter.modulus))
    if (
        not profile
        or at % 8
        or place != bare(at, place.width)
        or counter.place != bare(at + place.width, place.width // 2)
    ):
        return None
    if profile == 5:
        standard, data_id = _data_id(scheme, payloads)
    elif isinstance(last := scheme.over[-1], Extra) and last.counter:
        standard, data_id = scheme, byte_list(last.values)
    else:
        return None
    keys = f", offset = {at // 8}" * bool(at) + f", repeats = {counter.repeats}" * (counter.repeats != DEFAULT_REPEATS)
    return f"e2e = {{ profile = {profile}, data_id = {data_id}{keys} }}" if agree(scheme, standard, payloads) else None


def _proven(findings: list[Finding], channel: Channel | None) -> Scheme | None:
    if findings and not findings[0].doubt:
        return findings[0].best
    settled = [found for each in findings if channel and (found := settled_by_bus(each, channel))]
    if settled:
        return max(settled, key=lambda each: (each[0].place.width, each[1]))[0]
    return next((each.best for each in findings if not each.doubt), None)


def _is_likely(finding: Finding) -> bool:
    """Whether the place is a checksum, whatever its scheme."""
    place, payloads = finding.best.place, finding.payloads
    if finding.is_named:
        return payloads.moving_bits(place) > 0
    return finding.shows_method


def _checksum_places(payloads: Payloads, layout: Layout, findings: list[Finding], scheme: Scheme | None) -> list[Place]:
    likely = [each for each in findings if _is_likely(each)]
    places = [scheme.place] if scheme else [each.best.place for each in likely[:1]]
    places += [each.best.place for each in likely if each.is_named]
    places += [each for each in layout.checksums if payloads.activity(each) > 0.6 and not payloads.changes_alone(each)]
    if not places:
        moving = [bare(8 * at, 8) for at in np.flatnonzero(payloads.moving == 0xFF).tolist()]
        places = [each for each in moving if looks_like_checksum(each, payloads) and not layout.has_other_use(each)]
        return places if len(places) == 1 else []
    return places


def _true_counters(
    found: list[Counter], checksums: list[Place], needed: Place | None, payloads: Payloads, layout: Layout
) -> list[Counter]:
    found = [each for each in found if not any(map(each.place.touches, checksums))]
    sure, known = [*layout.counters, needed], checksums + [each.place for each in found]
    counters = [each for each in found if each.place in sure or not turns_pages(each, payloads, known)]
    if found[1:] and counters and counters[0].place not in sure:
        counters[0] = counters[0]._replace(doubt="other bits count too, and either may belong to a checksum")
    return counters


def find_protection(stream: Stream, message: Message | None, channel: Channel | None = None) -> Protection:
    """With the stream's channel, what its other messages prove counts too."""
    payloads, layout = payloads_of(stream), Layout(message, stream.length)
    counters = find_counters(payloads, layout)
    findings = find_checksums(payloads, layout, counters)
    scheme = _proven(findings, channel)
    checksums = _checksum_places(payloads, layout, findings, scheme)
    needed = counter_of(scheme) if scheme else None
    counters = _true_counters(counters, checksums, needed, payloads, layout)
    found = Protection(
        bits=frozenset(bit for place in (*checksums, *(each.place for each in counters)) for bit in place.bits)
    )
    if message and any(details_of(each).protection or details_of(each).contained for each in message.signals):
        return found

    def offer(kind: str, line: str, doubt: str) -> None:
        if doubt:
            found.notes += [f"This {kind} is not proven: {doubt}.", line]
        else:
            found.lines.append(line)

    counter, length = counters[0] if counters else None, payloads.length
    if counter and any(data.shape[1] < counter.place.end for data, _ in payloads.others):
        counter = counter._replace(doubt="some frames are too short for it")
    is_whole = not message or message.length == length
    if scheme and counter and not counter.doubt and is_whole and (line := _e2e_line(scheme, counter, payloads)):
        return replace(found, lines=[line])
    if counter:
        offer("counter", counter.line, counter.doubt)
    if scheme:
        doubt = "it needs the counter" * bool(needed and counter and counter.doubt)
        offer("checksum", replace(scheme, place=layout.named(scheme.place)).line(length), doubt)
    elif likeliest := next(filter(_is_likely, findings), None):
        offer(
            "checksum", replace(likeliest.best, place=layout.named(likeliest.best.place)).line(length), likeliest.doubt
        )
    elif checksums:
        found.notes.append(f"{layout.named(checksums[0]).text} looks like a checksum, but no known scheme fits it.")
    return found
