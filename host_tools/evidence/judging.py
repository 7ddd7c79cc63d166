"""Holds a profile to a log: the engine's values of each property, against how the car moved."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import NamedTuple

import numpy as np

from canvhal.gateway.engine.core import Cell
from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.profile.signals import SignalRef
from canvhal.gateway.vhal.catalogue import area_name
from canvhal.host_tools.evidence.advice import advice_for, manoeuvre_for
from canvhal.host_tools.evidence.clue import Clue, clues_of
from canvhal.host_tools.evidence.drive import find_drive
from canvhal.host_tools.evidence.judges import JUDGES
from canvhal.host_tools.evidence.playback import Playback
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome, Verdict
from canvhal.host_tools.traffic.capture import Capture, Channel, merged

DIRECTION = "direction"
_SPEED = "PERF_VEHICLE_SPEED"
_FLAGS = (DIRECTION, "PARKING_BRAKE_ON", "DOOR_POS", "SEAT_BELT_BUCKLED")
_GEARS = ("GEAR_SELECTION", "CURRENT_GEAR")
_WORST_FIRST = (Outcome.CONTRADICTED, Outcome.CANNOT_TELL, Outcome.CONFIRMED)


class Judgement(NamedTuple):
    name: str
    # Empty for a global property.
    area: str
    verdict: Verdict


def channels_by_bus(playback: Playback, capture: Capture) -> dict[int, Channel]:
    """The frames that the engine took for each bus."""
    found = {
        bus: [capture.channels[name] for name in names if name in capture.channels]
        for bus, names in playback.channels_of.items()
    }
    return {bus: merged(channels) for bus, channels in found.items() if channels}


def _key(ref: SignalRef) -> tuple[int, str, str]:
    return ref.owner.bus, ref.owner.message.name, ref.signal.name


def _cannot_tell(why: str, next_step: str = "") -> Verdict:
    return Verdict(Outcome.CANNOT_TELL, why, next_step)


class _Trial:
    def __init__(self, builder: Builder, playback: Playback, channels: dict[int, Channel]) -> None:
        self._builder, self._playback = builder, playback
        clues = clues_of(builder.index, channels or {0: Channel("", {})}, builder.tables.options)
        self._drive = find_drive(clues, list(channels.values()))
        self._clues = {_key(clue.ref): clue for clue in clues}
        # By a cell's handle, or DIRECTION. Only what a single expression gives is here.
        self._inputs: dict[object, list[int]] = {}
        for rule in builder.plan["rules"]:
            if rule["kind"] == "direction":
                self._inputs[DIRECTION] = rule["reading"]["inputs"]
            elif rule["kind"] in ("mapped", "speed", "stored", "refused", "threshold", "wheels"):
                self._inputs[rule["cell"]] = rule["reading"]["inputs"]

    def _clues_at(self, inputs: list[int]) -> list[Clue]:
        keys = dict.fromkeys(_key(self._builder.tables.input_refs[index]) for index in inputs)
        return [self._clues[key] for key in keys if key in self._clues]

    def _without_value(self, cell: Cell, clues: list[Clue]) -> Verdict:
        reason = self._playback.reasons.get(cell, cell.reason)
        if objections := self._playback.objections.get(cell):
            return _cannot_tell(f"no value: {objections.most_common(1)[0][0]}")
        if absent := [clue.name for clue in clues if clue.is_absent and clue.ref.name in reason]:
            return _cannot_tell(
                f"{absent[0]} is not in the log", "Record on the bus that carries it, or use another signal."
            )
        for clue in clues:
            if clue.series is not None and len(clue.series.times) and clue.series.is_error.all():
                return _cannot_tell(f"{clue.name} has only invalid codes", advice_for(cell.config["name"]))
        return _cannot_tell("no event in the log" if cell.is_event else f"no value: {reason}")

    def _verdict(self, name: str, trace: Trace, clues: list[Clue], area: str) -> Verdict:
        verdict = JUDGES[name](trace, clues, self._drive, area)
        if verdict.outcome is Outcome.CANNOT_TELL and verdict.next_step in ("", advice_for(name)):
            return verdict._replace(next_step=manoeuvre_for(name))
        if verdict.outcome is not Outcome.CONTRADICTED:
            return verdict
        next_step = verdict.next_step or advice_for(name)
        otherwise = f"Otherwise, {next_step[0].lower()}{next_step[1:]}"
        if name in _FLAGS and clues and trace.known.max() == 1:
            opposite = JUDGES[name](Trace(trace.times, 1 - trace.values, inf), clues, self._drive, area).outcome
            if opposite is Outcome.CONFIRMED:
                next_step = "Invert it, as the log confirms the opposite."
            elif opposite is Outcome.CANNOT_TELL:
                next_step = f"It may be inverted. {otherwise}"
        elif name in _GEARS and clues:
            next_step = f"Hold its `map` against the DBC's value table. {otherwise}"
        return verdict._replace(next_step=next_step)

    def of_cell(self, cell: Cell) -> Iterator[Judgement]:
        name, inputs = cell.config["name"], self._inputs.get(cell.handle)
        clues = self._clues_at(inputs or [])
        if cell not in self._playback.with_value:
            yield Judgement(name, area_name(cell.config["id"], cell.area), self._without_value(cell, clues))
            return
        for area, trace in self._playback.traces(cell).items():
            verdict = _cannot_tell("nothing else in a log bears on it")
            if name in JUDGES and len(trace.known):
                verdict = self._verdict(name, trace, clues, area)
            elif name in JUDGES:
                verdict = _cannot_tell("no value in the part of the log that was examined")
            if inputs == [] and verdict.outcome is not Outcome.CONTRADICTED:
                verdict = _cannot_tell("the profile gives it, and no signal")
            yield Judgement(name, area, verdict)

    def of_direction(self) -> Iterator[Judgement]:
        """What Android is told is the speed's sign, whether that comes from [direction] or not."""
        speed = next((cell for cell in self._playback.cells if cell.config["name"] == _SPEED), None)
        stated, inputs = self._playback.reversing, self._inputs.get(DIRECTION)
        if speed is None and inputs is None:
            return
        if speed is not None:
            signed = self._playback.traces(speed)[""]
            times = np.union1d(stated.times, signed.times)
            speeds, said = signed.at(times), stated.at(times)
            stated = Trace(times, np.where(speeds < 0, 1, np.where(speeds > 0, 0, said)), inf)
            if inputs is None and self._builder.can_reverse:
                inputs = self._inputs.get(speed.handle)
        clues = self._clues_at(inputs or [])
        if clues and all(clue.is_absent for clue in clues):
            verdict = _cannot_tell(f"{clues[0].name} is not in the log", advice_for(DIRECTION))
        else:
            verdict = _cannot_tell("it is never known in the log", advice_for(DIRECTION))
        if len(stated.known) and DIRECTION in JUDGES:
            judged = self._verdict(DIRECTION, stated, clues, "")
            if judged.outcome is Outcome.CONTRADICTED or not all(clue.is_absent for clue in clues):
                verdict = judged
        if inputs is None and verdict.outcome is not Outcome.CONTRADICTED:
            verdict = _cannot_tell("the profile has none, so the speed is never negative", advice_for(DIRECTION))
        yield Judgement(DIRECTION, "", verdict)


def judge_playback(builder: Builder, playback: Playback, channels: dict[int, Channel]) -> list[Judgement]:
    """One for each area of each property, and one for the direction of a profile that has it or a speed."""
    trial = _Trial(builder, playback, channels)
    return [*(each for cell in playback.cells for each in trial.of_cell(cell)), *trial.of_direction()]


def worst_verdicts(builder: Builder, playback: Playback, capture: Capture) -> dict[str, Verdict]:
    """Of each property's worst area."""
    verdicts: dict[str, Verdict] = {}
    judgements = judge_playback(builder, playback, channels_by_bus(playback, capture))
    for name, area, verdict in sorted(judgements, key=lambda each: _WORST_FIRST.index(each.verdict.outcome)):
        verdicts.setdefault(name, verdict._replace(why=f"{area}: {verdict.why}") if area else verdict)
    return verdicts


def judge_profile(builder: Builder, log: str, capture: Capture, channels: Mapping[str, str]) -> dict[str, Verdict]:
    """`channels` gives bus names by channel, as --channel does."""
    return worst_verdicts(builder, Playback(builder, log, channels, capture.duration), capture)
