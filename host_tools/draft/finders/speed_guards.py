"""When a measurement of motion holds no value: codes that the DBC does not mark, and flags of quality."""

import json

import numpy as np

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.motion.curves import stray_codes
from canvhal.host_tools.evidence.motion.names import vocabulary
from canvhal.host_tools.evidence.motion.reversing import flag_trace, one_of
from canvhal.host_tools.evidence.words import table_meanings

_FLAG = vocabulary("quality trouble invalid q")
_FILLERS = vocabulary("actual state d b bit flag signal")
_GOODNESS = {"good": "ok|valid|good|gueltig", "bad": "not|no|faulty"}


def _codes_to_refuse(clue: Clue) -> list[str]:
    strays, top = stray_codes(clue), clue.all_ones
    if top is not None and top not in strays and top not in (clue.signal.choices or {}):
        strays.append(top)
    if strays[1:]:
        return [f"raw({clue.name}) not in {tuple(strays)}"]
    return [f"raw({clue.name}) != {code}" for code in strays]


def _flags(clue: Clue, clues: list[Clue]) -> list[str]:
    """Only those that the log shows good: one that the car does not fill in would hide every value."""
    conditions, stem = [], clue.words - _FILLERS
    for other in clues:
        is_sibling = other.ref.owner is clue.ref.owner and other.signal.length <= 4
        if is_sibling and other.words & _FLAG and other.words - _FLAG - _FILLERS == stem:
            codes = [code for code, meaning in table_meanings(other.table, _GOODNESS).items() if meaning == "good"]
            if not codes and other.signal.length == 1:
                codes = [0 if other.words & {"trouble", "invalid"} else 1] * (not other.table)
            if codes and len(seen := flag_trace(other, codes).known) and np.mean(seen) > 0.8:
                conditions.append(one_of(other, codes))
    return conditions


def guards(measurements: list[Clue], clues: list[Clue]) -> list[str]:
    return [condition for each in measurements for condition in (*_codes_to_refuse(each), *_flags(each, clues))]


def valid_line(conditions: list[str]) -> list[str]:
    return [f"valid = {json.dumps(' and '.join(conditions))}"] if conditions else []


def layout_doubts(clues: list[Clue]) -> list[str]:
    """For what the log does not confirm."""
    for clue in clues:
        message = clue.ref.owner.message
        stream = clue.channel.streams.get((message.frame_id, message.is_extended_frame)) if clue.channel else None
        if stream and stream.length != message.length:
            return [f"{message.name} has {stream.length} bytes in the log and {message.length} in the DBC"]
    return []
