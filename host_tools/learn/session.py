"""One sitting in the car: it records, asks, and leaves a log and its marks."""

import logging
import signal
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.recording import RING_FRAMES, Recorder
from canvhal.gateway.frames.ring import Ring
from canvhal.gateway.plan import Bus
from canvhal.host_tools.draft.output import write_output
from canvhal.host_tools.learn import views
from canvhal.host_tools.learn.feed import Feed, wait_for_frames
from canvhal.host_tools.learn.lesson import ENTER, Lesson
from canvhal.host_tools.learn.outcome import value_now
from canvhal.host_tools.learn.screen import Screen, TerminalClosedError, forget_closed_terminal
from canvhal.host_tools.learn.searcher import Searcher
from canvhal.host_tools.marks.file import marks_text
from canvhal.host_tools.marks.mark import Mark
from canvhal.host_tools.terminal.console import say
from canvhal.host_tools.traffic.listening import listening

_TICK_S = 0.1
# The state outlasts its mark by this, so that slow messages tell it, and the log has it before the search begins.
_HOLD_S = 0.8
# Enter counts again only after this, so that one that bounces or is held down marks nothing.
_BOUNCE_S = 0.3
_NEVER_ROTATED = 1 << 60
_SIGHUP = getattr(signal, "SIGHUP", signal.SIGTERM)


class Files(NamedTuple):
    log: Path
    marks: Path

    @staticmethod
    def beside(output: Path) -> "Files":
        return Files(output.parent / f"{output.stem}.log", output.parent / f"{output.stem}.marks.csv")


class Session:
    def __init__(self, bus: Bus, files: Files, dbc: list[Path]) -> None:
        self._bus, self._files, self._dbc = bus, files, dbc
        # How many are on disk. None while no file has been touched.
        self.marks: int | None = None
        # The number of the signal that ended it.
        self.interrupted = 0

    def _interrupt(self, number: int, _: object = None) -> None:
        self.interrupted = self.interrupted or number

    def _converse(self, screen: Screen, feed: Feed, lesson: Lesson) -> None:
        waiting, until = views.PAUSE, 0.0
        while not (lesson.is_over or self.interrupted or feed.is_full):
            keys = screen.keys(_TICK_S)
            feed.poll(lesson.outcome.ids if lesson.outcome else set())
            for key in keys:
                now, place, count = time.monotonic(), lesson.place, len(lesson.marks)
                if key == ENTER and now < until:
                    until = max(until, now + _BOUNCE_S)
                elif not lesson.is_over:
                    lesson.press(key, None if feed.fault else feed.seconds)
                    if key == ENTER and len(lesson.marks) > count:
                        waiting, until = views.HOLD, now + _HOLD_S
                    elif lesson.place != place and key not in "sbdu" or len(lesson.marks) != count:
                        waiting, until = views.PAUSE, now + _BOUNCE_S
            view = waiting
            if (now := time.monotonic()) >= until:
                lesson.refresh()
                view = views.view_of(lesson, lambda finding: value_now(finding, feed.recent, time.monotonic()))
            status = f"{feed.status}, {len(lesson.marks)} marks. Nothing is sent."
            screen.show(views.title_of(lesson), view, lesson.note, feed.fault, status, views.keys_of(lesson))

    def run(self) -> None:
        log, marks = self._files

        def save(all_marks: list[Mark]) -> None:
            write_output(marks, marks_text(all_marks), force=True)
            self.marks = len(all_marks)

        ring, copy = Ring(RING_FRAMES), Ring(RING_FRAMES)
        with ExitStack() as stack:
            (bus,) = stack.enter_context(listening([self._bus], ring, copy, is_quiet=True))
            # Until then, a mistyped name or a silent bus has cost no earlier file.
            wait_for_frames(bus, ring, copy)
            # A signal only asks for the end, so that no file is left half written.
            for number in {signal.SIGINT, signal.SIGTERM, _SIGHUP}:
                stack.callback(signal.signal, number, signal.signal(number, self._interrupt))
            # The screen tells of faults itself.
            logging.disable()
            stack.callback(logging.disable, logging.NOTSET)
            save([])
            log.write_bytes(b"")
            recorder = stack.enter_context(closing(Recorder(log, [self._bus["interface"]], _NEVER_ROTATED, None, copy)))
            if recorder.problem:
                raise CanvhalError(f"{log} cannot be written: {recorder.problem}")
            searcher = stack.enter_context(closing(Searcher(log, self._dbc)))
            feed = Feed(bus, ring, recorder, log)
            try:
                with Screen() as screen:
                    self._converse(screen, feed, Lesson(searcher.outcome, save))
            except TerminalClosedError:
                self._interrupt(_SIGHUP)
            forget_closed_terminal()
            if feed.is_full:
                say("The recording is as long as `init` can read, so it ends here.")
            say(f"{recorder.frames} frames recorded, {recorder.lost + bus.lost} lost")
