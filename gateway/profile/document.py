"""Reads a TOML file of ours, checks its tables against models, and knows each key's line."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from canvhal.gateway import code_pages
from canvhal.gateway.errors import CanvhalError, did_you_mean, format_problem
from canvhal.gateway.profile.paths import BACKSLASH_CURE
from canvhal.gateway.profile.problems import AlreadyReported, KeyPath, Mistake, Problem, ProfileError
from canvhal.gateway.text import read_limited

MAX_BYTES = 1 << 20
_MOST_WRONG_KEYS = 20

_KEY = r"""(?:[\w-]+|"[^"\n]*"|'[^'\n]*')"""
_DOTTED = rf"{_KEY}(?:\s*\.\s*{_KEY})*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]\]?\s*(?:#.*)?$")
_ASSIGNMENT = re.compile(rf"\s*({_DOTTED})\s*=")
_LONE_BACKSLASH = re.compile(r"""[^"#]*+(?:"[^"\\]*+"[^"#]*+)*+"[^"\\]*+\\""")


class Table(BaseModel):
    """Base of every table's model: an unknown key is a mistake, and "1" is not 1."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


TableT = TypeVar("TableT", bound=Table)
Seconds = Annotated[float, Field(ge=0.001, le=86400)]


def _keys(dotted: str) -> KeyPath:
    return tuple(key.strip("\"'") for key in re.findall(_KEY, dotted))


def _lines_of_keys(text: str) -> dict[KeyPath, int]:
    """tomllib keeps no positions. Keys inside inline tables share their parent's line."""
    lines: dict[KeyPath, int] = {}
    repeats: dict[KeyPath, int] = {}
    table: KeyPath = ()
    in_long_string = False
    for number, line in enumerate(text.split("\n"), 1):
        path: KeyPath = ()
        if not in_long_string and (header := _HEADER.match(line)):
            table = ()
            keys = _keys(header[2])
            for depth, key in enumerate(keys, 1):
                table += (key,)
                if header[1] == "[[" and depth == len(keys):
                    repeats[table] = repeats.get(table, -1) + 1
                if table in repeats:
                    table += (repeats[table],)
            path = table
        elif not in_long_string and (assignment := _ASSIGNMENT.match(line)):
            path = table + _keys(assignment[1])
        for depth in range(1, len(path) + 1):
            lines.setdefault(path[:depth], number)
        in_long_string ^= (line.count('"""') + line.count("'''")) % 2 == 1
    return lines


def _keys_of(annotation: Any) -> set[str]:
    """Every key of the models that an annotation mentions, for suggestions."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        own = {field.alias or name for name, field in fields.items()}
        return own.union(*(_keys_of(field.annotation) for field in fields.values()))
    return set().union(*map(_keys_of, get_args(annotation)))


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.source = read_limited(path, MAX_BYTES)
        decoded = code_pages.decode(self.source)
        text = decoded.text
        try:
            self.data: dict[str, Any] = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            place = re.search(r"at line (\d+)", str(error))
            line = int(place[1]) if place else text.rstrip().count("\n") + 1
            cause = "nested too deeply" if isinstance(error, RecursionError) else error
            is_path = _LONE_BACKSLASH.match(text.split("\n")[line - 1].replace("\\\\", ""))
            cure = f". {BACKSLASH_CURE}" * bool(is_path)
            raise ProfileError([Problem(str(path), line, f"not valid TOML: {cause}{cure}")]) from None
        self._places = {keys: (path, line) for keys, line in _lines_of_keys(text).items()}
        self.problems: list[Problem] = []
        # What was assumed in reading it, which is shown beside any problem.
        self.guesses: list[Problem] = []
        # Comments do not count, nor do the signs of units, which are the same in all Western code pages.
        if decoded.code_page and not re.sub("[°²³µ]", "", str(self.data)).isascii():
            self._note_code_page(decoded)

    def _note_code_page(self, decoded: code_pages.Decoded) -> None:
        def problem(text: str) -> Problem:
            return Problem(str(self.path), decoded.line, f"this file is not UTF-8, {text}. Save it as UTF-8.")

        if decoded.rival or "\ufffd" in str(self.data):
            raise ProfileError([problem("and its encoding cannot be told for sure")])
        self.guesses.append(problem(f"and was read as {decoded.code_page}"))

    def demand_format(self, ours: int, kind: str) -> None:
        """Before anything else, as the keys of another format would all seem to be mistakes."""
        if "format" not in self.data:
            problem = "the file is empty: " * (not self.data) + f"a {kind} starts with the line `format = {ours}`"
        else:
            problem = format_problem(self.data["format"], ours)
        if problem:
            self.report(("format",), problem)
            self.raise_problems()

    def adopt(self, other: "Document", path: KeyPath) -> None:
        """Notes that the entry at `path` was taken from another file."""
        for keys, place in other._places.items():
            if keys[: len(path)] == path:
                self._places[keys] = place

    def place(self, path: KeyPath) -> tuple[Path, int]:
        while path and path not in self._places:
            path = path[:-1]
        return self._places.get(path, (self.path, 1))

    def problem(self, path: KeyPath, text: str) -> Problem:
        file, line = self.place(path)
        subject = f"{path[path[0] != 'direction']}: " if len(path) > 1 and isinstance(path[1], str) else ""
        return Problem(str(file), line, subject + text)

    def report(self, path: KeyPath, text: str) -> None:
        self.problems.append(self.problem(path, text))

    @contextmanager
    def entry(self, path: KeyPath) -> Iterator[None]:
        """Records a mistake made inside the block, and carries on after it."""
        try:
            yield
        except Mistake as mistake:
            self.report(mistake.path or path, str(mistake))
        except ProfileError as error:
            self.problems += error.problems
        except CanvhalError as error:
            self.report(path, str(error))
        except AlreadyReported:
            pass

    def until_hopeless(self, path: KeyPath, entries: dict[str, Any]) -> Iterator[tuple[str, Any]]:
        """The entries of a map, while few have been wrong: each suggestion costs a search of all names."""
        before = len(self.problems)
        for key, content in entries.items():
            if len(self.problems) - before >= _MOST_WRONG_KEYS:
                self.report((*path, key), f"after {_MOST_WRONG_KEYS} mistakes, the rest of this map was not read")
                return
            yield key, content

    def entries(self, *path: str) -> Iterator[tuple[str, KeyPath, Any]]:
        """The name, path and content of each entry in a table of named entries."""
        table: Any = self.data
        for key in path:
            table = table.get(key, {}) if isinstance(table, dict) else table
        if not isinstance(table, dict):
            self.report(path, f"'{path[-1]}' must be a table, such as [{'.'.join(path)}.NAME]")
            return
        for name, content in table.items():
            yield name, (*path, name), content

    def named_tables(self, section: str, model: type[Table]) -> Iterator[tuple[str, KeyPath, Any]]:
        """As `entries`, where [section.A.B] and [section."A.B"] both name the entry "A.B"."""
        waiting = list(self.entries(section))
        while waiting:
            name, path, content = waiting.pop(0)
            is_prefix = isinstance(content, dict) and content and len(path) < 4
            if is_prefix and all(isinstance(v, dict) and k not in model.model_fields for k, v in content.items()):
                waiting += [(f"{name}.{key}", (*path, key), inner) for key, inner in content.items()]
            else:
                yield name, path, content

    def validate(self, model: type[TableT], data: Any, path: KeyPath) -> TableT:
        """Unknown keys are reported and set aside, so that the rest still gets checked."""
        try:
            return model.model_validate(data)
        except ValidationError as error:
            errors = error.errors()
        reported: set[KeyPath] = set()
        for each in errors:
            keys = _real_keys(data, each["loc"], each["type"] == "missing")
            if keys in reported:  # each member of a union complains
                continue
            reported.add(keys)
            key = next((key for key in reversed(path + keys) if isinstance(key, str)), "")
            if each["type"] == "extra_forbidden":
                text = f"unknown key '{key}'.{did_you_mean(key, _keys_of(model))}"
            elif each["type"] == "missing":
                text = f"the key '{key}' is missing"
            elif each["type"] in ("model_type", "dict_type"):
                text = f"'{key}' must be a table"
            else:
                text = f"'{key}': {each['msg'].removeprefix('Value error, ')}, not {each['input']!r:.60}"
            self.report(path + keys, text)
        if all(each["type"] == "extra_forbidden" for each in errors):
            return model.model_validate(data, extra="ignore")
        raise AlreadyReported

    def raise_problems(self) -> None:
        if self.problems:
            raise ProfileError(self.problems + self.guesses)


def _real_keys(data: Any, location: KeyPath, ends_in_missing_key: bool) -> KeyPath:
    """pydantic's location without the names that it gives to the members of unions."""
    keys: KeyPath = ()
    for key in location:
        if (isinstance(data, dict) and key in data) or (isinstance(data, list) and isinstance(key, int)):
            keys += (key,)
            data = data[key]  # type: ignore[index]
    return (*keys, location[-1]) if ends_in_missing_key else keys
