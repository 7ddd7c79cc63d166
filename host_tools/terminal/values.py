"""Areas and values as people type them."""

import json
import math
import re
from typing import Any

from canvhal.gateway.engine.values import CONVERTERS
from canvhal.gateway.errors import CanvhalError, did_you_mean
from canvhal.gateway.plan import Config
from canvhal.gateway.vhal import catalogue, codes
from canvhal.gateway.vhal.labels import value_names

_TRUTH = {"true": True, "on": True, "yes": True, "1": True, "false": False, "off": False, "no": False, "0": False}

_REFUSALS = {
    "ACCESS_DENIED": "it is read-only. A write needs `write` in the profile and a gateway run with --allow-transmit.",
    "INVALID_ARG": "the value is outside its limits, steps or choices.",
    "NOT_AVAILABLE": "the bus does not take the frame, or a value that the frame needs is not known now.",
    "NOT_AVAILABLE_DISABLED": "what it depends on is switched off.",
    "NOT_AVAILABLE_SAFETY": "the message's `only_if` does not hold, or one of its inputs is unknown.",
    "TRY_AGAIN": "it came too late or too often, or the gateway had missed frames. Nothing was done.",
    "INTERNAL_ERROR": "it may or may not have happened. The answer was lost, the frame is unconfirmed, "
    "or a setting could not be stored.",
}


def status_code_name(status: int) -> str:
    return catalogue.names_by_value("StatusCode").get(status, str(status))


def find_area(config: Config, wanted: str | int | None) -> int:
    """By number, by name, or by one of the names that a combined area is made of. None means the only one."""
    names = {area["id"]: catalogue.area_name(config["id"], area["id"]) or "0" for area in config["areas"]}
    text = str(wanted).upper().replace(" ", "")
    for area, name in names.items():
        is_part = set(re.split(r"[|+]", text)) <= set(name.split("|"))
        if is_part or text in (str(area), f"0X{area:X}") or (wanted is None and len(names) == 1):
            return area
    cause = "needs an area" if wanted is None else f"has no area '{wanted}'"
    suggestion = "" if wanted is None else did_you_mean(text, names.values())
    raise CanvhalError(f"{config['name']} {cause}.{suggestion} Its areas are {', '.join(names.values())}.")


def _number(config: Config, word: Any) -> Any:
    if not isinstance(word, str):
        return word
    members = {name: number for number, name in value_names(config["name"], config["labels"]).items()}
    known = catalogue.properties().get(config["name"])
    members = {name.upper(): number for name, number in (members | (known.members if known else {})).items()}
    parts = word.strip().upper().split("|")
    if all(part in members for part in parts):
        return sum({members[part] for part in parts})
    try:
        return (
            int(word, 16 if "X" in parts[0] else 10)
            if re.fullmatch(r"[-+]?(0X[0-9A-F]+|\d+)", parts[0])
            else float(word)
        )
    except ValueError:
        raise CanvhalError(f"'{word}' is no value of {config['name']}.{did_you_mean(word, members)}") from None


def parse_value(config: Config, given: Any) -> Any:
    """Text, or a value in which enum names may stand for numbers, as the property's type."""
    value_type = config["id"] & codes.TYPE_MASK
    try:
        if value_type == codes.STRING:
            return str(given)
        if value_type == codes.BOOLEAN:
            return _TRUTH[str(given).lower()]
        if value_type == codes.MIXED:
            return CONVERTERS[value_type](json.loads(given) if isinstance(given, str) else given)
        is_list = value_type in (codes.INT32_VEC, codes.INT64_VEC, codes.FLOAT_VEC, codes.BYTES)
        words = (
            re.findall(r"[^\s,\[\]]+", given) if is_list and isinstance(given, str) else given if is_list else [given]
        )
        numbers = [_number(config, word) for word in words]
        is_float = value_type in (codes.FLOAT, codes.FLOAT_VEC)
        if not all(math.isfinite(number) and (is_float or number == int(number)) for number in numbers):
            raise ValueError
        return CONVERTERS[value_type](numbers if is_list else numbers[0])
    except (KeyError, TypeError, ValueError, OverflowError):
        kind = catalogue.value_type_of(config["id"])
        raise CanvhalError(f"{given!r} is no value of {config['name']}, whose type is {kind}") from None


def describe_refusal(status: int) -> str:
    """The name of a set's status, and what it means."""
    name = status_code_name(status)
    return f"{name}: {_REFUSALS.get(name, 'the gateway refused.')}"
