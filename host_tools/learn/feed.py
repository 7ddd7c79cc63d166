"""The bus while it is learned: its recording, its clock, its newest frames and its faults."""

import time
from pathlib import Path

import numpy as np

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.buses.live_bus import LiveBus
from canvhal.gateway.frames.recording import Recorder
from canvhal.gateway.frames.ring import BUS_DOWN, ERROR, EXTENDED, REMOTE, Ring
from canvhal.host_tools.learn.searching import first_stamp_ns
from canvhal.host_tools.terminal.console import say
from canvhal.host_tools.traffic.arrays import Records, take
from canvhal.host_tools.traffic.capture import MAX_FRAMES, FrameId, Stream

# `init` must read the log to its end, and more frames come while it is closed.
MOST_FRAMES = MAX_FRAMES - 100_000
# A mark that lies a second after the log's last frame would be refused by `init`.
_SILENT_S = 0.9
_COMPLAIN_AFTER_S = 3
_OPENING_S = 15
_RECENT_FRAMES = 512
_WHY_SILENT = "Is the car switched on? Are the wires and the bitrate right?"


def _data_frames(ring: Ring) -> Records:
    frames = take(ring)
    return frames.compress(frames["flags"] & (ERROR | REMOTE | BUS_DOWN) == 0)


def wait_for_frames(bus: LiveBus, ring: Ring, copy: Ring) -> None:
    name = bus.bus["name"]
    if problem := bus.wait_until_tried(_OPENING_S):
        raise CanvhalError(f"{name} cannot be opened: {problem}. Is the adapter plugged in?")
    for caution in bus.cautions:
        say(f"{name}: {caution}.")
    said, start = "", system.monotonic()
    while not len(_data_frames(ring)):
        copy.clear()  # the error frames of a wrong bitrate
        bus.maintain()
        silent = f"is silent. {_WHY_SILENT} At the OBD-II socket, many cars show no traffic."
        news = f"{name} is lost: {bus.problem}." if bus.problem else f"{name} {silent}"
        if news != said and system.monotonic() - start > _COMPLAIN_AFTER_S:
            say(f"{(said := news)}\nWaiting for frames. Ctrl-C ends it.")
        time.sleep(0.05)


class Feed:
    def __init__(self, bus: LiveBus, ring: Ring, recorder: Recorder, log: Path) -> None:
        self._bus, self._ring, self._recorder, self._log = bus, ring, recorder, log
        self._origin_ns: int | None = None
        self._heard_ns = system.monotonic_ns()
        self._recent: dict[FrameId, Records] = {}

    def poll(self, wanted: set[FrameId]) -> None:
        """Keeps the newest frames of these ids."""
        self._bus.maintain()
        if self._origin_ns is None and self._recorder.frames:
            self._origin_ns = first_stamp_ns(self._log)
        self._recent = {key: frames for key, frames in self._recent.items() if key in wanted}
        while len(frames := _data_frames(self._ring)):
            self._heard_ns = int(frames["time_ns"][-1])
            for key in wanted:
                new = frames[(frames["id"] == key[0]) & ((frames["flags"] & EXTENDED > 0) == key[1])]
                self._recent[key] = np.concatenate([self._recent.get(key, new[:0]), new])[-_RECENT_FRAMES:]

    def recent(self, key: FrameId) -> Stream | None:
        """On the monotonic clock."""
        frames = self._recent.get(key)
        if frames is None or not len(frames) or self.fault:
            return None
        return Stream(*key, frames["time_ns"] / 1e9, frames["length"], frames["data"])

    @property
    def seconds(self) -> float | None:
        """Since the log's first frame. None until that is written."""
        return None if self._origin_ns is None else (self._recorder.now_ns() - self._origin_ns) / 1e9

    @property
    def fault(self) -> str:
        """Why a mark would now be of no use."""
        name = self._bus.bus["name"]
        if self._bus.problem:
            return f"{name} is lost: {self._bus.problem}. Plug the adapter in again."
        if self._recorder.problem:
            return f"{self._log} cannot be written: {self._recorder.problem}."
        return f"{name} is silent. {_WHY_SILENT}" if system.monotonic_ns() - self._heard_ns > _SILENT_S * 1e9 else ""

    @property
    def is_full(self) -> bool:
        return self._recorder.frames >= MOST_FRAMES

    @property
    def status(self) -> str:
        frames, lost, seconds = self._recorder.frames, self._recorder.lost + self._bus.lost, int(self.seconds or 0)
        parts = [f"recording {seconds // 60}:{seconds % 60:02}", f"{frames:,} frames", *[f"{lost:,} lost"] * bool(lost)]
        parts += ["NOT LISTEN-ONLY"] * (self._bus.listen_only is False)
        if frames > MOST_FRAMES / 2:
            parts.append(f"room for {(MOST_FRAMES - frames) * seconds // frames // 60} more minutes")
        return ", ".join(parts)
