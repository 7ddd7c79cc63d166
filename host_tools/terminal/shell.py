"""The user's shell: what Windows' shells leave undone, and commands to paste into one."""

import glob
import os
import re
import shlex
from collections.abc import Iterable

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError

# An option, an endpoint such as COM7?baud=921600, or an adapter such as slcan:COM7?silent.
_NO_PATH = re.compile(r"^-|(^|=)\w{2,}:|\?\w+=")
_TAKE_NO_PATTERN = ("-o", "--output", "--junit", "--record", "--report", "--property", "--channel", "--area")
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def _matches(pattern: str) -> list[str]:
    # Brackets are common in Windows' names, and are no wildcards there.
    drive, rest = os.path.splitdrive(pattern)
    if not (found := glob.glob(drive + rest.replace("[", "[[]"))):
        raise CanvhalError(f"{pattern}: no file matches")
    return sorted(found, key=str.casefold)


def expanded(arguments: list[str]) -> list[str]:
    """With `~`, `*` and `?` in paths filled in, which cmd and PowerShell leave to the program."""
    if arguments[:1] == ["set"]:  # its value is any text
        return arguments
    words = list[str]()
    for before, word in zip(["", *arguments], arguments, strict=False):
        if word == "/?":
            word = "--help"
        if re.match(r"~($|[/\\])", word):
            word = os.path.expanduser(word)
        if '"' in word and os.path.isdir(folder := word.partition('"')[0]):
            raise CanvhalError(f'{folder}: Windows takes \\" for a quote in the name. Leave out the last backslash.')
        if not re.search(r"[*?]", os.path.splitdrive(word)[1]) or _NO_PATH.search(word) or before in _TAKE_NO_PATTERN:
            words.append(word)
        elif before == "--dbc":
            words += [each for path in _matches(word) for each in (before, path)][1:]
        else:
            words += _matches(word)
    return words


def _quoted_for_windows(word: str) -> str:
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # Double quotes suit both shells, but PowerShell expands these inside them. Only cmd sets PROMPT.
    if re.search("[$`]", word) and "PROMPT" not in os.environ:
        return "'" + word.replace("'", "''") + "'"
    return '"' + re.sub(r'(\\*)("|$)', lambda end: end[1] * 2 + end[2] * 2, word) + '"'


def command_line(words: Iterable[object]) -> str:
    """For the user to paste."""
    is_posix = not system.IS_WINDOWS or "MSYSTEM" in os.environ  # Git Bash
    return " ".join(map(shlex.quote if is_posix else _quoted_for_windows, map(str, words)))
