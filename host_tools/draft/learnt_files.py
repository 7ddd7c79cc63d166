"""Where the DBCs of a search go, and how those of an earlier run are told from a person's own."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count
from pathlib import Path

from canvhal.host_tools.draft.shelf import Shelf, read_shelf

# A learnt DBC's VERSION.
SIGNATURE = "learnt by canvhal"
_MOST_CHANNELS = 16


def numbered(dbc: Path, number: int) -> Path:
    """The DBC of a channel, counted from 1."""
    return dbc.with_stem(dbc.stem + f"-{number}" * (number > 1))


def _family(dbc: Path) -> list[Path]:
    return [numbered(dbc, number) for number in range(1, _MOST_CHANNELS + 1)]


def _places(output: Path) -> Iterator[Path]:
    for ending in chain(["", "-learnt"], (f"-learnt{number}" for number in count(2))):
        yield output.parent / f"{output.stem}{ending}.dbc"


def _is_someones_own(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            text = path.read_bytes().replace(b"\0", b"")  # UTF-16 too
            return b"BO_" in text and SIGNATURE.encode() not in text[:100]
    return False


def learnt_dbc_path(output: Path, databases: Sequence[Path]) -> Path:
    """Beside the profile, and never in the place of a database that was given, or that canvhal did not write."""
    given = {*map(os.path.realpath, (output, *databases))}
    return next(
        place
        for place in _places(output)
        if not any(os.path.realpath(each) in given or _is_someones_own(each) for each in _family(place))
    )


def shelf_for(output: Path, dbc: Sequence[Path], dbc_bus: str | None = None, encoding: str | None = None) -> Shelf:
    """Without what an earlier run left in a folder for this profile, which would only confirm itself."""
    shelf = read_shelf(list(dbc), dbc_bus, encoding)
    earlier = {*map(os.path.realpath, _family(learnt_dbc_path(output, dbc)))}
    return replace(shelf, entries=[each for each in shelf.entries if os.path.realpath(each.path) not in earlier])
