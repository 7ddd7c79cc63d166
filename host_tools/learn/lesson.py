"""Where the person is in the steps, and what each key does. It does no I/O."""

import re
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.learn.outcome import Outcome
from canvhal.host_tools.learn.searching import Job
from canvhal.host_tools.learn.steps import DIAL, GEARBOX, PASSENGER, Page, Prompt, Question, Step, pages_for
from canvhal.host_tools.marks.mark import Mark
from canvhal.host_tools.marks.wording import parse_mark

ENTER, BACKSPACE, PASTE = "\n", "\b", "\x16"
_MOST_UNDONE = 200
_LONGEST_SPEED = 10
TYPED_SPEED = re.compile(r" *(\d+(?:[.,]\d+)?) *(km/?h|kph|mph)? *")


class _State(NamedTuple):
    """It is replaced, never changed, so that an earlier one can come back."""

    place: int
    answers: dict[str, str]
    # By the step's place.
    marks: dict[int, tuple[Mark, ...]]


class Lesson:
    def __init__(self, search: Callable[[Job], Outcome | None], save: Callable[[list[Mark]], None]) -> None:
        self._search, self._save = search, save
        self._state = _State(0, {}, {})
        self._earlier: deque[_State] = deque(maxlen=_MOST_UNDONE)
        self.pages = pages_for({})
        self.typed = self.note = ""
        self.is_over = False
        # Of the step's last whole round. `refresh` keeps it up to date.
        self.outcome: Outcome | None = None

    @property
    def place(self) -> int:
        return self._state.place

    @property
    def page(self) -> Page:
        return self.pages[self.place]

    @property
    def unit(self) -> str:
        return self._state.answers.get(DIAL.title, "km/h")

    @property
    def marks(self) -> list[Mark]:
        return sorted(mark for marks in self._state.marks.values() for mark in marks)

    @property
    def own_marks(self) -> tuple[Mark, ...]:
        return self._state.marks.get(self.place, ())

    @property
    def rounds_done(self) -> int:
        return len(self.own_marks) // len(self.page.prompts) if isinstance(self.page, Step) else 0

    @property
    def is_searching(self) -> bool:
        return isinstance(self.page, Step) and self.rounds_done >= self.page.least_rounds and self.outcome is None

    @property
    def prompt(self) -> Prompt | None:
        """None while it searches, and once it has found the field or given up."""
        step = self.page
        if not isinstance(step, Step) or self.is_searching or self.rounds_done >= step.rounds:
            return None
        return None if self.outcome and self.outcome.findings else step.prompts[len(self.own_marks) % len(step.prompts)]

    def refresh(self) -> None:
        step = self.page
        if isinstance(step, Step) and self.rounds_done >= step.least_rounds:
            others = tuple(mark for mark in self.marks if mark.name in step.needs and mark not in self.own_marks)
            self.outcome = self._search(Job(self.own_marks[: self.rounds_done * len(step.prompts)], others))

    def _enter(self, state: _State, note: str) -> None:
        before, self._state, self.pages = self.marks, state, pages_for(state.answers)
        self.typed, self.note, self.outcome = "", note, None
        if self.marks != before:
            self._save(self.marks)

    def _change(self, place: int, own: tuple[Mark, ...] | None = None, note: str = "") -> None:
        """`own` replaces the marks of the step that is left."""
        self._earlier.append(state := self._state)
        marks = state.marks if own is None else state.marks | {state.place: own}
        self.is_over = place == len(self.pages)
        self._enter(state._replace(place=place - self.is_over, marks=marks), note)

    def _answer(self, question: Question, answer: str) -> None:
        self._earlier.append(state := self._state)
        answers = state.answers | {question.title: answer}
        # The marks of a step that the other answer had asked for go with it.
        marks = {at: each for at, each in state.marks.items() if pages_for(answers)[at] == self.pages[at]}
        self._enter(_State(state.place + 1, answers, marks), "")

    def _mark(self, step: Step, prompt: Prompt, seconds: float) -> None:
        text = prompt.value
        if text is None:
            if not (match := TYPED_SPEED.fullmatch(self.typed)):
                self.typed, self.note = "", "Type the number that the dial shows first."
                return
            text = f"{match[1]} {'mph' if match[2] == 'mph' else 'km/h' if match[2] else self.unit}"
        try:
            mark = parse_mark(round(seconds, 3), step.subject, text)
        except CanvhalError:
            self.typed, self.note = "", f"{text} is no speed of a car. Type it again."
        else:
            self._change(self.place, (*self.own_marks, mark))

    def press(self, key: str, seconds: float | None) -> None:
        """`seconds` is the log's time, or None while nothing is recorded."""
        page, prompt, place = self.page, self.prompt, self.place
        if key == "q":
            self.is_over = True
        elif key == PASTE:
            self.note = "Pasted text is ignored."
        elif key == "u" and self._earlier:
            self._enter(self._earlier.pop(), "Taken back.")
        elif key == "b" and place:
            self._change(place - 1)
        elif key == "d" and place < self.pages.index(PASSENGER):
            self._change(self.pages.index(PASSENGER))
        elif key == "s":
            # Without its answer, the gears cannot be asked for.
            self._change(place + (3 if page == GEARBOX else 1), (), f"Skipped: {page.title}.")
        elif key == "r" and self.own_marks:
            self._change(place, (), "Its marks are withdrawn. Once more, from the start.")
        elif isinstance(page, Question):
            if key in page.answers:
                self._answer(page, page.answers[key])
            else:
                self.note = f"Press {' or '.join(page.answers)}."
        elif prompt and prompt.value is None and (key == BACKSPACE or key.isprintable()):
            # Letters too, or 1e2 would be marked as 12, and 30 mph as 30 km/h.
            self.typed = self.typed[:-1] if key == BACKSPACE else (self.typed + key)[:_LONGEST_SPEED]
        elif key != ENTER or self.is_searching:
            return
        elif not (prompt and isinstance(page, Step)):
            self._change(place + 1)
        elif seconds is None:
            self.note = "Not marked, as nothing was being recorded. Press Enter again once frames come."
        else:
            self._mark(page, prompt, seconds)
