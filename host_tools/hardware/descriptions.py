"""Finds a piece of hardware's description: by name among the shipped ones, or in a user's file."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from canvhal.gateway.errors import CanvhalError, did_you_mean
from canvhal.gateway.profile.document import Document, Table
from canvhal.gateway.resources import data_folder

Kind = TypeVar("Kind", bound=Table)


def load_hardware(
    kind: type[Kind], shipped: str, option: str, name: str, check: Callable[[Kind], None] = lambda _: None
) -> Kind:
    known = tomllib.loads((data_folder("board") / shipped).read_text("utf-8"))
    if name in known:
        return kind.model_validate(known[name])
    if not Path(name).is_file():
        choices = "".join(f"\n  {each:<25} {table['description']}" for each, table in known.items())
        problem = f"{option} {name} is unknown.{did_you_mean(name, known)}" if name else f"{option} is needed."
        raise CanvhalError(f"{problem} Give a TOML file, or one of:{choices}")
    document = Document(Path(name))
    if "format" in document.data:  # it may be left out
        document.demand_format(kind.model_fields["format"].default, "description")
    with document.entry(()):
        check(described := document.validate(kind, document.data, ()))
    document.raise_problems()
    return described
