"""A draft that includes a built-in profile, and adds the sure properties that only the chosen databases have."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.profile.cache import load_plan
from canvhal.gateway.profile.locate import locate_profile
from canvhal.gateway.profile.problems import Mistake, ProfileError
from canvhal.gateway.profile.signals import SignalIndex
from canvhal.host_tools.draft.built_in import BuiltIn
from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.sheet import DEMANDED, HEADING, NO_DRIVING_STATUS, Sheet, joined
from canvhal.host_tools.draft.toml_text import comment, header, quoted
from canvhal.host_tools.draft.trial import compiled
from canvhal.host_tools.evidence.advice import advice_for
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.judging import DIRECTION, judge_profile
from canvhal.host_tools.evidence.verdict import Outcome, Verdict
from canvhal.host_tools.traffic.capture import Capture


def _keeps_its_meaning(clue: Clue, index: SignalIndex) -> bool:
    """Whether its name is still of its own signal, beside the built-in profile's databases."""
    with suppress(Mistake):
        ref = index.signal(clue.name)
        return ref.name == clue.ref.name and ref.owner.origin.path.resolve() == clue.ref.owner.origin.path.resolve()
    return False


def _signals_named(candidate: Candidate, clues: dict[str, Clue]) -> list[Clue]:
    """With those that only its conditions read."""
    words = re.findall(r"[\w.]+", " ".join(candidate.lines))
    return candidate.clues + [clues[word] for word in words if word in clues]


class Inclusion:
    def __init__(self, built_in: BuiltIn, sheet: Sheet, clues: list[Clue], log: str, capture: Capture) -> None:
        """`sheet` is what the databases give by themselves, and `clues` are all their signals."""
        self._built_in, self._sheet, self._log, self._capture = built_in, sheet, log, capture
        alone = compiled(joined(self._blocks(self._part([]), None)))
        self._given = [each["name"] for each in alone.plan["configs"]] + [DIRECTION] * alone.can_reverse
        # The part of the sheet that is added to the built-in profile.
        self._added, builder = self._addition({clue.name: clue for clue in clues}) or (self._part([]), alone)
        self.verdicts = self._judge(builder)
        if any(self.verdicts[name].outcome is Outcome.CONTRADICTED for name in self._added.candidates):
            self._added, builder, self.verdicts = self._part([]), alone, self._judge(alone)
        self.mapped = len(builder.plan["configs"])

    def _judge(self, builder: Builder) -> dict[str, Verdict]:
        channels = {channel.name: bus for bus, channel in self._built_in.channels.items()}
        return judge_profile(builder, self._log, self._capture, channels)

    def _part(self, names: list[str]) -> Sheet:
        active = self._sheet.active
        read = {clue.channel for name in names for clue in active[name].clues}
        buses = [bus for bus in self._sheet.buses if bus.channel in read]
        return replace(self._sheet, buses=buses, candidates={name: [active[name]] for name in names})

    def _addition(self, clues: dict[str, Clue]) -> tuple[Sheet, Builder] | None:
        """None leaves the draft to name what it lacks."""
        extra = {name: each for name, each in self._sheet.active.items() if name not in self._given}
        if not extra or extra.keys() & DEMANDED:
            return None
        with suppress(ProfileError):
            index = compiled(joined(self._blocks(replace(self._part([*extra]), candidates={}), None))).index
            kept = [
                name
                for name, candidate in extra.items()
                if all(_keeps_its_meaning(clue, index) for clue in _signals_named(candidate, clues))
            ]
            if kept:
                return (added := self._part(kept)), compiled(joined(self._blocks(added, None)))
        return None

    def _bus_blocks(self, added: Sheet, folder: Path | None) -> Iterator[list[str]]:
        # A bus that the log lacks must not take one of its channels.
        spare = (name for name in map("can{}".format, count()) if name not in self._capture.channels)
        for bus in load_plan(locate_profile(self._built_in.name))["buses"]:
            channel = self._built_in.channels.get(bus["name"])
            interface = quoted(channel.name) if channel else f"{quoted(next(spare))} # this bus is not in the log"
            notes = [line for own in self._sheet.buses if own.channel is channel for line in own.comments]
            lines = [*notes, header(f"bus.{bus['name']}"), f"interface = {interface}"]
            for own in (each for each in added.buses if each.channel is channel):
                lines += [*own.database_lines(folder), "first_dbc_wins = true # that of the included profile"]
            yield lines

    def _blocks(self, added: Sheet, folder: Path | None) -> list[list[str]]:
        return [
            [*HEADING, f"include = {quoted(self._built_in.name)}"],
            *self._bus_blocks(added, folder),
            *added.property_blocks(),
            *added.supporting_blocks(),
        ]

    @property
    def objection(self) -> str | None:
        """Why the built-in profile should not be used, if so."""
        for name, verdict in self.verdicts.items():
            if verdict.outcome is Outcome.CONTRADICTED and name in self._given:
                return f"the log contradicts its {name}: {verdict.why}"
        lacking = [name for name in DEMANDED if name in self._sheet.active and name not in self._given]
        return f"it lacks {', '.join(lacking)}" if lacking else None

    def _not_given(self) -> Iterator[tuple[str, str]]:
        for name in DEMANDED:
            if name not in self._given:
                yield name, f"{self._built_in.name} has none. {advice_for(name)}"
        if "VENDOR_DRIVING_STATUS" not in self._given:
            yield "VENDOR_DRIVING_STATUS", NO_DRIVING_STATUS
        for name, candidate in self._sheet.active.items():
            if name not in (*self._given, *self._added.candidates):
                file = candidate.clues[0].ref.owner.origin.path.name
                yield name, f"left out: {candidate.names}. To get it, draft with {file} as the only --dbc."

    def text(self, folder: Path) -> str:
        notes = [line for name, why in self._not_given() for line in comment(f"{name}: {why}")]
        return joined([*self._blocks(self._added, folder), notes])

    def summary(self) -> Iterator[tuple[str, str]]:
        yield from ((name, f"from {self._built_in.name}") for name in self._given)
        yield from self._added.summary()
        yield from self._not_given()
