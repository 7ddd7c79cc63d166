"""The judges of states, on values as `check` has them: only their changes."""

import numpy as np
import pytest

from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.judges.states import JUDGES
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome

CONFIRMED, CONTRADICTED, CANNOT_TELL = Outcome.CONFIRMED, Outcome.CONTRADICTED, Outcome.CANNOT_TELL
NEUTRAL, REVERSE, PARK, DRIVE, FIRST, SECOND, THIRD = 1, 2, 4, 8, 16, 32, 64
OFF, ON = 2, 4
TIMES = np.arange(0, 40, 0.1)
# It stands for 10 s, and then gains 1 m/s in each.
AWAY = Drive(Trace(TIMES, np.maximum(0, TIMES - 10)))


def judged(name, changes, drive=AWAY):
    trace = Trace(np.array(list(changes), float), np.array(list(changes.values()), float), np.inf)
    return JUDGES[name](trace, [], drive, "")


@pytest.mark.parametrize(
    ("name", "changes", "outcome"),
    [
        ("GEAR_SELECTION", {0: PARK, 8: REVERSE, 8.1: NEUTRAL, 8.2: DRIVE}, CONFIRMED),
        ("GEAR_SELECTION", {0: PARK, 12: DRIVE}, CONFIRMED),  # a slow message lags
        ("GEAR_SELECTION", {0: PARK}, CONTRADICTED),
        ("GEAR_SELECTION", {0: PARK, 8: REVERSE}, CONTRADICTED),
        ("GEAR_SELECTION", {0: DRIVE}, CANNOT_TELL),
        ("GEAR_SELECTION", {0: np.nan}, CANNOT_TELL),
        ("CURRENT_GEAR", {0: FIRST, 15: SECOND, 25: THIRD}, CONFIRMED),
        ("CURRENT_GEAR", {0: THIRD, 15: SECOND, 25: FIRST}, CONTRADICTED),
        ("PARKING_BRAKE_ON", {0: 1, 9: 0}, CONFIRMED),
        ("PARKING_BRAKE_ON", {0: 0, 9: 1}, CONTRADICTED),
        ("PARKING_BRAKE_ON", {0: 0}, CANNOT_TELL),
        ("IGNITION_STATE", {0: OFF, 3: ON}, CONFIRMED),
        ("IGNITION_STATE", {0: OFF}, CONTRADICTED),
        ("DOOR_POS", {0: 1, 5: 0}, CONFIRMED),
        ("DOOR_POS", {step / 50: step % 2 for step in range(400)}, CONTRADICTED),
        ("SEAT_BELT_BUCKLED", {0: 0, 5: 1}, CONFIRMED),
        ("SEAT_BELT_BUCKLED", {0: 0}, CANNOT_TELL),
        ("TURN_SIGNAL_STATE", {step * 0.35: step % 2 for step in range(41)}, CANNOT_TELL),
        ("HAZARD_LIGHTS_STATE", {0: 1}, CONTRADICTED),
    ],
)
def test_a_state_is_weighed_by_time_against_the_drive(name, changes, outcome):
    verdict = judged(name, changes)
    assert verdict.outcome is outcome
    assert bool(verdict.next_step) == (outcome is not CONFIRMED)


def test_a_forward_gear_does_not_reverse():
    backwards = Drive(Trace(TIMES, 0 * TIMES + 2), reverse=Trace(TIMES, 0 * TIMES + 1))
    assert judged("GEAR_SELECTION", {0: DRIVE}, backwards).outcome is CONTRADICTED


def test_nothing_is_contradicted_where_the_speed_is_not_known():
    assert {judged(name, {0: 1}, Drive()).outcome for name in JUDGES} == {CANNOT_TELL}
