"""Settings that no CAN signal carries, such as display units: the gateway keeps them itself."""

import json

from canvhal.gateway.engine.core import Engine, Rule
from canvhal.gateway.engine.reading import Reading
from canvhal.gateway.engine.values import CONVERTERS, is_supported
from canvhal.gateway.vhal import codes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from canvhal.gateway.rule_specs import MappedSpec

FORMAT = 1


class Stored(Rule):
    def __init__(self, engine: Engine, spec: "MappedSpec") -> None:
        self._engine = engine
        self._cell = engine.cells[spec["cell"]]
        self._cell.writer = self._write
        self._value = CONVERTERS[self._cell.type](Reading(engine, spec["reading"]).value())
        self.key = f"{self._cell.config['name']}/{self._cell.area}"
        # Without a place to keep them, as in a replay, settings last until the end.
        self.keep: Callable[[str, Any], bool] = lambda key, value: True

    def restore(self, value: "Any") -> None:
        """A value that the profile no longer allows gives way to the profile's own."""
        if type(value) is type(self._value) and is_supported(self._cell.config, self._cell.area, value):
            self._value = value

    def update(self, now_ns: int) -> None:
        self._engine.publish(self._cell, now_ns, self._value)

    def _write(self, value: "Any", now_ns: int) -> int:
        if not is_supported(self._cell.config, self._cell.area, value):
            return codes.INVALID_ARG
        if value != self._value and not self.keep(self.key, value):
            return codes.INTERNAL_ERROR
        self._value = value
        self.update(now_ns)
        return codes.OK


class Settings:
    """The file's content. Entries of other profiles stay in it."""

    def __init__(self, engine: Engine, text: "str | None", save: "Callable[[str], None] | None") -> None:
        """`save` must have the text on disk when it returns. Raises ValueError if `text` is not ours."""
        stored: Any = {"format": FORMAT, "settings": {}} if text is None else json.loads(text)
        found = stored.get("format") if isinstance(stored, dict) else None
        if type(found) is int and found > FORMAT:
            raise ValueError(f"format {found} needs a newer canvhal")
        if found != FORMAT or not isinstance(stored.get("settings"), dict):
            raise ValueError(f"not a settings file of format {FORMAT}")
        self._values: dict[str, Any] = stored["settings"]
        self._save = save
        for rule in engine.rules:
            if isinstance(rule, Stored):
                rule.restore(self._values.get(rule.key))
                rule.keep = self._keep

    def _keep(self, key: str, value: "Any") -> bool:
        values = dict(self._values)
        values[key] = value
        if self._save is None:
            return False
        try:
            self._save(json.dumps({"format": FORMAT, "settings": values}))
        except OSError:
            return False
        self._values = values
        return True


RULE = Stored
