"""A log in memory, with the frames of each id side by side."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from canvhal.gateway.database.geometry import bits_at
from canvhal.gateway.frames.logs.log_reader import LogReader
from canvhal.gateway.frames.logs.opening import JUMP_BACK_NS, open_log
from canvhal.gateway.frames.logs.tokenizer import NamedId
from canvhal.gateway.frames.ring import BUS_DOWN, ERROR, EXTENDED, REMOTE, Ring
from canvhal.host_tools.traffic.arrays import BATCH, FRAME, Bytes, Floats, Integers, Records, take, usual_period

MAX_FRAMES = 5_000_000
MAX_IDS = 8192
# No bus that is awake is silent for so long.
_PAUSE_S = 0.4

# An id, and whether it has 29 bits.
FrameId = tuple[int, bool]
Report = Callable[[float | None], None]
_Piece = tuple[Floats, Bytes, Bytes]


@dataclass(eq=False)
class Stream:
    """The frames of one id."""

    id: int
    is_extended: bool
    # Seconds since the log's first frame. They never fall.
    times: Floats
    lengths: Bytes
    # A row for each frame, as wide as the longest. A shorter frame is filled with zeros.
    data: Bytes

    @cached_property
    def length(self) -> int:
        """Of most of its frames."""
        return int(np.bincount(self.lengths).argmax())

    @cached_property
    def period(self) -> float:
        return usual_period(self.times)

    def field(self, start: int, length: int, big_endian: bool = False, is_signed: bool = False) -> Integers:
        """Of up to 63 bits, placed as in a DBC."""
        bits = bits_at(start, length, big_endian)
        first, last = bits[0] // 8, bits[-1] // 8
        places = range(last, first - 1, -1) if big_endian else range(first, last + 1)
        lowest = (bits[-1] if big_endian else bits[0]) % 8
        values = np.zeros(len(self.times), np.int64)
        for number, place in enumerate(places):
            if place < self.data.shape[1]:
                column = self.data[:, place].astype(np.int64)
                values |= column << 8 * number - lowest if number else column >> lowest
        values &= (1 << length) - 1
        return values - (values >> length - 1 << length) if is_signed else values

    def records(self, rows: slice = slice(None)) -> Records:
        frames = np.zeros(len(self.times[rows]), FRAME)
        frames["time_ns"], frames["length"] = np.round(self.times[rows] * 1e9), self.lengths[rows]
        frames["id"], frames["flags"] = self.id, EXTENDED * self.is_extended
        frames["data"][:, : self.data.shape[1]] = self.data[rows]
        return frames


@dataclass(eq=False)
class Channel:
    name: str
    streams: dict[FrameId, Stream]

    @cached_property
    def pauses(self) -> list[tuple[float, float]]:
        """When no frame at all came: the logger paused, or the car was off."""
        times = np.sort(np.concatenate([each.times for each in self.streams.values()]))
        steps = np.diff(times)
        # On a socket where a tester asks once a second, long gaps are the rule.
        usual = float(np.quantile(steps, 0.75)) if len(steps) else 0
        return [(times[at], times[at + 1]) for at in np.flatnonzero(steps > max(_PAUSE_S, 1.5 * usual))]

    def longest_gap(self, times: Floats) -> float:
        """The longest time for which something that came at these times stayed away, while other frames came."""
        pauses = np.array(self.pauses).reshape(-1, 2)
        pauses = pauses[(pauses[:, 0] >= times[0]) & (pauses[:, 1] <= times[-1])] if len(times) else pauses[:0]
        moments = np.sort(np.concatenate([times, pauses.ravel()]))
        return float(np.diff(moments)[~np.isin(moments[:-1], pauses[:, 0])].max(initial=0))


@dataclass
class Capture:
    # In the order of their first frames.
    channels: dict[str, Channel]
    duration: float
    warnings: list[str]
    # Those of the warnings that say what was left out.
    limits: list[str] = field(default_factory=list)


def _batches(log: LogReader) -> Iterator[tuple[Records, Floats]]:
    """With the times that `replay` gives the frames."""
    ring, offset_ns, now_ns = Ring(BATCH), None, 0
    while log.fill(ring):
        if not len(frames := take(ring)):
            continue
        stamps = frames["time_ns"]
        offset_ns = -int(stamps[0]) if offset_ns is None else offset_ns
        times = np.maximum(np.maximum.accumulate(stamps + offset_ns), now_ns)
        if (times - (stamps + offset_ns) > JUMP_BACK_NS).any():
            for at, stamp in enumerate(stamps.tolist()):
                offset_ns = now_ns - stamp if stamp + offset_ns < now_ns - JUMP_BACK_NS else offset_ns
                times[at] = now_ns = max(now_ns, stamp + offset_ns)
        now_ns = int(times[-1])
        yield frames, times / 1e9


def _by_id(frames: Records, times: Floats) -> Iterator[tuple[int, _Piece]]:
    keys = frames["channel"].astype(np.int64) << 33 | (frames["flags"] & EXTENDED > 0) << 32 | frames["id"]
    order = np.flatnonzero(frames["flags"] & (ERROR | REMOTE | BUS_DOWN) == 0)
    order = order[np.argsort(keys[order], kind="stable")]
    for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else ():
        lengths = frames["length"][rows]
        yield int(keys[rows[0]]), (times[rows], lengths, frames["data"][rows, : lengths.max()])


def _joined(frame_id: FrameId, pieces: list[_Piece]) -> Stream:
    times, lengths, payloads = zip(*pieces, strict=True)
    width = max(each.shape[1] for each in payloads)
    data = [each if each.shape[1] == width else np.pad(each, ((0, 0), (0, width - each.shape[1]))) for each in payloads]
    return Stream(*frame_id, np.concatenate(times), np.concatenate(lengths), np.concatenate(data))


def merged(channels: list[Channel]) -> Channel:
    """Several channels that are read as one bus."""
    if len(channels) == 1:
        return channels[0]
    streams = {}
    for frame_id in sorted({frame_id for each in channels for frame_id in each.streams}):
        parts = [each.streams[frame_id] for each in channels if frame_id in each.streams]
        whole = _joined(frame_id, [(part.times, part.lengths, part.data) for part in parts])
        order = np.argsort(whole.times, kind="stable")
        streams[frame_id] = Stream(*frame_id, whole.times[order], whole.lengths[order], whole.data[order])
    return Channel(", ".join(each.name for each in channels), streams)


def capture_of(log: LogReader, report: Report = lambda _: None) -> Capture:
    pieces: dict[int, list[_Piece]] = defaultdict(list)
    count, duration, limits = 0, 0.0, {}
    for frames, times in _batches(log):
        for key, piece in _by_id(frames, times):
            if key in pieces or len(pieces) < MAX_IDS:
                pieces[key].append(piece)
            else:
                limits["ids"] = f"{log.name}: only its first {MAX_IDS} ids were examined"
        count, duration = count + len(frames), float(times[-1])
        report(log.progress)
        if count >= MAX_FRAMES:
            limits["frames"] = f"{log.name}: only its first {MAX_FRAMES:,} frames were examined ({duration:.0f} s)"
            break
    channels: dict[str, Channel] = {}
    for key in sorted(pieces):
        name, frame_id = log.channels[key >> 33], (key & 0xFFFFFFFF, bool(key >> 32 & 1))
        channels.setdefault(name, Channel(name, {})).streams[frame_id] = _joined(frame_id, pieces.pop(key))
    return Capture(channels, duration, [*log.warnings(), *limits.values()], list(limits.values()))


def read_capture(path: str, names: Iterable[NamedId] = (), report: Report = lambda _: None) -> Capture:
    """`names` give the ids, where a log has only the messages' names."""
    with closing(open_log(path, names)) as log:
        return capture_of(log, report)
