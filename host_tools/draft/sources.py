"""From `init`'s arguments to what a draft is made from."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from canvhal.gateway.errors import CanvhalError, did_you_mean
from canvhal.host_tools.draft.built_in import BuiltIn, built_in_names, fitting_built_in, needs_a_tester
from canvhal.host_tools.draft.choice import Choice, ChosenBus, choose
from canvhal.host_tools.draft.choice_text import choice_lines
from canvhal.host_tools.draft.shelf import Shelf, message_names
from canvhal.host_tools.evidence.fit import lengths_in
from canvhal.host_tools.evidence.overlap import is_diagnostic, overlap_of
from canvhal.host_tools.traffic.capture import Capture, Report, read_capture


class Sources(NamedTuple):
    buses: list[ChosenBus]
    capture: Capture | None = None
    built_in: BuiltIn | None = None


def only_channel(capture: Capture, name: str | None) -> Capture:
    if name is not None and name not in capture.channels:
        names = ", ".join(capture.channels)
        raise CanvhalError(f"the log has no channel '{name}', only {names}.{did_you_mean(name, capture.channels)}")
    return capture if name is None else replace(capture, channels={name: capture.channels[name]})


def is_unusable(shelf: Shelf, capture: Capture, channel: str | None) -> bool:
    """Whether only files were named, and they describe no frame at all. That is bad input, and not a poor fit."""
    if shelf.has_folder or not shelf.entries:
        return False
    channels = only_channel(capture, channel).channels.values()
    return not any(overlap_of(lengths_in(each.outlines), one).described for each in shelf.entries for one in channels)


def _frames(capture: Capture) -> int:
    return sum(len(each.times) for channel in capture.channels.values() for each in channel.streams.values())


def _read_and_choose(shelf: Shelf, log: str, channel: str | None, report: Report) -> tuple[Capture, list[Choice]]:
    names = message_names(shelf.entries) or built_in_names()
    capture = read_capture(log, names, report)
    choices = choose(shelf, [*only_channel(capture, channel).channels.values()])
    # In a log that has only messages' names, those that two files give different ids were skipped, with a warning.
    used = [trial.entry for choice in choices for trial in choice.used]
    if capture.warnings and used and message_names(used) != names:
        again = read_capture(log, message_names(used), report)
        if _frames(again) != _frames(capture) and channel in (None, *again.channels):
            return again, choose(replace(shelf, entries=used), [*only_channel(again, channel).channels.values()])
    return capture, choices


def sources_for(shelf: Shelf, log: str, channel: str | None, report: Report, say: Callable[[str], None]) -> Sources:
    capture, choices = _read_and_choose(shelf, log, channel, report)
    for line in (*capture.warnings, *choice_lines(shelf, choices)):
        say(line)
    buses = [bus for choice in choices for bus in choice.buses()]
    if not (built_in := fitting_built_in(only_channel(capture, channel))):
        return Sources(buses, capture)
    # What a tester asked for in the log may not be there on the next drive.
    ids = [each for choice in choices for trial in choice.used for each in trial.fit.ids]
    if shelf.is_one_file or (needs_a_tester(built_in.name) and not all(map(is_diagnostic, ids))):
        say(f"The built-in profile {built_in.name} fits this log. To draft from it, leave out --dbc.")
        return Sources(buses, capture)
    say(f"The built-in profile {built_in.name} fits this log.")
    return Sources(buses, capture, built_in)
