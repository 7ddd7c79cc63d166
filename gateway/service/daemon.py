"""What a long-running process owes its surroundings: systemd's notifications, and a log that cannot flood."""

import logging
import os
import socket
import sys
from contextlib import suppress

from canvhal.gateway import system
from canvhal.gateway.text import printable

_LINES_PER_MINUTE = 10


class Systemd:
    """sd_notify(3). It does nothing unless systemd asked for it."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "") if system.IS_LINUX else ""
        self._address = "\0" + address[1:] if address.startswith("@") else address
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        self._interval_ns = int(microseconds) * 1000 // 4 if microseconds.isdigit() else 2**62
        self._due_ns = 0

    def notify(self, state: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)

    def turn(self, now_ns: int) -> None:
        """Call from the loop that does the work, so that the watchdog vouches for just that."""
        if now_ns >= self._due_ns:
            self.notify("WATCHDOG=1" if self._due_ns else "READY=1")
            self._due_ns = now_ns + self._interval_ns


class _RateLimit(logging.Filter):
    """Each place in the code gets a few lines a minute, so that one flapping fault hides no other."""

    def __init__(self) -> None:
        super().__init__()
        self._windows: dict[tuple[str, int], tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        place, now = (record.pathname, record.lineno), system.monotonic()
        since, count = self._windows.get(place, (now, 0))
        left_out = ""
        if now - since > 60:
            left_out = f" ({count - _LINES_PER_MINUTE} more were left out)" * (count > _LINES_PER_MINUTE)
            since, count = now, 0
        self._windows[place] = since, count + 1
        record.msg, record.args = printable(record.getMessage()) + left_out, None
        return count < _LINES_PER_MINUTE


def log_to_standard_error() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.addFilter(_RateLimit())
    logging.basicConfig(format="%(message)s", handlers=[handler], level=logging.ERROR)
    logging.getLogger("canvhal").setLevel(logging.INFO)
