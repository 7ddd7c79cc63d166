"""One way to make a property from signals."""

from dataclasses import dataclass, field

from canvhal.host_tools.evidence.clue import Clue


@dataclass
class Candidate:
    # Orders the candidates of one property, and means nothing beyond that.
    score: float
    clues: list[Clue]
    # The lines of its TOML table.
    lines: list[str]
    # Each is a clause that says why it cannot be trusted. Only a candidate with none may be active.
    doubts: list[str] = field(default_factory=list)
    # Sentences for the draft's comments: what the log showed, and what was assumed.
    notes: list[str] = field(default_factory=list)
    # Other tables that it needs, such as {"signal.Speed": ['unit = "m/s"']}.
    tables: dict[str, list[str]] = field(default_factory=dict)
    # One sentence on what would settle it, where that differs from the property's usual advice.
    advice: str = ""
    is_from_marks: bool = False

    def __post_init__(self) -> None:
        if any(clue.is_absent for clue in self.clues):
            self.doubts = ["it is not in the log"]
            self.score -= 3

    @property
    def names(self) -> str:
        return ", ".join(clue.name for clue in self.clues)


def ranked(candidates: list[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda each: (bool(each.doubts), -each.score))
