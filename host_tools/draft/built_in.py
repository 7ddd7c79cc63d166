"""Whether a log is of a car that has a built-in profile."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from canvhal.gateway.engine.faults import FAULT_MASK, FRESH
from canvhal.gateway.frames.decoder import Decoder
from canvhal.gateway.frames.logs.tokenizer import NamedId
from canvhal.gateway.plan import Message, Plan, has_senders, transmittable
from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.profile.compiler import compile_profile
from canvhal.gateway.profile.locate import built_in_profiles
from canvhal.host_tools.evidence.fit import fit_of_messages
from canvhal.host_tools.evidence.overlap import is_diagnostic
from canvhal.host_tools.traffic.arrays import BATCH, decode
from canvhal.host_tools.traffic.capture import Capture, Channel, Stream
from canvhal.host_tools.traffic.series import streams_of

# Its writes go to a simulated car, and a log that fits it is of that car.
_SIMULATED = "demo"
# A message that is missing for so many of its cycles is not on the bus.
_CYCLES = 3
_FEWEST_MESSAGES = 2
# A profile may read a message that only another variant of the car has, such as a second gearbox's.
_VARIANTS_SHARE = 0.1
_DAMAGED_SHARE = 0.01
# A weight at which a message is plainly laid out otherwise.
_MISLAID = -2.0


class BuiltIn(NamedTuple):
    name: str
    # By the profile's bus name. A bus that the log lacks is left out.
    channels: dict[str, Channel]


@cache
def _listeners() -> dict[str, Builder]:
    """A draft never brings in anything that could send to a real car."""
    builders = {name: compile_profile(path) for name, path in built_in_profiles().items()}
    return {name: each for name, each in builders.items() if name == _SIMULATED or not transmittable(each.plan)}


def built_in_names() -> set[NamedId]:
    messages = [message for each in _listeners().values() for message in each.plan["messages"]]
    return {(each["name"], each["id"], each["extended"]) for each in messages if "same_as" not in each}


def needs_a_tester(name: str) -> bool:
    return all(is_diagnostic((each["id"], each["extended"])) for each in _listeners()[name].plan["messages"])


def _is_readable(plan: Plan, bus: int, streams: list[Stream]) -> bool:
    """By the gateway's own decoder: some signal has a value, and the checksums hold."""
    decoder, has_value = Decoder(plan["messages"], plan["inputs"]), False
    decoder.route(0, bus)
    # The others take any frame, such as a refusal of a diagnostic request.
    telling = [at for at, each in enumerate(plan["inputs"]) if not each["takes_all"]]
    for stream in streams:
        frames = stream.records(slice(BATCH))
        for changes in decode(decoder, frames):
            has_value |= bool(np.isin(changes["input"][changes["flags"] & FAULT_MASK == FRESH], telling).any())
    return has_value and all(each.bad_checksums <= _DAMAGED_SHARE * each.frames for each in decoder.integrity_counts())


def _is_due(message: Message, channel: Channel) -> bool:
    times = [each.times for each in channel.streams.values()]
    awake = max(each[-1] for each in times) - min(each[0] for each in times)
    awake -= sum(end - start for start, end in channel.pauses)
    return message["cycle_ms"] is not None and awake > _CYCLES * message["cycle_ms"] / 1000


def _fits(builder: Builder, bus: int, channel: Channel) -> bool:
    messages = [each for each in builder.plan["messages"] if each["bus"] == bus]
    streams = [streams_of(channel, each["id"], each["extended"], each["mask"]) for each in messages]
    found = [(message, own) for message, own in zip(messages, streams, strict=True) if own]
    if not found:
        return False
    # OBD-II and J1939 fix each message's layout, and leave open which of them a vehicle sends.
    if not all(is_diagnostic((each["id"], each["extended"])) for each in messages):
        is_right = [all(one.length == message["length"] for one in own) for message, own in found]
        if (bus == 0 and len(found) < _FEWEST_MESSAGES) or not all(is_right):
            return False
        if not all(map(has_senders, messages)):
            missing = sum(not own and _is_due(each, channel) for each, own in zip(messages, streams, strict=True))
            if missing > _VARIANTS_SHARE * len(messages):
                return False
            owners = [each for each in builder.index.messages if each.bus == bus]
            layouts = fit_of_messages(owners, builder.tables.options, channel).layouts
            if 2 * len(found) <= len(messages) or min(layouts.values()) <= _MISLAID:
                return False
    return _is_readable(builder.plan, bus, [stream for _, own in found for stream in own])


def _fitting(capture: Capture) -> Iterator[BuiltIn]:
    for name, builder in _listeners().items():
        channels: dict[str, Channel] = {}
        for number, bus in enumerate(builder.plan["buses"]):
            free = [each for each in capture.channels.values() if each not in channels.values()]
            free.sort(key=lambda each: each.name != bus["interface"])
            if channel := next((each for each in free if _fits(builder, number, each)), None):
                channels[bus["name"]] = channel
            elif not channels:  # the first bus is the car's main one
                break
        if channels:
            yield BuiltIn(name, channels)


def fitting_built_in(capture: Capture) -> BuiltIn | None:
    """One that hears the car's own messages goes before OBD-II."""
    return min(_fitting(capture), key=lambda each: needs_a_tester(each.name), default=None)
