"""Which bus of a database, and which channel of a log, a draft is for."""

from typing import NamedTuple

from canvhal.gateway.database.model import LoadedDatabase
from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.traffic.capture import Channel
from canvhal.host_tools.traffic.observation import Fit, channel_fits


class ChosenBus(NamedTuple):
    """Several share a channel where their files describe different messages of it."""

    loaded: LoadedDatabase
    # None without a log.
    channel: Channel | None
    is_j1939: bool
    # Sentences for the draft's comments.
    notes: list[str]


def _described(fit: Fit) -> int:
    return max(fit.by_id, fit.by_pgn)


def _meaning(loaded: LoadedDatabase, fit: Fit) -> object:
    """Of the frames that the log has."""
    return {
        (message.frame_id, each.name, each.start, each.length, each.byte_order, each.is_signed, each.scale, each.offset)
        for message in loaded.database.messages
        if (message.frame_id, message.is_extended_frame) in fit.seen or fit.by_pgn > fit.by_id
        for each in message.signals
    }


def best_fit(
    buses: list[LoadedDatabase], log: str | None, channel: str | None, log_name: str
) -> tuple[LoadedDatabase, Fit | None]:
    file = buses[0].path.name
    if log is None:
        if len(buses) > 1:
            names = ", ".join(each.bus for each in buses)
            raise CanvhalError(f"{file} has the buses {names}. Pick one with --dbc-bus, or give a --log of it.")
        return buses[0], None
    pairs = [(loaded, fit) for loaded in buses for fit in channel_fits(log, loaded.database.messages)]
    wanted = [(loaded, fit) for loaded, fit in pairs if channel in (None, fit.channel) and _described(fit)]
    if not wanted:
        raise CanvhalError(
            f"{log_name}: {channel or 'it'} has no frame that {file} describes (its channels: "
            f"{', '.join(dict.fromkeys(fit.channel for _, fit in pairs))}). Is it another bus, or another car?"
        )
    best, fit = max(wanted, key=lambda pair: (_described(pair[1]), pair[1].by_id if len(buses) > 1 else 0))
    equals = [loaded for loaded, other in wanted if other == fit]
    if any(_meaning(other, fit) != _meaning(best, fit) for other in equals if other is not best):
        names = ", ".join(each.bus for each in equals)
        raise CanvhalError(f"{fit.channel} fits the buses {names} of {file} equally well. Pick one with --dbc-bus.")
    return best, fit
