"""Names for a property's values."""

from collections.abc import Callable, Iterable
from typing import Any

from canvhal.gateway.vhal import audio, catalogue

Labeller = Callable[[object], str | None]


def value_names(property_name: str, own_labels: Iterable[tuple[int, str]]) -> dict[int, str]:
    """A vendor property brings its own labels; Android's are in the catalogue."""
    names = dict(own_labels)
    if known := catalogue.properties().get(property_name):
        for enum in known.enums:
            names = catalogue.names_by_value(enum) | names
    return names


def _name(enum: str, number: int) -> str:
    return catalogue.names_by_value(enum).get(number, str(number))


def _key(code: int, action: int) -> str:
    return f"{_name('KeyEvent', code)} {'up' if action else 'down'}"


def _power_request(value: list[int]) -> str:
    request = _name("VehicleApPowerStateReq", value[0])
    return f"{request} {_name('VehicleApPowerStateShutdownParam', value[1])}" if value[1] else request


def _audio_focus(value: list[int]) -> str:
    usages = {number: name for name, number in audio.USAGES.items()}
    return ", ".join(f"{usages[value[at]]} in zone {value[at + 1]}" for at in range(0, len(value), 3)) or "none"


_OF_LISTS: dict[str, Callable[[Any], str]] = {
    "HW_KEY_INPUT": lambda value: _key(value[1], value[0]),
    "HW_KEY_INPUT_V2": lambda value: _key(value[0][1], value[0][2]),
    "HW_CUSTOM_INPUT": lambda value: _name("CustomInputType", value[0]),
    "HW_ROTARY_INPUT": lambda value: f"{_name('RotaryInputType', value[0]).split('_')[-1]} {value[1]:+}",
    "AP_POWER_STATE_REQ": _power_request,
    "AP_POWER_STATE_REPORT": lambda value: _name("VehicleApPowerStateReport", value[0]),
    "EVS_SERVICE_REQUEST": lambda value: f"{_name('EvsServiceType', value[0])} {_name('EvsServiceState', value[1])}",
    audio.PROPERTY: _audio_focus,
}


def has_labels(property_name: str, own_labels: Iterable[tuple[int, str]]) -> bool:
    return property_name in _OF_LISTS or bool(value_names(property_name, own_labels))


def _list_labeller(describe: Callable[[Any], str]) -> Labeller:
    def label(value: object) -> str | None:
        try:
            return describe(value)
        except (LookupError, TypeError, ValueError):  # no value, or one of another shape
            return None

    return label


def labeller(property_name: str, own_labels: Iterable[tuple[int, str]]) -> Labeller:
    if property_name in _OF_LISTS:
        return _list_labeller(_OF_LISTS[property_name])
    names = value_names(property_name, own_labels)
    known = catalogue.properties().get(property_name)
    is_flags = known is not None and "data_enum_bit_flags" in known.flags

    def label(value: object) -> str | None:
        if type(value) is not int:
            return None
        if value in names or not is_flags:
            return names.get(value)
        return "|".join(name for bit, name in sorted(names.items()) if bit > 0 and bit & value == bit) or None

    return label
