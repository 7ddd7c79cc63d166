"""What a log says of one value."""

from enum import Enum
from typing import NamedTuple


class Outcome(Enum):
    CONFIRMED = "confirmed"
    CONTRADICTED = "contradicted"
    CANNOT_TELL = "cannot tell"


class Verdict(NamedTuple):
    outcome: Outcome
    # A short clause, such as "it stays 0 while the wheels reach 92 km/h".
    why: str
    # One sentence on what to do, such as which manoeuvre to record.
    next_step: str = ""
