"""What the marks ask for: one state, and the values that it had."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from canvhal.gateway.vhal import catalogue
from canvhal.host_tools.marks.mark import KEY, REVERSE, TURN, Mark

GEAR, TURN_SIGNAL, HAZARDS = "GEAR_SELECTION", "TURN_SIGNAL_STATE", "HAZARD_LIGHTS_STATE"
GEARS = catalogue.enum("VehicleGear")


class Sighting(NamedTuple):
    t: float
    value: int
    # It may be another state's, which implies this value.
    mark: Mark


@dataclass
class Question:
    name: str
    area: str
    # By time.
    sightings: list[Sighting]
    # Of a gear: when the marks say only that it was not reverse.
    not_reverse: list[float] = field(default_factory=list)

    @cached_property
    def values(self) -> list[int]:
        return sorted({each.value for each in self.sightings})

    @cached_property
    def positions(self) -> set[tuple[str, float]]:
        """What the marks tell apart, such as the other keys of a key."""
        return {(each.mark.name, each.mark.value) for each in self.sightings}

    @cached_property
    def times(self) -> list[float]:
        return [each.t for each in self.sightings]

    @property
    def is_gear(self) -> bool:
        return self.name in (GEAR, "CURRENT_GEAR")

    @property
    def may_blink(self) -> bool:
        return self.name in (TURN_SIGNAL, HAZARDS) or self.name.startswith("TURN_SIGNAL")

    @property
    def is_one_of_many(self) -> bool:
        """Whether it may be true for one code of a field, and false for all the others."""
        return self.name in (REVERSE, KEY)

    @cached_property
    def is_choice(self) -> bool:
        """Whether it has more positions than on and off."""
        known = catalogue.properties().get(self.name)
        members = known.members if known and self.name != KEY else {}
        # Android has a third value for every light, but only the headlights' switch has such a position.
        is_light = "LIGHTS_" in self.name and self.name != "HEADLIGHTS_SWITCH"
        return len(self.values) > 2 or (len(members) > 2 and not is_light)

    def word(self, value: int) -> str:
        """As the marks spell it."""
        if self.name == KEY:
            return self.area if value else "none"
        own = (each.mark.text for each in self.sightings if each.value == value and each.mark.name == self.name)
        return next(own, "") or str(value)


def _sightings(marks: Iterable[Mark]) -> list[Sighting]:
    return [Sighting(mark.t, int(mark.value), mark) for mark in marks]


def _is(value: float, marks: Iterable[Mark]) -> list[Sighting]:
    return [Sighting(mark.t, int(mark.value == value), mark) for mark in marks]


def _by_time(sightings: list[Sighting]) -> list[Sighting]:
    """A mark that is written twice is no more evidence than one."""
    return sorted({each[:2]: each for each in reversed(sightings)}.values(), key=lambda each: each[:2])


def questions_of(marks: Iterable[Mark]) -> Iterator[Question]:
    groups = defaultdict[tuple[str, str], list[Mark]](list)
    for mark in marks:
        if not mark.is_number and mark.name != TURN:
            groups[mark.name, mark.area].append(mark)
    gears, directions = groups.get((GEAR, ""), []), groups.get((REVERSE, ""), [])
    for (name, area), own in groups.items():
        if name == KEY:
            names = {code: key for key, code in catalogue.enum("KeyEvent").items()}
            for code in dict.fromkeys(int(mark.value) for mark in own if mark.value):
                yield Question(KEY, names.get(code, str(code)).removeprefix("KEYCODE_"), _by_time(_is(code, own)))
        elif name == REVERSE:
            yield Question(name, area, _by_time(_sightings(own) + _is(GEARS["GEAR_REVERSE"], gears)))
        elif name == GEAR:
            implied = [Sighting(mark.t, GEARS["GEAR_REVERSE"], mark) for mark in directions if mark.value]
            not_reverse = [mark.t for mark in directions if not mark.value]
            yield Question(name, area, _by_time(_sightings(own) + implied), not_reverse)
        else:
            yield Question(name, area, _by_time(_sightings(own)))
