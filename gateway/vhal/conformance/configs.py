"""Rules about the list of properties and their configs."""

from collections.abc import Iterator
from itertools import combinations

from canvhal.gateway.vhal import catalogue
from canvhal.gateway.vhal.conformance.subject import Requirements, Subject, definition, unless
from canvhal.gateway.vhal.temperature import temperature_grid_problem

requirements = Requirements()

MANDATORY = ("PERF_VEHICLE_SPEED", "GEAR_SELECTION", "PARKING_BRAKE_ON", "NIGHT_MODE")
_NUMBERS = ("INT32", "INT64", "FLOAT")
_STARTS_AT_ZERO = ("HVAC_SIDE_MIRROR_HEAT", "HVAC_SEAT_VENTILATION", "DOOR_POS")
_SPANS_ZERO = ("HVAC_STEERING_WHEEL_HEAT", "HVAC_SEAT_TEMPERATURE")
_NUMBERS_IN_CONFIG = ("EV_CHARGE_CURRENT_DRAW_LIMIT", "VEHICLE_CURB_WEIGHT", "ADAPTIVE_CRUISE_CONTROL_TARGET_TIME_GAP")
_WITH_CONFIG_ARRAY = (
    *_NUMBERS_IN_CONFIG,
    *("WHEEL_TICK", "HVAC_TEMPERATURE_SET", "HVAC_POWER_ON", "EV_CHARGE_PERCENT_LIMIT", "AP_POWER_STATE_REQ"),
    *("OBD2_LIVE_FRAME", "OBD2_FREEZE_FRAME", "OBD2_FREEZE_FRAME_CLEAR", "SUPPORT_CUSTOMIZE_VENDOR_PERMISSION"),
    "SUPPORTED_PROPERTY_IDS",
)
_POWER = ("AP_POWER_STATE_REQ", "AP_POWER_STATE_REPORT")
_A_BUG = "No profile should be able to cause this; please report it."


def _name(enum: str, number: int) -> str:
    return catalogue.names_by_value(enum).get(number, str(number))


@requirements.add(2, "This release knows at least one of the properties", "Map a property that it knows.")
def _(subject: Subject) -> Iterator[str]:
    knows_one = any((definition(each).android or 0) <= subject.android for each in subject.configs.values())
    yield "" if knows_one else "all of its properties came later"


@requirements.add(3, "Speed, gear, parking brake and night mode are mandatory", "Add a [property.NAME] for each.")
def _(subject: Subject) -> Iterator[str]:
    return (f"{name} is missing" * (name not in subject.configs) for name in MANDATORY)


@requirements.add(7, "Custom properties are in the vendor group", _A_BUG)
def _(subject: Subject) -> Iterator[str]:
    for config in subject.configs.values():
        known = definition(config)
        yield unless(
            known.id == config["id"] if known.android else catalogue.is_vendor(config["id"]), config, "has a wrong id"
        )


@requirements.add(
    8, "This release defines each property", "Remove it, or let `bridge --android N` or `export` hide it."
)
def _(subject: Subject) -> Iterator[str]:
    for config in subject.configs.values():
        since = definition(config).android or catalogue.member_android(
            "VehicleArea", catalogue.area_type_of(config["id"])
        )
        yield unless(since <= subject.android, config, f"came with Android {since}")


@requirements.add(10, "Change modes are the defined ones", _A_BUG)
def _(subject: Subject) -> Iterator[str]:
    for config in subject.configs.values():
        mode = _name("VehiclePropertyChangeMode", config["change_mode"])
        yield unless(definition(config).change_mode in ("", mode), config, f"is {mode}")


@requirements.add(11, "Access is of an allowed kind", "Remove a property that Android must be able to write.")
def _(subject: Subject) -> Iterator[str]:
    for config in subject.configs.values():
        access, known = _name("VehiclePropertyAccess", config["access"]), definition(config)
        yield unless(
            not known.android or access in known.access, config, f"is {access}, not {' or '.join(known.access)}"
        )


@requirements.add(13, "A global property has just area 0", _A_BUG)
def _(subject: Subject) -> Iterator[str]:
    for config in subject.configs.values():
        if catalogue.area_type_of(config["id"]) == "GLOBAL" or config["name"] == "INFO_DRIVER_SEAT":
            yield unless([area["id"] for area in config["areas"]] == [0], config, "has other areas")


@requirements.add(14, "Areas are made of their type's bits, and do not overlap", _A_BUG)
def _(subject: Subject) -> Iterator[str]:
    for config in subject.configs.values():
        allowed, ids = (
            sum(catalogue.area_bits(catalogue.area_type_of(config["id"])).values()),
            [a["id"] for a in config["areas"]],
        )
        if allowed and config["name"] != "INFO_DRIVER_SEAT":
            is_sound = ids and all(each and not each & ~allowed for each in ids)
            yield unless(
                is_sound and not any(one & other for one, other in combinations(ids, 2)), config, f"has the areas {ids}"
            )


@requirements.add(17, "Properties that need limits have them", "Give `min` and `max` in every area.")
def _(subject: Subject) -> Iterator[str]:
    for config in subject.flagged("require_min_max_supported_value"):
        has_limits = all(area["min"] or area["max"] for area in config["areas"])
        yield unless(has_limits or catalogue.value_type_of(config["id"]) not in _NUMBERS, config, "has no limits")


@requirements.add(18, "Some ranges start at 0 or contain it", "Change `min` and `max`, and shift the value to match.")
def _(subject: Subject) -> Iterator[str]:
    for name, config in subject.configs.items():
        for area in config["areas"] if name in _STARTS_AT_ZERO + _SPANS_ZERO or name.endswith("_MOVE") else ():
            low, high = area["min"] or 0, area["max"] or 0
            yield unless(
                low == 0 if name in _STARTS_AT_ZERO else low <= 0 <= high, config, f"runs from {low} to {high}"
            )


@requirements.add(
    20, "Enum values are ones that this release knows", "Map those codes to an older value, or leave them out."
)
def _(subject: Subject) -> Iterator[str]:
    for config in subject.configs.values():
        known = {
            number
            for enum in definition(config).enums
            for member, number in catalogue.enum(enum).items()
            if catalogue.member_android(enum, member) <= subject.android
        }
        if known and not config["is_event"] and "data_enum_bit_flags" not in definition(config).flags:
            numbers = {number for area in config["areas"] for number in area["enum_values"]}
            numbers.update(*(each if isinstance(each, list) else [each] for each in subject.values(config)))
            yield unless(numbers <= known, config, f"can be {sorted(numbers - known)}")


@requirements.add(23, "configArray is empty unless Android defines one", "Remove `config_array`.")
def _(subject: Subject) -> Iterator[str]:
    for config in subject.configs.values():
        known = definition(config)
        if (
            known.android
            and known.name not in _WITH_CONFIG_ARRAY
            and "legacy_supported_values_in_config" not in known.flags
        ):
            yield unless(not config["config_array"], config, "has a configArray")


@requirements.add(
    24, "Gears and display units are listed in configArray", "Remove `config_array`; it follows from the map."
)
def _(subject: Subject) -> Iterator[str]:
    for name, config in subject.configs.items():
        if name in ("GEAR_SELECTION", "CURRENT_GEAR") or (
            name.endswith("_DISPLAY_UNITS") and definition(config).android
        ):
            listed, members = set(config["config_array"]), set(definition(config).members.values())
            yield unless(listed and members >= listed >= set(subject.values(config)), config, f"lists {sorted(listed)}")


@requirements.add(26, "The temperature's table of settings is whole", "Give `min`, `max` and `step`.")
def _(subject: Subject) -> Iterator[str]:
    for config in subject.named("HVAC_TEMPERATURE_SET"):
        problem = temperature_grid_problem(config["config_array"], config["areas"]) if config["config_array"] else ""
        yield unless(not problem, config, f"has a bad table: {problem}")


@requirements.add(
    27, "HVAC power lists seat properties that lie within its areas", "Use `controls`, not `config_array`."
)
def _(subject: Subject) -> Iterator[str]:
    by_id = {config["id"]: config for config in subject.configs.values()}
    for power in subject.named("HVAC_POWER_ON"):
        yield ""
        for number in power["config_array"]:
            areas = by_id[number]["areas"] if number in by_id and catalogue.area_type_of(number) == "SEAT" else []
            fits = all(any(area["id"] & own["id"] == area["id"] for own in power["areas"]) for area in areas)
            yield unless(areas and fits, power, f"lists {number}")


@requirements.add(29, "Limits, weights and gaps are in configArray", "Give `config_array`, as Android describes it.")
def _(subject: Subject) -> Iterator[str]:
    for config in subject.named(*_NUMBERS_IN_CONFIG):
        yield unless(config["config_array"] and min(config["config_array"]) > 0, config, "needs positive numbers there")
    for config in subject.named("EV_CHARGE_PERCENT_LIMIT"):
        yield unless(all(0 <= each <= 100 for each in config["config_array"]), config, "lists more than percentages")


@requirements.add(
    30, "A vendor MIXED property has nine entries in configArray", "Remove `config_array`; it is derived."
)
def _(subject: Subject) -> Iterator[str]:
    for config in subject.configs.values():
        if catalogue.is_vendor(config["id"]) and catalogue.value_type_of(config["id"]) == "MIXED":
            yield unless(len(config["config_array"]) == 9, config, f"has {len(config['config_array'])}")


@requirements.add(39, "Just the continuous properties have sample rates", _A_BUG)
def _(subject: Subject) -> Iterator[str]:
    for config in subject.configs.values():
        low, high = config["min_rate"], config["max_rate"]
        is_continuous = _name("VehiclePropertyChangeMode", config["change_mode"]) == "CONTINUOUS"
        yield unless(0 < low <= high if is_continuous else low == high == 0, config, f"has {low} to {high} Hz")


@requirements.add(
    53, "Test suites flip each writable global flag", "Give its [transmit] an `only_if`, or remove `write`."
)
def _(subject: Subject) -> Iterator[str]:
    for name, config in subject.configs.items():
        kind = catalogue.area_type_of(config["id"]), catalogue.value_type_of(config["id"])
        if kind == ("GLOBAL", "BOOLEAN") and config["access"] == 3 and not name.startswith("HVAC_"):
            yield unless(name not in subject.unguarded_writes, config, "would act on the car, with no interlock")


@requirements.add(55, "The heartbeat is Android's own", "Remove it: a silent bus would get the VHAL killed.")
def _(subject: Subject) -> Iterator[str]:
    yield "VHAL_HEARTBEAT is mapped from signals" * ("VHAL_HEARTBEAT" in subject.configs)


@requirements.add(
    56, "The power handshake has both of its properties", "Use [power] in place of [property.AP_POWER_...]."
)
def _(subject: Subject) -> Iterator[str]:
    if subject.named(*_POWER):
        yield from (f"{name} is missing" * (name not in subject.configs) for name in _POWER)
