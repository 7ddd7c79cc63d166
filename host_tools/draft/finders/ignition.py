"""Candidates for the ignition."""

from collections.abc import Iterator

from canvhal.gateway.vhal.catalogue import enum
from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.finders.state_names import (
    bare_flag,
    name_doubts,
    results_of,
    unexplained,
    word_set,
    words_of,
)
from canvhal.host_tools.draft.finders.state_readings import Reading, tried
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive

_NAME = "IGNITION_STATE"
_STATES = {
    "LOCK": "^lock$",
    "OFF": "off|aus|^key (out|in)$",
    "ACC": "acc|accessory|accessories",
    "ON": "on|run|running|^ign( 1| 2)?$|^ignition$|ein|^drive$",
    "START": "(?<!remote )(?<!auto )(?<!stop )start(?! stop)|starting|crank|cranking|^st$",
}
_WORDS = word_set("ignition key switch position power mode system sys pt terminal on off active")


def _reading(clue: Clue) -> Reading | None:
    words = words_of(clue.signal.name)
    is_named = "ignition" in words or {"terminal", "15"} <= words
    if not (is_named or "key" in words or ("power" in words and words & {"mode", "state"})):
        return None
    if (odd := unexplained(clue, _WORDS)) is None or len(odd) > 2:
        return None
    results, doubts = results_of(clue, _STATES), name_doubts(clue, odd)
    states = set(results.values())
    if states > {"OFF", "ON"}:
        return Reading(_NAME, [clue], results, 4 + 0.5 * len(states) + is_named - len(odd), hints=doubts)
    if not is_named or words & {"key", "mode"} or odd[1:]:
        return None
    if results := bare_flag(clue, *(("OFF", "ON") if "off" in words else ("ON", "OFF"))):
        # Relays are numbered, and a gateway may leave their bits blank.
        hints = ["its number may mean one relay of several"] * ("1" in words and not clue.table)
        if {"on", "off"} <= words or any(word.isdigit() for word in words - {"1", "15"}) and "ignition" in words:
            doubts.append("its name does not say that it is set while the ignition is on")
        if "off" in words:
            doubts.append("it may be clear in the accessory position too")
        notes = ["It tells only on from off, so the accessory position shows as OFF."]
        return Reading(_NAME, [clue], results, 3.0 + bool(clue.table) - len(odd), hints, doubts, notes)
    return None


def ignitions(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    short = [clue for clue in clues if clue.signal.length <= 8]
    readings = list(filter(None, map(_reading, short)))
    for each in readings:
        if each.states and max(each.states) < enum("VehicleIgnitionState")["ACC"]:
            each.doubts.append("it is never on in the log, though the bus is awake")
    yield from (each.candidate() for each in tried(readings, drive))
    for clue in short:
        is_unnamed = clue.signal.length > 1 and "ignition" in clue.words and not clue.table
        if is_unnamed and "key" not in clue.words and unexplained(clue, _WORDS) == [] and not _reading(clue):
            guess = Reading(_NAME, [clue], dict(enumerate(("OFF", "ACC", "ON", "START"))), 0)
            yield Candidate(2, [clue], guess.lines, ["the DBC does not name its codes"])


FINDERS = {_NAME: ignitions}
