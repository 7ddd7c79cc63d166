"""Paths that stand in a profile. They name the same file on every system, whichever they were written on."""

import os
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError

BACKSLASH_CURE = "Between double quotes a backslash starts an escape. Write a path with /, or between single quotes."
_ESCAPES = str.maketrans({"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r", "\x1b": r"\e"})


def as_written(name: str, folder: Path) -> Path:
    return folder / os.path.expanduser(name.replace("\\", "/"))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).lower()


def in_any_case(path: Path) -> Path | None:
    """The one file that Windows and macOS would open by this name."""
    found = Path(path.anchor)
    for part in path.parts[bool(path.anchor) :]:
        if not os.path.lexists(found / part):
            alike = []
            with suppress(OSError, ValueError):
                alike = [each for each in os.listdir(found) if _folded(each) == _folded(part)]
            if len(alike) != 1:
                return None
            part = alike[0]
        found /= part
    return found


def named_file(name: str, folder: Path) -> Path:
    """`folder` is that of the file in which `name` stands. The result need not exist."""
    path = as_written(name, folder)
    if os.path.lexists(path):
        return path
    if (typed := name.translate(_ESCAPES)) != name:
        raise CanvhalError(f'"{typed}" names no file. {BACKSLASH_CURE}')
    if not system.IS_WINDOWS and re.match(r"[A-Za-z]:[/\\]|\\\\", name):
        raise CanvhalError(f"{name} is a path of Windows. Copy the file beside this one, and give only its name.")
    return in_any_case(path) or path
