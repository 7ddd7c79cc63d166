"""Searches the end of a growing log for the field of one step."""

import os
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from canvhal.gateway.frames.logs.opening import open_log
from canvhal.gateway.frames.ring import Ring
from canvhal.host_tools.discovery.search import discover
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.draft.buses import clues_on, grouped
from canvhal.host_tools.draft.shelf import Shelf
from canvhal.host_tools.draft.sources import sources_for
from canvhal.host_tools.learn.outcome import Outcome, outcome_of
from canvhal.host_tools.marks.mark import KEY, TURN, Mark
from canvhal.host_tools.traffic.capture import read_capture

# A search reads this much of the log's end, and more only where its marks lie further back.
TAIL_BYTES = 16 << 20
_BEFORE_A_MARK_S = 10
_BLOCK = 1 << 20


class Job(NamedTuple):
    """The step's own marks, and those of other steps that it needs."""

    own: tuple[Mark, ...]
    others: tuple[Mark, ...] = ()


def first_stamp_ns(log: Path) -> int | None:
    """Of the frame from which `init` counts."""
    with closing(open_log(str(log))) as reader:
        ring = Ring(1 << 10)
        while reader.fill(ring):
            if frame := ring.pop():
                return frame.time_ns
    return None


def copy_tail(log: Path, copy: Path, since: float, least: int = TAIL_BYTES) -> float:
    """Whole lines of a growing log, from `since` seconds or earlier. Gives the seconds that were left out."""
    origin_ns = first_stamp_ns(log) or 0
    with log.open("rb") as source, copy.open("wb") as target:
        end = source.seek(0, os.SEEK_END)
        for start in (*range(end - least, 0, -min(least, _BLOCK)), 0):
            source.seek(start)
            source.readline(-1 if start else 0)
            if not start or float(source.peek(64)[1:].partition(b")")[0]) - origin_ns / 1e9 <= since:
                break
        while source.tell() < end and (block := source.read(min(_BLOCK, end - source.tell())) + source.readline()):
            target.write(block[: block.rfind(b"\n") + 1])
    return ((first_stamp_ns(copy) or origin_ns) - origin_ns) / 1e9


def _is_asked_for(name: str, area: str, own: tuple[Mark, ...]) -> bool:
    if own[0].name == KEY:
        return name == KEY and area.removeprefix("KEYCODE_") == own[0].text
    return name == "WHEEL_TICK" if own[0].name == TURN else (name, area) == (own[0].name, own[0].area)


class Search:
    def __init__(self, log: Path, shelf: Shelf, scratch: Path) -> None:
        self._log, self._scratch, self._shelf = log, scratch, shelf

    def __call__(self, job: Job) -> Outcome:
        marks = sorted(job.own + job.others)
        left_out = copy_tail(self._log, self._scratch, marks[0].t - _BEFORE_A_MARK_S)
        if self._shelf.entries:
            buses, capture, _ = sources_for(self._shelf, str(self._scratch), None, lambda _: None, lambda _: None)
            # To choose from a folder takes long, and the car stays the same.
            chosen = {each.loaded.path for each in buses}
            self._shelf = replace(self._shelf, entries=[each for each in self._shelf.entries if each.path in chosen])
        else:
            buses, capture = [], read_capture(str(self._scratch))
        assert capture
        survey = Survey(capture, clues_on(grouped(buses, None)))
        findings = discover(survey, [mark._replace(t=mark.t - left_out) for mark in marks])
        return outcome_of([each for each in findings if _is_asked_for(each.name, each.area, job.own)])
