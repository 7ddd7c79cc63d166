"""Rules about values. Without a log, only constants can be held to them."""

from collections.abc import Callable, Iterator
from typing import Any

from canvhal.gateway.vhal import catalogue
from canvhal.gateway.vhal.conformance.subject import Requirements, Subject, definition, unless
from canvhal.gateway.vhal.switches import adas_switch

requirements = Requirements()

_REVERSE, _DISABLED, _ELECTRIC = 2, -2, 10
_ROW_1_OR_UNKNOWN = (0, 1, 2, 4)
_CREEPING_M_S = 1.5


def _shapes(subject: Subject, tests: dict[str, Callable[[Any], object]]) -> Iterator[str]:
    for config in subject.named(*tests):
        yield from (
            unless(tests[config["name"]](value), config, f"is {value!r:.60}") for value in subject.values(config)
        )


@requirements.add(
    4, "The driving state can be told", "Without speed, gear and parking brake the screen stays restricted."
)
def _(subject: Subject) -> Iterator[str]:
    for name in ("PERF_VEHICLE_SPEED", "GEAR_SELECTION", "PARKING_BRAKE_ON"):
        yield f"{name} is missing" * (name not in subject.configs)
    for config in subject.named("PERF_VEHICLE_SPEED") if subject.has_log else ():
        yield unless(subject.values(config), config, "is never available in the log")


@requirements.add(
    5, "Night mode can be read", "Android assumes night until it can. Check the signal, its map and its bus."
)
def _(subject: Subject) -> Iterator[str]:
    for config in subject.named("NIGHT_MODE") if subject.has_log else ():
        yield unless(subject.values(config), config, "is never available in the log")


@requirements.add(19, "Values lie within their limits", "Widen `min` and `max`, or exclude the codes with `valid`.")
def _(subject: Subject) -> Iterator[str]:
    for config in subject.configs.values():
        for area in config["areas"] if config["name"] != "TIRE_PRESSURE" else ():
            low, high = area["min"], area["max"]
            for value in subject.values(config, area) if low is not None and high is not None else ():
                yield unless(low <= value <= high, config, f"is {value}")


@requirements.add(21, "Bit flags are made of their enum's members", "Use a `map` to Android's names.")
def _(subject: Subject) -> Iterator[str]:
    for config in subject.flagged("data_enum_bit_flags"):
        allowed = sum({bit for bit in definition(config).members.values() if bit > 0 and bit.bit_count() == 1})
        for value in subject.values(config):
            yield unless(
                not any(each & ~allowed for each in (value if isinstance(value, list) else [value])),
                config,
                f"is {value}",
            )


@requirements.add(
    25, "WHEEL_TICK has a tick size for each of its wheels, and five numbers", "Give `micrometres_per_tick`."
)
def _(subject: Subject) -> Iterator[str]:
    for config in subject.named("WHEEL_TICK"):
        mask, *sizes = config["config_array"] or [0]
        yield unless(
            mask and [size > 0 for size in sizes] == [bool(mask & bit) for bit in (1, 2, 8, 4)], config, f"has {sizes}"
        )
    yield from _shapes(subject, {"WHEEL_TICK": lambda value: len(value) == 5})


@requirements.add(28, "The fan's direction comes with the list of available ones", "Map both, with the same areas.")
def _(subject: Subject) -> Iterator[str]:
    names = "HVAC_FAN_DIRECTION", "HVAC_FAN_DIRECTION_AVAILABLE"
    if both := subject.named(*names):
        areas = [sorted(area["id"] for area in config["areas"]) for config in both]
        yield unless(len(both) == 2 and areas[0] == areas[1], both[0], "lacks its partner in some area")
        for sample, available in subject.paired(*names):
            yield unless(
                available is None or sample.value in available, both[0], f"is {sample.value}, not one of {available}"
            )


@requirements.add(32, "Text and bytes are never empty", "Give a value, or make it unavailable with `valid`.")
def _(subject: Subject) -> Iterator[str]:
    for config in subject.configs.values():
        if catalogue.value_type_of(config["id"]) in ("STRING", "BYTES"):
            yield from (unless(value, config, "is empty") for value in subject.values(config))


@requirements.add(
    33, "The vehicle's description is plausible", "Correct the value; `canvhal properties NAME` shows the choices."
)
def _(subject: Subject) -> Iterator[str]:
    tests: dict[str, Callable[[Any], object]] = {
        "INFO_VIN": lambda value: len(value) == 17,
        "INFO_EXTERIOR_DIMENSIONS": lambda value: len(value) == 8 and min(value) > 0,
        "INFO_FUEL_TYPE": len,
        "INFO_EV_CONNECTOR_TYPE": len,
        "INFO_DRIVER_SEAT": lambda value: value in _ROW_1_OR_UNKNOWN,
    }
    yield from _shapes(subject, tests)
    if any(value == [_ELECTRIC] for config in subject.named("INFO_FUEL_TYPE") for value in subject.values(config)):
        yield from (
            f"{each['name']} is given for an electric car"
            for each in subject.named("INFO_FUEL_CAPACITY", "INFO_FUEL_DOOR_LOCATION")
        )


@requirements.add(34, "Speed is negative in reverse", "Say in [direction] when the car reverses.")
def _(subject: Subject) -> Iterator[str]:
    for config in subject.named("PERF_VEHICLE_SPEED"):
        yield unless(subject.can_reverse, config, "can never be negative")
        reversing = [
            sample.value for sample, gear in subject.paired(config["name"], "GEAR_SELECTION") if gear == _REVERSE
        ]
        is_forward = reversing and max(reversing) > _CREEPING_M_S and min(reversing) >= 0
        yield unless(not is_forward, config, "is positive all the time that the log is in reverse")


@requirements.add(35, "An assistant's state says disabled just when it is", "Map its _ENABLED property too.")
def _(subject: Subject) -> Iterator[str]:
    for name, config in subject.configs.items():
        if "ErrorState" in definition(config).enums and (switch := adas_switch(name)):
            yield unless(switch in subject.configs, config, f"comes without {switch}")
            for sample, is_on in subject.paired(name, switch):
                yield unless(is_on is None or is_on == (sample.value != _DISABLED), config, f"is {sample.value}")


@requirements.add(36, "Key events have Android's layout", "Use [keys.NAME] in place of [property.HW_...].")
def _(subject: Subject) -> Iterator[str]:
    tests: dict[str, Callable[[Any], object]] = {
        "HW_KEY_INPUT": lambda value: len(value) in (3, 4) and value[0] in (0, 1),
        "HW_KEY_INPUT_V2": lambda value: (len(value[0]), len(value[1])) == (4, 1),
        "HW_CUSTOM_INPUT": lambda value: len(value) == 3,
    }
    yield from (
        unless(config["is_event"], config, "is a state, so Android would get it again")
        for config in subject.named(*tests)
    )
    yield from _shapes(subject, tests)


@requirements.add(37, "Rotary events have Android's layout", "Use [knob.NAME] in place of [property.HW_ROTARY_INPUT].")
def _(subject: Subject) -> Iterator[str]:
    def is_sound(value: list[int]) -> bool:
        return len(value) >= 3 and len(value) == 2 + abs(value[1]) and value[2] in (0, 1)

    yield from (
        unless(config["is_event"], config, "is a state, so equal steps are lost")
        for config in subject.named("HW_ROTARY_INPUT")
    )
    yield from _shapes(subject, {"HW_ROTARY_INPUT": is_sound})


@requirements.add(38, "Diagnostic frames have every sensor and a bitmask", "Use [obd] in place of [property.OBD2_...].")
def _(subject: Subject) -> Iterator[str]:
    for config in subject.named("OBD2_LIVE_FRAME", "OBD2_FREEZE_FRAME"):
        yield unless(len(config["config_array"]) == 2, config, "needs the two counts of vendor sensors in configArray")
        integers, floats = (base + more for base, more in zip((32, 71), [*config["config_array"], 0, 0], strict=False))
        for value in subject.values(config):
            sizes = len(value[0]), len(value[2]), len(value[3])
            yield unless(sizes == (integers, floats, (integers + floats + 7) // 8), config, f"has the sizes {sizes}")


@requirements.add(57, "Power requests have a request and a parameter", "Use [power].")
def _(subject: Subject) -> Iterator[str]:
    return _shapes(subject, {"AP_POWER_STATE_REQ": lambda value: len(value) == 2 and 0 <= value[0] <= 3})
