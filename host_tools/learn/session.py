"""One sitting in the car: it records, asks, and leaves a log and its marks."""

import logging
import signal
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.recording import RING_FRAMES, Recorder
from canvhal.gateway.frames.ring import Ring
from canvhal.gateway.plan import Bus
from canvhal.host_tools.draft.output import write_output
from canvhal.host_tools.learn import views
from canvhal.host_tools.learn.feed import Feed, wait_for_frames
from canvhal.host_tools.learn.keyboard import Keyboard
from canvhal.host_tools.learn.lesson import Lesson
from canvhal.host_tools.learn.outcome import value_now
from canvhal.host_tools.learn.screen import Screen, TerminalClosedError, forget_closed_terminal
from canvhal.host_tools.learn.searcher import Searcher
from canvhal.host_tools.marks.file import marks_text
from canvhal.host_tools.marks.mark import Mark
from canvhal.host_tools.terminal.console import say
from canvhal.host_tools.traffic.listening import listening

_TICK_S = 0.1
_NEVER_ROTATED = 1 << 60
_SIGHUP = getattr(signal, "SIGHUP", signal.SIGTERM)
_SIGQUIT = getattr(signal, "SIGQUIT", signal.SIGTERM)


class Files(NamedTuple):
    log: Path
    marks: Path

    @staticmethod
    def beside(output: Path) -> "Files":
        return Files(output.parent / f"{output.stem}.log", output.parent / f"{output.stem}.marks.csv")


class Session:
    def __init__(self, bus: Bus, output: Path, dbc: list[Path]) -> None:
        self._bus, self._output, self._files, self._dbc = bus, output, Files.beside(output), dbc
        # The marks that could not be written yet, and why.
        self._unsaved: list[Mark] | None = None
        self._problem = ""
        # How many are on disk. None while no file has been touched.
        self.marks: int | None = None
        # The number of the signal that ended it.
        self.interrupted = 0

    def _interrupt(self, number: int, _: object = None) -> None:
        self.interrupted = self.interrupted or number

    def _save(self, marks: list[Mark]) -> None:
        """A full disk does not end the lesson: it is tried again."""
        try:
            write_output(self._files.marks, marks_text(marks), force=True)
        except CanvhalError as error:
            self._unsaved, self._problem = marks, str(error)
        else:
            self._unsaved, self._problem, self.marks = None, "", len(marks)

    def _converse(self, screen: Screen, feed: Feed, lesson: Lesson) -> None:
        keyboard = Keyboard(lesson)
        while not (lesson.is_over or self.interrupted or feed.is_full):
            keys = screen.keys(_TICK_S)
            feed.poll(lesson.outcome.ids if lesson.outcome else set())
            if self._unsaved is not None:
                self._save(self._unsaved)
            for key in keys:
                keyboard.press(key, system.monotonic(), None if feed.fault or self._problem else feed.seconds)
            if not (view := keyboard.interlude(system.monotonic())):
                lesson.refresh()
                view = views.view_of(lesson, lambda finding: value_now(finding, feed.recent, system.monotonic()))
            status = f"{feed.status}, {len(lesson.marks)} marks. Nothing is sent."
            fault = feed.fault or self._problem
            screen.show(views.title_of(lesson), view, lesson.note, fault, status, views.keys_of(lesson))

    def run(self) -> None:
        log = self._files.log
        ring, copy = Ring(RING_FRAMES), Ring(RING_FRAMES)
        with ExitStack() as stack:
            (bus,) = stack.enter_context(listening([self._bus], ring, copy, is_quiet=True))
            # Until then, a mistyped name or a silent bus has cost no earlier file.
            wait_for_frames(bus, ring, copy)
            # A signal only asks for the end, so that no file is left half written.
            for number in {signal.SIGINT, signal.SIGTERM, _SIGHUP, _SIGQUIT}:
                stack.callback(signal.signal, number, signal.signal(number, self._interrupt))
            # The screen tells of faults itself.
            logging.disable()
            stack.callback(logging.disable, logging.NOTSET)
            self._save([])
            if self._problem:
                raise CanvhalError(self._problem)
            log.write_bytes(b"")
            recorder = stack.enter_context(closing(Recorder(log, [self._bus["interface"]], _NEVER_ROTATED, None, copy)))
            if recorder.problem:
                raise CanvhalError(f"{log} cannot be written: {recorder.problem}")
            searcher = stack.enter_context(closing(Searcher(log, self._dbc, self._output)))
            feed = Feed(bus, ring, recorder, log)
            try:
                with Screen() as screen:
                    self._converse(screen, feed, Lesson(searcher.outcome, self._save))
            except TerminalClosedError:
                self._interrupt(_SIGHUP)
            forget_closed_terminal()
            if feed.is_full:
                say("The recording is as long as `init` can read, so it ends here.")
            say(f"{recorder.frames} frames recorded, {recorder.lost + bus.lost} lost")
            if self._unsaved is not None:
                say(f"These marks belong in {self._files.marks}:\n{marks_text(self._unsaved)}")
                raise CanvhalError(self._problem)
