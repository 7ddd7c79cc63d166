from itertools import count

import pytest

from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.learn.keyboard import Keyboard
from canvhal.host_tools.learn.lesson import Lesson
from canvhal.host_tools.learn.letters import ROWS, large
from canvhal.host_tools.learn.outcome import Outcome
from canvhal.host_tools.learn.screen import keys_in
from canvhal.host_tools.learn.searching import copy_tail
from canvhal.host_tools.learn.steps import Step, pages_for
from canvhal.host_tools.learn.views import view_of
from canvhal.host_tools.marks.wording import parse_mark

UNSURE, SURE = Outcome(candidates=3), Outcome((Finding("reverse"),), "0x110 0|1@1+", 1)


class Person:
    def __init__(self, keys, outcome=UNSURE):
        self.saved, self._seconds = [], count()
        self.lesson = Lesson(lambda job: outcome, self.save)
        self.press(keys)

    def save(self, marks):
        self.saved = [mark.text for mark in marks]

    def press(self, keys):
        for key in keys:
            self.lesson.press(key, next(self._seconds))
            self.lesson.refresh()
        view = view_of(self.lesson, lambda finding: 1)
        return " ".join([view.sentence, *view.details, self.lesson.note])


def test_a_step_repeats_counts_its_candidates_and_gives_up_with_its_marks_kept():
    person = Person("m\n")
    assert "Round 3 of at most 4. 3 candidates are left" in person.press("\n" * 8)
    assert "Not singled out in 4 rounds" in person.press("\n" * 8)
    assert "Release the parking brake" in person.press("\n")
    assert person.saved == ["true", "false"] * 8


@pytest.mark.parametrize("key", "rs")
def test_redoing_or_skipping_withdraws_only_that_step_and_can_be_taken_back(key):
    person = Person("m\n" + "\n" * 10, SURE)
    person.press(key)
    assert person.saved == ["true", "false"] * 4
    assert "Set the parking brake" in person.press("u")
    assert person.saved == ["true", "false"] * 4 + ["false"]
    assert "Live: reverse" in person.press("b")


def test_another_gearbox_withdraws_the_marks_of_the_first():
    person = Person("a\n\n")
    person.press("bba")
    assert person.saved == ["GEAR_REVERSE"]
    person.press("bm")
    assert person.saved == []


def test_nothing_is_marked_while_the_search_runs():
    person = Person("m\n" + "\n" * 12, outcome=None)
    assert len(person.saved) == 8


def test_pasted_text_presses_no_key():
    person = Person("m\n\n\n")
    assert "Pasted text is ignored" in person.press(keys_in("sure, quite\r"))
    assert (person.saved, person.lesson.is_over) == (["true", "false"], False)
    assert [keys_in(each) for each in ("32,5\r", "SSSS", "\x1b[Au")] == ["32,5\n", "ssss", "u"]


@pytest.mark.parametrize(("before", "marks"), [("m", 0), ("m\n", 1)])
def test_an_enter_that_is_held_down_counts_once_even_if_the_screen_stalls(before, marks):
    keyboard = Keyboard((person := Person(before)).lesson)
    for now, is_drawn in ((0, True), (0.6, False), (0.66, True), (0.7, True), (5, True), (5.1, True)):
        keyboard.press("\n", now, now)
        assert not is_drawn or keyboard.interlude(now + 0.03)
    assert (len(person.saved), keyboard.interlude(6)) == (marks, None)


def test_a_speed_is_typed_in_the_unit_of_the_dial():
    person = Person("d\nm")
    assert "Type the number" in person.press("\n")
    assert "900 mph is no speed" in person.press("900\n")
    assert "Type the number" in person.press("1e2\n")
    person.press("19\b7\n")
    assert person.saved == ["17 mph"]
    assert person.lesson.marks[0].value == pytest.approx(17 * 0.44704)
    person.press(keys_in("30 km/h\r"))
    assert person.saved == ["17 mph", "30 km/h"]


@pytest.mark.parametrize("answers", [{}, {"Gearbox": "manual", "Dial": "mph"}])
def test_every_prompt_is_a_mark_and_fits_in_two_large_lines(answers):
    for page in pages_for(answers):
        for each in page.prompts if isinstance(page, Step) else [page]:
            assert len(large(each.headline, 79)) <= 2 * ROWS, each.headline
            if isinstance(page, Step):
                assert parse_mark(0, page.subject, each.value or "1").subject == page.subject


@pytest.mark.parametrize(("since", "first"), [(99, 90), (75, 70), (-10, 0)])
def test_the_tail_of_a_growing_log_has_whole_lines_and_reaches_back_to_the_marks(tmp_path, since, first):
    lines = [f"({1700000000 + second}.250000) can0 110#00\n" for second in range(100)]
    (log := tmp_path / "car.log").write_text("".join(lines) + "(17")
    left_out = copy_tail(log, tmp_path / "tail.log", since, least=10 * len(lines[0]) + 4)
    assert first <= left_out <= min(first + 1, max(since, 0))
    assert (tmp_path / "tail.log").read_text() == "".join(lines[round(left_out) :])
