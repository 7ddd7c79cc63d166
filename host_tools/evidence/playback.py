"""What the real engine makes of a log: each property's values over time, and why it had none."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from contextlib import closing
from math import inf, nan

import numpy as np

from canvhal.gateway.engine.core import Cell
from canvhal.gateway.engine.rules.direction import Direction
from canvhal.gateway.frames.logs.opening import names_in, open_log
from canvhal.gateway.frames.logs.tokenizer import NamedId
from canvhal.gateway.frames.replay import Listener, Replay
from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.vhal import catalogue
from canvhal.host_tools.evidence.trace import Trace

_MAX_OBJECTIONS = 5
# In the order of WHEEL_TICK's value and configArray.
_WHEELS = ("LEFT_FRONT", "RIGHT_FRONT", "RIGHT_REAR", "LEFT_REAR")


def named_ids(builder: Builder) -> list[NamedId]:
    """For a log that has only the messages' names. Its clock starts at the first that is known, so all are given."""
    mapped = names_in(builder.plan["messages"])
    taken = {name for name, _, _ in mapped}
    others = [owner.outline for owner in builder.index.messages if owner.outline.name not in taken]
    return mapped + [(each.name, each.id, each.is_extended) for each in others if each.id is not None]


class _Changes:
    def __init__(self) -> None:
        self.times, self.numbers = array("d"), array("d")

    def traces(self, width: int, end: float) -> list[Trace]:
        """One for each of a value's numbers. The last value is repeated at the end, to show how long it held."""
        rows = np.array(self.numbers).reshape(-1, width)
        times = np.append(self.times, [end] * bool(self.times))
        return [Trace(times, np.append(column, column[-1:]), holds_for=inf) for column in rows.T]


class Playback:
    def __init__(
        self,
        builder: Builder,
        log: str,
        channels: Mapping[str, str],
        end: float,
        report: Callable[[float | None], None] = lambda _: None,
        listener: Listener | None = None,
    ) -> None:
        """`channels` gives bus names by channel. The whole log is played, and its values are kept up to `end`."""
        self._end, self._listener = end, listener
        self._changes: dict[Cell, _Changes] = defaultdict(_Changes)
        self._turns = _Changes()
        # The cells that had a value at some time.
        self.with_value: set[Cell] = set()
        # For the others, the first reason that was given.
        self.reasons: dict[Cell, str] = {}
        # The results that were refused, by the reason.
        self.objections: dict[Cell, Counter[str]] = defaultdict(Counter)
        with closing(Replay(builder.plan, lambda: [open_log(log, named_ids(builder))], channels)) as replay:
            self.replay, self.cells = replay, replay.pipeline.engine.cells
            replay.pipeline.engine.on_objection = self._note_objection
            for rule in replay.pipeline.engine.rules:
                if isinstance(rule, Direction):
                    self._follow(rule)
            for _ in replay.steps(self._note_value):
                report(replay.log.progress)
            # By bus, the names of the channels that were read as it.
            routes = list(zip(replay.router.routes, replay.log.channels, strict=False))
            self.channels_of = {
                bus: [name for own, name in routes if own == bus] for bus, _ in routes if bus is not None
            }

    def _follow(self, direction: Direction) -> None:
        def note(now_ns: int) -> None:
            if now_ns / 1e9 <= self._end:
                self._turns.times.append(now_ns / 1e9)
                self._turns.numbers.append(nan if direction.reversing is None else direction.reversing)

        direction.followers += (note,)

    def _note_value(self, cell: Cell, time_ns: int) -> None:
        if self._listener:
            self._listener(cell, time_ns)
        value, time = cell.value, time_ns / 1e9
        if value is not None:
            self.with_value.add(cell)
        else:
            self.reasons.setdefault(cell, cell.reason)
        if time > self._end:
            return
        changes = self._changes[cell]
        changes.times.append(time)
        if cell.config["name"] == "WHEEL_TICK":
            changes.numbers.extend(value[1:] if value and len(value) == 5 else [nan] * 4)
        else:
            changes.numbers.append(value if isinstance(value, int | float) else nan)

    def _note_objection(self, cell: Cell, why: str) -> None:
        counts = self.objections[cell]
        if why in counts or len(counts) < _MAX_OBJECTIONS:
            counts[why] += 1

    def traces(self, cell: Cell) -> dict[str, Trace]:
        """By the area's name. WHEEL_TICK gives each of its wheels' distance in metres."""
        if cell.config["name"] != "WHEEL_TICK":
            return {catalogue.area_name(cell.config["id"], cell.area): self._changes[cell].traces(1, self._end)[0]}
        wheels = zip(_WHEELS, self._changes[cell].traces(4, self._end), cell.config["config_array"][1:], strict=False)
        return {name: Trace(ticks.times, ticks.values * size / 1e6, inf) for name, ticks, size in wheels if size}

    @property
    def reversing(self) -> Trace:
        """What [direction] said. Empty without one."""
        return self._turns.traces(1, self._end)[0]
