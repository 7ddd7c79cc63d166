"""A speed's unit where the DBC has none, has a wrong one, or leaves it to another signal."""

from dataclasses import dataclass, field

import numpy as np

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.motion.consensus import USUAL_UNITS, is_near
from canvhal.host_tools.evidence.motion.curves import compare
from canvhal.host_tools.evidence.motion.names import PLAIN, vocabulary
from canvhal.host_tools.evidence.motion.reversing import flag_trace, one_of
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.words import table_meanings

_KM_PER_MILE = 1.609344
_SYSTEMS = {"metric": "km|kph|kmh|metric|kilomet\\w*", "imperial": "mph|miles?|imperial"}
_SWITCH = vocabulary("unit units einheit metric imperial")
_SWITCH_CONTEXT = _SWITCH | PLAIN | vocabulary("speed vehicle display distance setting active actv b kmh mph kph")


@dataclass
class Scale:
    # What makes the signal's values m/s.
    factor: float
    lines: list[str]
    # For the expression, where no usual unit fits.
    multiplier: float | None = None
    notes: list[str] = field(default_factory=list)


def scale_from_log(own: Trace, clues: list[Clue], drive: Drive, is_displayed: bool = False) -> Scale | None:
    vouchers = [each.name for each in drive.consensus.vouchers if not each.is_among(clues)]
    match = compare(own, drive.speed) if vouchers and drive.speed else None
    if not (match and match.is_proportional and match.is_varied):
        return None
    stated = "The DBC's unit does not fit. " if clues[0].dimension == "speed" else ""
    for unit, size in USUAL_UNITS.items():
        if is_near(match.ratio * size, 0.06) or (is_displayed and 0.9 < match.ratio * size < 1.2):
            return Scale(size, [f'unit = "{unit}"'], notes=[f"{stated}Its unit follows from {vouchers[0]} in the log."])
    if is_displayed:
        return None
    multiplier = float(f"{3.6 / match.ratio:.3g}")
    note = f"{stated}Its scale was measured against {vouchers[0]} in the log."
    return Scale(multiplier / 3.6, ['unit = "km/h"'], multiplier, [note])


@dataclass
class Switch:
    """How to read a displayed speed whose unit the driver may choose."""

    scale: Scale | None
    expression: str = ""
    conditions: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    in_miles: Trace | None = None

    def converted(self, own: Trace) -> Trace:
        if self.in_miles is None:
            return own
        return Trace(own.times, own.values * (1 + (_KM_PER_MILE - 1) * self.in_miles.at(own.times)))


def unit_switch(speed: Clue, clues: list[Clue], scale: Scale | None, is_stated: bool) -> Switch | None:
    """None if nothing seems to switch its unit. One in another message counts only if the DBC states no unit."""
    if speed.words & {"kph", "kmh", "mph"}:
        return None
    found = [
        clue
        for clue in clues
        if clue.signal.length <= 4 and clue.words & _SWITCH and clue.words - speed.words <= _SWITCH_CONTEXT
        if clue.ref.owner is speed.ref.owner or not (is_stated or clue.is_absent)
    ]
    if not found:
        return None
    switch = max(found, key=lambda clue: (clue.ref.owner is speed.ref.owner, "speed" in clue.words))
    systems = table_meanings(switch.table, _SYSTEMS)
    miles = [code for code, system in systems.items() if system == "imperial"]
    if switch.ref.owner is speed.ref.owner and "speed" in switch.words and 0 < len(miles) < len(systems):
        return Switch(
            Scale(USUAL_UNITS["km/h"], ['unit = "km/h"']),
            f"{speed.name} * ({_KM_PER_MILE} if {one_of(switch, miles)} else 1)",
            [one_of(switch, list(systems))] * (len(systems) < 1 << switch.signal.length),
            notes=[f"{switch.name} says whether it is in km/h or mph."],
            in_miles=flag_trace(switch, miles),
        )
    seen = [int(code) for code in np.unique(switch.trace.known)]
    if len(seen) == 1 and scale and np.ptp(speed.trace.known if len(speed.trace.known) else 0):
        note = f"{switch.name} may switch its unit, so it is given only at the setting that the log had."
        return Switch(scale, conditions=[one_of(switch, seen)], notes=[note])
    return Switch(scale, doubts=[f"{switch.name} may switch it between km/h and mph"])
