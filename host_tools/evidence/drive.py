"""How the car moved, from all witnesses in the log."""

from dataclasses import dataclass, field

import numpy as np

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.motion import names
from canvhal.host_tools.evidence.motion.consensus import Consensus, find_consensus
from canvhal.host_tools.evidence.motion.curves import ROAD, measured, top_of, unsigned
from canvhal.host_tools.evidence.motion.reversing import Sign, find_signs, impossibility
from canvhal.host_tools.evidence.motion.witnesses import (
    CLEAR,
    HINT,
    Witness,
    engine_witnesses,
    factor_of,
    speed_witnesses,
)
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.traffic.arrays import Flags, Floats
from canvhal.host_tools.traffic.capture import Channel

MOVING_M_S = 1.0
_BEND_DEG_S = 4


@dataclass
class Drive:
    # In m/s, without sign. None when the log cannot establish it.
    speed: Trace | None = None
    witnesses: list[Clue] = field(default_factory=list)
    # 1, 0 or NaN. None unless a signal other than the gear says reverse at some time.
    reverse: Trace | None = None
    # In rpm.
    engine_speed: Trace | None = None
    consensus: Consensus = field(default_factory=Consensus)
    # All that tell of speed, whether they agree or not.
    speeds: list[Witness] = field(default_factory=list)
    engines: list[Witness] = field(default_factory=list)
    signs: list[Sign] = field(default_factory=list)
    # Those that count up in the log.
    odometers: list[Clue] = field(default_factory=list)
    # Yaw rates that show a bend, where no speed shows a drive.
    bends: list[Clue] = field(default_factory=list)

    def speed_at(self, times: Floats) -> Floats:
        return np.full(len(times), np.nan) if self.speed is None else self.speed.at(times)

    def is_moving(self, times: Floats) -> Flags:
        """True only where it surely moves."""
        return self.speed_at(times) > MOVING_M_S

    def is_standing(self, times: Floats) -> Flags:
        """True only where it surely stands."""
        return self.speed_at(times) < 0.05

    def is_rolling(self, times: Floats) -> Flags:
        """At a crawl too, and even if the speed has no unit."""
        pace = self.consensus.pace
        if self.speed is None and pace is not None:
            return pace.at(times) > 0.15 * top_of(pace)
        return self.speed_at(times) > 0.3

    def live_signs(self) -> list[Sign]:
        """Those that can be believed, and that say both reverse and not. The best is first."""
        live = [each for each in self.signs if each.is_clear and len(np.unique(each.trace.known)) == 2]
        return sorted((each for each in live if not impossibility(each.trace, self.speed)), key=lambda each: -each.rank)


def _advances(odometer: Clue) -> bool:
    """By single steps, and no faster than a car can drive."""
    trace = measured(odometer)
    steps = np.diff(trace.known) / odometer.signal.scale
    metres = float(np.ptp(trace.known)) * (factor_of(odometer, "length") or 0) if len(steps) else 0
    is_counting = ((steps > 0) & (steps < 1.5)).sum() > max(1, 0.9 * np.count_nonzero(steps))
    return bool(is_counting and metres < ROAD.top * np.ptp(trace.times))


def _shows_a_bend(yaw_rate: Clue) -> bool:
    """It leaves 0 by small steps, for a second or more. A car that stands cannot turn."""
    trace = measured(yaw_rate)
    # Without a unit it is in degrees or radians a second. The first asks for more.
    rates = trace.known * (factor_of(yaw_rate, "rotation rate") or 1 / 6) * 6
    turning, straight = np.abs(rates) > _BEND_DEG_S, np.abs(rates) < 1
    if len(np.unique(rates)) < 20 or min(turning.sum(), straight.sum()) * trace.period < 1:
        return False
    return bool(np.abs(rates).max() < 90 and np.abs(np.diff(rates)).max() < 0.25 * np.ptp(rates))


def _standstill(speeds: list[Witness]) -> list[Witness]:
    """Those that say so, if all do. One alone may be dead."""
    named = [each for each in speeds if each.weight > HINT]
    return named if all(each.is_still for each in named) and sum(each.weight for each in named) > CLEAR else []


def find_drive(clues: list[Clue], channels: list[Channel]) -> Drive:
    speeds = speed_witnesses(clues, channels)
    odometers = [clue for clue in clues if names.is_odometer(clue)]
    consensus = find_consensus(speeds, odometers, [clue for clue in clues if names.is_accelerometer(clue)])
    drive = Drive(consensus.speed, consensus=consensus, speeds=speeds, engines=engine_witnesses(clues, channels))
    drive.odometers = [clue for clue in odometers if _advances(clue)]
    if not consensus.pace:
        drive.bends = [clue for clue in clues if names.is_yaw_rate(clue) and _shows_a_bend(clue)]
    still = [] if consensus.pace or drive.odometers or drive.bends else _standstill(speeds)
    if still:
        drive.speed = unsigned(max(still, key=lambda each: len(each.trace.known)).converted)
    drive.witnesses = [each.clue for each in still or consensus.followers if each.clue]
    drive.signs = find_signs(clues, consensus.pace, drive.speed)
    for sign in drive.live_signs()[:1]:
        times, values = sign.trace.times, sign.trace.values
        drive.reverse = Trace(times, np.where(drive.is_rolling(times) | (not sign.needs_motion), values, np.nan))
    running = [each for each in drive.engines if each.is_alive]
    if running:
        drive.engine_speed = max(running, key=lambda each: (bool(each.factor), len(each.trace.known))).converted
    return drive
