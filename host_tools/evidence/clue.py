"""A signal as evidence: its words, its unit, and how it behaved in the log."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from canvhal.gateway.database.details import details_of
from canvhal.gateway.profile.expressions.readings import scaled_value
from canvhal.gateway.profile.problems import Mistake
from canvhal.gateway.profile.signals import MessageRef, SignalIndex, SignalRef, names_of
from canvhal.gateway.profile.tables import MessageOptions, check_mappable
from canvhal.gateway.vhal import units
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.words import corner, meanings
from canvhal.host_tools.traffic.capture import Channel
from canvhal.host_tools.traffic.series import Series, series_of

_UNITS_IN_NAMES = {"kph", "kmh", "kmph", "mph", "mps", "kpa", "psi"}


class Clue:
    def __init__(self, ref: SignalRef, name: str, channel: Channel | None, options: MessageOptions) -> None:
        """`name` is the shortest that an expression can use. `channel` is None without a log."""
        self.ref, self.name, self.signal, self.channel, self.options = ref, name, ref.signal, channel, options
        self.words = meanings(ref.signal.name)
        self.message_words = meanings(ref.owner.message.name)
        # A name such as SPEED_KPH stands in for a unit that the DBC leaves out.
        named = [] if (ref.signal.unit or "").strip() else sorted(self.words & _UNITS_IN_NAMES)
        self.unit = units.find(named[0] if len(named) == 1 else ref.signal.unit or "")
        self.unit_lines = [f'unit = "{self.unit.symbol}"'] if self.unit and named else []
        self.dimension = self.unit.dimension if self.unit else ""
        self.corner = corner(self.words)

    @cached_property
    def table(self) -> dict[int, str]:
        """By scaled value, where that is whole."""
        scaled = {
            code * self.signal.scale + self.signal.offset: name for code, name in (self.signal.choices or {}).items()
        }
        return {int(value): str(name) for value, name in scaled.items() if value == int(value)}

    @property
    def all_ones(self) -> int | None:
        """The raw value that senders use for "no reading", whether the DBC says so or not."""
        return None if self.signal.is_signed or self.signal.is_float else (1 << self.signal.length) - 1

    @cached_property
    def series(self) -> Series | None:
        """None without a log. It is decoded when first asked for."""
        return series_of(self.ref, self.channel, self.options) if self.channel else None

    @property
    def is_absent(self) -> bool:
        return self.series is not None and not len(self.series.times)

    @cached_property
    def trace(self) -> Trace:
        """Its scaled values, with NaN for the codes that the gateway refuses. Empty without a log."""
        if self.series is None:
            return Trace(np.empty(0), np.empty(0))
        times, raws, is_error = self.series
        raws, details = np.where(is_error | ~np.isfinite(raws), np.nan, raws), details_of(self.signal)
        if not (details.coding or details.pieces) or self.signal.is_float:
            return Trace(times, raws * self.signal.scale + self.signal.offset)
        codes, places = np.unique(raws, return_inverse=True)
        return Trace(times, np.array([self._scaled(code) for code in codes])[places])

    def _scaled(self, raw: float) -> float:
        with suppress(Mistake, ValueError, ZeroDivisionError):
            return float(scaled_value(self.ref, int(raw)))
        return np.nan

    def readings(self, target: str) -> Trace | None:
        """In the target unit, with NaN for all ones too. None unless its own unit converts to that."""
        goal = units.find(target)
        if self.unit is None or goal is None or self.unit.dimension != goal.dimension:
            return None
        values = self.trace.values
        if self.series is not None and self.all_ones is not None:
            values = np.where(self.series.raws == self.all_ones, np.nan, values)
        convert = units.conversion(self.unit, goal).apply
        return Trace(self.trace.times, values * (convert(1) - convert(0)) + convert(0))


def clues_of(
    index: SignalIndex, channels: Mapping[int, Channel], options: Mapping[MessageRef, MessageOptions]
) -> list[Clue]:
    """Every signal that can be mapped. `channels` are the log's by bus, and `options` are `Tables.options`."""
    refs = [SignalRef(owner, signal) for owner in index.messages for signal in owner.message.signals]
    counts = Counter(name for ref in refs for name in names_of(ref.owner, ref.signal.name))
    counts.update(f"{name}.{ref.signal.name}" for ref in refs for name in names_of(ref.owner, ""))
    silence, clues = Channel("", {}) if channels else None, []
    for ref in refs:
        with suppress(Mistake):
            check_mappable(ref)
            name = next((each for each in (ref.signal.name, ref.name) if counts[each] <= 1), ref.full_name)
            clues.append(Clue(ref, name, channels.get(ref.owner.bus, silence), options[ref.owner]))
    return clues
