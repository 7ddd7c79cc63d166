"""The native decoder alone, on frames in memory."""

import random
import time
from contextlib import suppress
from functools import partial

import cantools
from cantools.database.can import Database, Message

from benchmarks._shared import compare, corpus, in_turns
from benchmarks._tables import tables_for
from canvhal.gateway._native import lib
from canvhal.gateway.frames.decoder import Decoder
from canvhal.gateway.frames.ring import EXTENDED, Frame, Ring
from canvhal.gateway.plan import NEVER_NS

_FRAMES, _ROUNDS = 8192, 41


def _frames(message: Message, chance: random.Random) -> list[Frame]:
    """Random payloads, but on pages that the DBC knows, since cantools refuses any other."""
    frames = []
    for _ in range(300):
        with suppress(cantools.database.DecodeError, ValueError):
            message.decode(data := chance.randbytes(message.length), decode_choices=False)
            frames.append(Frame(0, 0, message.frame_id, data, EXTENDED * message.is_extended_frame))
    return frames


class _Native:
    def __init__(self, database: Database, frames: list[Frame]) -> None:
        tables, self._ring, self._frames = tables_for([database]), Ring(_FRAMES), frames
        self._decoder = Decoder(tables.messages, tables.inputs)
        self.signals = 0

    def __call__(self) -> float:
        """Nanoseconds a frame."""
        native, ring = self._decoder.native, self._ring.pointer
        for frame in self._frames:
            self._ring.push(frame)
        more, self.signals, started = True, 0, time.perf_counter_ns()
        while more:
            more = lib.cv_decoder_drain(native, ring, NEVER_NS)
            self.signals, native.change_count = self.signals + native.change_count, 0
        return (time.perf_counter_ns() - started) / _FRAMES


def _cantools(database: Database, frames: list[Frame], is_scaled: bool) -> float:
    started = time.perf_counter_ns()
    for frame in frames:
        database.decode_message(frame.id, frame.data, decode_choices=is_scaled, scaling=is_scaled)
    return (time.perf_counter_ns() - started) / _FRAMES


def main() -> None:
    database, chance = cantools.database.load_file(corpus() / "dbc" / "Model3CAN.dbc", strict=False), random.Random(1)
    assert isinstance(database, Database)
    choices = [found for message in database.messages if (found := _frames(message, chance))]
    frames = [chance.choice(choices[at % len(choices)]) for at in range(_FRAMES)]
    native = _Native(database, frames)
    ours, raw, scaled = in_turns(
        _ROUNDS, native, *(partial(_cantools, database, frames, each) for each in (False, True))
    )
    expected = sum(len(database.decode_message(frame.id, frame.data)) for frame in frames)
    assert native.signals == expected, f"{native.signals} signals, where cantools has {expected}"
    compare("Model 3, raw values on both sides", ours, raw, 0, " ns", as_speed_up=True)
    compare("against cantools as it comes, which scales", ours, scaled, 0, " ns", as_speed_up=True)

    unrelated = [Frame(0, 0, 0x7FE, bytes(8))] * _FRAMES
    many, few = in_turns(
        _ROUNDS, *(_Native(Database(database.messages[:n], strict=False), unrelated) for n in (150, 15))
    )
    compare("an unrelated frame, ten times the mapping", many, few, 1, " ns")
