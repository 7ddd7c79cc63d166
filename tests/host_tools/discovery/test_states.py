"""Each log is built from what its signals truly did, so the right value is known at every moment."""

import numpy as np
import pytest

from canvhal.gateway.database.loading import load_database
from canvhal.gateway.profile.signals import SignalIndex
from canvhal.gateway.profile.tables import Tables
from canvhal.host_tools.discovery.states import find_states
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.evidence.clue import clues_of
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.marks.file import read_marks
from canvhal.host_tools.marks.wording import parse_mark
from canvhal.host_tools.traffic.capture import Capture, Channel, Stream, read_capture

pytestmark = pytest.mark.slow

SECONDS = 100
DOOR, GEAR, TURN = "DOOR_POS.ROW_1_LEFT", "GEAR_SELECTION", "TURN_SIGNAL_STATE"
N, R, P, D = 1, 2, 4, 8
THRICE = {10: 1, 15: 0, 22: 1, 28: 0, 33: 1, 39: 0}
THRICE_MARKS = {8: 0, 13: 1, 18: 0, 25: 1, 31: 0, 36: 1, 42: 0}
LEVER_MARKS = {8: "P", 13: "R", 18: "D", 25: "P", 31: "R", 36: "D", 42: "P"}
BLINKER = {10: 1, 15: 0, 22: 2, 28: 0, 33: 1, 39: 0, 45: 2, 50: 0}
BLINKER_MARKS = {8: "NONE", 12.6: "LEFT", 18: "NONE", 24.6: "RIGHT", 31: "NONE", 35.6: "LEFT", 47: "RIGHT", 53: "NONE"}


def steps(changes, first=0, late=0):
    return lambda t: np.array([first, *changes.values()])[np.searchsorted(list(changes), t - late, "right")]


def lever(p, r, n, d):
    """Neutral is passed through, and held from 60 to 70 s."""
    return steps({10: r, 15: n, 15.2: d, 22: p, 28: r, 33: n, 33.2: d, 39: p, 60: n, 70: d}, p)


def blinking(signal):
    return lambda t: signal(t) * (t % 1 < 0.5)


def survey_of(*messages, periods=()):
    """Each message is its payload over time, as a little-endian number. Their ids are 1, 2 and so on."""
    streams = {}
    for number, payload in enumerate(messages):
        times = np.arange(0, SECONDS, periods[number] if periods else 0.1)
        data = payload(times).astype("<u8").view(np.uint8).reshape(-1, 8)
        streams[number + 1, False] = Stream(number + 1, False, times, np.full(len(times), 8, np.uint8), data)
    return Survey(Capture({"can0": Channel("can0", streams)}, SECONDS, []))


def marks(subject, values):
    return [parse_mark(t, subject, str(value)) for t, value in values.items()]


def find(survey, subject, values, speed=None):
    (finding,) = find_states(survey, marks(subject, values), speed)
    return finding


def shown(finding, *times):
    assert finding.is_sure, finding.doubt
    return [None if np.isnan(value) else value for value in finding.trace().at(np.array(times, float))]


def speed_of(changes):
    return Trace(times := np.arange(0, SECONDS, 0.1), steps(changes)(times).astype(float))


def test_a_flag_is_taken_without_its_neighbours():
    other = steps({12: 1, 50: 0, 60: 1})
    found = find(survey_of(lambda t: (1 - steps(THRICE | {55: 1, 65: 0})(t)) << 9 | other(t) << 10), DOOR, THRICE_MARKS)
    assert shown(found, 5, 11, 52, 57, 62, 70) == [0, 1, 0, 1, 1, 0]


def test_marks_may_be_late():
    late = {9: 0, 15.8: 1, 18: 0, 25: 1, 33.7: 0, 36: 1, 42: 0}
    found = find(survey_of(steps(THRICE)), DOOR, late)
    assert (shown(found, 12, 17), found.mistaken) == ([1, 0], [])


def test_the_switch_is_preferred_to_its_follower_and_a_fast_message_to_a_slow_one():
    survey = survey_of(steps(THRICE, late=0.8), steps(THRICE), steps(THRICE), periods=(0.02, 1, 0.1))
    found = find(survey, DOOR, THRICE_MARKS)
    assert found.is_sure
    assert found.fields[0].stream.id == 3


@pytest.mark.parametrize("codes", [(0, 1, 2, 3), (0, 7, 6, 5), (0, 2, 3, 4), (32, 16, 8, 0), (1, 2, 4, 8)])
def test_neutral_that_was_never_marked_is_no_gear(codes):
    found = find(survey_of(lever(*codes)), GEAR, LEVER_MARKS)
    assert shown(found, 5, 12, 20, 65, 80) == [P, R, D, None, D]


def test_a_gear_leaves_room_for_a_code_that_the_log_never_shows():
    found = find(survey_of(steps({10: 2, 15: 4, 22: 0, 28: 2, 33: 4, 39: 0})), GEAR, LEVER_MARKS)
    assert 0 in found.fields[0].bits


def test_drive_is_not_reverse_although_it_sets_the_same_bit():
    survey = survey_of(steps({10: 1, 15: 0, 22: 1, 28: 0, 33: 1, 39: 0, 60: 3, 90: 0}))
    assert shown(find(survey, "reverse", THRICE_MARKS), 12, 20, 70) == [1, 0, None]
    assert shown(find(survey, "reverse", THRICE_MARKS, speed_of({65: 2, 85: 0})), 70) == [None]
    assert shown(find(survey, "reverse", THRICE_MARKS, speed_of({65: 14, 85: 0})), 70) == [0]


def test_reverse_and_gear_marks_inform_each_other():
    both = marks("reverse", {13: 1, 31: 1}) + marks(GEAR, {t: v for t, v in LEVER_MARKS.items() if v != "R"})
    reverse, gear = find_states(survey_of(lever(0, 1, 2, 3)), both)
    assert (shown(reverse, 5, 12, 20), shown(gear, 5, 12, 20)) == ([0, 1, 0], [P, R, D])


def test_rivals_are_named_with_the_mark_that_decides():
    survey = survey_of(steps(THRICE), steps(THRICE | {60: 1, 70: 0}))
    found = find(survey, DOOR, THRICE_MARKS)
    assert not found.is_sure
    assert {each.stream.id for each in found.fields + found.rivals} == {1, 2}
    assert "65.0 s" in found.next_mark
    assert shown(find(survey, DOOR, THRICE_MARKS | {65: 1}), 62) == [1]
    # No door is open on the road.
    assert shown(find(survey, DOOR, THRICE_MARKS, speed_of({55: 15, 75: 0})), 62) == [0]


def test_a_mistaken_mark_is_named():
    found = find(survey_of(steps(THRICE)), DOOR, THRICE_MARKS | {70: 1})
    assert (shown(found, 70), [each.t for each in found.mistaken]) == ([0], [70])


@pytest.mark.parametrize("values", [{8: 0, 13: 1}, {2: 0, 5: 0, 8: 0, 12: 1, 14: 1}, {2: 0, 8: 0}, {50: 0, 60: 1}])
def test_too_little_singles_out_nothing(values):
    found = find(survey_of(steps(THRICE)), DOOR, values)
    assert not found.is_sure
    assert found.next_mark


def test_left_and_right_may_lie_apart_and_the_stalk_is_preferred():
    stalk = steps(BLINKER)
    survey = survey_of(blinking(stalk), lambda t: (stalk(t) == 1) << 3 | (stalk(t) == 2) << 42)
    assert shown(find(survey, TURN, BLINKER_MARKS), 5, 12.7, 24.7) == [0, 2, 1]


def test_marks_in_a_lamps_dark_phase_are_not_mistaken():
    found = find(survey_of(blinking(steps(BLINKER))), TURN, BLINKER_MARKS)
    assert (shown(found, 5, 12.2, 24.2), found.mistaken) == ([0, 2, 1], [])
    assert "blinks" in found.notes[0]


def test_one_side_alone_is_no_turn_signal():
    values = {t: "LEFT" if value else "NONE" for t, value in THRICE_MARKS.items()}
    assert "third" in find(survey_of(steps(THRICE)), TURN, values).doubt


def test_one_lamp_alone_is_no_hazard_warning():
    found = find(
        survey_of(steps({t: 3 * on for t, on in THRICE.items()} | {60: 1, 70: 0})), "HAZARD_LIGHTS_STATE", THRICE_MARKS
    )
    assert shown(found, 12, 20, 65) in ([1, 0, None], [1, 0, 0])


@pytest.mark.parametrize(("up", "down"), [(1, 2), (1, 3), (4, 1 << 20)])
def test_each_key_is_found(up, down):
    presses = {10: up, 14: down, 18: up, 22: down, 26: up, 30: down}
    values = {t + 1: "VOLUME_UP" if code == up else "VOLUME_DOWN" for t, code in presses.items()}
    survey = survey_of(steps(dict(sorted((presses | {t + 2: 0 for t in presses}).items()))))
    found = find_states(survey, marks("HW_KEY_INPUT", values | {t + 3.5: "none" for t in presses}))
    assert {each.area: shown(each, 5, 11, 15) for each in found} == {"VOLUME_UP": [0, 1, 0], "VOLUME_DOWN": [0, 0, 1]}


def test_a_databases_signals_come_first_and_bare_bits_give_the_rest(tmp_path):
    signals = {"Lever": "0|5", "L": "8|1", "R": "20|1"}
    lines = [f' SG_ {name} : {layout}@1+ (1,0) [0|0] "" X' for name, layout in signals.items()]
    (tmp_path / "car.dbc").write_text("\n".join(['VERSION ""', "BS_:", "BU_: X", "BO_ 2 Body: 8 X", *lines, ""]))
    (index := SignalIndex()).add(0, "main", load_database(tmp_path / "car.dbc"))
    gear, stalk, door = lever(0, 1, 2, 3), steps(BLINKER), steps(THRICE, late=50)
    capture = survey_of(gear, lambda t: gear(t) | (stalk(t) == 1) << 8 | (stalk(t) == 2) << 20 | door(t) << 40).capture
    survey = Survey(capture, clues_of(index, {0: capture.channels["can0"]}, Tables().options))
    door_marks = {t + 50: value for t, value in THRICE_MARKS.items()}
    found = find_states(survey, marks(GEAR, LEVER_MARKS) + marks(TURN, BLINKER_MARKS) + marks(DOOR, door_marks))
    assert [list(map(str, each.fields)) for each in found] == [["Lever"], ["L", "R"], ["0x002 40|1@1+"]]
    assert [shown(each, 12, 24, 63) for each in found] == [[R, P, None], [2, 1, 0], [0, 0, 1]]


def test_a_state_on_one_page():
    def payload(t):
        page = np.arange(len(t)) % 3
        return page | np.choose(page, [0x1234_5600, 0xA5C3_0000 | steps(THRICE)(t) << 9, 0x0F70_FF00])

    found = find(survey_of(payload), DOOR, THRICE_MARKS)
    assert (shown(found, 5, 12), found.fields[0].page.value) == ([0, 1], 1)


@pytest.mark.parametrize(
    ("car", "expected"),
    [
        ("nissan_leaf_ze0", {2: P, 12: R, 53: R, 54: D, 69: D, 71: None}),
        ("chevrolet_camaro", {6.5: 1, 15.5: 0, 17: 1, 20: 0, 21: 1, 23: 0, 25: 0}),
    ],
)
def test_a_real_car_from_its_own_marks(corpus, car, expected):
    (log,) = (corpus / car).glob("*.log.gz")
    (found,) = find_states(Survey(read_capture(str(log))), read_marks(corpus / car / "marks.csv"))
    assert shown(found, *expected) == list(expected.values())


def test_a_gear_that_straddles_two_bytes_is_taken_whole():
    gear = steps({10: 4, 15: 2, 22: 4, 28: 2, 33: 4, 39: 1}, 1)
    told = {8: "P", 13: "D", 18: "R", 25: "D", 31: "R", 36: "D", 42: "P"}
    found = find(survey_of(lambda t: gear(t) << 7), GEAR, told)
    assert shown(found, 5, 12, 20) == [P, D, R]
    assert {7, 8, 9} <= {bit for field in found.fields for bit in field.bits}


def test_a_code_that_is_marked_just_after_another_of_its_value_is_known():
    gear = steps({10: 2, 15: 1, 20: 3, 25: 2, 30: 1, 35: 3, 40: 2, 45: 1}, 1)
    told = {t + 0.4: str(gear(t + 0.4) == 2).lower() for t in range(5, 50, 5)}
    assert shown(find(survey_of(gear), "reverse", told), 7, 12, 22, 37) == [0, 1, 0, 0]
