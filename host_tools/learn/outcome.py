"""What a search of one step's marks came to, without the log, and its value in frames that came since."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, isnan
from typing import NamedTuple

import numpy as np
from cantools.database.can import Signal

from canvhal.gateway.frames.decoder import Decoder
from canvhal.gateway.plan import Input, Message
from canvhal.host_tools.discovery.field import Field
from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.traffic.arrays import decode
from canvhal.host_tools.traffic.capture import Channel, FrameId, Stream
from canvhal.host_tools.traffic.series import decoding_of, series_from

_MISSED_FRAMES = 5
_SHORTEST_PATIENCE_S = 0.5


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


@dataclass(frozen=True)
class _LiveField(Field):
    """It needs neither the log nor the database, which stay in the searching process."""

    # How long its value holds, by the log. The first few live frames would not tell.
    patience: float = inf
    # Of a database's signal, which is read as the gateway reads it.
    decoding: tuple[Message, Input, Signal] | None = None

    def raws(self) -> Trace:
        if not self.decoding:
            return super().raws()
        message, wanted, signal = self.decoding
        changes = np.concatenate([*decode(Decoder([message], [wanted]), self.stream.records())])
        times, raws, is_error = series_from(changes, signal)
        return Trace(times, np.where(is_error | ~np.isfinite(raws), np.nan, raws))


def _emptied(field: Field) -> Field:
    stream, clue = field.stream, field.clue
    return _LiveField(
        Channel("", {}),
        Stream(stream.id, stream.is_extended, stream.times[:0], stream.lengths[:0], stream.data[:0]),
        field.start,
        field.length,
        field.big_endian,
        field.is_signed,
        field.page,
        patience=max(_SHORTEST_PATIENCE_S, _MISSED_FRAMES * field.raws().period),
        decoding=(*decoding_of(clue.ref, clue.options), clue.signal) if clue else None,
    )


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
    fields = list[Field]()
    for field in finding.fields:
        if not (stream := recent((field.stream.id, field.stream.is_extended))):
            return None
        assert isinstance(field, _LiveField)
        fields.append(replace(field, stream=stream))
        if now - fields[-1].raws().times.max(initial=-inf) >= field.patience:
            return None
    live = replace(finding, fields=fields)
    value = float((live.raws() if live.is_counter else live.trace()).at(np.array([now]))[0])
    return None if isnan(value) else value
