"""A property that its profile cannot give safely. It stays unavailable, and says why."""

from canvhal.gateway.engine.core import Engine, Rule

TYPE_CHECKING = False
if TYPE_CHECKING:
    from canvhal.gateway.rule_specs import MappedSpec


class Refused(Rule):
    def __init__(self, engine: Engine, spec: "MappedSpec") -> None:
        self._engine = engine
        self._cell = engine.cells[spec["cell"]]
        self._reason: str = spec["reason"]

    def update(self, now_ns: int) -> None:
        self._engine.withdraw(self._cell, now_ns, self._reason)


RULE = Refused
