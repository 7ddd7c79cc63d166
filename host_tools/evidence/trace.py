"""A value over time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from canvhal.host_tools.traffic.arrays import Floats, usual_period

_MISSED_FRAMES = 5
_SHORTEST_PATIENCE_S = 0.5


@dataclass(frozen=True, eq=False)
class Trace:
    """Each value holds until the next. NaN stands for no value."""

    times: Floats
    values: Floats
    # How long a value holds at most. By default, that follows from how often they come.
    holds_for: float | None = None

    @cached_property
    def period(self) -> float:
        return usual_period(self.times)

    @cached_property
    def known(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    def at(self, times: Floats) -> Floats:
        """NaN before the first value, and where the last one is too old."""
        if not len(self.times):
            return np.full(len(times), np.nan)
        patience = self.holds_for or max(_SHORTEST_PATIENCE_S, _MISSED_FRAMES * self.period)
        latest = np.searchsorted(self.times, times, side="right") - 1
        return np.where((latest >= 0) & (times - self.times[latest] <= patience), self.values[latest], np.nan)
