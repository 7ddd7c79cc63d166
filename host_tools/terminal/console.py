"""Messages for the person at the terminal. They go to standard error, as plain text."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.text import printable

_PROGRESS_AFTER_S = 1.0


class _PlainBar:
    """Needs neither escape codes nor glyphs. On Windows, Rich would move the cursor of standard output."""

    def __init__(self) -> None:
        self._shown = ""

    def _draw(self, line: str) -> None:
        if line != self._shown:
            print(line.ljust(len(self._shown)), end="\r", file=sys.stderr, flush=True)
            self._shown = line

    def show(self, share: float | None) -> None:
        self._draw("working..." if share is None else f"[{'#' * int(share * 30):-<30}] {share:4.0%}")

    def clear(self) -> None:
        self._draw("")


_plain_bar = _PlainBar()


def say(text: str) -> None:
    _plain_bar.clear()
    print(printable(text, keep="\n"), file=sys.stderr, flush=True)


def how_to_install(extra: str) -> str:
    """By the libraries' own names: whoever installed a wheel has no folder in which `.[extra]` would work."""
    from importlib.metadata import distributions

    from canvhal.host_tools.terminal.shell import command_line

    listed = [each for own in distributions(name="canvhal") for each in own.requires or ()]
    wanted = dict.fromkeys(each.partition(";")[0].strip() for each in listed if each.endswith(f'extra == "{extra}"'))
    return "Run: " + command_line([sys.executable, "-m", "pip", "install", *(wanted or [f".[{extra}]"])])


@contextmanager
def needing_extra(extra: str) -> Iterator[None]:
    """Around the import of an optional library."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise CanvhalError(f"this needs {error.name}. {how_to_install(extra)}") from None


@contextmanager
def progress_bar(title: str, enabled: bool = True) -> Iterator[Callable[[float | None], None]]:
    """Gives a function that takes the share done. The bar appears only on long work, on a terminal."""
    started = system.monotonic()
    enabled = enabled and sys.stderr.isatty()
    with ExitStack() as stack:
        bars: list[tuple[Any, Any]] = []
        stack.callback(_plain_bar.clear)

        def report(share: float | None) -> None:
            if not enabled or system.monotonic() - started < _PROGRESS_AFTER_S:
                return
            if system.IS_WINDOWS:
                return _plain_bar.show(share)
            if not bars:
                from rich.console import Console
                from rich.markup import escape
                from rich.progress import Progress

                bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
                bars.append((stack.enter_context(bar), bar.add_task(escape(printable(title)), total=None)))
            bar, task = bars[0]
            if share is not None:
                bar.update(task, total=1, completed=share)

        yield report
