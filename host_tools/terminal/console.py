"""Messages for the person at the terminal. They go to standard error, as plain text."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.text import printable

_PROGRESS_AFTER_S = 1.0


def say(text: str) -> None:
    print(printable(text, keep="\n"), file=sys.stderr, flush=True)


@contextmanager
def needing_extra(extra: str) -> Iterator[None]:
    """Around the import of an optional library."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise CanvhalError(f"this needs {error.name}. In canvhal's folder, run: pip install '.[{extra}]'") from None


@contextmanager
def progress_bar(title: str, enabled: bool = True) -> Iterator[Callable[[float | None], None]]:
    """Gives a function that takes the share done. The bar appears only on long work, on a terminal."""
    started = system.monotonic()
    enabled = enabled and sys.stderr.isatty()
    with ExitStack() as stack:
        bars: list[tuple[Any, Any]] = []

        def report(share: float | None) -> None:
            if not enabled or system.monotonic() - started < _PROGRESS_AFTER_S:
                return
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
