"""Compiles `write`: how a client's set of one area becomes a signal's value."""

import math
from typing import Any

from cantools.database.can import Signal

from gateway.errors import did_you_mean
from gateway.profile.builder import Builder
from gateway.profile.mapping import AreaKeys, AreaRule
from gateway.profile.problems import Mistake
from gateway.profile.readings import named_value
from gateway.profile.signals import SignalRef, field_of
from gateway.profile.tables import check_mappable
from gateway.vhal import units
from gateway.vhal.catalogue import Property

SINGLE_NUMBERS = ("BOOLEAN", "INT32", "INT64", "FLOAT")


def write_target(signal: Signal) -> dict[str, Any]:
    """For gateway.engine.gate.raw_of. The raw range is what both the bits and the DBC's limits allow."""
    if signal.is_float or signal.multiplexer_ids is not None:
        raise Mistake(f"{signal.name} is a float or is multiplexed, and such signals cannot be written")
    lowest = -(1 << signal.length - 1) if signal.is_signed else 0
    highest = lowest + (1 << signal.length) - 1
    if signal.minimum is not None and signal.maximum is not None and signal.minimum < signal.maximum:
        low, high = sorted((limit - signal.offset) / signal.scale for limit in (signal.minimum, signal.maximum))
        lowest, highest = math.ceil(max(lowest, low - 1e-6)), math.floor(min(highest, high + 1e-6))
    return {
        "field": field_of(signal),
        "scale": signal.scale,
        "offset": signal.offset,
        "lowest": lowest,
        "highest": highest,
    }


def _own_map(keys: AreaKeys, members: dict[str, int], ref: SignalRef) -> list[list[Any]]:
    names: dict[str, Any] = {"true": True, "false": False, **members}
    rows = []
    for key, wanted in (keys.write_map or {}).items():
        if key not in names and not key.lstrip("-").isdigit():
            raise Mistake(f"'{key}' is not a value of this property.{did_you_mean(key, names)}")
        physical = named_value(ref, wanted)[0] if isinstance(wanted, str) else wanted
        rows.append([names[key] if key in names else int(key), physical])
    return rows


def _inverse_map(keys: AreaKeys, rule: AreaRule, ref: SignalRef) -> list[list[Any]]:
    """Safe only where the signal written is the one read, and each value has one code."""
    rows = rule.spec["map"]
    is_plain = all(low == high for low, high, _ in rows) and len({row[2] for row in rows}) == len(rows)
    if not is_plain or str(keys.value) not in (ref.signal.name, ref.name, ref.full_name):
        raise Mistake("`map` does not tell what to send for each value. Give `write_map`.")
    return [[result, low] for low, _, result in rows]


def _conversion(definition: Property, keys: AreaKeys, ref: SignalRef) -> units.Conversion:
    if definition.unit is None:
        return units.Conversion(0, 1, 1, 0)
    spelling = keys.write_unit or ref.signal.unit or ""
    source, target = units.find(definition.unit), units.find(spelling)
    if spelling == definition.unit:
        return units.Conversion(0, 1, 1, 0)
    if not source or not target or source.dimension != target.dimension:
        raise Mistake(f"'{spelling}' is no unit that {ref.name} could have here. Give `write_unit`.")
    return units.conversion(source, target)


def compile_write(
    builder: Builder, definition: Property, members: dict[str, int], keys: AreaKeys, rule: AreaRule
) -> dict[str, Any]:
    """An entry for gateway.engine.writes, but for its cell."""
    if definition.value_type not in SINGLE_NUMBERS or definition.change_mode == "STATIC":
        raise Mistake("only a single number or flag that can change can be written")
    if definition.android and "READ_WRITE" not in definition.access:
        raise Mistake("Android never writes this property")
    ref = builder.index.signal(keys.write or "")
    check_mappable(ref)
    listed = builder.transmit_index(ref.owner)
    if builder.plan["sections"]["transmit"]["messages"][listed]["every_ns"]:
        raise Mistake(f"{ref.owner.message.name} is periodic, and its next frame would undo the write")
    table = None
    if keys.write_map:
        table = _own_map(keys, members, ref)
    elif keys.map is not None:
        table = _inverse_map(keys, rule, ref)
    elif members:
        raise Mistake("a property with named values needs `write_map`")
    elif definition.value_type != "BOOLEAN" and (keys.min is None or keys.max is None):
        raise Mistake("a number that can be written needs `min` and `max`")
    return {
        "message": listed,
        "target": write_target(ref.signal),
        "map": table,
        "conversion": None if table else _conversion(definition, keys, ref),
        "has_error_states": "ErrorState" in definition.enums,
    }
