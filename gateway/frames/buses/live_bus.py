"""What all kinds of live bus have in common."""

import logging
import threading
from typing import Any, NamedTuple

from canvhal.gateway._native import ffi, lib
from canvhal.gateway.frames.ring import Ring
from canvhal.gateway.plan import Bus
from canvhal.gateway.system import Bell

log = logging.getLogger(__name__)


class Sink(NamedTuple):
    """Where a bus delivers."""

    ring: Ring
    bell: Bell
    # A second ring, for a recording.
    copy: Ring | None = None
    # The ids that wake at once: see native/reader.h.
    urgent_ids: Any = ffi.new("uint8_t[]", lib.CV_OTHER_IDS + 1)
    # Nothing is logged: the owner reports `problem` and `cautions` itself.
    is_quiet: bool = False


class LiveBus:
    # Whether its controller, as last opened, hands on frames that failed their CRC.
    passes_broken_frames = False

    def __init__(self, number: int, bus: Bus, sink: Sink) -> None:
        self.number, self.bus, self._sink = number, bus, sink
        # Why it is not open. Empty while it is.
        self.problem = "not opened yet"
        # What is amiss although it opens.
        self.cautions: list[str] = []
        # Whether the controller stays off the bus, acknowledgements included. None if that is not known.
        self.listen_only: bool | None = None
        self._is_tried = threading.Event()
        self._is_receiving = False

    def _log(self, level: int, text: str) -> None:
        if not self._sink.is_quiet:
            name = self.bus["interface"]
            name = f"{self.bus['driver']}:{name}" if name.isdigit() else name
            log.log(level, "%s: %s", name, text, stacklevel=2)  # the rate limit is for each place

    def _note(self, problem: str, is_final: bool = False) -> None:
        if problem != self.problem:
            self.problem, self._is_receiving = problem, False
            self._is_tried.set()
            if problem:
                self._log(logging.WARNING, problem if is_final else f"{problem}; waiting for it")
            else:
                self._log(logging.INFO, "open; waiting for frames")

    def _note_a_frame(self) -> None:
        if not self._is_receiving:
            self._is_receiving = True
            self._log(logging.INFO, "receiving")

    def _caution(self, cautions: list[str]) -> None:
        for text in cautions:
            if text not in self.cautions:
                self._log(logging.WARNING, text)
        self.cautions = cautions

    def maintain(self) -> None:
        """Call a few times a second."""

    def wait_until_tried(self, timeout_s: float) -> str:
        """Gives `problem`."""
        self.maintain()
        self._is_tried.wait(timeout_s)
        return self.problem

    def catch_up(self) -> bool:
        """Puts every frame that has been received so far into the ring. False if that failed."""
        raise NotImplementedError

    @property
    def lost(self) -> int:
        """Overruns too."""
        return 0

    def health(self) -> dict[str, Any]:
        return {
            "state": "down" if self.problem else "up",
            "problem": self.problem,
            "cautions": self.cautions,
            "listen_only": None if self.problem else self.listen_only,
            "lost": 0,
            "error_frames": 0,
        }

    def close(self) -> None:
        raise NotImplementedError
