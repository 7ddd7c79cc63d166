"""Seeded trials on one car. A trial follows from its car, its label and its seed alone, so it can be repeated."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from random import Random
from typing import NamedTuple

import numpy as np

from benchmarks._truth.cars import Car, Truth, truth_of
from benchmarks._truth.scoring import Score
from benchmarks.marks import invented
from benchmarks.marks.judging import WHEEL_TICK, judge, judge_corners, judge_wheels
from benchmarks.marks.person import DIALS, Subject, marks_of, with_a_mistake
from canvhal.host_tools.discovery.search import discover
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.marks.mark import REVERSE, SPEED, TURN, Mark
from canvhal.host_tools.traffic.capture import read_capture

RECORDED, STEADY, ABSENT, SIMULATED = GROUPS = ["recorded", "steady", "absent", "simulated"]
CORNERS = "which wheel"
_WITH_SPEED = [REVERSE, "GEAR_SELECTION", "PARKING_BRAKE_ON"]
_ELECTRIC = ["nissan_leaf_ze0", "hyundai_kona_ev"]
_SHORTEST_SPLICED_S = 25
# So many seeds share one spliced log, as its survey takes seconds.
_SEEDS_A_SPLICE = 100
# The outer wheel's lead in a bend of some 40 m radius, and on what looks straight.
_TURNING, _STRAIGHT = 0.04, 0.005
_NEUTRAL, _DRIVE = 1, 8


class Result(NamedTuple):
    group: str
    row: str
    score: Score
    marks: list[Mark]
    mistake: Mark | None
    # The marks that were named as mistaken.
    blamed: list[Mark]


class Trials:
    def __init__(self, car: Car) -> None:
        self.car, self._truths = car, truth_of(car.name)
        self._capture = read_capture(str(car.log))
        self._moments = invented.moments(self._capture)
        self._splices = dict[int, tuple[Survey, dict[str, Subject]]]()
        speed = self._truths.get(SPEED)
        self._moves = bool(speed and speed.values.any())
        self._subjects = [each for key in self._truths if (each := self._subject(key)).is_markable]

    def _subject(self, key: str) -> Subject:
        (name, _, area), truth = key.partition("/"), self._truths[key]
        if name == SPEED:  # a dial has no sign
            truth = truth._replace(values=abs(truth.values))
        return Subject(name, area, truth)

    @cached_property
    def _survey(self) -> Survey:
        return Survey(self._capture)

    @cached_property
    def _wheels(self) -> dict[str, Truth]:
        return {
            key.partition("/")[2]: truth._replace(values=np.cumsum(abs(np.diff(truth.values, prepend=0))))
            for key, truth in self._truths.items()
            if key.startswith(WHEEL_TICK)
        }

    @cached_property
    def _turns(self) -> Subject | None:
        """From the true rear wheels, while the car goes forward. None if it never turns."""
        if not self._wheels:
            return None
        times = np.arange(0, self._capture.duration, 0.1)
        sides = (self._truths[f"{WHEEL_TICK}/{side}_REAR"] for side in ("LEFT", "RIGHT"))
        left, right = (each.at(times + 0.5) - each.at(times - 0.5) for each in sides)
        lead = np.where(left > 1, right / np.maximum(left, 1) - 1, np.nan)
        values = np.select([abs(lead) > _TURNING, abs(lead) < _STRAIGHT], [np.sign(lead), 0], np.nan)
        turns = Subject(TURN, "", Truth(times, values))
        return turns if turns.changes else None

    def _marks(self, subject: Subject, random: Random) -> list[Mark]:
        if subject.name == "GEAR_SELECTION":  # of a manual gearbox, the truth knows only that it is not in reverse
            values = subject.truth.values
            values = np.where(values == _NEUTRAL | _DRIVE, _DRIVE if self._moves else _NEUTRAL, values)
            subject = subject._replace(truth=subject.truth._replace(values=values))
        return marks_of(subject, random)

    def _run(self, group: str, row: str, survey: Survey, subject: Subject, random: Random) -> Iterator[Result]:
        marks, mistake = with_a_mistake(subject, self._marks(subject, random), random)
        has_wheels, beside = group == RECORDED and subject.name == SPEED, None
        if group == RECORDED and self._moves and random.random() < (0.5 if has_wheels else 0.15):
            beside = self._turns if has_wheels else self._subject(SPEED) if subject.name in _WITH_SPEED else None
        marks = sorted(marks + (marks_of(beside, random) if beside else []))
        findings = discover(survey, marks)
        blamed = [mark for each in findings for mark in each.mistaken]
        yield Result(group, row, judge(subject, findings), marks, mistake, blamed)
        if has_wheels:
            yield Result(group, WHEEL_TICK, judge_wheels(self._wheels, findings), marks, None, [])
            if beside:
                yield Result(group, CORNERS, judge_corners(self._wheels, findings), marks, None, [])

    def _real(self, group: str, label: str, pick: Callable[[Random], Subject], seed: int) -> Iterator[Result]:
        random = Random(f"{self.car.name} {label} {seed}")
        return self._run(group, label, self._survey, pick(random), random)

    def _simulated(self, label: str, seed: int) -> Iterator[Result]:
        if (number := seed // _SEEDS_A_SPLICE) not in self._splices:
            capture, subjects = invented.spliced(self._capture, Random(f"{self.car.name} {number}"))
            self._splices = {number: (Survey(capture), subjects)}
        survey, subjects = self._splices[number]
        if subjects:
            random = Random(f"{self.car.name} {label} {seed}")
            yield from self._run(SIMULATED, label, survey, subjects[label], random)

    def _absent_state(self, random: Random) -> Subject:
        return invented.acted(random.choice(invented.ACTED), self._moments, random)

    def _absent_number(self, random: Random) -> Subject:
        names = [SPEED] * (SPEED in self._truths and not self._moves) + ["ENGINE_RPM"] * (self.car.name in _ELECTRIC)
        return invented.wandering(random.choice(names or ["ENGINE_COOLANT_TEMP"]), self._moments, random)

    def kinds(self) -> dict[str, Callable[[int], Iterator[Result]]]:
        """By label, what runs a trial from its seed."""
        pools = dict[tuple[str, str], list[Subject]]()
        for each in self._subjects:
            steady = (STEADY, "steady-number" if each.name in DIALS else "steady-state")
            pools.setdefault((RECORDED, each.name) if each.changes else steady, []).append(each)
        picks: dict[tuple[str, str], Callable[[Random], Subject]] = {
            key: partial(Random.choice, seq=pool) for key, pool in pools.items()
        }
        picks[ABSENT, "absent-state"] = self._absent_state
        if "ENGINE_COOLANT_TEMP" not in self._truths:
            picks[ABSENT, "absent-number"] = self._absent_number
        spliced = invented.SPLICED if self._capture.duration > _SHORTEST_SPLICED_S else {}
        return {label: partial(self._real, group, label, pick) for (group, label), pick in picks.items()} | {
            label: partial(self._simulated, label) for label in spliced
        }
