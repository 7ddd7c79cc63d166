"""What a gate needs of the machine that it runs on."""

from typing import Protocol


class Present(Protocol):
    def now_ns(self) -> int:
        """The real time."""

    def catch_up(self) -> bool:
        """Takes every received frame through the engine. False if some are still waiting."""

    def engine_ns(self) -> int:
        """The time that the engine has been brought up to."""

    def heard_ns(self, index: int) -> int:
        """When an input last came in a good frame."""

    def lost(self) -> int:
        """A number that changes whenever received frames are dropped."""

    def pause(self) -> bool:
        """Lets a moment pass. False in simulated time, where none can."""


class Outlet(Protocol):
    """Hands frames to one bus. Nothing in it waits for the bus."""

    # It is told of no frame's fate, and knows that one has left only by hearing another node.
    is_blind: bool

    def put(self, frame_id: int, data: bytes, is_extended: bool, is_fd: bool) -> None:
        """Raises OSError if the frame was not taken."""

    def waiting(self) -> int | None:
        """How many frames are yet to be seen on the bus. None, once, if they are gone and nobody knows where."""

    def take_back(self) -> int | None:
        """Drops what waits. None if it cannot. Else OK if all had left, NOT_AVAILABLE if not, or INTERNAL_ERROR."""
