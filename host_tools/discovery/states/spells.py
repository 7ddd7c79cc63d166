"""A code over time, kept as its changes, as a state has few."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from canvhal.host_tools.traffic.arrays import Floats, Integers

# Stands for no reading, and for the value of a code that was never marked.
UNKNOWN = -(1 << 40)
# Lamps flash 60 to 120 times a minute. A slow message stretches a phase.
_SHORTEST_PHASE_S, _LONGEST_PHASE_S = 0.15, 0.8


class Spells(NamedTuple):
    """Each code holds from its start until the next one's, and the last until `end`."""

    starts: list[float]
    codes: list[int]
    end: float

    @classmethod
    def of(cls, times: Floats, codes: Integers, end: float) -> "Spells":
        is_new = np.concatenate([[True], codes[1:] != codes[:-1]])
        return cls(times[is_new].tolist(), codes[is_new].tolist(), end)

    @property
    def changes(self) -> list[float]:
        return self.starts[1:]

    @property
    def ends(self) -> list[float]:
        return [*self.changes, self.end]

    @property
    def lengths(self) -> list[float]:
        return [end - start for start, end in zip(self.starts, self.ends, strict=True)]

    def place(self, t: float) -> int:
        """Of the spell that holds then. -1 before the first."""
        return bisect_right(self.starts, t) - 1

    def at(self, times: Floats) -> Integers:
        return np.array([UNKNOWN, *self.codes])[np.searchsorted(self.starts, times, side="right")]

    def translated(self, meanings: dict[int, int]) -> "Spells":
        values = np.array([meanings.get(code, UNKNOWN) for code in self.codes])
        return Spells.of(np.array(self.starts), values, self.end)

    def steadied(self) -> "Spells | None":
        """With the dark phases of a blinking lamp filled in. None unless it blinks."""
        lengths, codes = np.array(self.lengths), np.array(self.codes)
        is_phase = (lengths > _SHORTEST_PHASE_S) & (lengths < _LONGEST_PHASE_S)
        is_dark = codes == codes[lengths.argmax()]
        gaps = 1 + np.flatnonzero((is_dark & is_phase)[1:-1] & (codes[:-2] == codes[2:]) & is_phase[:-2])
        if len(gaps) < 2 or np.mean(lengths[~is_dark] < _LONGEST_PHASE_S) < 0.9:
            return None
        codes[gaps] = codes[gaps - 1]
        # The switch may have stayed on through one more dark phase.
        is_last = is_dark & (lengths > _LONGEST_PHASE_S) & (np.arange(len(codes)) > 0)
        return Spells.of(np.array(self.starts) + is_last * np.median(lengths[gaps]) / 2, codes, self.end)


def joined(parts: Sequence[Spells], shifts: Sequence[int]) -> Spells:
    """One code from the codes of several fields of a message."""
    times = np.array(sorted({start for part in parts for start in part.starts}))
    times = times[times >= max(part.starts[0] for part in parts)]
    codes = np.array([part.at(times) for part in parts])
    whole = (codes << np.array(shifts)[:, None]).sum(axis=0)
    return Spells.of(times, np.where((codes == UNKNOWN).any(axis=0), UNKNOWN, whole), parts[0].end)
