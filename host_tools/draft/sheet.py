"""A draft as text: what is sure is active, and the rest is in comments."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from canvhal.gateway.vhal.conformance.configs import MANDATORY
from canvhal.host_tools.draft.buses import DraftBus
from canvhal.host_tools.draft.candidate import Candidate, ranked
from canvhal.host_tools.draft.message_tables import MessageTables
from canvhal.host_tools.draft.toml_text import comment, header, switched_off
from canvhal.host_tools.evidence.advice import advice_for
from canvhal.host_tools.evidence.judging import DIRECTION
from canvhal.host_tools.marks.mark import KEY

HEADING = ["# Drafted by `canvhal init`. Check each value against the car before you rely on it.", "format = 1"]
# Each of these is active, or has a sentence on what to do.
DEMANDED = (*MANDATORY, DIRECTION)
NO_DRIVING_STATUS = (
    "Android demands the driving status too. Add [driving_status] once there is a speed, and a gear with Park or the "
    "parking brake."
)
_SPEED, _GEAR, _BRAKE = "PERF_VEHICLE_SPEED", "GEAR_SELECTION", "PARKING_BRAKE_ON"
_RUNNERS_UP = 3


def _table_of(name: str) -> str:
    return {DIRECTION: DIRECTION, KEY: "keys.learnt"}.get(name, f"property.{name}")


def _advice(name: str, best: Candidate) -> str:
    """For one that is left out. It starts with a space."""
    return f" {best.advice}" if best.advice else f" {advice_for(name)}" * (name in DEMANDED)


def _block(name: str, candidates: list[Candidate]) -> list[str]:
    best, *others = candidates
    if not best.clues:
        return comment(" ".join([f"{name}: {best.doubts[0]}.{_advice(name, best)}", *best.notes]))
    notes = [*best.notes, *(f"{clue.name}: {clue.signal.comment}" for clue in best.clues[:1] if clue.signal.comment)]
    for other in others[:_RUNNERS_UP]:
        why = "".join(f" ({doubt})" for doubt in other.doubts[:1])
        notes += [f"Also possible: {other.names}{why}" if other.clues else f"Not found: {other.doubts[0]}."]
    body = [header(_table_of(name)), *best.lines]
    if best.doubts:
        notes.append(f"Left out, as {best.doubts[0]}.{_advice(name, best)}")
        body = switched_off(body + [line for table, lines in best.tables.items() for line in (header(table), *lines)])
    else:
        notes += [best.advice] * bool(best.advice)
    return [line for note in notes for line in comment(note)] + body


def joined(blocks: list[list[str]]) -> str:
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


@dataclass
class Sheet:
    buses: list[DraftBus]
    # By property, in the order in which they are written.
    candidates: dict[str, list[Candidate]]
    messages: MessageTables
    # Sentences about the draft as a whole.
    notes: list[str]

    @property
    def ranking(self) -> dict[str, list[Candidate]]:
        return {name: ranked(each) for name, each in self.candidates.items() if each}

    @property
    def active(self) -> dict[str, Candidate]:
        return {name: each[0] for name, each in self.ranking.items() if not each[0].doubts}

    @property
    def mapped(self) -> int:
        return len(self.active.keys() - {DIRECTION})

    def _driving_status(self) -> list[str]:
        active = self.active
        has_park = _GEAR in active and any("GEAR_PARK" in line for line in active[_GEAR].lines)
        if _SPEED in active and (has_park or _BRAKE in active):
            return ["[driving_status]"]
        return comment(NO_DRIVING_STATUS)

    def property_blocks(self) -> list[list[str]]:
        return [_block(name, each) for name, each in self.ranking.items()]

    def supporting_blocks(self) -> list[list[str]]:
        """The tables of signals and messages that the active properties need."""
        tables: dict[str, dict[str, str]] = {}
        for table, lines in (item for each in self.active.values() for item in each.tables.items()):
            for line in lines:  # the first to set a key keeps it
                tables.setdefault(table, {}).setdefault(line.partition("=")[0], line)
        needed = {table: list(lines.values()) for table, lines in tables.items()}
        messages = list(self.messages.blocks(self.active, needed))
        return [*([header(table), *lines] for table, lines in needed.items()), *messages]

    def text(self, folder: Path | None) -> str:
        """For a file in this folder. Without one, every path is absolute."""
        ranking = self.ranking
        missing = [name for name in DEMANDED if name not in ranking]
        unseen = [name for name in self.candidates if name not in (*ranking, *DEMANDED)]
        return joined(
            [
                HEADING,
                [line for note in self.notes for line in comment(note)],
                *(bus.lines(folder) for bus in self.buses),
                *self.property_blocks(),
                self._driving_status(),
                *(comment(f"{name}: no signal looks like it. {advice_for(name)}") for name in missing),
                comment(f"Nothing looks like these either: {', '.join(unseen)}.") if unseen else [],
                *self.supporting_blocks(),
            ]
        )

    def summary(self) -> Iterator[tuple[str, str]]:
        """Each property that was found or is demanded, and what became of it."""
        ranking = self.ranking
        for name in self.candidates:
            if not (best := ranking[name][0] if name in ranking else None):
                yield from [(name, f"nothing found. {advice_for(name)}")] * (name in DEMANDED)
            elif not best.doubts:
                yield name, " ".join([f"{best.names}.", *best.notes[:1], best.advice]) if best.advice else best.names
            elif best.clues:
                yield name, f"left out: {best.names}, as {best.doubts[0]}.{_advice(name, best)}"
            else:
                yield name, f"left out, as {best.doubts[0]}.{_advice(name, best)}"
