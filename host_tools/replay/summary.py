"""The closing words of a replay."""

from contextlib import closing, suppress
from itertools import islice

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.logs.opening import frames_of, open_log
from canvhal.gateway.frames.replay import Replay
from canvhal.gateway.frames.ring import ERROR, EXTENDED, REMOTE
from canvhal.gateway.plan import Plan

_SAMPLE_FRAMES = 20_000
_PGN_MASK = 0x03FFFF00


def _ids_by_channel(path: str) -> dict[str, set[tuple[int, bool]]]:
    """From the log's start. A pipe cannot be read again, and gives none."""
    ids: dict[int, set[tuple[int, bool]]] = {}
    with suppress(CanvhalError), closing(open_log(path)) as log:
        for frame in islice(frames_of(log), _SAMPLE_FRAMES):
            if not frame.flags & (ERROR | REMOTE):
                ids.setdefault(frame.channel, set()).add((frame.id, bool(frame.flags & EXTENDED)))
        return {log.channels[channel]: found for channel, found in ids.items()}
    return {}


def _matches(plan: Plan, bus: int, ids: set[tuple[int, bool]], mask: int = -1) -> int:
    return sum(
        any(
            is_extended == each["extended"] and not (id_ ^ each["id"]) & each["mask"] & mask for id_, is_extended in ids
        )
        for each in plan["messages"]
        if each["bus"] == bus
    )


def _unread_channels(replay: Replay) -> list[str]:
    """Those with data frames: a bus would get nothing from the others."""
    counted = replay.channel_counts().items()
    return [name for (name, bus), counts in counted if bus is None and counts.frames > counts.not_data]


def _likely_cause(replay: Replay, path: str | None) -> str:
    plan, counts = replay.pipeline.plan, replay.counts()
    if counts.not_data == counts.frames:
        return (
            "It has only remote or error frames, which carry no values. "
            "If they are errors, check the bitrate and the wiring, and record again."
        )
    if counts.rejected:
        return "The ids match, but the frames are too short or fail their checks. Is the DBC of another model year?"
    ids = _ids_by_channel(path) if path else {}
    buses = plan["buses"]
    fits = [(_matches(plan, bus, found), name, bus) for name, found in ids.items() for bus in range(len(buses))]
    if fits and max(fits)[0]:
        _, channel, bus = max(fits)
        name = buses[bus]["name"]
        return f"Its channel {channel} has the ids of the bus {name}: add --channel {channel}={name}"
    extended = {each for found in ids.values() for each in found if each[1]}
    if any(_matches(plan, bus, extended, _PGN_MASK) for bus in range(len(buses))):
        return 'The ids match by J1939 PGN only: set protocol = "j1939" on the bus.'
    if not ids and (unrouted := _unread_channels(replay)):
        interfaces = ", ".join(f"{bus['name']} on {bus['interface']}" for bus in buses)
        return (
            f"The log has the channels {', '.join(unrouted)}, and the profile has {interfaces}. "
            f"Say which is which, as in --channel {unrouted[0]}={buses[0]['name']}"
        )
    wanted = ", ".join(f"0x{each['id']:X}" for each in plan["messages"][:6])
    return (
        f"It has none of the profile's ids ({wanted}) in a data frame, on any channel. "
        "It was probably recorded on another bus of the car, or the DBC is for another car."
    )


def mismatch_lines(replay: Replay, path: str | None) -> list[str]:
    """One line if nothing matched. `path` names a log that can be read again, to look for the cause."""
    counts = replay.counts()
    if counts.frames and not counts.mapped and replay.pipeline.plan["messages"]:
        return [f"Nothing in the log matches the profile. {_likely_cause(replay, path)}"]
    return []


def summary_lines(replay: Replay, path: str | None = None) -> list[str]:
    counts, decoder, lines = replay.counts(), replay.pipeline.decoder, replay.warnings()
    if jumps := decoder.native.jumps_back:
        lines.append(f"The log's clock jumped back {jumps} time{'s' * (jumps > 1)}; time was carried on.")
    for each in decoder.integrity_counts():
        if each.bad_checksums or each.frozen_frames:
            lines.append(
                f"{each.message}: of {each.frames} frames, {each.bad_checksums} had a bad checksum "
                f"and {each.frozen_frames} a frozen counter"
            )
    for number, bus in enumerate(replay.pipeline.plan["buses"]):
        if confirming := replay.pipeline.confirmation_statistics(number):
            lines.append(f"Bus {bus['name']} confirms changes. Odd frames dropped: {confirming['odd_frames']}")
    if counts.mapped and (unrouted := _unread_channels(replay)):
        lines.append(f"Not read, as no bus of the profile is on it: {', '.join(unrouted)} (see --channel)")
    extra = f", {counts.not_data} error or remote" if counts.not_data else ""
    lines.append(
        f"{counts.frames} frames read in {decoder.now_ns / 1e9:.2f} s of log time: "
        f"{counts.mapped} mapped, {counts.unknown} unknown, {counts.rejected} rejected{extra}"
    )
    return lines + mismatch_lines(replay, path)
