"""Compiles how one area of a property gets its value."""

import ast
import bisect
import math
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import Field

from canvhal.gateway.engine.values import CONVERTERS, MAX_BYTES, MAX_ITEMS
from canvhal.gateway.errors import did_you_mean
from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.profile.document import Seconds, Table
from canvhal.gateway.profile.expressions.exact import meant_fraction
from canvhal.gateway.profile.expressions.readings import named_value
from canvhal.gateway.profile.expressions.terms import Term, combine, constant, convert, list_of, need_number
from canvhal.gateway.profile.expressions.translator import Translator, parse
from canvhal.gateway.profile.motion_checks import check_age, check_speed_sign
from canvhal.gateway.profile.problems import AlreadyReported, KeyPath, Mistake
from canvhal.gateway.profile.tables import MOTION_GAP_S, MOTION_TIMEOUT_S, UNKNOWN_CYCLE_TIMEOUT_S, Timing
from canvhal.gateway.rule_specs import MappedSpec, ReadingSpec, ThresholdSpec
from canvhal.gateway.vhal import codes, units
from canvhal.gateway.vhal.bounds import BOUNDS
from canvhal.gateway.vhal.catalogue import Property

Scalar = str | bool | int | float

_SPEED = "PERF_VEHICLE_SPEED"
_MOTION = (_SPEED, "PERF_VEHICLE_SPEED_DISPLAY", "PERF_STEERING_ANGLE", "ENGINE_RPM")
# Android reads these limits as advice, and wants values beyond them too.
_LIMITS_ARE_ADVICE = ("TIRE_PRESSURE",)

_NUMBER = r"[-+]?(?:0[xX][0-9a-fA-F]+|\d+(?:\.\d+)?)"
_MAP_KEY = re.compile(rf"({_NUMBER})(?:\s*(?:\.\.|-)\s*({_NUMBER}))?")


class MixedValue(Table):
    int32: list[Scalar] = Field(default_factory=list)
    int64: list[Scalar] = Field(default_factory=list)
    floats: list[Scalar] = Field(default_factory=list, alias="float")
    data: list[Scalar] = Field(default_factory=list, alias="bytes")
    string: str | None = None


class AreaKeys(Table):
    """Keys that an area can have, and that a property can give to all of its areas."""

    value: Scalar | list[Scalar] | MixedValue | None = None
    valid: str | None = None
    unit: str | None = None
    map: dict[str, Scalar | list[Scalar]] | None = None
    timeout: Seconds | None = None
    min: int | float | None = None
    max: int | float | None = None
    on_below: int | float | None = None
    off_above: int | float | None = None
    on_above: int | float | None = None
    off_below: int | float | None = None
    hold: float = Field(default=0, ge=0, le=3600)
    write: str | None = None
    write_map: dict[str, str | int | float] | None = None
    write_unit: str | None = None


@dataclass
class AreaRule:
    # Its cell is filled in once all areas are known.
    spec: MappedSpec | ThresholdSpec
    # Every value that the area can take, where that is known.
    possible: set[Any] | None = None
    # Of a MIXED value: the lengths that Android wants in a vendor property's config.
    shape: list[int] = field(default_factory=list)
    # The expression in Android's unit, or as the map's key, and its `valid` conditions.
    terms: list[Term] = field(default_factory=list)

    @property
    def map(self) -> list[list[Any]]:
        return [] if self.spec["kind"] == "threshold" else self.spec.get("map", [])


class AreaMapper:
    def __init__(
        self, builder: Builder, definition: Property, members: dict[str, int], keys: AreaKeys, paths: dict[str, KeyPath]
    ) -> None:
        """`paths` says where each key was written: in the area's table or in the property's."""
        self._builder = builder
        self.definition = definition
        self.members = members
        self.keys = keys
        self._paths = paths
        self._type = definition.value_type
        self._shape: list[int] = []
        self.translator: Translator = builder.translator(members)

    def compile(self, conditions: dict[str, KeyPath]) -> AreaRule:
        """`conditions` are the `valid` expressions that apply, each with its place."""
        builder, document, keys, name = self._builder, self._builder.document, self.keys, self.definition.name
        problems_before = len(document.problems)
        term, valid, table = None, {}, None
        with document.entry(self._paths["value"]):
            term = self._value()
        with document.entry(self._paths["map"]):
            table = None if keys.map is None else self._map(keys.map, term)
        if name == _SPEED:
            check_speed_sign(builder, self._paths["value"], self.translator, any(row[2] < 0 for row in table or ()))
        measured = list(self.translator.signals.refs)
        for source, path in conditions.items():
            with document.entry(path):
                valid[source] = self.translator.translate(source, "condition")
        if term and keys.map is None:
            with document.entry(self._paths["value" if keys.unit is None else "unit"]):
                term = self._in_android_unit(term)
        if term is None or len(valid) < len(conditions) or len(document.problems) > problems_before:
            raise AlreadyReported

        is_directed = name == _SPEED and builder.follow_direction(name)
        timing = Timing(
            keys.timeout,
            MOTION_TIMEOUT_S if name in _MOTION else UNKNOWN_CYCLE_TIMEOUT_S,
            dict.fromkeys(measured[:is_directed], MOTION_GAP_S),
        )
        if table is not None:
            term = as_map_key(self.translator, term, table)
        elif self._is_threshold or self._type == "BOOLEAN":
            term = replace(term, code=term.rounded_once)
        reading = builder.reading(self.translator, term, timing, valid)
        if name in (_SPEED, "GEAR_SELECTION", "CURRENT_GEAR"):
            check_age(builder, self._paths["value"], reading["inputs"])
        if self._is_threshold:
            return AreaRule(self._thresholds(reading))
        if keys.hold:
            raise Mistake("`hold` goes with `on_below` or `on_above`", self._paths["hold"])
        return replace(self._mapped_rule(term, reading, table, is_directed), terms=[term, *valid.values()])

    @property
    def _is_threshold(self) -> bool:
        keys = self.keys
        return (keys.on_below, keys.off_above, keys.on_above, keys.off_below) != (None,) * 4

    def _thresholds(self, reading: ReadingSpec) -> ThresholdSpec:
        keys = self.keys
        falling = keys.on_above is None and keys.off_below is None
        on, off = (keys.on_below, keys.off_above) if falling else (keys.on_above, keys.off_below)
        if self._type != "BOOLEAN" or keys.map is not None:
            raise Mistake("thresholds are for a BOOLEAN property without a `map`")
        if on is None or not (falling or (keys.on_below is None and keys.off_above is None)):
            raise Mistake("give `on_below` with `off_above`, or `on_above` with `off_below`")
        off, sign = on if off is None else off, -1 if falling else 1
        if off * sign > on * sign:
            raise Mistake("the two thresholds are the wrong way round: a level between them would be on and off")
        hold_ns = round(keys.hold * 1e9)
        return ThresholdSpec(kind="threshold", cell=0, reading=reading, sign=sign, on=on, off=off, hold_ns=hold_ns)

    def _value(self) -> Term:
        value, is_list = self.keys.value, self._type.endswith("_VEC") or self._type == "BYTES"
        if value is None:
            raise Mistake("the key 'value' is missing")
        if self.keys.map is not None or self._is_threshold:
            if isinstance(value, list | MixedValue):
                raise Mistake("with a `map` or thresholds, `value` must be one number")
            term = self.translator.translate(value)
            need_number(term, "`value`")
            return term
        if isinstance(value, MixedValue) != (self._type == "MIXED"):
            raise Mistake("MIXED properties, and no others, take `value = { int32 = [], int64 = [], float = [] }`")
        if isinstance(value, MixedValue):
            return self._mixed(value)
        if self._type == "STRING":
            return self._text(value)
        term = self._list(value) if isinstance(value, list) else self._number(value)
        if is_list:
            return self._limited(term if term.kind == "list" else list_of([term]))
        need_number(term, f"the value of a {self._type} property")
        return term

    def _number(self, source: Scalar) -> Term:
        term = self.translator.translate(source, "flag" if self._type == "BOOLEAN" else "number")
        if term.kind == "text" and self.members and term.constants:
            self._member(str(min(term.constants)))
        return term

    def _list(self, items: list[Scalar]) -> Term:
        return list_of([self._number(item) for item in items])

    def _limited(self, term: Term) -> Term:
        if term.length > MAX_ITEMS:
            raise Mistake(f"a value can have at most {MAX_ITEMS} items")
        return term

    def _text(self, value: Scalar | list[Scalar]) -> Term:
        """Plain text stands for itself; it is an expression if it has quotes or calls text()."""
        if not isinstance(value, str):
            raise Mistake("the value of a STRING property must be text")
        if len(value.encode()) > MAX_BYTES // 2:
            raise Mistake(f"text can have at most {MAX_BYTES // 2} bytes")
        is_expression = value in self._builder.lets or bool(re.search(r"\btext\(", value))
        with suppress(Mistake):
            nodes = ast.walk(parse(value))
            is_expression |= any(isinstance(node, ast.Constant) and isinstance(node.value, str) for node in nodes)
        if not is_expression and not self._builder.index.has_signal(value):
            return constant(value)
        term = self.translator.translate(value)
        if term.kind != "text":
            raise Mistake("this is a number. Make text of it with a `map`, or with text(Signal) if it is ASCII.")
        return term

    def _mixed(self, value: MixedValue) -> Term:
        lists = [self._list(items) for items in (value.int32, value.int64, value.floats, value.data)]
        self._limited(replace(lists[0], length=sum(each.length for each in lists)))
        parts = [*lists, self._text(value.string or "")]
        int32s, int64s, floats, data = (each.length for each in lists)
        self._shape = [int(value.string is not None), 0, 0, int32s, 0, int64s, 0, floats, data]
        return combine(f"({', '.join(part.code for part in parts)})", "list", parts)

    def _in_android_unit(self, term: Term) -> Term:
        declared, target = self.keys.unit, self.definition.unit
        if target is None and declared is not None and not self._is_threshold:
            raise Mistake("Android gives this property no unit, so there is nothing to convert to. Remove `unit`.")
        # A vendor property may keep a unit that is unknown here, and a year is just a number.
        if target is None or target == declared or (target == "YEAR" and declared is None):
            return term
        return convert(term, declared, target)

    def _member(self, name: str) -> int:
        if name not in self.members:
            choices = f" Its values are {', '.join(self.members)}." if 0 < len(self.members) <= 16 else ""
            raise Mistake(f"'{name}' is not a value of this property.{did_you_mean(name, self.members) or choices}")
        return self.members[name]

    def _map_result(self, result: Scalar | list[Scalar]) -> Any:
        if isinstance(result, list):
            return [self._map_result(item) for item in result]
        if isinstance(result, str) and self._type != "STRING":
            return sum({self._member(name.strip()) for name in result.split("|")})
        if self.keys.unit is not None and not isinstance(result, str):
            self._in_android_unit(constant(result))
            source, target = units.find(self.keys.unit), units.find(self.definition.unit or "")
            return units.conversion(source, target).apply(result) if source and target else result
        return result

    def _map(self, entries: dict[str, Scalar | list[Scalar]], term: Term | None) -> list[list[Any]]:
        if not entries or self._type == "MIXED":
            raise Mistake("`map` needs at least one entry, and a property that is not MIXED")
        rows: list[list[Any]] = []
        for key, written in self._builder.document.until_hopeless(self._paths["map"], entries):
            with self._builder.document.entry((*self._paths["map"], key)):
                result = self._map_result(written)
                is_list = self._type.endswith("_VEC") or self._type == "BYTES"
                if isinstance(result, list) != is_list or isinstance(result, str) != (self._type == "STRING"):
                    raise Mistake(f"{written!r} is no value for a property of type {self._type}")
                add_to_map(rows, key, term, result)
        return rows

    def _mapped_rule(
        self, term: Term, reading: ReadingSpec, table: list[list[Any]] | None, is_directed: bool
    ) -> AreaRule:
        definition, keys = self.definition, self.keys
        spec = MappedSpec(kind="speed" if is_directed else "mapped", cell=0, reading=reading)
        if table is not None:
            spec["map"] = table
        if keys.min is not None and keys.max is not None and definition.name not in _LIMITS_ARE_ADVICE:
            spec["limits"] = [keys.min, keys.max]
        if "data_enum_bit_flags" in definition.flags:
            spec["flag_mask"] = sum({bit for bit in self.members.values() if bit > 0 and bit.bit_count() == 1})
        elif self.members:
            spec["members"] = sorted(set(self.members.values()))
        if definition.change_mode == "STATIC":
            spec["latched"] = True

        results = term.constants if table is None else [row[2] for row in table]
        possible = None
        if results is not None and self._type != "STRING":
            possible = {item for result in results for item in (result if isinstance(result, list) else [result])}
            # A conditional's unreachable branch is no mistake, but a map's or a constant's value is.
            if table is not None or not self.translator.signals.refs:
                self._check_constants(possible, spec, self._paths["value" if keys.map is None else "map"])
        if bounds := BOUNDS.get(definition.name):
            low, high = spec.get("limits", bounds)
            spec["limits"] = [max(low, bounds[0]), min(high, bounds[1])]
        if flaw := self._flaw(spec, possible, is_constant=not self.translator.signals.refs):
            self._builder.remark(self._paths["value" if table is None else "map"], flaw, is_failure=True)
            spec["kind"], spec["reason"] = "refused", flaw
        return AreaRule(spec, possible, self._shape)

    def _flaw(self, spec: MappedSpec, possible: set[Any] | None, is_constant: bool) -> str:
        """What makes the property unavailable for good. The profile loads all the same."""
        limit = MAX_ITEMS if self._type.endswith("_VEC") else MAX_BYTES
        for *_, result in spec.get("map", ()):
            size = len(result.encode()) if isinstance(result, str) else len(result) if isinstance(result, list) else 1
            if size > limit:
                return f"a result of its map has {size} items, and the link carries at most {limit}"
        low, high = spec.get("limits", (-math.inf, math.inf))
        if low > high:
            return "its `min` and `max` leave no value that a vehicle can have"
        if is_constant and (strays := [each for each in possible or () if not low <= each <= high]):
            return f"no vehicle has {strays[0]:g}: it must be from {low:g} to {high:g}"
        return ""

    def _check_constants(self, values: set[Any], spec: MappedSpec, path: KeyPath) -> None:
        low, high = spec.get("limits", (-math.inf, math.inf))
        item_type = getattr(codes, self._type.removesuffix("_VEC"))
        for value in sorted(values):
            try:
                CONVERTERS[item_type]([value] if self._type == "BYTES" else value)
            except ValueError:
                raise Mistake(f"{value} does not fit the type {self._type}", path) from None
            if not low <= value <= high:
                raise Mistake(f"{value} is outside the property's limits", path)
            if value not in spec.get("members", [value]):
                raise Mistake(f"{value} is not a value of this property: {', '.join(self.members)}", path)


def as_map_key(translator: Translator, term: Term, rows: list[list[Any]]) -> Term:
    """The term, ready to be looked up. An error code that a key names is a value like any other."""
    term = translator.signals.naming(term, [(meant_fraction(low), meant_fraction(high)) for low, high, _ in rows])
    return replace(term, code=term.rounded_once)


def add_to_map(rows: list[list[Any]], key: str, term: Term | None, result: Any) -> None:
    """Adds a row for each range that the key stands for. The rows are kept in order."""
    for low, high in _ranges_of(key, term):
        at = bisect.bisect(rows, high, key=lambda row: row[0])
        if low > high or (at and low <= rows[at - 1][1]):
            raise Mistake(f"the map key '{key}' is empty or overlaps another")
        rows.insert(at, [low, high, result])


def _ranges_of(key: str, term: Term | None) -> list[tuple[float, float]]:
    """A number, a range such as "6..11", true or false, or a name from the signal's value table."""
    if key in ("true", "false"):
        return [(key == "true", key == "true")]
    if found := _MAP_KEY.fullmatch(key.strip()):
        low, high = (
            float(text) if "." in text else int(text, 16 if "x" in text.lower() else 10)
            for text in (found[1], found[2] or found[1])
        )
        return [(low, high)]
    if term is None:
        raise AlreadyReported
    if term.signal is None:
        raise Mistake(f"the map key '{key}' must be a number, or a range such as \"6..11\"")
    return [(value, value) for value in named_value(term.signal, key)]
