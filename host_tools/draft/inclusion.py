"""A draft that includes a built-in profile."""

from collections.abc import Iterator
from itertools import count

from canvhal.gateway.profile.cache import load_plan
from canvhal.gateway.profile.locate import locate_profile
from canvhal.host_tools.draft.built_in import BuiltIn
from canvhal.host_tools.draft.sheet import DEMANDED, HEADING, Sheet, joined
from canvhal.host_tools.draft.toml_text import comment, header, quoted
from canvhal.host_tools.draft.trial import compiled
from canvhal.host_tools.evidence.advice import advice_for
from canvhal.host_tools.evidence.judging import DIRECTION, judge_profile
from canvhal.host_tools.evidence.verdict import Outcome
from canvhal.host_tools.traffic.capture import Capture


class Inclusion:
    def __init__(self, built_in: BuiltIn, sheet: Sheet, log: str, capture: Capture) -> None:
        """`sheet` is what the databases give by themselves."""
        self._built_in, self._sheet, self._capture = built_in, sheet, capture
        self._blocks = [[*HEADING, f"include = {quoted(built_in.name)}"], *self._bus_blocks()]
        builder = compiled(joined(self._blocks))
        channels = {channel.name: bus for bus, channel in built_in.channels.items()}
        self.verdicts = judge_profile(builder, log, capture, channels)
        self._given = [each["name"] for each in builder.plan["configs"]] + [DIRECTION] * builder.can_reverse
        self.mapped = len(builder.plan["configs"])

    def _bus_blocks(self) -> Iterator[list[str]]:
        # A bus that the log lacks must not take one of its channels.
        spare = (name for name in map("can{}".format, count()) if name not in self._capture.channels)
        for bus in load_plan(locate_profile(self._built_in.name))["buses"]:
            channel = self._built_in.channels.get(bus["name"])
            interface = quoted(channel.name) if channel else f"{quoted(next(spare))} # this bus is not in the log"
            yield [header(f"bus.{bus['name']}"), f"interface = {interface}"]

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
        for name, candidate in self._sheet.active.items():
            if name not in self._given:
                file = candidate.clues[0].ref.owner.origin.path.name
                yield name, f"only a draft from {file} alone has it, in {candidate.names}."

    @property
    def text(self) -> str:
        notes = [line for name, why in self._not_given() for line in comment(f"{name}: {why}")]
        return joined([*self._blocks, notes])

    def summary(self) -> Iterator[tuple[str, str]]:
        yield from ((name, f"from {self._built_in.name}") for name in self._given)
        yield from self._not_given()
