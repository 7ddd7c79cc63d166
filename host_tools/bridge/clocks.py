"""The clocks that values can be stamped with. Each is an offset from this machine's monotonic clock."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError, format_problem
from canvhal.gateway.storage import write_durably
from canvhal.gateway.vhal.codes import NEVER
from canvhal.host_tools.terminal.console import say

_FORMAT = 1
_LEASE_NS = 3600 * 10**9
_LATEST_WALL_NS = 2**62
_RETRY_NS = 5 * 10**9
_MEASURE_EVERY_S = 5
# After a longer pause the laptop may have slept, and an emulator's clock with it.
LONGEST_PAUSE_NS = 500_000_000


class Clock:
    """This machine's monotonic clock, for targets that stamp values themselves."""

    # None while the clock cannot be read.
    offset_ns: int | None = 0
    # On this machine's clock. The offset may be wrong for any later time. It is set after the offset.
    holds_until_ns = NEVER
    # Whether Android can be given a key's down time.
    can_time_keys = True

    def maintain(self) -> None:
        """Called several times a second. It may block."""

    def client_connected(self) -> None:
        """Android may have rebooted."""


class EmulatorClock(Clock):
    """The emulator restamps a value, but not a time in its payload."""

    can_time_keys = False


class BootClock(Clock):
    """For an Android that shares this machine's kernel."""

    def __init__(self) -> None:
        if not hasattr(time, "CLOCK_BOOTTIME"):
            raise CanvhalError("--clock boot needs Linux. Use --clock adb.")
        self.maintain()

    def maintain(self) -> None:
        self.offset_ns = time.clock_gettime_ns(time.CLOCK_BOOTTIME) - system.monotonic_ns()


class DeviceClock(Clock):
    """Android's own boot clock. It errs towards the past, since a stamp must never lie in the future."""

    def __init__(self, read_uptime_ns: Callable[[], int]) -> None:
        self._read_uptime_ns = read_uptime_ns
        self._problem = ""
        self.client_connected()

    def maintain(self) -> None:
        now_ns = system.monotonic_ns()
        is_due = system.monotonic() - self._measured_at > (1 if self.offset_ns is None else _MEASURE_EVERY_S)
        if is_due or now_ns > self.holds_until_ns:
            self._measure(self.offset_ns)
        else:
            self.holds_until_ns = now_ns + LONGEST_PAUSE_NS

    def client_connected(self) -> None:
        self._measure(None)

    def _measure(self, fallback_ns: int | None) -> None:
        try:
            self.offset_ns, self._problem = self._read_uptime_ns() - system.monotonic_ns(), ""
        except OSError as error:
            if str(error) != self._problem:
                say(f"Android's clock cannot be read yet: {error}")
            if fallback_ns is not None:  # as if Android's clock had stood still
                fallback_ns -= max(0, system.monotonic_ns() - self.holds_until_ns)
            self.offset_ns, self._problem = fallback_ns, str(error)
        self._measured_at = system.monotonic()
        self.holds_until_ns = system.monotonic_ns() + LONGEST_PAUSE_NS


class RisingClock(Clock):
    """Never falls, whatever restarts or the wall clock do.

    An hour of stamps is reserved on disk before it is used, and the next start begins above it.
    The wall clock is a second floor, for the day that the file is lost.
    """

    can_time_keys = False

    def __init__(self, folder: Path) -> None:
        self._path = folder / "bridge-clock.json"
        self._has_failed = False
        with ExitStack() as held:
            with suppress(OSError):  # `maintain` tells of it
                held.enter_context(self._locked())
            start_ns = max(self._stored(), min(time.time_ns(), _LATEST_WALL_NS))
        self._offset_ns = self.offset_ns = start_ns - system.monotonic_ns()
        self._renew_at_ns = 0
        self.maintain()

    def maintain(self) -> None:
        now_ns = system.monotonic_ns() + self._offset_ns
        if now_ns < self._renew_at_ns:
            return
        try:
            self._reserve(now_ns + _LEASE_NS)
            self._renew_at_ns, self._has_failed = now_ns + _LEASE_NS // 2, False
        except OSError as error:  # on Windows, also while a virus scanner has the file open
            if not self._has_failed:
                say(
                    f"{self._path}: {error.strerror}. Timestamps can fall after a restart, which crashes Android's "
                    "client. Give a writable --state-dir."
                )
            self._renew_at_ns, self._has_failed = now_ns + _RETRY_NS, True

    def _stored(self) -> int:
        problem = ""
        try:
            stored = json.loads(self._path.read_bytes())
            problem = format_problem(stored["format"], _FORMAT)
            if not problem and 0 <= stored["reserved_ns"] < _LATEST_WALL_NS * 1.5:
                return int(stored["reserved_ns"])
        except (FileNotFoundError, NotADirectoryError):
            return 0
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            pass
        if not self._has_failed:
            cause = f": {problem} Timestamps" if problem else " cannot be read, so timestamps"
            say(f"{self._path}{cause} start from the wall clock. Restart Android if it is running.")
        return 0

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Several bridges may share the file, and Windows does not replace it while one of them reads."""
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.with_suffix(".lock").open("ab") as file:
            system.lock(file.fileno())
            yield

    def _reserve(self, until_ns: int) -> None:
        with self._locked():
            stored = {"format": _FORMAT, "reserved_ns": max(until_ns, self._stored())}
            write_durably(self._path, json.dumps(stored).encode())
