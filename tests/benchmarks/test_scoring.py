"""The scorer must notice each kind of fault, or the benchmark of drafts proves nothing."""

import numpy as np
import pytest

from benchmarks._truth.cars import Truth
from benchmarks._truth.scoring import Outcome, compare

TIMES = np.arange(0, 100, 0.1)
SPEED = 10 * np.sin(TIMES / 20)
GEAR = np.where((TIMES > 50) & (TIMES < 51.5), 2.0, 8.0)
METRES = np.cumsum(SPEED) / 10
NOTHING = TIMES * np.nan


@pytest.mark.parametrize(
    ("name", "truth", "shown", "outcome"),
    [
        ("PERF_VEHICLE_SPEED", SPEED, 1.03 * np.roll(SPEED, 2), Outcome.RIGHT),
        ("PERF_VEHICLE_SPEED", SPEED, abs(SPEED), Outcome.WRONG),
        ("PERF_VEHICLE_SPEED", SPEED, SPEED * 1.15, Outcome.WRONG),
        ("PERF_VEHICLE_SPEED", SPEED, SPEED * 0, Outcome.WRONG),
        ("PERF_VEHICLE_SPEED", SPEED, NOTHING, Outcome.MISSING),
        ("WHEEL_TICK", METRES, METRES + 500, Outcome.RIGHT),
        ("WHEEL_TICK", METRES, METRES * 1.1, Outcome.WRONG),
        ("GEAR_SELECTION", GEAR, np.where(GEAR == 8, 32, GEAR), Outcome.RIGHT),
        ("GEAR_SELECTION", GEAR, np.where(GEAR == 2, 1, GEAR), Outcome.WRONG),
        ("TIRE_PRESSURE", NOTHING, TIMES * 0 + 255, Outcome.WRONG),
        ("ENV_OUTSIDE_TEMPERATURE", np.where(TIMES < 1, np.nan, 20), np.where(TIMES < 1, 87.5, 20), Outcome.WRONG),
    ],
)
def test_a_comparison(name, truth, shown, outcome):
    assert compare(name, Truth(TIMES, truth), Truth(TIMES, shown)).outcome is outcome
