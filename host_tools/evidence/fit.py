"""How well a database fits one channel of a log."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from canvhal.gateway.database.model import LoadedDatabase
from canvhal.gateway.profile.signals import MessageRef
from canvhal.gateway.profile.tables import MessageOptions, Tables
from canvhal.host_tools.evidence.verdict import Outcome, Verdict
from canvhal.host_tools.traffic.capture import Channel, Stream
from canvhal.host_tools.traffic.series import streams_of


@dataclass
class Fit:
    channel: Channel
    # The database's messages that the log has.
    streams: dict[MessageRef, list[Stream]]
    # CONTRADICTED for a database of another car or another bus.
    verdict: Verdict


def fit_of_messages(
    messages: Sequence[MessageRef], options: Mapping[MessageRef, MessageOptions], channel: Channel
) -> Fit:
    """Of one bus of a profile. `options` are `Tables.options`."""
    streams = {}
    for owner in messages:
        own, outline = options[owner], owner.outline
        if (frame_id := outline.id if own.id is None else own.id) is not None:
            ids = [(frame_id, own.mask, outline.is_extended), *own.other_ids]
            if found := [each for id_, mask, wide in ids for each in streams_of(channel, id_, wide, mask)]:
                streams[owner] = found
    known = len({each for found in streams.values() for each in found})
    fits = known > 0 and (known >= len(channel.streams) / 5 or len(streams) >= len(messages) / 2)
    why = f"it describes {known} of the {len(channel.streams)} ids of {channel.name}"
    if fits:
        return Fit(channel, streams, Verdict(Outcome.CONFIRMED, why))
    return Fit(channel, streams, Verdict(Outcome.CONTRADICTED, why, "Is it of another bus, or another car?"))


def fit_of(loaded: LoadedDatabase, channel: Channel) -> Fit:
    messages = [MessageRef(0, "main", loaded, place) for place in range(len(loaded.outlines))]
    return fit_of_messages(messages, Tables().options, channel)
