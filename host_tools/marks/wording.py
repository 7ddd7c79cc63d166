"""A mark's name and value, as people write them."""

import re

from canvhal.gateway.errors import CanvhalError, did_you_mean
from canvhal.gateway.vhal import catalogue, units
from canvhal.host_tools.marks.mark import KEY, REVERSE, SPEED, TURN, Mark

_TRUTH = dict.fromkeys(("TRUE", "ON", "YES", "1", "WAHR", "VRAI"), 1) | dict.fromkeys(
    ("FALSE", "OFF", "NO", "0", "FALSCH", "FAUX"), 0
)
_TURNS = {"LEFT": 1, "RIGHT": -1, "STRAIGHT": 0, "NONE": 0}
_POSITIONS = {"OPEN": 1, "CLOSED": 0} | _TRUTH
_LEVER = {"P": "GEAR_PARK", "R": "GEAR_REVERSE", "N": "GEAR_NEUTRAL", "D": "GEAR_DRIVE"}
_NUMBER = re.compile(r"([-+]?\d{1,12})(?:[.,](\d{1,9}))?\s*(\D.*)?")
_NO_ROAD_SPEED_M_S = 110


def _choice(name: str, text: str, choices: dict[str, int], shown: list[str]) -> int:
    word = text.upper().replace(" ", "_")
    for each in (word, _LEVER.get(word), f"GEAR_{word}", f"KEYCODE_{word}"):
        if each in choices:
            return choices[each]
    advice = did_you_mean(word, choices) or f" Write one of: {', '.join(shown[:16])}{', ...' * (len(shown) > 16)}"
    raise CanvhalError(f"'{text}' is no value of {name}.{advice}")


def _state(known: catalogue.Property, text: str) -> int:
    if known.value_type == "BOOLEAN":
        return _choice(known.name, text, _TRUTH, ["true", "false"])
    if not (members := known.members):
        is_whole = re.fullmatch(r"-?\d{1,9}", text)
        return int(text) if is_whole else _choice(known.name, text, _POSITIONS, ["a whole number", "open", "closed"])
    # Android's number for first gear is 16, and its 1 is neutral.
    numbers = {} if "GEAR_1" in members else {str(number): number for number in members.values()}
    switched = {
        word: members["ON" if is_on else "OFF"] for word, is_on in _TRUTH.items() if {"ON", "OFF"} <= {*members}
    }
    return _choice(known.name, text, switched | numbers | members, list(members))


def _number(mark: Mark, known: catalogue.Property) -> Mark:
    if not (match := _NUMBER.fullmatch(mark.text.replace("\N{MINUS SIGN}", "-"))):
        raise CanvhalError(f"'{mark.text}' is no number. Write it as in 82 km/h, with no sign between the thousands")
    whole, decimals, spelt = match.groups("")
    value, step = float(f"{whole}.{decimals}"), 10.0 ** -len(decimals)
    if "," in match[0] and len(decimals) == 3:
        raise CanvhalError(f"'{mark.text}' may be thousands or decimals. Leave the comma out, or write a point")
    goal = units.find(known.unit or "")
    unit = units.find(spelt) if spelt else goal
    if unit and goal and unit.dimension == goal.dimension:
        convert = units.conversion(unit, goal).apply
        value, step = convert(value), convert(step) - convert(0)
    elif spelt:
        choices = f"Write one of: {', '.join(units.symbols(goal.dimension))}" if goal else "It has none"
        raise CanvhalError(f"'{spelt}' is no unit of {known.name}. {choices}")
    if mark.name == SPEED and abs(value) > _NO_ROAD_SPEED_M_S:
        raise CanvhalError(f"{value:.0f} m/s is no speed of a car. Give the dial's unit, as in 82 km/h")
    return mark._replace(value=value, step=step, unit=unit.symbol if unit else "")


def _area(known: catalogue.Property, text: str) -> str:
    areas, area = catalogue.area_bits(known.area_type), text.upper()
    if area in areas or not (areas or area):
        return area
    if not areas:
        raise CanvhalError(f"{known.name} has no areas")
    cause = f"has no area '{text}'.{did_you_mean(area, areas)}" if area else "needs an area, after a dot."
    raise CanvhalError(f"{known.name} {cause} Its areas are {', '.join(areas)}")


def parse_mark(t: float, subject: str, text: str) -> Mark:
    """`subject` is a name, with its area after a dot."""
    if subject.lower() == REVERSE:
        return Mark(t, REVERSE, "", _choice(REVERSE, text, _TRUTH, ["true", "false"]), text=text)
    if subject.lower() == TURN:
        return Mark(t, TURN, "", _choice(TURN, text, _TURNS, ["left", "right", "straight"]), text=text)
    name, _, area = subject.partition(".")
    if not (known := catalogue.properties().get(name.upper())):
        names = [*catalogue.properties(), REVERSE, TURN]
        advice = did_you_mean(name.upper(), names) or " `canvhal properties WORD` looks names up."
        raise CanvhalError(f"'{name}' is no property.{advice}")
    mark = Mark(t, known.name, _area(known, area), 0, text=text)
    if known.name == KEY:
        keys = catalogue.enum("KeyEvent") | {"NONE": 0}
        return mark._replace(value=_choice(KEY, text, keys, ["none", "VOLUME_UP", "MEDIA_NEXT", "or another key"]))
    if known.value_type not in ("BOOLEAN", "INT32", "INT64", "FLOAT") or not any("READ" in a for a in known.access):
        advice = f" Wheel ticks are found from the marks of {SPEED}." * (known.name == "WHEEL_TICK")
        raise CanvhalError(f"{known.name} is no single value that a car tells, so it cannot be marked.{advice}")
    if known.value_type == "FLOAT" or (known.unit and not known.enums):
        return _number(mark, known)
    return mark._replace(value=_state(known, text))
