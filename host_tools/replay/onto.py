"""Plays logs onto CAN interfaces, with their own timing."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing

from canvhal.gateway import system
from canvhal.gateway.frames.buses.opening import named_bus
from canvhal.gateway.frames.decoder import BETWEEN_LOGS_NS
from canvhal.gateway.frames.logs.opening import frames_of, open_log
from canvhal.gateway.frames.replay import LONGEST_PAUSE_NS, Window
from canvhal.gateway.frames.ring import Frame
from canvhal.gateway.transmit.player import Player
from canvhal.host_tools.terminal.console import say


def frames_in_a_row(paths: list[str], warnings: dict[str, None]) -> Iterator[tuple[str, Frame]]:
    """Each frame with its channel's name. Time runs on from one file to the next."""
    offset_ns = 0
    for path in paths:
        with closing(open_log(path)) as log:
            channels: list[str] = []
            now_ns = offset_ns
            for frame in frames_of(log):
                channels = channels if frame.channel < len(channels) else log.channels
                now_ns = frame.time_ns + offset_ns
                yield channels[frame.channel], frame._replace(time_ns=now_ns)
            warnings.update(dict.fromkeys(log.warnings()))
            offset_ns = now_ns + BETWEEN_LOGS_NS


def play(
    paths: list[str],
    targets: list[str],
    allow_transmit: bool,
    speed: float,
    window: Window,
    loop: bool,
    bitrate: int | None,
    data_bitrate: int | None,
) -> None:
    """A target is CHANNEL=INTERFACE, or just INTERFACE for the first channel that has none."""
    warnings: dict[str, None] = {}
    sent = 0
    with ExitStack() as stack:
        pairs = [target.rpartition("=") for target in targets]
        named = {name: named_bus(name, bitrate, data_bitrate) for _, _, name in pairs}
        buses = {name: stack.enter_context(closing(Player(bus, allow_transmit))) for name, bus in named.items()}
        for name, player in buses.items():
            for caution in player.cautions:
                say(f"{name}: {caution}")
        routes: dict[str, Player | None] = {channel: buses[name] for channel, _, name in pairs if channel}
        spare = [buses[name] for channel, _, name in pairs if not channel]
        while True:
            due, previous_ns, sent_before = system.monotonic(), None, sent
            for channel, frame in frames_in_a_row(paths, warnings):
                if channel not in routes:
                    routes[channel] = spare.pop(0) if spare else None
                    say(f"{channel} -> {bus.name}" if (bus := routes[channel]) else f"{channel} is left out")
                if frame.time_ns > window.end_ns:
                    break
                if frame.time_ns >= window.start_ns and (bus := routes[channel]):
                    pause_ns = 0 if previous_ns is None else frame.time_ns - previous_ns
                    due += pause_ns / 1e9 / speed * (pause_ns < LONGEST_PAUSE_NS)
                    previous_ns = frame.time_ns
                    time.sleep(max(0, due - system.monotonic()))
                    bus.send(frame)
                    sent += 1
            if not loop or sent == sent_before:
                break
            time.sleep(BETWEEN_LOGS_NS / 1e9 / speed)
    say("\n".join([*warnings, f"{sent} frames played"]))
