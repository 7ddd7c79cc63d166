from collections.abc import Iterator
from contextlib import closing
from os import PathLike, fspath
from typing import TYPE_CHECKING

from canvhal._value import Value, value_of
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.vhal.events import Event

if TYPE_CHECKING:
    from canvhal.gateway.engine.core import Cell


class Profile:
    """A profile that has been checked. Get one from `load_profile`."""

    def __init__(self, name_or_path: str | PathLike[str]) -> None:
        from canvhal.gateway.profile.cache import load_plan

        self._plan = load_plan(fspath(name_or_path))

    @property
    def properties(self) -> list[str]:
        return [config["name"] for config in self._plan["configs"]]


def load_profile(name_or_path: str | PathLike[str]) -> Profile:
    """A built-in profile or a TOML file. Raises CanvhalError with every mistake in it."""
    return Profile(name_or_path)


def replay(
    log: str | PathLike[str], profile: Profile | str | PathLike[str], *, rate: float | None = None
) -> Iterator[Value]:
    """The values that `canvhal replay` prints. A log that is partly unreadable, or fits nothing, gives warnings."""
    import warnings

    from canvhal.gateway.frames.logs.opening import names_in, open_log
    from canvhal.gateway.frames.replay import Replay
    from canvhal.gateway.vhal.labels import labeller
    from canvhal.host_tools.replay.summary import mismatch_lines

    if rate is not None and not 0.001 <= rate <= 100:
        raise CanvhalError("the rate must be from 0.001 to 100 Hz")
    plan = (profile if isinstance(profile, Profile) else Profile(profile))._plan
    labellers = {config["id"]: labeller(config["name"], config["labels"]) for config in plan["configs"]}
    batch: list[Value] = []

    def keep(cell: "Cell", time_ns: int) -> None:
        name, number = cell.config["name"], cell.config["id"]
        label = labellers[number](cell.value)
        batch.append(value_of(Event(time_ns, name, number, cell.area, cell.status, cell.value, label, cell.reason)))

    with closing(Replay(plan, lambda: [open_log(fspath(log), names_in(plan["messages"]))])) as running:
        for _ in running.steps(keep, rate):
            yield from batch
            batch.clear()
        for warning in running.warnings() + mismatch_lines(running, None if log == "-" else fspath(log)):
            warnings.warn(warning, stacklevel=2)
