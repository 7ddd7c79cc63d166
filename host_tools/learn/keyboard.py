"""Lets Enter count only for a prompt that the person has seen."""

from canvhal.host_tools.learn.lesson import ENTER, Lesson
from canvhal.host_tools.learn.views import HOLD, PAUSE, SEARCHING, View

# The state outlasts its mark by this, so that slow messages tell it, and the log has it before the search begins.
# It is also longer than a key that is held down takes to repeat.
_HOLD_S = 0.8
# Enter counts again only after this, so that one that bounces or is held down marks nothing.
_BOUNCE_S = 0.3


class Keyboard:
    def __init__(self, lesson: Lesson) -> None:
        self._lesson = lesson
        self._interlude: View | None = None
        self._until = 0.0

    def interlude(self, now: float) -> View | None:
        """What to show in the lesson's place. Only asking ends it, so an Enter that a stall has queued is void."""
        if now >= self._until:
            self._interlude = None
        return self._interlude

    def _wait(self, view: View, until: float) -> None:
        self._interlude, self._until = view, max(self._until, until)

    def press(self, key: str, now: float, seconds: float | None) -> None:
        """`seconds` is the log's time, or None while nothing is recorded."""
        lesson = self._lesson
        place, count = lesson.place, len(lesson.marks)
        if key == ENTER and self._interlude:
            self._wait(self._interlude, now + _BOUNCE_S)
        elif key == ENTER and lesson.is_searching:
            self._wait(SEARCHING, now + _HOLD_S)
        elif not lesson.is_over:
            lesson.press(key, seconds)
            if key == ENTER and (len(lesson.marks) > count or lesson.place != place):
                self._wait(HOLD if lesson.place == place else PAUSE, now + _HOLD_S)
            elif lesson.place != place and key not in "sbdu" or len(lesson.marks) != count:
                self._wait(PAUSE, now + _BOUNCE_S)
