"""Cars on which a draft by names alone is wrong, held to their truth through the real command."""

import pytest

from benchmarks._truth.cars import cars
from benchmarks._truth.scoring import Outcome
from benchmarks.drafts.recorded import draft_and_score
from tests.support.tools import CANVHAL


@pytest.mark.slow
@pytest.mark.usefixtures("corpus")
@pytest.mark.parametrize("name", ["honda_civic_type_r", "chevrolet_camaro", "toyota_gt86"])
def test_the_draft_shows_what_happened(name, tmp_path):
    car = cars()[name]
    scores = draft_and_score(CANVHAL, car, car.dbc, tmp_path / "car.toml").scores
    assert not {key: each.why for key, each in scores.items() if each.outcome is Outcome.WRONG}
    assert scores["PERF_VEHICLE_SPEED"].outcome is scores["ENGINE_RPM"].outcome is Outcome.RIGHT
