"""How the car moved, from all witnesses in the log."""

from dataclasses import dataclass, field

import numpy as np

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.traffic.arrays import Flags, Floats
from canvhal.host_tools.traffic.capture import Channel

MOVING_M_S = 1.0


@dataclass
class Drive:
    # In m/s, without sign. None when the log cannot establish it.
    speed: Trace | None = None
    witnesses: list[Clue] = field(default_factory=list)
    # 1, 0 or NaN.
    reverse: Trace | None = None
    # In rpm.
    engine_speed: Trace | None = None

    def speed_at(self, times: Floats) -> Floats:
        return np.full(len(times), np.nan) if self.speed is None else self.speed.at(times)

    def is_moving(self, times: Floats) -> Flags:
        """True only where it surely moves."""
        return self.speed_at(times) > MOVING_M_S

    def is_standing(self, times: Floats) -> Flags:
        """True only where it surely stands."""
        return self.speed_at(times) < 0.05


def find_drive(clues: list[Clue], channels: list[Channel]) -> Drive:
    plain = {"vehicle", "speed", "actual", "brake", "wheel", "xmission"}
    named = [clue for clue in clues if "speed" in clue.words and clue.words <= plain and channels]
    found = [(clue, trace) for clue in named if (trace := clue.readings("m/s")) and len(trace.known)]
    if not found:
        return Drive()
    clue, trace = max(found, key=lambda each: len(np.unique(each[1].known)))
    return Drive(Trace(trace.times, np.abs(trace.values)), [clue])
