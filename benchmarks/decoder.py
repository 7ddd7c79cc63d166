"""The native decoder alone, on frames in memory."""

import random
import time
from contextlib import suppress

import cantools
from cantools.database.can import Database, Message

from benchmarks._shared import corpus, report
from benchmarks._tables import tables_for
from canvhal.gateway.frames.decoder import Decoder
from canvhal.gateway.frames.ring import EXTENDED, Frame, Ring
from canvhal.gateway.plan import NEVER_NS
from gateway._native import lib

_FRAMES = 8192


def _frames(message: Message, chance: random.Random) -> list[Frame]:
    """Random payloads, but on pages that the DBC knows, since cantools refuses any other."""
    frames = []
    for _ in range(300):
        with suppress(cantools.database.DecodeError, ValueError):
            message.decode(data := chance.randbytes(message.length), decode_choices=False)
            frames.append(Frame(0, 0, message.frame_id, data, EXTENDED * message.is_extended_frame))
    return frames


def _native_seconds(database: Database, frames: list[Frame]) -> tuple[float, int]:
    """The best of several rounds, and the number of signals that one gave."""
    tables, ring, rounds = tables_for([database]), Ring(_FRAMES), []
    decoder = Decoder(tables.messages, tables.inputs)
    native = decoder.native
    for _ in range(20):
        for frame in frames:
            ring.push(frame)
        more, signals, started = True, 0, time.perf_counter()
        while more:
            more = lib.cv_decoder_drain(native, ring.pointer, NEVER_NS)
            signals, native.change_count = signals + native.change_count, 0
        rounds.append(time.perf_counter() - started)
    return min(rounds), signals


def _cantools_seconds(database: Database, frames: list[Frame], is_scaled: bool) -> float:
    rounds = []
    for _ in range(5):
        started = time.perf_counter()
        for frame in frames:
            database.decode_message(frame.id, frame.data, decode_choices=is_scaled, scaling=is_scaled)
        rounds.append(time.perf_counter() - started)
    return min(rounds)


def main() -> None:
    database, chance = cantools.database.load_file(corpus() / "dbc" / "Model3CAN.dbc", strict=False), random.Random(1)
    assert isinstance(database, Database)
    choices = [found for message in database.messages if (found := _frames(message, chance))]
    frames = [chance.choice(choices[at % len(choices)]) for at in range(_FRAMES)]
    ours, signals = _native_seconds(database, frames)
    expected = sum(len(database.decode_message(frame.id, frame.data)) for frame in frames)
    assert signals == expected, f"{signals} signals, where cantools has {expected}"
    for title, is_scaled in (("as it comes", True), ("told not to scale", False)):
        theirs = _cantools_seconds(database, frames, is_scaled)
        rates = f"{ours / _FRAMES * 1e9:.0f} ns/frame", f"{theirs / _FRAMES * 1e9:.0f} ns/frame"
        report(f"Model 3, against cantools {title}", *rates, f"{theirs / ours:.0f}x")

    unrelated = [Frame(0, 0, 0x7FE, bytes(8))] * _FRAMES
    few, many = (_native_seconds(Database(database.messages[:n], strict=False), unrelated)[0] for n in (15, 150))
    rates = f"{many / _FRAMES * 1e9:.1f} ns/frame", f"{few / _FRAMES * 1e9:.1f} ns/frame"
    report("an unrelated frame, ten times the mapping", *rates, f"{many / few:.2f}x")
