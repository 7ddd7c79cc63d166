"""Buses are encoded by cantools from a known drive, and the search sees only their frames."""

from dataclasses import replace
from functools import cache

import cantools
import numpy as np
import pytest

from canvhal.host_tools.discovery.field import Page
from canvhal.host_tools.discovery.numbers import find_number, find_speed
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.marks.mark import SPEED
from canvhal.host_tools.marks.wording import parse_mark
from canvhal.host_tools.traffic.capture import Capture, Channel, Stream

pytestmark = pytest.mark.slow

TIMES = np.arange(0, 60, 0.04)
KM_H = np.interp(TIMES, [0, 5, 12, 16, 24, 28, 34, 38, 44, 47, 55, 60], [0, 0, 31, 31, 78, 78, 22, 22, 53, 53, 0, 0])
RPM = 800 + KM_H * np.select([KM_H < 25, KM_H < 50], [90, 50], 30) + 3 * np.sin(TIMES)
READINGS = {2: 0, 14: 31, 26: 78, 36: 22, 46: 53}


def stream(frame_id, *signals):
    """Each signal is its layout as in a DBC, with its values."""
    lines = [f' SG_ S{at} : {layout} [0|0] "" X' for at, (layout, _) in enumerate(signals)]
    text = "\n".join(['VERSION ""', f"BO_ {frame_id} M: 8 X", *lines])
    (message,) = cantools.database.load_string(text, "dbc").messages
    rows = zip(*(np.broadcast_to(values, TIMES.shape).tolist() for _, values in signals), strict=True)
    data = b"".join(message.encode({f"S{at}": each for at, each in enumerate(row)}, strict=False) for row in rows)
    return Stream(
        frame_id, False, TIMES, np.full(len(TIMES), 8, np.uint8), np.frombuffer(data, np.uint8).reshape(-1, 8)
    )


@cache
def engine():
    return stream(0x100, ("7|16@0+ (0.25,0)", RPM), ("16|8@1+ (1,-40)", 20 + TIMES), ("24|8@1+ (1,0)", 193))


def survey(*streams):
    return Survey(Capture({"can0": Channel("can0", {(each.id, False): each for each in (engine(), *streams)})}, 60, []))


def marks(readings=READINGS, name=SPEED, unit=" km/h"):
    return [parse_mark(t, name, f"{value}{unit}") for t, value in readings.items()]


def km_h(finding):
    assert finding.is_sure, finding.doubt
    return finding.trace().values * 3.6


@pytest.mark.parametrize(
    "layout",
    ["7|16@0+ (0.01,0)", "12|13@1+ (0.05625,0)", "6|15@0+ (0.01,-67.67)", "8|8@1+ (1,0)", "3|12@0+ (0.0837,0)"],
)
def test_the_speed_is_found_whole_and_holds_more_than_the_log_showed(layout):
    found = find_speed(survey(stream(0x200, (layout, KM_H))), marks())
    assert km_h(found) == pytest.approx(KM_H, rel=0.015, abs=0.6)
    faster = stream(0x200, (layout, 3 * KM_H))
    field = found.fields[0]
    shown = faster.field(field.start, field.length, field.big_endian) * found.scale + found.offset
    assert shown * 3.6 == pytest.approx(3 * KM_H, rel=0.015, abs=0.6)


def test_flags_and_a_counter_beside_the_speed_stay_out():
    flags = ("3|1@1+ (1,0)", 1 * (TIMES % 7 < 3)), ("17|1@1+ (1,0)", 1 * (TIMES % 11 < 2))
    counter = ("24|4@1+ (1,0)", np.arange(len(TIMES)) % 16)
    made = survey(message := stream(0x200, ("4|13@1+ (0.03125,0)", KM_H), *flags, counter))
    field = find_speed(made, marks()).fields[0]
    assert (field.start, field.length, field.big_endian) == (4, 13, False)
    assert made.aside(message) == {24, 25, 26, 27}


def test_a_code_at_start_up_is_no_speed():
    found = find_speed(survey(stream(0x200, ("7|16@0+ (0.01,0)", np.where(TIMES < 1, 655.35, KM_H)))), marks())
    assert km_h(found) == pytest.approx(np.where(TIMES < 1, np.nan, KM_H), abs=0.01, nan_ok=True)


def test_a_signed_speed_keeps_its_sign_though_the_dial_has_none():
    signed = KM_H - np.interp(TIMES, [55, 57, 59], [0, 6, 0])
    found = find_speed(survey(stream(0x200, ("0|16@1- (0.01,0)", signed))), marks(READINGS | {57: 6}))
    assert km_h(found) == pytest.approx(signed, abs=0.01)
    assert not found.mistaken


def test_a_speed_is_found_on_its_page():
    page = np.arange(len(TIMES)) % 3
    made = survey(stream(0x200, ("0|8@1+ (1,0)", page), ("8|16@1+ (0.01,0)", np.choose(page, [431.9, KM_H, 217.3]))))
    found = find_speed(made, marks())
    assert found.fields[0].page in [Page(0, length, 1) for length in (2, 4, 8)]
    assert km_h(found) == pytest.approx(KM_H[page == 1], abs=0.01)


def test_a_speedometer_that_reads_high_does_not_move_a_customary_scale():
    high = {t: round(1.04 * value) for t, value in READINGS.items()}
    found = find_speed(survey(stream(0x200, ("7|16@0+ (0.01,0)", KM_H))), marks(high))
    assert km_h(found) == pytest.approx(KM_H, abs=0.01)


def test_the_cars_speed_goes_before_a_wheel_and_a_damped_display():
    wheels = [(f"{7 + 16 * at}|16@0+ (0.01,0)", KM_H * (1 + 0.01 * np.sin(TIMES / 3 + 1.6 * at))) for at in range(4)]
    display = stream(0x150, ("7|16@0+ (0.01,0)", np.interp(TIMES - 0.5, TIMES, KM_H)))
    found = find_speed(survey(stream(0x120, *wheels), display, stream(0x200, ("7|16@0+ (0.01,0)", KM_H))), marks())
    assert found.is_sure
    assert found.fields[0].stream.id == 0x200


def test_one_mistaken_mark_is_named_and_two_raise_doubt():
    made = survey(stream(0x200, ("7|16@0+ (0.01,0)", KM_H)))
    found = find_speed(made, marks(READINGS | {36: 62}))
    assert [mark.t for mark in found.mistaken] == [36]
    assert km_h(found) == pytest.approx(KM_H, abs=0.01)
    assert not find_speed(made, marks(READINGS | {36: 62, 14: 11})).is_sure


def test_rivals_are_listed_with_the_moment_that_decides():
    rival = KM_H + np.interp(TIMES, [0, 2.5, 3.5, 12, 13.5, 47, 50, 57, 60], [0, 0, 12, 12, 0, 0, 20, 20, 0])
    made = survey(stream(0x200, ("7|16@0+ (0.01,0)", KM_H)), stream(0x300, ("7|16@0+ (0.01,0)", rival)))
    found = find_speed(made, marks())
    assert not found.is_sure
    assert {each.stream.id for each in found.fields + found.rivals} == {0x200, 0x300}
    moment = float(found.next_mark.split(" at ")[1].split()[0])
    decided = find_speed(made, marks(READINGS | {moment: round(np.interp(moment, TIMES, KM_H))}))
    assert km_h(decided) == pytest.approx(KM_H, abs=0.01)


def test_nothing_passes_for_a_speed_that_is_not_on_the_bus():
    assert not find_speed(survey(), marks()).is_sure
    assert find_speed(survey(), []) is None


def test_a_crawl_leaves_an_odd_scale_open():
    crawl = {t: round(value / 12) for t, value in READINGS.items()}
    found = find_speed(survey(stream(0x200, ("7|16@0+ (0.00283,0)", KM_H / 12))), marks(crawl))
    assert found.doubt
    assert found.next_mark


def test_obd_answers_give_the_scale_and_go_before_marks():
    header = [(f"{8 * at}|8@1+ (1,0)", byte) for at, byte in enumerate([3, 0x41, 0x0D])]
    whole = stream(0x7E8, *header, ("24|8@1+ (1,0)", KM_H))
    answers = Stream(0x7E8, False, whole.times[::25], whole.lengths[::25], whole.data[::25])
    made = survey(answers, stream(0x200, ("7|16@0+ (0.0137,0)", KM_H)))
    for given in ([], marks({t: round(1.07 * value) for t, value in READINGS.items()})):
        assert km_h(find_speed(made, given)) == pytest.approx(KM_H, rel=0.01, abs=0.01)
    assert km_h(find_speed(survey(answers), [])) == pytest.approx(KM_H[::25], abs=0.51)


@pytest.mark.parametrize(
    ("name", "truth", "step"), [("ENGINE_RPM", RPM, 50), ("ENGINE_COOLANT_TEMP", np.round(20 + TIMES), 1)]
)
def test_other_numbers_get_their_scale_and_offset(name, truth, step):
    readings = {t: round(np.interp(t, TIMES, truth) / step) * step for t in READINGS}
    found = find_number(survey(stream(0x200, ("7|16@0+ (0.01,0)", KM_H))), marks(readings, name, ""))
    assert found.is_sure, found.doubt
    assert found.trace().values == pytest.approx(truth, abs=1)


def test_a_number_that_never_changed_is_only_a_candidate():
    found = find_number(survey(), marks({5: 193, 30: 193, 50: 193}, "TIRE_PRESSURE.LEFT_FRONT", ""))
    assert not found.is_sure
    assert 24 in [min(each.bits) for each in found.fields + found.rivals]


def shown_for(finding, message):
    """In km/h, of frames that the search never saw."""
    return km_h(replace(finding, fields=[replace(finding.fields[0], stream=message)]))


@pytest.mark.parametrize("step", [0.36, 0.5, 0.625, 0.9])
def test_even_steps_and_round_marks_give_the_exact_speed(step):
    truth = np.zeros(len(TIMES))
    for at, goal in enumerate(np.array([0, 30, 80, 20, 50, 0])[(TIMES // 10).astype(int)][1:]):
        truth[at + 1] = truth[at] + np.clip(goal - truth[at], -step, step)
    made = stream(0x200, ("0|16@1+ (0.01,0)", truth))
    found = find_speed(survey(made), marks({8: 0, 18: 30, 28: 80, 38: 20, 48: 50}))
    assert km_h(found) == pytest.approx(made.field(0, 16) / 100)


@pytest.mark.parametrize(
    ("layout", "raw", "expected"),
    [
        ("0|16@1+ (0.0078125,0)", 300 * 128, 300),
        ("0|16@1+ (0.01,0)", 0xFFFF, np.nan),
        ("0|16@1+ (0.01,0)", 0x10000 - 1500, np.nan),
        ("0|15@1+ (0.01,0)", 0x8000 + 500, np.nan),
        ("0|12@1+ (0.05625,0)", 0x1000 + 500, np.nan),
        ("0|8@1+ (1,0)", 0xFF, np.nan),
    ],
)
def test_a_flag_a_sign_or_no_value_that_the_log_never_had_is_no_speed(layout, raw, expected):
    found = find_speed(survey(stream(0x200, (layout, KM_H))), marks())
    assert shown_for(found, stream(0x200, ("0|16@1+ (1,0)", raw)))[0] == pytest.approx(expected, nan_ok=True)


def test_other_services_and_long_answers_are_no_obd_speed():
    headers = np.array([0x0D4103, 0x0D4204, 0x0D4121, 0x0D6205])[np.arange(len(TIMES)) % 4]
    answers = stream(0x7E8, ("0|24@1+ (1,0)", headers), ("24|8@1+ (1,0)", np.where(headers == 0x0D4103, KM_H, 199)))
    assert km_h(find_speed(survey(answers), [])) == pytest.approx(KM_H[::4], abs=0.51)
