"""`canvhal replay LOG --profile P [--format F]` without Typer, whose start takes as long as a million frames."""

import os
import sys

from canvhal.host_tools.replay.opening import replaying
from canvhal.host_tools.replay.printer import print_replay
from canvhal.host_tools.terminal.formats import Format

_SHORT = {"-p": "--profile", "-f": "--format"}


def replay_if_plain(arguments: list[str]) -> bool:
    """False, with nothing done, for any other use: that is Typer's to read, or to refuse."""
    given, words = dict[str, str](), iter(arguments)
    for word in words:
        is_option = word.startswith("-") and word != "-"
        name = _SHORT.get(word, word) if is_option else "log"
        if name in given:
            return False
        given[name] = next(words, "") if is_option else word
    style = given.pop("--format", "table")
    if set(given) != {"log", "--profile"} or not all(given.values()) or style not in Format.__members__:
        return False
    try:
        with replaying([given["log"]], given["--profile"]) as replay:
            print_replay(replay, Format(style))
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    return True
