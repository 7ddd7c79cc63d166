"""Candidates for what has states: gear, night mode, parking brake, doors, turn signal and ignition."""

import json
from collections import defaultdict
from collections.abc import Iterator

from canvhal.host_tools.draft.evidence import Candidate, Clue, Curve
from canvhal.host_tools.evidence.words import PLACE_WORDS, table_meanings

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")
_GEARS = {
    '"GEAR_PARK"': "p|park|parked|parking",
    '"GEAR_REVERSE"': "r|rev|reverse|rueckwaerts\\w*",
    '"GEAR_NEUTRAL"': "n|neutral",
    '"GEAR_DRIVE"': "d|drive|forward|s|sport|ds|l|low|b|eco|m|manual|tiptronic",
} | {f'"GEAR_{n}"': rf"^(gear )?({n}( ?(st|nd|rd|th))?|{word})( gear)?$" for n, word in enumerate(_ORDINALS, 1)}
_NIGHT = {"true": "night|nacht|dark", "false": "day|tag|daylight"}
_ON = "(?<!not )(?<!nicht )(on|yes|true|active|aktiv|applied|engaged|set|pulled|clamped|locked|{})"
_OFF = "off|no|false|inactive|not \\w+|nicht \\w+|released|disengaged|{}"
_BRAKE = {"true": _ON.format("closed"), "false": _OFF.format("open")}
_DOOR = {"1": _ON.format("open|opened|ajar|offen"), "0": _OFF.format("closed|close|shut|geschlossen")}
_TURN = {'"LEFT"': "left|links", '"RIGHT"': "right|rechts", '"NONE"': "off|none|idle|neutral|inactive|no|aus|center"}
_IGNITION = {
    '"LOCK"': "^lock$",
    '"OFF"': "off|aus",
    '"ACC"': "acc|accessory|accessories",
    '"ON"': "on|run|running|ign$|ein",
    '"START"': "start|starting|crank|cranking|st",
}
_NOT_A_STATE = {"wish", "trouble", "integrity", "quality", "counter"}
_TOPICS = {"gear", "lever", "night", "dimmed", "parkbrake", "door", "turn", "ignition", "key", "power"}


def is_worth_watching(clue: Clue) -> bool:
    is_telling = clue.words & _TOPICS or _gear_map(clue) or table_meanings(clue.table, _NIGHT)
    return bool(is_telling and clue.signal.length <= 8) or _is_light_level(clue)


def _is_light_level(clue: Clue) -> bool:
    return (clue.signal.unit or "").strip().lower() in ("lx", "lux")


def _base_score(clue: Clue) -> float:
    return 0.3 * bool(clue.words & {"actual", "state"}) - 5 * bool(clue.words & _NOT_A_STATE) - 0.05 * len(clue.words)


def _map_line(table: dict[int, str]) -> str:
    return f"map = {{ {', '.join(f'{code} = {result}' for code, result in sorted(table.items()))} }}"


def _mapped(clue: Clue, table: dict[int, str], score: float, speed: Curve | None = None, parked: str = "") -> Candidate:
    """`parked` is the result that a moving car cannot have."""
    states, doubts = clue.states(), []
    if states and sum(value in table for _, value in states) < 0.6 * len(states):
        doubts.append("its values in the log are mostly outside the map")
    if speed and speed.share_while_moving([(time, table.get(int(value)) == parked) for time, value in states]) > 0.2:
        doubts.append(f"in the log it is {parked} while the car moves")
    changes = len({table.get(int(value)) for _, value in states} - {None})
    lines = [f"value = {json.dumps(clue.name)}", _map_line(table)]
    others = ", ".join(f"{code} {name}" for code, name in sorted(clue.table.items()) if code not in table)
    notes = [f"Not in the map, and so UNAVAILABLE: {others}"] * bool(others)
    return Candidate(score + _base_score(clue) + 0.4 * min(changes, 4), [clue], lines, doubts, notes)


def _gear_map(clue: Clue) -> dict[int, str]:
    table = table_meanings(clue.table, _GEARS)
    return table if {'"GEAR_REVERSE"', '"GEAR_NEUTRAL"'} <= set(table.values()) and len(set(table.values())) > 2 else {}


def gears(clues: list[Clue], speed: Curve | None) -> Iterator[Candidate]:
    for clue in clues:
        if clue.signal.length > 8:
            continue
        words = clue.words | clue.message_words
        if table := _gear_map(clue):
            score = 2.0 * ('"GEAR_PARK"' in table.values()) + 2 * ('"GEAR_DRIVE"' in table.values())
            score += (
                ("gear" in words) + ("lever" in clue.words) - ("display" in clue.words) - 3 * ("button" in clue.words)
            )
            candidate = _mapped(clue, table, score, speed, '"GEAR_PARK"')
            codes = tuple(code for code, gear in table.items() if gear == '"GEAR_REVERSE"')
            candidate.reverse = f"{clue.name} in {codes}" if codes[1:] else f"{clue.name} == {codes[0]}"
            yield candidate
        elif "gear" in clue.words and clue.signal.length > 1 and not clue.table:
            lines = [f"value = {json.dumps(clue.name)}", _map_line(dict(enumerate(list(_GEARS)[:4])))]
            yield Candidate(
                1 + ("lever" in clue.words) + _base_score(clue), [clue], lines, ["the DBC does not name its codes"]
            )


def _flag_map(clue: Clue, vocabulary: dict[str, str], is_inverted: bool = False) -> dict[int, str]:
    """From the value table; or, for a bare flag, from the name."""
    on, off = vocabulary
    if clue.table:
        table = table_meanings(clue.table, vocabulary)
        return table if set(table.values()) == {on, off} else {}
    is_flag = clue.signal.length == 1 or (clue.signal.length == 2 and "lever" in clue.words)  # a switch
    return ({0: on, 1: off} if is_inverted else {0: off, 1: on}) if is_flag else {}


def night_modes(clues: list[Clue]) -> Iterator[Candidate]:
    for clue in clues:
        named = table_meanings(clue.table, _NIGHT) if clue.signal.length <= 3 else {}
        if set(named.values()) == set(_NIGHT):
            yield _mapped(clue, named, 4.0 + 2 * ("night" in clue.words))
        elif clue.words & {"night", "dimmed"} and (
            table := _flag_map(clue, {"true": _ON.format("x"), "false": _OFF.format("x")})
        ):
            # DAY_NIGHT does not tell which of the two is 1.
            yield _mapped(clue, table, 4.5 if "night" in clue.words and not clue.words & {"day", "vision"} else 2)
        elif _is_light_level(clue):
            lines = [f"value = {json.dumps(clue.name)}", "on_below = 100", "off_above = 400", "hold = 2.0"]
            yield Candidate(3, [clue], lines, ["the thresholds must be made to agree with the dashboard"])


def parking_brakes(clues: list[Clue], speed: Curve | None) -> Iterator[Candidate]:
    for clue in clues:
        if "parkbrake" in clue.words and (table := _flag_map(clue, _BRAKE, bool(clue.words & {"released", "off"}))):
            known = {
                "parkbrake",
                "park",
                "brake",
                "hand",
                "state",
                "actual",
                "on",
                "active",
                "actv",
                "applied",
                "engaged",
            }
            # An electric brake's switch and lamp are not its state.
            score = (
                4.6
                - 0.25 * len(clue.words - known)
                - ("lamp" in clue.words)
                - ("lever" in clue.words and "epb" in clue.name.lower())
            )
            yield _mapped(
                clue,
                table,
                score + bool(clue.table) + bool(clue.words & {"active", "actv", "applied", "actual"}),
                speed,
                "true",
            )


def _door_area(clue: Clue) -> str | None:
    words = clue.words
    if clue.corner:
        side, end = clue.corner.split("_")
        return f"ROW_{1 if end == 'FRONT' else 2}_{side}"
    seats = words & {"driver", "passenger"}
    if len(seats) == 1:
        return f"ROW_{2 if 'rear' in words else 1}_{'LEFT' if 'driver' in seats else 'RIGHT'}"
    return None


def doors(clues: list[Clue], speed: Curve | None) -> Iterator[Candidate]:
    others = {"lock", "window", "mirror", "lamp", "handle", "key", "button", "btn", "pwr", "power", "unlck", "latch"}
    by_area: dict[str, list[tuple[Candidate, dict[int, str]]]] = defaultdict(list)
    for clue in clues:
        is_door = "door" in clue.words and not clue.words & others and clue.signal.length <= 4
        if is_door and (area := _door_area(clue)) and (table := _flag_map(clue, _DOOR, "closed" in clue.words)):
            score = 3.0 + 1.5 * bool(clue.words & {"open", "closed", "state", "lever"}) + bool(clue.table)
            by_area[area].append((_mapped(clue, table, score, speed, "1"), table))
    best = {
        area: min(each, key=lambda pair: (bool(pair[0].doubts), -pair[0].score))
        for area, each in sorted(by_area.items())
    }
    sure = {area: pair for area, pair in best.items() if not pair[0].doubts}
    if chosen := sure or best:
        lines = ["min = 0", "max = 1"]
        lines += [
            f'area.{area} = {{ value = "{each.names}", {_map_line(table)} }}' for area, (each, table) in chosen.items()
        ]
        found = [each for each, _ in chosen.values()]
        notes = ["Driver and passenger are placed for left-hand drive."] * any(
            "driver" in each.clues[0].words for each in found
        )
        yield Candidate(
            min(each.score for each in found), [each.clues[0] for each in found], lines, found[0].doubts, notes
        )


def turn_signals(clues: list[Clue]) -> Iterator[Candidate]:
    sides: dict[object, dict[str, Clue]] = defaultdict(dict)
    for clue in clues:
        if "turn" in clue.words and clue.signal.length <= 4:
            table = table_meanings(clue.table, _TURN)
            if set(table.values()) == set(_TURN):
                yield _mapped(clue, table, 5)
            elif len(side := clue.words & {"left", "right"}) == 1 and clue.signal.length <= 2:
                sides[clue.ref.owner, clue.words - PLACE_WORDS][min(side)] = clue
    for pair in sides.values():
        if len(pair) == 2:
            left, right = pair["left"], pair["right"]
            lines = [
                f'value = "{left.name} + 4 * {right.name}"',
                'map = { 0 = "NONE", 1 = "LEFT", 4 = "RIGHT", 5 = "NONE" }',
            ]
            score = 4.5 + _base_score(left) - 0.2 * (left.signal.length > 1)
            yield Candidate(score, [left, right], lines, notes=["If these are the lamps, the value blinks with them."])


def ignitions(clues: list[Clue]) -> Iterator[Candidate]:
    for clue in clues:
        is_named = clue.words & {"ignition", "key"} or {"power", "mode"} <= clue.words
        if is_named and 2 <= clue.signal.length <= 8:
            table = table_meanings(clue.table, _IGNITION)
            if {'"OFF"', '"ON"'} < set(table.values()):
                yield _mapped(clue, table, 3.5 + 0.5 * len(set(table.values())) - ("ignition" not in clue.words))
            elif "ignition" in clue.words and not clue.table:
                lines = [f"value = {json.dumps(clue.name)}", _map_line(dict(enumerate(list(_IGNITION)[1:])))]
                yield Candidate(2 + _base_score(clue), [clue], lines, ["the DBC does not name its codes"])
