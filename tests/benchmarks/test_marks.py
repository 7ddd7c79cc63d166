"""The trials' own parts: a score means little if the marks are unfair or the judge cannot fail."""

from random import Random

import numpy as np
import pytest

from benchmarks._truth.cars import Truth
from benchmarks._truth.scoring import Outcome, Score
from benchmarks.marks.judging import judge, judge_corners, judge_wheels
from benchmarks.marks.person import Subject, marks_of, with_a_mistake
from benchmarks.marks.tally import failures
from benchmarks.marks.trials import Result
from canvhal.host_tools.discovery.field import Field
from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.traffic.capture import Channel, Stream

pytestmark = pytest.mark.slow

TIMES = np.arange(0, 60, 0.1)
DOOR = Subject("DOOR_POS", "ROW_1_LEFT", Truth(TIMES, (TIMES % 20 > 12) * 1.0))
SPEED = Subject("PERF_VEHICLE_SPEED", "", Truth(TIMES, TIMES / 3))


def field_of(raws):
    data = np.round(raws).astype("<u2").view(np.uint8).reshape(-1, 2)
    stream = Stream(1, False, TIMES, np.full(len(TIMES), 2, np.uint8), data)
    return Field(Channel("can0", {(1, False): stream}), stream, 0, 16)


@pytest.mark.parametrize(("subject", "most_off"), [(DOOR, 0), (SPEED, 2.5 * 0.447 + 1 / 3)])
def test_only_the_mistaken_mark_is_untrue(subject, most_off):
    mistakes = 0
    for seed in range(200):
        marks, mistake = with_a_mistake(subject, marks_of(subject, random := Random(seed)), random)
        untrue = [each for each in marks if abs(subject.truth.at(each.t) - each.value) > most_off]
        assert untrue == ([mistake] if mistake else [])
        mistakes += bool(mistake)
    assert 25 <= mistakes <= 55


@pytest.mark.parametrize(
    ("raws", "doubt", "outcome"),
    [
        (DOOR.truth.values, "", Outcome.RIGHT),
        (DOOR.truth.at(TIMES - 1), "", Outcome.WRONG),
        (DOOR.truth.values * (TIMES < 40), "", Outcome.WRONG),
        (DOOR.truth.at(TIMES - 1), "two fit", Outcome.MISSING),
    ],
)
def test_a_state_is_judged_over_the_whole_log(raws, doubt, outcome):
    finding = Finding(DOOR.name, DOOR.area, [field_of(raws)], {0: 0, 1: 1}, doubt=doubt)
    assert judge(DOOR, [finding]).outcome is outcome


def test_wheels_with_the_right_distance_may_be_at_the_wrong_corners():
    speeds = {"LEFT_REAR": 10 - np.sin(TIMES / 5) / 10, "RIGHT_REAR": 10 + np.sin(TIMES / 5) / 10}
    wheels = {area: Truth(TIMES, np.cumsum(each) / 10) for area, each in speeds.items()}

    def findings(areas, scale):
        pairs = zip(areas, speeds.values(), strict=True)
        return [Finding("WHEEL_TICK", area, [field_of(each * 1000)], scale=scale) for area, each in pairs]

    swapped = findings(reversed(speeds), 0.001)
    assert judge_wheels(wheels, swapped).outcome is Outcome.RIGHT
    assert judge_wheels(wheels, findings(speeds, 0.0011)).outcome is Outcome.WRONG
    assert judge_corners(wheels, swapped).outcome is Outcome.WRONG
    assert judge_corners(wheels, findings(speeds, 0.001)).outcome is Outcome.RIGHT


def test_one_wrong_in_a_hundred_fails_its_group_however_many_others_pass():
    def results(group, outcome, count):
        return [Result(group, "", Score(outcome), [], None, [])] * count

    hundred = results("recorded", Outcome.WRONG, 1) + results("recorded", Outcome.RIGHT, 99)
    assert failures(hundred + results("steady", Outcome.MISSING, 900)) == ["recorded: 1 of 100 are wrong"]
    assert not failures(hundred + results("recorded", Outcome.RIGHT, 1))
