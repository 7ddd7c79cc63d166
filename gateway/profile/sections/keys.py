"""[keys.NAME]: a group of buttons, from one flag each or from the codes of one signal."""

import re
from typing import Any, NamedTuple

from pydantic import Field

from canvhal.gateway.errors import did_you_mean
from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.profile.expressions.terms import Term, need_number
from canvhal.gateway.profile.input_events import InputTable, add_event_property
from canvhal.gateway.profile.problems import KeyPath, Mistake
from canvhal.gateway.profile.properties.definitions import area_id
from canvhal.gateway.profile.properties.mapping import add_to_map, as_map_key
from canvhal.gateway.profile.tables import Timing
from canvhal.gateway.rule_specs import KeysSpec
from canvhal.gateway.vhal import catalogue

MAX_KEYS = 256
_UNKNOWN_CYCLE_TIMEOUT_S = 2.0
_CUSTOM = "HW_CUSTOM_INPUT"


class KeysTable(InputTable):
    flags: dict[str, str] = Field(default_factory=dict)
    value: str | None = None
    map: dict[str, str | int | list[str | int]] = Field(default_factory=dict)
    seat: str | None = None


class _Key(NamedTuple):
    property: str
    area: int
    code: int
    display: int


class _Keyboard:
    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._keys: list[_Key] = []
        self._sources: list[list[Any]] = []

    def _key(self, name: str | int, table: KeysTable) -> int:
        """The key's place in the rule's list. A key has one place, however many buttons press it."""
        codes, custom = catalogue.enum("KeyEvent"), catalogue.enum("CustomInputType")
        word = str(name).upper()
        if word in custom:
            key = _Key(_CUSTOM, 0, custom[word], table.display_number)
        else:
            is_number = re.fullmatch(r"[1-9][0-9]{0,3}", word)
            code = int(word) if is_number else codes.get(word) or codes.get(f"KEYCODE_{word}")
            if not code:
                suggestion = did_you_mean("KEYCODE_" + word.removeprefix("KEYCODE_"), codes)
                raise Mistake(f"no key '{name}'.{suggestion} Android's number for a key will do too.")
            if table.seat is not None:
                key = _Key("HW_KEY_INPUT_V2", area_id("SEAT", table.seat), code, table.display_number)
                if key.area.bit_count() > 1:
                    raise Mistake("`seat` must be one seat")
            elif table.display in ("MAIN", "INSTRUMENT_CLUSTER"):
                key = _Key("HW_KEY_INPUT", 0, code, table.display_number)
            else:
                raise Mistake(f"Android takes keys for the {table.display} display only with a `seat`")
        if key not in self._keys:
            if len(self._keys) == MAX_KEYS:
                raise Mistake(f"a profile can have at most {MAX_KEYS} keys")
            self._keys.append(key)
        return self._keys.index(key)

    def _map(self, table: KeysTable, term: Term, path: KeyPath) -> list[list[Any]]:
        rows: list[list[Any]] = []
        for code, names in self._builder.document.until_hopeless((*path, "map"), table.map):
            with self._builder.document.entry((*path, "map", code)):
                keys = [self._key(name, table) for name in (names if isinstance(names, list) else [names])]
                add_to_map(rows, code, term, keys)
        return rows

    def _add_source(self, table: KeysTable, source: str, key_name: str | None, path: KeyPath) -> None:
        builder, translator = self._builder, self._builder.translator()
        term = translator.translate(source, "number" if key_name is None else "flag")
        need_number(term, "a button")
        target: Any
        if key_name is None:
            target = self._map(table, term, path)
            term, keys = as_map_key(translator, term, target), [key for row in target for key in row[2]]
        else:
            target = self._key(key_name, table)
            keys = [target]
        valid = {table.valid: translator.translate(table.valid, "condition")} if table.valid else None
        if not term.required:
            raise Mistake("a button needs a signal outside default(), or silence could not release it")
        timing = Timing(table.timeout, _UNKNOWN_CYCLE_TIMEOUT_S)
        self._sources.append([builder.reading(translator, term, timing, valid), target])
        for name in {self._keys[key].property for key in keys}:
            builder.describe(name, f"{key_name or 'value'} = {source}", translator)

    def add_group(self, table: KeysTable, path: KeyPath) -> None:
        if (table.value is None) == bool(table.map) or not (table.flags or table.map):
            raise Mistake("give `flags`, or `value` with `map`")
        for name, source in table.flags.items():
            with self._builder.document.entry((*path, "flags", name)):
                self._add_source(table, source, name, path)
        if table.value is not None:
            with self._builder.document.entry((*path, "value")):
                self._add_source(table, table.value, None, path)

    def finish(self) -> None:
        cells = {}
        for name in sorted({key.property for key in self._keys}):
            areas = sorted({key.area for key in self._keys if key.property == name})
            for area, cell in zip(areas, add_event_property(self._builder, name, areas), strict=True):
                cells[name, area] = cell
        keys = [[cells[key.property, key.area], key.code, key.display, key.property == _CUSTOM] for key in self._keys]
        self._builder.add_rule(KeysSpec(kind="keys", keys=keys, sources=self._sources))


def build(builder: Builder) -> None:
    keyboard = _Keyboard(builder)
    for _, path, content in builder.document.entries("keys"):
        with builder.document.entry(path):
            keyboard.add_group(builder.document.validate(KeysTable, content, path), path)
    keyboard.finish()
