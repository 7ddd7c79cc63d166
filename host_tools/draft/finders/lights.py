"""Candidates for the lights, the low fuel lamp, and night mode with its fallbacks."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.finders.state_names import OFF, ON, named_flag
from canvhal.host_tools.draft.finders.weighing import weighed
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.judges.cabin import idle_code, judge_high_beam, judge_switched
from canvhal.host_tools.evidence.phrases import Phrase
from canvhal.host_tools.evidence.senders import sender_prefix
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.words import meanings, table_meanings

_LAMP = "(?:lights?|lamps?|lghts?|lgts?|lmps?|lts?)"
_BEAM = "(?:beams?|bms?)"
_HEAD = f"(?:(?:head|hd){_LAMP})"
_LIT = "etat on active actv aktiv ein io ind indicator activity ckt light lights lamp lamps lght lmps"
_SIDES = frozenset(("left", "right", "lf", "rf", "fl", "fr"))
_FOG = f"fog{_LAMP}?"

_LOW_BEAM = Phrase(
    f"{_HEAD}?(low?|lw|dipd|dipped){_BEAM}{_HEAD}? | {_HEAD}low? | abblend(licht)? | feux?(de)?crois(t|mnt|ement)",
    f"{_LIT} {' '.join(_SIDES)}",
)
# Without "low beam" it may be the switch, or any of the lamps.
_HEADLIGHTS = Phrase(_HEAD, _LIT)
_HIGH_BEAM = Phrase(
    f"{_HEAD}?(high|hi|main|full){_BEAM}{_HEAD}? | {_HEAD}(high|hi) | fernlicht | feux?(de)?route",
    f"{_LIT} {' '.join(_SIDES)}",
)
_POSITION_LAMPS = Phrase(
    f"(tail|park|parking|prk|position|side){_LAMP} | {_HEAD}tail | standlicht | feux?(de)?position", f"{_LIT} h v"
)
_LIGHTS_ON = Phrase(f"(ext|exterior)?{_LAMP}on")
_FRONT_FOG = Phrase(f"(front|frt|fr)?{_FOG} | {_FOG}(front|frt) | nebel(licht|scheinwerfer)?", f"{_LIT} left right")
_REAR_FOG = Phrase(f"(rear|rr){_FOG} | {_FOG}rear | nebelschluss(licht|leuchte)?", _LIT)
_LOW_FUEL = Phrase(
    """low(fuel|gas)(level|lvl)? | fuel(level|lvl)?(low?|lw|reserve) | fuel(level|lvl)warn(ing)?
    | fuel(warn(ing)?|lamp|light) | tank(warnung|warnlampe)""",
    f"{_LIT} warn warning eng",
)

_NIGHT = Phrase(
    "night(mode|time|design|detected)? | nacht(design|modus)? | dark(ness|mode)? | dunkel(heit)?",
    f"{_LIT} lgt sens sensor licht ambient outside",
)
_DAY_OR_NIGHT = Phrase("(daynight|nightday|tagnacht)(mode)?", "sens sensor")
_LIGHT_LEVEL = Phrase(
    f"""(ambient|amb|ambt|outside|otsd|ext|exterior|env)+({_LAMP}|illum(inance)?|brightness) | {_LAMP}(sensor|sens)
    | lux | illuminance | litval | helligkeit | fotosensor""",
    "level lvl sensor sens fw front forward",
)
_DIMMED = Phrase(
    "(meter|dash|dashboard|cluster|panel|display|gauges?|instruments?|illumination)(dimmed|dim|dimming)", "on active"
)
_AUTO_LIGHT = Phrase(f"auto{_LAMP}(value|val)")

_ON_OFF = {"on": ON.format("lit|dimmed"), "off": OFF.format("unlit", "dimmed")}
_BEAM_OR_NOT = {
    "on": ON.format("lit|low|high|dipped|main"),
    "off": OFF.format("unlit|parking|park|position|side", "lit"),
}
_LOW_OR_NOT = {"on": ON.format("low|reserve"), "off": OFF.format("ok|normal", "low")}
_NIGHT_OR_DAY = {"on": "night|nacht|dark|dunkel", "off": "day|tag|bright|hell|daylight"}
_BOOLEAN, _LIGHT_STATE = ("false", "true"), ('"OFF"', '"ON"')
# The lamp's own control unit knows. A camera only asks for it.
_ASKING = frozenset(("camera", "cam", "wish", "lkas", "adas"))
_ALARM = frozenset(("alarm", "alarmquelle", "theft", "siren", "sirene", "horn", "signalhorn", "dwa", "panic"))


def _is_of_alarm(clue: Clue) -> bool:
    signals = clue.ref.owner.message.signals
    return sum(bool(meanings(each.name) & _ALARM) for each in signals) >= max(2, len(signals) / 5)


def _switched(
    clue: Clue, score: float, drive: Drive, results: tuple[str, str], vocabulary: dict[str, str] = _ON_OFF
) -> Iterator[Candidate]:
    """Nothing if its value table is about something else."""
    codes = {code: meaning == "on" for code, meaning in named_flag(clue, vocabulary).items()}
    is_named = bool(codes)
    if not is_named and (clue.table or clue.signal.length > 2):
        return
    doubts = ["the DBC does not name its codes"] * (not is_named and clue.signal.length > 1)
    doubts += ["its message asks for it, and does not report it"] * bool(clue.message_words & _ASKING)
    doubts += ["its message is the alarm's, which works the lamps too"] * _is_of_alarm(clue)
    doubts += ["it is a switch with an automatic position"] * any(
        "auto" in each.lower() for each in clue.table.values()
    )
    codes = codes if is_named else {0: False, 1: True}
    entries = ", ".join(f"{code} = {results[is_on]}" for code, is_on in sorted(codes.items()))
    values = np.select([clue.trace.values == code for code in codes], [float(each) for each in codes.values()], np.nan)
    if len(values) and 0 < np.mean(~np.isnan(values)) < 0.6:
        doubts.append("its values in the log are mostly outside the map")
    trace = Trace(clue.trace.times, values)
    score += 0.2 * is_named + 0.3 * (len(np.unique(trace.known)) > 1)
    candidate = Candidate(score, [clue], [f"value = {json.dumps(clue.name)}", f"map = {{ {entries} }}"], doubts)
    judge = judge_high_beam if any(_HIGH_BEAM.among([clue])) else judge_switched
    yield weighed(candidate, trace, judge(trace, [clue], drive, ""))


def _changes(candidate: Candidate) -> bool:
    return len(np.unique(candidate.clues[0].trace.known)) > 1


def _named(
    phrase: Phrase, score: float, clues: list[Clue], drive: Drive, results: tuple[str, str] = _LIGHT_STATE
) -> Iterator[Candidate]:
    found, vocabulary = [], _BEAM_OR_NOT if phrase is _HEADLIGHTS else _ON_OFF
    for clue, others in phrase.among(clues):
        own_score = score - bool(others & _SIDES) - 0.02 * len(others)
        for candidate in _switched(clue, own_score, drive, results, vocabulary):
            candidate.notes += ["This is the lamp of one side."] * bool(others & _SIDES)
            found.append(candidate)
    live = next((each for each in found if not each.doubts and _changes(each)), None)
    for candidate in found:
        if live and not candidate.doubts and not _changes(candidate):
            candidate.doubts.append(f"it stays still while {live.names} changes")
        yield candidate


def _seldom_on(phrase: Phrase, clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    for candidate in _named(phrase, 5, clues, drive):
        clue = candidate.clues[0]
        # German DBCs shorten Blinkerhebel so.
        candidate.doubts += ["it is the stalk, which may spring back"] * (sender_prefix(clue) == "BH")
        if not clue.table and idle_code(clue) and clue.trace.known.all() and len(clue.trace.known):
            candidate.doubts.append("it is on throughout the log, as a bit with another meaning would be")
        yield candidate


def headlights(clues: list[Clue], drive: Drive, results: tuple[str, str] = _LIGHT_STATE) -> Iterator[Candidate]:
    yield from _named(_LOW_BEAM, 5, clues, drive, results)
    yield from _named(_HEADLIGHTS, 3.4, clues, drive, results)


def low_fuel(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    for clue, others in _LOW_FUEL.among(clues):
        yield from _switched(clue, 5 - 0.02 * len(others), drive, _BOOLEAN, _LOW_OR_NOT)


def _day_or_night(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    for phrase in (_NIGHT, _DAY_OR_NIGHT, _LIGHT_LEVEL):
        for clue, _ in phrase.among(clue for clue in clues if clue.signal.length <= 4):
            if named := list(_switched(clue, 20, drive, _BOOLEAN, _NIGHT_OR_DAY)) if clue.table else []:
                yield from named if not _twilight(clue) else ()
            elif phrase is not _LIGHT_LEVEL:
                for candidate in _switched(clue, 19, drive, _BOOLEAN):
                    candidate.doubts += ["its name does not tell whether 1 is day or night"] * (phrase is _DAY_OR_NIGHT)
                    yield candidate


def _twilight(clue: Clue) -> tuple[int, int] | None:
    """The codes of night and of day, if a scale of twilight lies between them."""
    codes = table_meanings(clue.table, _NIGHT_OR_DAY | {"between": "twilight|dusk|dawn|daemmerung"})
    order = [codes[code] for code in sorted(codes)]
    if len(order) < 3 or {order[0], order[-1]} != {"on", "off"} or set(order[1:-1]) != {"between"}:
        return None
    return (min(codes), max(codes)) if order[0] == "on" else (max(codes), min(codes))


def _light_levels(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    for clue, _ in _LIGHT_LEVEL.among(clues):
        lines, doubts, values = [f"value = {json.dumps(clue.name)}"], [], clue.trace.values
        unit = (clue.signal.unit or "").strip().lower().removeprefix("unit_")
        if ends := _twilight(clue):
            dark, bright = (ends[0] + share * (ends[1] - ends[0]) for share in (0.3, 0.7))
            lines.append(f"valid = {json.dumps(f'{min(ends)} <= {clue.name} <= {max(ends)}')}")
            values = np.where((values >= min(ends)) & (values <= max(ends)), values, np.nan)
        elif clue.signal.length >= 6 and (unit in ("lx", "lux") or not unit) and len(clue.table) < 4:
            dark, bright = 100, 400
            if not unit or clue.signal.scale > dark:
                doubts.append("its thresholds are a guess: note its value when the dash dims")
            if code := idle_code(clue):
                doubts.append(f"it stays {code} in the log, as without a sensor")
            if clue.all_ones is not None:
                lines.append(f"valid = {json.dumps(f'raw({clue.name}) < {clue.all_ones}')}")
        else:
            continue
        keys = ("on_below", "off_above") if dark < bright else ("on_above", "off_below")
        lines += [f"{keys[0]} = {dark:g}", f"{keys[1]} = {bright:g}", "hold = 2.0"]
        # Only a swing across both thresholds counts.
        sign = np.sign(bright - dark)
        trace = Trace(clue.trace.times, np.select([sign * values < sign * dark, values == values], [1.0, 0], np.nan))
        is_clear = (sign * values < sign * dark) | (sign * values > sign * bright)
        swings = Trace(trace.times[is_clear], trace.values[is_clear]) if is_clear.any() else trace
        yield weighed(Candidate(15, [clue], lines, doubts), trace, judge_switched(swings, [clue], drive, ""))


def night_modes(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    yield from _day_or_night(clues, drive)
    by_day = "So it is night whenever they are on by day."
    sensed = [
        replace(each, doubts=[*each.doubts, "its name does not tell whether 1 is dark"])
        for each in _named(_AUTO_LIGHT, 8, clues, drive, _BOOLEAN)
    ]
    fallbacks = (
        ("a light level", "Adjust the thresholds until it agrees with the dash.", _light_levels(clues, drive)),
        ("the dash's dimming", "", _named(_DIMMED, 10, clues, drive, _BOOLEAN)),
        ("the light sensor", "", sensed),
        ("the headlights", by_day, headlights(clues, drive, _BOOLEAN)),
        ("the position lamps", by_day, _named(_POSITION_LAMPS, 3.7, clues, drive, _BOOLEAN)),
        ("the lights", by_day, _named(_LIGHTS_ON, 2, clues, drive, _BOOLEAN)),
    )
    for source, remark, candidates in fallbacks:
        for candidate in candidates:
            candidate.notes.insert(0, f"A fallback: night mode follows {source}. {remark}".strip())
            yield candidate


FINDERS: dict[str, Callable[[list[Clue], Drive], Iterable[Candidate]]] = {
    "NIGHT_MODE": night_modes,
    "HEADLIGHTS_STATE": headlights,
    "HIGH_BEAM_LIGHTS_STATE": partial(_seldom_on, _HIGH_BEAM),
    "FRONT_FOG_LIGHTS_STATE": partial(_seldom_on, _FRONT_FOG),
    "REAR_FOG_LIGHTS_STATE": partial(_seldom_on, _REAR_FOG),
    "FUEL_LEVEL_LOW": low_fuel,
}
