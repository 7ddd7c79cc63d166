"""Mistakes in a profile: collected, so that one run reports them all."""

from collections.abc import Iterable
from typing import NamedTuple

from canvhal.gateway.errors import CanvhalError

# Keys from the top of the document down, such as ("property", "NIGHT_MODE", "value").
KeyPath = tuple[str | int, ...]


class Problem(NamedTuple):
    file: str
    line: int
    text: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.text}"


class ProfileError(CanvhalError):
    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = sorted(set(problems))
        super().__init__("\n".join(map(str, self.problems)))


class Mistake(Exception):
    """Raised while building one entry. Without a path, it is placed at that entry."""

    def __init__(self, text: str, path: KeyPath | None = None) -> None:
        super().__init__(text)
        self.path = path


class AlreadyReported(Exception):
    """Gives up on an entry whose cause, such as an unreadable DBC, has its own message."""
