"""A way to read a state from signals, and its trial against the log and against its rivals."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import permutations

import numpy as np

from canvhal.gateway.vhal.catalogue import enum
from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.judges.states import JUDGES, moments_of
from canvhal.host_tools.evidence.layouts import layout_weight
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome
from canvhal.host_tools.traffic.series import streams_of

_LITERALS = {"true": 1, "false": 0, "1": 1, "0": 0}
_NUMBERS = _LITERALS | enum("VehicleGear") | enum("VehicleIgnitionState") | enum("VehicleTurnSignal")
_LIGHT_NUMBERS = enum("VehicleLightState")
# What the second of two signals is multiplied by.
PAIR = 4
# Rivals are compared each with each, so only the best of a long list are kept.
_MOST_RIVALS = 12
# One value table that lacks a code weighs less than this, and is common in a DBC that fits.
_MISFIT = -0.5


@dataclass(eq=False)
class Reading:
    property_name: str
    # One signal, or two of one message.
    clues: list[Clue]
    # By code: true, false, 1, 0 or the name of one of Android's states.
    results: dict[int, str]
    score: float
    # Doubts that fall away if the log confirms it.
    hints: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    area: str = ""
    outcome: Outcome = Outcome.CANNOT_TELL

    @property
    def expression(self) -> str:
        return f" + {PAIR} * ".join(clue.name for clue in self.clues)

    @property
    def lines(self) -> list[str]:
        pairs = (f"{code} = {to if to in _LITERALS else json.dumps(to)}" for code, to in sorted(self.results.items()))
        lines = [f"value = {json.dumps(self.expression)}", f"map = {{ {', '.join(pairs)} }}"]
        # Else `check` would take the log's other codes for an oversight.
        if np.isin(self.codes.known, list(self.results)).all():
            return lines
        return [*lines, f"valid = {json.dumps(f'{self.expression} in {tuple(sorted(self.results))}')}"]

    @cached_property
    def codes(self) -> Trace:
        first, *others = (clue.trace for clue in self.clues)
        return Trace(first.times, first.values + PAIR * others[0].at(first.times)) if others else first

    @cached_property
    def trace(self) -> Trace:
        numbers = _LIGHT_NUMBERS if self.property_name == "HAZARD_LIGHTS_STATE" else _NUMBERS
        values = np.full(len(self.codes.times), np.nan)
        for code, result in self.results.items():
            values[self.codes.values == code] = numbers[result]
        return Trace(self.codes.times, values)

    @cached_property
    def states(self) -> set[float]:
        """That the log shows."""
        return set(np.unique(self.trace.known).tolist())

    @property
    def all_doubts(self) -> list[str]:
        return self.doubts + ([] if self.outcome is Outcome.CONFIRMED else self.hints)

    def candidate(self) -> Candidate:
        score = self.score + 3 * (self.outcome is Outcome.CONFIRMED) - 3 * (self.outcome is Outcome.CONTRADICTED)
        return Candidate(score + 0.2 * min(len(self.states), 4), self.clues, self.lines, self.all_doubts, self.notes)


def _layout_doubts(clue: Clue) -> list[str]:
    """A relative's DBC often has the right id with another layout."""
    message = clue.ref.owner.message
    streams = streams_of(clue.channel, message.frame_id, message.is_extended_frame, -1) if clue.channel else []
    if any(stream.length != message.length for stream in streams):
        return ["its frames have another length than the DBC says, so their layout may differ too"]
    if any(layout_weight(message, stream) < _MISFIT for stream in streams):
        return [f"other signals of {message.name} do not behave as the DBC says, so its layout may differ"]
    return []


def _try_on_log(reading: Reading, drive: Drive) -> None:
    verdict = JUDGES[reading.property_name](reading.trace, reading.clues, drive, reading.area)
    reading.outcome = verdict.outcome
    if verdict.outcome is Outcome.CONTRADICTED:
        reading.doubts.insert(0, verdict.why)
    elif verdict.outcome is Outcome.CONFIRMED:
        reading.notes.append(f"In the log, {verdict.why}.")
    is_unmapped = np.isnan(reading.trace.values)
    unnamed = set(np.unique(reading.codes.values[is_unmapped & (reading.codes.values >= 0)])) - {
        *reading.clues[0].table
    }
    if is_unmapped.mean() > 0.5 or len(unnamed) > 3:
        reading.doubts.append("its values in the log are mostly outside the map")
    elif unnamed:
        codes = ", ".join(f"{code:g}" for code in sorted(unnamed))
        reading.notes.append(f"The log also shows {codes}, which the DBC does not name. It is UNAVAILABLE then.")
    reading.hints += _layout_doubts(reading.clues[0])


def _disagree(one: Reading, other: Reading, drive: Drive) -> bool:
    seen = moments_of(one.trace, drive)
    ours, theirs = seen.values, other.trace.at(seen.times)
    comparable = ~np.isnan(theirs)
    if one.property_name in ("TURN_SIGNAL_STATE", "HAZARD_LIGHTS_STATE"):  # a lamp is dark for half of the time
        comparable &= (ours > 0) & (theirs > 0)
    elif one.property_name == "GEAR_SELECTION":  # one may say Drive where the other says which gear
        ours, theirs = (np.minimum(each, _NUMBERS["GEAR_DRIVE"]) for each in (ours, theirs))
    elif one.property_name == "IGNITION_STATE":  # one may know only on and off
        ours, theirs = (np.clip(each, _NUMBERS["ACC"], _NUMBERS["ON"]) for each in (ours, theirs))
    return seen.prevails(ours != theirs, comparable)


def _compare(rivals: list[Reading], drive: Drive) -> None:
    """A rival counts if nothing but another rival speaks against it."""
    credible = [each for each in rivals if each.states and not each.all_doubts]
    dead = set()
    for one, other in permutations(credible, 2):
        if len(one.states) == 1 < len(other.states) and one not in dead:
            seen = moments_of(one.trace, drive)
            theirs = other.trace.at(seen.times)
            if seen.seconds((theirs >= 0) & (theirs != seen.values)) > 1:
                one.doubts.append(f"it stays still while {other.expression} changes")
                dead.add(one)
    for one, other in permutations([each for each in credible if each not in dead], 2):
        is_borne_out = one.outcome is Outcome.CONFIRMED and other.outcome is not Outcome.CONFIRMED
        if not is_borne_out and not one.doubts and _disagree(one, other, drive):
            one.doubts.append(f"it disagrees with {other.expression}")


def tried(found: Iterable[Reading | None], drive: Drive) -> list[Reading]:
    """Gives the rivals for one property and area their doubts and notes. The best comes first."""
    readings = [each for each in found if each]
    readings.sort(key=lambda each: (each.clues[0].is_absent, bool(each.all_doubts), -each.score))
    readings = readings[:_MOST_RIVALS]
    for each in readings:
        table = {} if each.clues[1:] else each.clues[0].table
        if others := ", ".join(f"{code} {name}" for code, name in sorted(table.items()) if code not in each.results):
            each.notes.append(f"Not in the map, and so UNAVAILABLE: {others}")
        if any(clue.is_absent for clue in each.clues):
            each.doubts = ["it is not in the log"]
        elif len(each.codes.times):
            _try_on_log(each, drive)
    _compare(readings, drive)
    return sorted(readings, key=lambda each: (bool(each.all_doubts), -each.candidate().score))
