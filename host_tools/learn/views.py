"""The words on the screen."""

from collections.abc import Callable
from typing import NamedTuple

from canvhal.gateway.vhal import units
from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.learn.lesson import Lesson
from canvhal.host_tools.learn.outcome import Outcome
from canvhal.host_tools.learn.steps import PASSENGER, Notice, Question, Step
from canvhal.host_tools.marks.mark import KEY, SPEED, TURN
from canvhal.host_tools.marks.wording import parse_mark

Reader = Callable[[Finding], float | None]
# A search lists no more rivals than this, however many there are.
_MOST_LISTED = 5


class View(NamedTuple):
    headline: str
    sentence: str
    details: tuple[str, ...] = ()
    colour: str = "bright_white"


HOLD = View("keep it so", "Marked. Keep it so for a moment.", colour="bright_black")
PAUSE = View("", "")
SEARCHING = View("searching", "Searching the recording. Leave everything as it is.", colour="bright_black")
_TRY_IT = {SPEED: "Most dials read a little high.", TURN: "In a turn, the outer wheels run faster."}


def _speed(value: float, unit: str) -> str:
    source, goal = units.find("m/s"), units.find(unit)
    assert source and goal
    return f"{units.conversion(source, goal).apply(value):z.0f} {unit}"


def _shown(step: Step, finding: Finding, value: float | None, unit: str) -> str:
    if value is None:
        return "unavailable"
    if step.subject in (SPEED, TURN):
        return f"{value:.0f}" if finding.is_counter else _speed(value, unit)
    if step.subject == KEY:
        return step.prompts[not value].shown
    states = (each for each in step.prompts if parse_mark(0, step.subject, each.value or "").value == value)
    return next((each.shown for each in states), f"{value:g}")


def _found(step: Step, outcome: Outcome, read: Reader, unit: str) -> View:
    values = {each.area: _shown(step, each, read(each), unit) for each in outcome.findings}
    if step.subject == TURN:
        headline, now = "wheels found", ", ".join(f"{area.lower()} {value}" for area, value in values.items())
    else:
        headline = now = next(iter(values.values()))
    advice = _TRY_IT.get(step.subject, step.advice)
    details = [f"Live: {now.replace('_', ' ')}", f"One field is left: {outcome.source}", advice]
    details[2:2] = [f"Marks that seem mistaken, and are not believed: {outcome.mistaken}."] * bool(outcome.mistaken)
    sentence = "Found. Try it: if this follows the car, press Enter. If not, press r."
    return View(headline, sentence, tuple(details), "bright_green")


def _left(outcome: Outcome) -> str:
    count = outcome.candidates
    words = ["No candidate fits", "1 candidate is left", f"{count} candidates are left"]
    left = f"More than {_MOST_LISTED} candidates are left" if count > _MOST_LISTED else words[min(count, 2)]
    return f"{left}. Not sure yet: {outcome.doubt}." if outcome.doubt else f"{left}."


def view_of(lesson: Lesson, read: Reader) -> View:
    page, prompt, outcome = lesson.page, lesson.prompt, lesson.outcome
    if isinstance(page, Question):
        keys = ", or ".join(f"{key} for {answer}" for key, answer in page.answers.items())
        return View(page.headline, f"{page.text} Press {keys}.")
    if isinstance(page, Notice):
        return View(page.headline, page.text, colour="bright_yellow")
    if prompt:
        unit = "" if any(map(str.isalpha, lesson.typed)) else lesson.unit
        sentence = f"{prompt.action}, then press Enter" + ("." if prompt.value else f": {lesson.typed}_ {unit}")
        progress = f"Round {lesson.rounds_done + 1} of at most {page.rounds}. {_left(outcome) if outcome else ''}"
        return View(prompt.headline, sentence, (page.advice, progress))
    if not outcome:
        return SEARCHING
    if outcome.findings:
        return _found(page, outcome, read, lesson.unit)
    comfort = "That is common, and no fault of yours. The marks are kept, and the profile lists any candidates."
    sentence = f"Not singled out in {page.rounds} rounds. Press Enter to go on, or r to try afresh."
    return View("not found this time", sentence, (_left(outcome), comfort), "bright_yellow")


def title_of(lesson: Lesson) -> str:
    steps = [page for page in lesson.pages if isinstance(page, Step)]
    page = lesson.page
    return f"{page.title}, step {steps.index(page) + 1} of {len(steps)}" if isinstance(page, Step) else page.title


def keys_of(lesson: Lesson) -> dict[str, str]:
    keys = {"u": "Undo", "r": "Redo step", "s": "Skip", "b": "Back"}
    return keys | ({"d": "To the drive"} if lesson.place < lesson.pages.index(PASSENGER) else {}) | {"q": "Finish"}
