"""A signal's raw values in a log, as the gateway's own decoder reads them."""

from typing import NamedTuple

import numpy as np
from cantools.database.can import Signal

from canvhal.gateway.engine.faults import ERROR_CODE, FAULT_MASK, FRESH
from canvhal.gateway.frames.decoder import Decoder
from canvhal.gateway.plan import Input, Message
from canvhal.gateway.profile.signals import SignalRef
from canvhal.gateway.profile.tables import MessageOptions, Tables, Timing
from canvhal.host_tools.traffic.arrays import BATCH, FRAME, Flags, Floats, Records, decode
from canvhal.host_tools.traffic.capture import Channel, Stream


class Series(NamedTuple):
    """One signal in every frame that held it."""

    times: Floats
    raws: Floats
    # Whether the gateway takes the code for "no value".
    is_error: Flags


def streams_of(channel: Channel, frame_id: int, is_extended: bool, mask: int) -> list[Stream]:
    return [
        stream
        for (other, is_wide), stream in channel.streams.items()
        if is_wide == is_extended and not (other ^ frame_id) & mask
    ]


def decoding_of(ref: SignalRef, options: MessageOptions) -> tuple[Message, Input]:
    """`options` say which ids are the message's. Its checksum is not checked."""
    tables = Tables()
    tables.options[ref.owner] = MessageOptions(id=options.id, mask=options.mask, is_j1939=options.is_j1939)
    tables.allocate([ref], [], Timing(86400))
    return tables.messages[0] | {"bus": 0}, tables.inputs[0] | {"repeat_after_ns": 0}


def series_of(ref: SignalRef, channel: Channel, options: MessageOptions) -> Series:
    message, wanted = decoding_of(ref, options)
    streams = streams_of(channel, message["id"], message["extended"], message["mask"])
    if not streams:
        return Series(np.empty(0), np.empty(0), np.empty(0, bool))
    if streams[1:]:
        merged = np.concatenate([each.records() for each in streams], dtype=FRAME)
        merged = merged[np.argsort(merged["time_ns"], kind="stable")]
        batches = (merged[at : at + BATCH] for at in range(0, len(merged), BATCH))
    else:
        batches = (streams[0].records(slice(at, at + BATCH)) for at in range(0, len(streams[0].times), BATCH))
    decoder = Decoder([message], [wanted])
    changes = np.concatenate([each for frames in batches for each in decode(decoder, frames)])
    return series_from(changes, ref.signal)


def series_from(changes: Records, signal: Signal) -> Series:
    """From what a decoder told of one input."""
    changes = changes[np.isin(changes["flags"] & FAULT_MASK, (FRESH, ERROR_CODE))]
    raws = changes["raw"]
    if signal.is_float:
        raws = raws.astype(f"u{signal.length // 8}").view(f"f{signal.length // 8}")
    elif not signal.is_signed:
        raws = raws.astype(np.uint64)
    with np.errstate(invalid="ignore"):
        return Series(changes["time_ns"] / 1e9, raws.astype(float), changes["flags"] & FAULT_MASK == ERROR_CODE)
