"""Buttons: one down and one up for each press, whichever of a key's sources hold it."""

from canvhal.gateway.engine.core import Engine, Rule
from canvhal.gateway.engine.reading import Reading
from canvhal.gateway.engine.rules.mapped import look_up
from canvhal.gateway.vhal.codes import INT32_VEC

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from canvhal.gateway.rule_specs import KeysSpec

_DOWN = 0
_UP = 1


class Keys(Rule):
    def __init__(self, engine: Engine, spec: "KeysSpec") -> None:
        self._engine = engine
        # Each is [cell, code, display, is a custom event].
        self._keys: list[list[Any]] = spec["keys"]
        # Each is a reading, and either the key that it holds while true or a map to lists of keys.
        self._sources = [(Reading(engine, reading), target) for reading, target in spec["sources"]]
        self.inputs = [index for reading, _ in self._sources for index in reading.inputs]
        # [key, time of its press], oldest first.
        self._held: list[list[int]] = []

    def _pressed(self) -> "list[int]":
        pressed: list[int] = []
        for reading, target in self._sources:
            value = reading.value()
            if value is None:
                continue
            if isinstance(target, int):
                pressed += [target] if value else []
            else:
                try:
                    pressed += look_up(target, value)
                except ValueError:
                    pass
        return pressed

    def update(self, now_ns: int) -> None:
        pressed = self._pressed()
        # Presses go first: rolling from left to up is left down, up down, left up, up up.
        for key in pressed:
            if not any(held[0] == key for held in self._held):
                self._held.append([key, now_ns])
                self._send(key, _DOWN, now_ns, now_ns)
        for held in self._held[:]:
            if held[0] not in pressed:
                self._held.remove(held)
                self._send(held[0], _UP, held[1], now_ns)

    def _send(self, key: int, action: int, down_ns: int, now_ns: int) -> None:
        engine = self._engine
        handle, code, display, is_custom = self._keys[key]
        cell = engine.cells[handle]
        # A press must not overtake the turn of the knob that chose its target.
        engine.flush_events()
        if is_custom:
            if action == _DOWN:  # a custom event has no release
                engine.publish(cell, now_ns, [code, display, 0])
        elif cell.type == INT32_VEC:
            engine.publish(cell, now_ns, [action, code, display])
        else:
            engine.publish(cell, now_ns, ([display, code, action, 0], [down_ns], [], b"", ""))


RULE = Keys
