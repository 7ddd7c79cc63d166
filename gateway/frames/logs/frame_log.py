"""Frames that Python makes, in the shape of a log."""

from collections.abc import Iterable
from itertools import islice

from canvhal.gateway.frames.ring import Frame, Ring


class FrameLog:
    progress = None

    def __init__(self, name: str, frames: Iterable[Frame], channels: list[str]) -> None:
        self.name = name
        self.channels = channels
        self._frames = iter(frames)

    def fill(self, ring: Ring) -> bool:
        return sum(ring.push(frame) for frame in islice(self._frames, ring.room)) > 0

    def warnings(self) -> list[str]:
        return []

    def close(self) -> None:
        pass
