"""Prints what programs may rely on, as JSON. It is run with a release's own code, so it names no private module."""

import inspect
import json
import sys
from enum import EnumType
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import get_args

import typer

import canvhal

# Where the first release had it.
TOOLS = "canvhal.host_tools" if find_spec("canvhal.host_tools") else "host_tools"


def choices(parameter):
    if hasattr(parameter, "type"):  # older versions of Typer
        return getattr(parameter.type, "choices", ())
    annotation = parameter.type_descriptor.annotation
    return next((list(each) for each in (annotation, *get_args(annotation)) if isinstance(each, EnumType)), ())


def flags(command, name="canvhal"):
    found = {}
    for place, each in enumerate(command.params):
        is_option = each.param_type_name == "option"
        for spelling in each.opts + each.secondary_opts if is_option else [f"argument {place}"]:
            found[f"{name} {spelling}"] = {
                "required": each.required,
                "takes a value": not getattr(each, "is_flag", False),
                "repeats": bool(each.multiple or each.nargs < 0),
                "choices": sorted(map(str, choices(each))),
            }
    for child, inner in getattr(command, "commands", {}).items():
        found |= {f"{name} {child}": {}} | flags(inner, f"{name} {child}")
    return found


def parameters(function):
    return [
        f"{'*' * (each.kind == each.VAR_POSITIONAL)}{each.name}"
        + ("" if each.default is each.empty else f"={each.default!r}")
        + " by name" * (each.kind == each.KEYWORD_ONLY)
        for each in inspect.signature(function).parameters.values()
    ]


def python_names():
    found = {}
    for name in canvhal.__all__:
        item = getattr(canvhal, name)
        members = vars(item) if inspect.isclass(item) else {}
        found[name] = parameters(item) if inspect.isfunction(item) else list(getattr(item, "_fields", ()))
        for member, value in members.items():
            if member in ("__init__", "__enter__") or not member.startswith("_"):
                found[f"{name}.{member}"] = parameters(value) if inspect.isfunction(value) else []
    return found


if __name__ == "__main__":
    profiles = sorted(Path(sys.argv[1]).glob("*/profile.toml"))
    surface = {
        "flags": flags(typer.main.get_command(import_module(f"{TOOLS}.cli").build_app())),
        "python": python_names(),
        "properties": {path.parent.name: sorted(canvhal.load_profile(path).properties) for path in profiles},
    }
    entries = {
        part: [f" {json.dumps(k)}: {json.dumps(v)}" for k, v in table.items()] for part, table in surface.items()
    }
    print("{\n" + ",\n".join(f'"{part}": {{\n' + ",\n".join(lines) + "\n}" for part, lines in entries.items()) + "\n}")
