"""The plan as board.pico.stored_plan reads it: JSON lines, with the expressions compiled beforehand."""

import copy
import json
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from canvhal.gateway.engine.core import Engine
from canvhal.gateway.link import wire
from canvhal.gateway.link.server.hub import documents_of
from canvhal.gateway.plan import Plan
from canvhal.gateway.transmit.writes import offer_writes
from canvhal.gateway.vhal.codes import WRITE


def _slim_config(config: Any, is_writable: bool) -> dict[str, Any]:
    """Only what the engine and the link look at. Clients get the whole from the configs document."""
    keys = ["id", "access", "change_mode", "is_event"] + ["min_rate", "max_rate"] * bool(config["max_rate"])
    keys += ["name", "config_array"] * (is_writable or config["name"] == "HVAC_TEMPERATURE_SET")
    areas = config["areas"] if is_writable else [{"id": area["id"]} for area in config["areas"]]
    # A whole number needs no object of its own.
    rates = {key: int(config[key]) for key in keys if key.endswith("_rate") and config[key] % 1 == 0}
    return {key: config[key] for key in keys} | rates | {"areas": areas}


def _plain_lists(value: Any) -> Iterator[list[Any]]:
    if isinstance(value, list) and not any(isinstance(item, list | dict) for item in value):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _plain_lists(item)


def _share(value: Any, shared: dict[str, int]) -> Any:
    if isinstance(value, list):
        text = json.dumps(value)
        return {"shared": shared[text]} if text in shared else [_share(item, shared) for item in value]
    return {key: _share(item, shared) for key, item in value.items()} if isinstance(value, dict) else value


def _lines(entries: Iterable[Any]) -> bytes:
    return "".join(json.dumps(entry, ensure_ascii=False, separators=(",", ":")) + "\n" for entry in entries).encode()


def store_plan(plan: Plan, may_transmit: bool) -> tuple[str, dict[str, bytes]]:
    """The source that defines COMPILED, and the files by name."""
    functions: dict[str, int] = {}

    def compiled(expression: str) -> dict[str, int]:
        return {"shared": functions.setdefault(expression, len(functions))}

    def function(code: str) -> dict[str, int]:
        return compiled(f"lambda v, e: {code}")

    def with_functions(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [with_functions(item) for item in value]
        if isinstance(value, dict) and "code" in value and "flags" in value:
            flags = [[index, function(code)] for index, code in value["flags"]]
            return value | {"code": function(value["code"]), "flags": flags}
        return {key: with_functions(item) for key, item in value.items()} if isinstance(value, dict) else value

    plan = copy.deepcopy(plan)
    engine = Engine(plan)
    if may_transmit:
        offer_writes(plan, engine)
    writable = {cell.config["id"] for cell in engine.cells if cell.config["access"] & WRITE}
    parts: dict[str, list[Any]] = {
        "inputs": [{"name": spec["name"], "timeout_ns": spec["timeout_ns"]} for spec in plan["inputs"]],
        "configs": [_slim_config(config, config["id"] in writable) for config in plan["configs"]],
        "rules": [rule | {"kind": compiled(f"rule_{rule['kind']}")} for rule in plan["rules"]],
        "transmit": [plan["sections"]["transmit"]] if may_transmit else [],
    }
    parts = with_functions(parts)
    counts = Counter(json.dumps(each) for each in _plain_lists(parts))
    shared = {text: len(functions) + at for at, text in enumerate(text for text in counts if counts[text] > 1)}
    files = {name: _lines(_share(entry, shared) for entry in entries) for name, entries in parts.items()}
    files["shared"] = _lines(map(json.loads, shared))
    document = documents_of(plan)
    files |= {f"document{number}": document(number) for number in (wire.CONFIGS, wire.SOURCES)}
    lines = ["from canvhal.gateway.engine.reading import NAMES"]
    kinds = sorted({rule["kind"] for rule in plan["rules"]})
    lines += [f"from canvhal.gateway.engine.rules.{kind} import RULE as rule_{kind}" for kind in kinds]
    lines += [f"{name} = NAMES[{name!r}]" for name in ("power", "text")]
    return "\n".join([*lines, "COMPILED = (", *(f" {code}," for code in functions), ")\n"]), files
