"""Runs the search in a process of its own, so that it stalls neither the recording nor the screen."""

import multiprocessing
import signal
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from canvhal.gateway import system
from canvhal.host_tools.learn.outcome import Outcome
from canvhal.host_tools.learn.searching import Job
from canvhal.host_tools.learn.worker import serve


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    with ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.SIG_IGN))
        if system.IS_WINDOWS:
            from canvhal.host_tools.terminal import windows

            stack.enter_context(windows.ignoring_ctrl_c())
        yield


class Searcher:
    """Does one job at a time, and remembers what each came to."""

    def __init__(self, log: Path, dbc: list[Path], output: Path) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="canvhal-", ignore_cleanup_errors=True)
        self._arguments = log, dbc, output, Path(self._folder.name) / "tail.log"
        self._outcomes: dict[Job, Outcome] = {}
        self._running: Job | None = None
        self._start()

    def _start(self) -> None:
        # Not forked, as the bus and the recorder have threads.
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=serve, args=(theirs, *self._arguments), daemon=True)
        # Ctrl-C reaches it too. It inherits this, and so is deaf to it from its first line.
        with _ignoring_ctrl_c():
            self._process.start()
        theirs.close()

    def _stop(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def outcome(self, job: Job) -> Outcome | None:
        """None until it is done. Ask again: this never waits."""
        try:
            if self._running and self._pipe.poll():
                self._outcomes[self._running], self._running = self._pipe.recv(), None
            if not self._running and job not in self._outcomes:
                if not self._process.is_alive():  # it was ended while idle, which is no fault of this job
                    self._stop()
                    self._start()
                self._running = job
                self._pipe.send(job)
        except (EOFError, OSError):
            self._outcomes[self._running or job] = Outcome(doubt="the search was stopped, perhaps for lack of memory")
            self._running = None
            self._stop()
            self._start()
        return self._outcomes.get(job)

    def close(self) -> None:
        self._stop()
        self._folder.cleanup()
