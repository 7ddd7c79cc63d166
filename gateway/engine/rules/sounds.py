"""Audio focus for sounds that play outside Android: the active [usage, zone, gain] triples."""

from canvhal.gateway.engine.core import Engine, Rule
from canvhal.gateway.engine.reading import Reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from canvhal.gateway.rule_specs import SoundsSpec


class Sounds(Rule):
    def __init__(self, engine: Engine, spec: "SoundsSpec") -> None:
        self._engine = engine
        self._cell = engine.cells[spec["cell"]]
        # Sorted by usage and zone, the most demanding gain first.
        self._sounds = [(Reading(engine, reading), request) for reading, request in spec["sounds"]]
        self.inputs = [index for reading, _ in self._sounds for index in reading.inputs]

    def update(self, now_ns: int) -> None:
        active: list[int] = []
        for reading, request in self._sounds:
            # Android holds one request for each usage and zone.
            if active[-3:-1] != request[:2] and reading.value():
                active += request
        self._engine.publish(self._cell, now_ns, active)


RULE = Sounds
