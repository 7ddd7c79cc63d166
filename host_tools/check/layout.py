"""The report's lines: plain text of a fixed width, the same on a terminal and in a pipe."""

import textwrap
from collections.abc import Iterable, Iterator

from canvhal.gateway.text import printable
from canvhal.host_tools.check import Finding

WIDTH = 100
FAILURE_MARK = "fail: "


def wrapped(text: str, first_indent: str = "", indent: str = "  ") -> list[str]:
    """A long path or name stays whole, so that it can be copied."""
    return textwrap.wrap(
        printable(text),
        WIDTH,
        initial_indent=first_indent,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    ) or [""]


def lines_of(findings: Iterable[Finding], is_verbose: bool) -> Iterator[str]:
    for finding in findings:
        if is_verbose or not finding.is_detail:
            yield from wrapped(FAILURE_MARK * finding.is_failure + finding.text)
