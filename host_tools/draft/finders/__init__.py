"""For each property, the function that proposes candidates."""

from collections.abc import Callable, Iterable

from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.finders import (
    direction,
    doors_and_belts,
    engine,
    gauges,
    gear,
    ignition,
    lights,
    parking_brake,
    speed,
    steering,
    turn_signal,
    wheels,
)
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive

Finder = Callable[[list[Clue], Drive], Iterable[Candidate]]

FINDERS: dict[str, Finder] = {
    **speed.FINDERS,
    **direction.FINDERS,
    **gear.FINDERS,
    **parking_brake.FINDERS,
    **wheels.FINDERS,
    **engine.FINDERS,
    **ignition.FINDERS,
    **turn_signal.FINDERS,
    **lights.FINDERS,
    **doors_and_belts.FINDERS,
    **gauges.FINDERS,
    **steering.FINDERS,
}
