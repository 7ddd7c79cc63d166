"""Short names of properties, for commands that only read. What can send on a bus takes whole names only."""

import re
from collections.abc import Callable, Iterable

from canvhal.gateway.errors import CanvhalError, did_you_mean
from canvhal.gateway.plan import Config, find_config
from canvhal.gateway.vhal import catalogue
from canvhal.host_tools.terminal.console import say

_MOST_LISTED = 12


def _words(text: str) -> str:
    return "_" + re.sub(r"[\s_-]+", "_", text.strip().casefold()) + "_"


def may_mean(given: str, name: str) -> bool:
    """Whether a word of the name starts so. A number is an id, never a part of a name."""
    if given.casefold() == name.casefold():
        return True
    return bool(re.match(r"\s*[^\W\d_]", given)) and _words(given)[:-1] in _words(name)


def _is_whole(given: str) -> bool:
    """On a car without FUEL_LEVEL, FUEL_LEVEL_LOW must not stand in for it."""
    name = _words(given).strip("_").upper()
    return name in catalogue.properties() or name.startswith("VENDOR_")


def whole_name(given: str, names: Iterable[str], owner: str, tell: Callable[[str], None] = say) -> str:
    names = list(names)
    found = [name for name in names if may_mean(given, name)]
    for name in found:
        if _words(name) == _words(given):
            if name.casefold() != given.casefold():
                tell(f"Taking '{given}' as {name}.")
            return name
    found = [] if _is_whole(given) else [name for name in found if _words(given) in _words(name)] or found
    if not found:
        raise CanvhalError(f"{owner} has no property '{given}'.{did_you_mean(given, names)}")
    # PERF_VEHICLE_SPEED_DISPLAY only qualifies PERF_VEHICLE_SPEED, so it is no rival.
    plainest = min(found, key=len)
    if not all(_words(plainest) in _words(name) for name in found):
        listed = ", ".join(found[:_MOST_LISTED]) + " and more" * (len(found) > _MOST_LISTED)
        raise CanvhalError(f"{owner} has several properties that '{given}' may mean: {listed}.")
    tell(f"Taking '{given}' as {plainest}.")
    return plainest


def config_to_read(configs: list[Config], given: str, owner: str, tell: Callable[[str], None] = say) -> Config:
    try:
        return find_config(configs, given, owner)
    except CanvhalError:
        return find_config(configs, whole_name(given, (each["name"] for each in configs), owner, tell), owner)
