"""What can be said about a database file, each with its line. Line 0 means that it is not known."""

from typing import NamedTuple

LAYOUT = ("start", "length", "byte_order", "signed", "scale", "offset")


class Note(NamedTuple):
    line: int
    text: str


class Defect(NamedTuple):
    """Why a signal must not be mapped."""

    line: int
    text: str
    # The keys of [signal.NAME] that together settle it, if any do.
    cure: tuple[str, ...] = ()

    def __str__(self) -> str:
        place = f" (line {self.line})" if self.line else ""
        advice = f". To use it all the same, give {', '.join(self.cure)} in its [signal] table" if self.cure else ""
        return self.text + place + advice
