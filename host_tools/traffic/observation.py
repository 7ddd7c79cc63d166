"""What a log shows of a database's messages and signals."""

from array import array
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple

from canvhal.gateway.engine.faults import ERROR_CODE, FAULT_MASK, FRESH
from canvhal.gateway.frames.logs.opening import names_in, open_log
from canvhal.gateway.frames.ring import Ring
from canvhal.gateway.profile.tables import Tables
from canvhal.host_tools.traffic.pauses import Gap, Traffic


class Fit(NamedTuple):
    channel: str
    ids: int
    # How many of them the database knows, by id and by J1939 PGN.
    by_id: int
    by_pgn: int
    # Each id, and whether it has 29 bits.
    seen: set[tuple[int, bool]]
    # About the part of the log that was read.
    warnings: list[str]


@dataclass
class Series:
    """One signal in every frame that held it."""

    times: "array[float]" = field(default_factory=lambda: array("d"))
    raws: "array[float]" = field(default_factory=lambda: array("d"))

    # Outside the logger's pauses.
    longest_gap: float = 0


def observe(
    path: str, tables: Tables, channel: str, max_frames: int, report: Callable[[float | None], None]
) -> list[Series]:
    """A series for each input of the tables, from one channel read as bus 0."""
    traffic, ring = Traffic(tables.messages, tables.inputs), Ring()
    decoder, found, gaps = traffic.decoder, [Series() for _ in tables.inputs], [Gap() for _ in tables.inputs]
    with closing(open_log(path, names_in(tables.messages))) as log:
        while sum(decoder.counts(number).frames for number in range(len(log.channels))) < max_frames and log.fill(ring):
            for number, name in enumerate(log.channels):
                decoder.route(number, 0 if name == channel else None)
            for time_ns, raw, index, flags in traffic.changes(ring):
                if flags & FAULT_MASK in (FRESH, ERROR_CODE):
                    found[index].times.append(time_ns / 1e9)
                    found[index].raws.append(raw)
                    found[index].longest_gap = gaps[index].note(time_ns, traffic) / 1e9
            report(log.progress)
    return found
