"""HVAC_TEMPERATURE_VALUE_SUGGESTION: the nearest step of the temperature grid, in both units."""

from canvhal.gateway.engine.core import Engine, Rule
from canvhal.gateway.vhal import codes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from canvhal.gateway.rule_specs import SuggestionSpec

# VehicleUnit
_CELSIUS = 48
_FAHRENHEIT = 49


class Suggestion(Rule):
    def __init__(self, engine: Engine, spec: "SuggestionSpec") -> None:
        self._engine = engine
        self._cell = engine.cells[spec["cell"]]
        self._cell.writer = self._write
        # In tenths: lowest, highest and step in Celsius, then in Fahrenheit.
        self._grid: list[int] = spec["grid"]

    def update(self, now_ns: int) -> None:
        self._write([self._grid[0] / 10, float(_CELSIUS), 0.0, 0.0], now_ns)

    def _write(self, value: "list[float]", now_ns: int) -> int:
        if len(value) != 4 or value[1] not in (_CELSIUS, _FAHRENHEIT):
            return codes.INVALID_ARG
        grid = self._grid
        low, high, step = grid[:3] if value[1] == _CELSIUS else grid[3:]
        steps = int((min(max(value[0], low / 10), high / 10) * 10 - low) / step + 0.5)
        self._cell.value = None  # the same question gets an answer again
        suggested = [(grid[0] + steps * grid[2]) / 10, (grid[3] + steps * grid[5]) / 10]
        self._engine.publish(self._cell, now_ns, value[:2] + suggested)
        return codes.OK


RULE = Suggestion
