"""What the car's speed says of a state."""

import numpy as np

from canvhal.gateway.vhal.catalogue import enum
from canvhal.host_tools.discovery.states.candidates import Candidate
from canvhal.host_tools.discovery.states.question import GEARS, Question
from canvhal.host_tools.discovery.states.spells import UNKNOWN
from canvhal.host_tools.evidence.drive import MOVING_M_S, Drive
from canvhal.host_tools.evidence.judges.states import FASTEST_REVERSE_M_S, MANOEUVRE_M_S, moments_of
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.marks.mark import REVERSE

_IGNITION = enum("VehicleIgnitionState")
_GEAR_LIMITS = {GEARS["GEAR_PARK"]: MOVING_M_S, GEARS["GEAR_REVERSE"]: FASTEST_REVERSE_M_S}
# The speed above which a value does not last.
_LIMITS = {
    REVERSE: {1: FASTEST_REVERSE_M_S},
    "GEAR_SELECTION": _GEAR_LIMITS,
    "CURRENT_GEAR": _GEAR_LIMITS,
    "PARKING_BRAKE_ON": {1: MANOEUVRE_M_S},
    "DOOR_POS": {1: MANOEUVRE_M_S},
    "IGNITION_STATE": {_IGNITION[name]: MANOEUVRE_M_S for name in ("LOCK", "OFF", "ACC")},
}
# Few drivers reverse so fast, and none in a second code for reverse.
_SURELY_FORWARD_M_S = 7.0


class Motion:
    def __init__(self, speed: Trace) -> None:
        self._seen = moments_of(speed, Drive())
        self._speeds = np.abs(self._seen.values)

    def impossibility(self, question: Question, candidate: Candidate) -> str:
        values = candidate.story.at(self._seen.times)
        for value, limit in _LIMITS.get(question.name, {}).items():
            if self._seen.prevails(values == value, self._speeds > limit):
                top = np.nanmax(self._speeds[values == value]) * 3.6
                return f"{candidate} says {question.word(value)} at {top:.0f} km/h"
        return ""

    def forward_codes(self, candidate: Candidate) -> list[int]:
        """Those without a meaning in which the car goes too fast for reverse."""
        codes = candidate.spells.at(self._seen.times)
        unmarked = {*candidate.spells.codes} - {*candidate.match.meanings, UNKNOWN}
        is_fast = self._speeds > _SURELY_FORWARD_M_S
        return [code for code in sorted(unmarked) if self._seen.seconds(is_fast & (codes == code)) >= 1]
