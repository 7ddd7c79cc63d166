"""[property.NAME]: a vehicle property, its areas, and the config that Android gets."""

from typing import Annotated, Any

from pydantic import Field

from canvhal.gateway.errors import did_you_mean
from canvhal.gateway.plan import Area, WriteSpec
from canvhal.gateway.profile.builder import Builder, plain_area
from canvhal.gateway.profile.problems import KeyPath, Mistake
from canvhal.gateway.profile.properties.definitions import Int32, VendorKeys, area_id, define, is_global
from canvhal.gateway.profile.properties.dependencies import tie_dependents
from canvhal.gateway.profile.properties.mapping import AreaKeys, AreaMapper, AreaRule
from canvhal.gateway.profile.properties.rates import RateKeys, rate_settings
from canvhal.gateway.profile.properties.wheel_ticks import build_wheel_ticks
from canvhal.gateway.profile.properties.writing import SINGLE_NUMBERS, compile_write
from canvhal.gateway.rule_specs import SuggestionSpec
from canvhal.gateway.vhal import catalogue, codes
from canvhal.gateway.vhal.catalogue import Property
from canvhal.gateway.vhal.temperature import temperature_grid_problem

# Their configArray lists their enum values.
_LISTED_IN_CONFIG = ("GEAR_SELECTION", "CURRENT_GEAR")


class PropertyTable(AreaKeys, VendorKeys, RateKeys):
    area: dict[str, AreaKeys | str] = Field(default_factory=dict)
    config_array: Annotated[list[Int32], Field(max_length=256)] | None = None
    config_string: Annotated[str, Field(max_length=256)] = ""
    stored: bool = False
    choices: list[str] | None = None
    step: Annotated[float, Field(ge=0.1, le=10)] | None = None
    controls: list[str] = Field(default_factory=list)


def _areas_of(definition: Property, table: PropertyTable, path: KeyPath) -> dict[str, AreaKeys | str]:
    if is_global(definition):
        if table.area:
            raise Mistake("this property is global: give `value` directly, with no `area`", (*path, "area"))
        return {"": AreaKeys()}
    if not table.area:
        example = next(iter(catalogue.area_bits(definition.area_type)), "1")
        raise Mistake(f'this property has areas. Write area.{example} = {{ value = "..." }}')
    return table.area


def _area_config(definition: Property, number: int, keys: AreaKeys, rule: AreaRule, members: dict[str, int]) -> Area:
    low, high = keys.min, keys.max
    if low is not None or high is not None:
        if definition.value_type not in ("INT32", "INT64", "FLOAT"):
            raise Mistake(f"`min` and `max` are for single numbers, not {definition.value_type}")
        if low is None or high is None or low > high:
            raise Mistake("give both `min` and `max`, the smaller first")
        limit = {"INT32": 2**31 - 1, "INT64": 2**63 - 1, "FLOAT": 3e38}[definition.value_type]
        if max(-low - 1, high) > limit or (definition.value_type != "FLOAT" and (low % 1 or high % 1)):
            raise Mistake(f"`min` and `max` must fit the type {definition.value_type}")
    elif "require_min_max_supported_value" in definition.flags and rule.possible and definition.value_type == "INT32":
        low, high = min(0, *rule.possible), max(rule.possible)
    enum_values: list[int] = []
    if members and definition.value_type == "INT32":
        possible = members.values() if rule.possible is None else map(int, rule.possible)
        enum_values = sorted(set(possible) & set(members.values()))
        if "data_enum_bit_flags" in definition.flags:
            enum_values = sorted(set(members.values()))
    return Area(id=number, min=low, max=high, enum_values=enum_values)


def _temperature_grid(table: PropertyTable, areas: list[Area]) -> list[int] | None:
    """Android's table of Celsius and Fahrenheit settings, in tenths."""
    limits = {(area["min"], area["max"]) for area in areas}
    low, high = limits.pop()
    grid = table.config_array
    if table.step and not grid and low is not None and high is not None:
        steps, fahrenheit_step = round((high - low) / table.step), max(1, round(table.step * 3.6)) * 5
        # Centred, since the two scales' steps differ a little in size.
        first = round((((low + high) / 2 * 1.8 + 32) * 10 - steps * fahrenheit_step / 2) / 5) * 5
        celsius = [round(each * 10) for each in (low, high, table.step)]
        grid = [*celsius, first, first + steps * fahrenheit_step, fahrenheit_step]
    if (grid or table.step) and (problem := temperature_grid_problem(grid or [], areas)):
        raise Mistake(problem)
    return grid


def _as_stored(definition: Property, table: PropertyTable, rule: AreaRule, area: Area, members: dict[str, int]) -> None:
    if definition.value_type not in SINGLE_NUMBERS or (definition.android and "READ_WRITE" not in definition.access):
        raise Mistake("only a single number or flag that Android can write can be `stored`")
    spec = rule.spec
    if spec["kind"] == "threshold" or spec["reading"]["inputs"] or "map" in spec or not rule.possible:
        raise Mistake("a `stored` setting has a constant `value`, which it starts with")
    for name in set(table.choices or ()) - members.keys():
        raise Mistake(f"'{name}' is not a value of this property.{did_you_mean(name, members)}")
    if members:
        area["enum_values"] = sorted({members[name] for name in table.choices or ()} | {*area["enum_values"]})
        if not table.choices:
            raise Mistake("a `stored` setting with named values lists them in `choices`")
    spec["kind"] = "stored" if spec["kind"] == "mapped" else spec["kind"]


def _build_property(builder: Builder, name: str, content: Any, path: KeyPath) -> PropertyTable:
    document = builder.document
    table = document.validate(PropertyTable, content, path)
    definition = define(name, table, table.unit, path)
    if definition.access == ("WRITE",):
        raise Mistake("Android only writes this property, so it cannot be mapped from signals")
    members = definition.members | table.enum
    shared = {key: getattr(table, key) for key in table.model_fields_set & AreaKeys.model_fields.keys()}

    areas: list[Area] = []
    rules: list[AreaRule] = []
    writes: list[WriteSpec | None] = []
    problems_before = len(document.problems)
    own_keys = {"step": name == "HVAC_TEMPERATURE_SET", "controls": name == "HVAC_POWER_ON", "choices": table.stored}
    for key in sorted(table.model_fields_set & {key for key, applies in own_keys.items() if not applies}):
        raise Mistake(f"`{key}` does not apply to this property", (*path, key))
    for key, own in _areas_of(definition, table, path).items():
        area_path = (*path, "area", key) if key else path
        own = AreaKeys(value=own) if isinstance(own, str) else own
        keys = own.model_copy(update={k: v for k, v in shared.items() if k not in own.model_fields_set})
        paths = {
            each: (*(path if each in shared and each not in own.model_fields_set else area_path), each)
            for each in AreaKeys.model_fields
        }
        conditions = {text: (*at, "valid") for text, at in ((table.valid, path), (own.valid, area_path)) if text}
        with document.entry(area_path):
            number = area_id(definition.area_type, key) if key else 0
            is_bits = definition.area_type != "VENDOR"
            if any(other["id"] & number if is_bits else other["id"] == number for other in areas):
                raise Mistake(f"the area {key} overlaps another")
            mapper = AreaMapper(builder, definition, members, keys, paths)
            rule = mapper.compile(conditions)
            areas.append(_area_config(definition, number, keys, rule, members))
            rules.append(rule)
            if table.stored:
                _as_stored(definition, table, rule, areas[-1], members)
            with document.entry(paths["write"]):
                if keys.write is not None and not table.stored:
                    writes.append(compile_write(builder, mapper, rule, paths["write"]))
                elif keys.write or keys.write_map or keys.write_unit:
                    raise Mistake("`write_map` and `write_unit` go with `write`, and `stored` does not")
            builder.describe(name, f"{key or 'value'} = {keys.value}", mapper.translator)
            for text in conditions:
                builder.describe(name, f"valid = {text}")

    if writes and len(writes) < len(areas) and len(document.problems) == problems_before:
        raise Mistake("give `write` for every area or for none")
    config_array = _temperature_grid(table, areas) if areas and name == "HVAC_TEMPERATURE_SET" else table.config_array
    if rules and (name in _LISTED_IN_CONFIG or name.endswith("_DISPLAY_UNITS")):
        config_array = config_array or areas[0]["enum_values"]
        areas[0]["enum_values"], spec = config_array, rules[0].spec
        if spec["kind"] != "threshold":
            spec["members"] = config_array
    elif rules and config_array is None and catalogue.is_vendor(definition.id):
        config_array = rules[0].shape
    cells = builder.add_config(
        definition,
        areas,
        access=codes.READ | codes.WRITE * table.stored,
        config_array=list(config_array or []),
        config_string=table.config_string,
        labels=[(value, label) for label, value in table.enum.items()],
        **rate_settings(definition, table),
    )
    for cell, rule in zip(cells, rules, strict=True):
        rule.spec["cell"] = cell
        builder.add_rule(rule.spec)
    if all(writes):  # a property's areas share its access
        for cell, write in zip(cells, filter(None, writes), strict=False):
            builder.plan["sections"]["transmit"]["writes"].append(write | {"cell": cell})
    if config_array and name == "HVAC_TEMPERATURE_SET":
        suggestion = catalogue.properties()["HVAC_TEMPERATURE_VALUE_SUGGESTION"]
        (cell,) = builder.add_config(suggestion, [plain_area()], access=codes.READ | codes.WRITE)
        builder.add_rule(SuggestionSpec(kind="suggestion", cell=cell, grid=config_array))
    return table


def build(builder: Builder) -> None:
    climate: list[str] = []
    for name, path, content in builder.document.entries("property"):
        with builder.document.entry(path):
            if name == "WHEEL_TICK":
                build_wheel_ticks(builder, content, path)
            else:
                climate += _build_property(builder, name, content, path).controls
    tie_dependents(builder, climate, ("property", "HVAC_POWER_ON", "controls"))
