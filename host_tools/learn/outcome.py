"""What a search of one step's marks came to, without the log, and its value in frames that came since."""

from collections.abc import Callable
from dataclasses import replace
from math import isnan
from typing import NamedTuple

import numpy as np

from canvhal.gateway.profile.signals import multiplexers_of
from canvhal.host_tools.discovery.field import Field, Page
from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.traffic.capture import Channel, FrameId, Stream


class Outcome(NamedTuple):
    # Empty unless the search is sure. Their fields hold no frames.
    findings: tuple[Finding, ...] = ()
    source: str = ""
    candidates: int = 0
    doubt: str = ""
    mistaken: int = 0

    @property
    def ids(self) -> set[FrameId]:
        return {(field.stream.id, field.stream.is_extended) for each in self.findings for field in each.fields}


def _emptied(field: Field) -> Field:
    stream, page = field.stream, field.page
    if field.clue:
        for parent, selectors in multiplexers_of(field.clue.ref.owner.message, field.clue.signal)[:1]:
            lowest = parent.start - (parent.length - 1) * (parent.byte_order == "big_endian")
            page = Page(lowest, parent.length, selectors[0])
    empty = Stream(stream.id, stream.is_extended, stream.times[:0], stream.lengths[:0], stream.data[:0])
    return replace(field, channel=Channel("", {}), stream=empty, page=page, clue=None)


def outcome_of(findings: list[Finding]) -> Outcome:
    mistaken = len({mark for each in findings for mark in each.mistaken})
    for each in (each for each in findings if not each.is_sure):
        return Outcome((), "", bool(each.fields) + len(each.rivals), each.doubt, mistaken)
    # Wheels that share a field are usable, but a further turn may tell them apart.
    for each in (each for each in findings if each.rivals and each.next_mark):
        return Outcome((), "", len(each.rivals), "the wheels are found, but not yet which is which", mistaken)
    kept = (replace(each, fields=[*map(_emptied, each.fields)], rivals=[]) for each in findings)
    source = ", ".join(str(field) for each in findings for field in each.fields)
    return Outcome(tuple(kept), source, int(bool(findings)), "", mistaken)


def value_now(finding: Finding, recent: Callable[[FrameId], Stream | None], now: float) -> float | None:
    """In Android's unit, and of a counter its raw value. None if it is stale, or a code that was never marked."""
    fields = []
    for field in finding.fields:
        if not (stream := recent((field.stream.id, field.stream.is_extended))):
            return None
        fields.append(replace(field, stream=stream))
    live = replace(finding, fields=fields)
    value = float((live.raws() if live.is_counter else live.trace()).at(np.array([now]))[0])
    return None if isnan(value) else value
