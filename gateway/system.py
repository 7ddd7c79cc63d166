"""What differs between Linux, Windows and macOS. The rest of the program asks here."""

import os
import select
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal

from canvhal.gateway.errors import CanvhalError

NAME = {"win32": "Windows", "darwin": "macOS"}.get(sys.platform, "Linux")
IS_LINUX, IS_WINDOWS = NAME == "Linux", NAME == "Windows"
A_SERIAL_PORT = {"Linux": "/dev/ttyUSB0", "Windows": "COM7", "macOS": "/dev/cu.usbserial-10"}[NAME]
AN_INTERFACE = "can0" if IS_LINUX else "pcan:PCAN_USBBUS1"
# Its input and its output, wherever the standard streams go.
TERMINAL = ("CONIN$", "CONOUT$") if IS_WINDOWS else ("/dev/tty", "/dev/tty")
# Without it, Windows puts a CR before each LF.
O_BINARY: int = getattr(os, "O_BINARY", 0)

# Before Python 3.13, Windows' monotonic clock moves in steps of 15.6 ms, which is longer than a period at 100 Hz.
monotonic_ns = time.perf_counter_ns if IS_WINDOWS else time.monotonic_ns
monotonic = time.perf_counter if IS_WINDOWS else time.monotonic
if sys.platform == "darwin":  # Python's stands still while the lid is shut, so old values would wake up fresh
    monotonic_ns = partial(time.clock_gettime_ns, time.CLOCK_MONOTONIC_RAW)
    monotonic = partial(time.clock_gettime, time.CLOCK_MONOTONIC_RAW)

Feature = Literal["SocketCAN", "pseudo-terminals", "Unix sockets", "systemd", "way to write to a Pi's card"]
_OVER_SSH = "Start the Pi, and name it: pi@car"
# What each system lacks, and what to use instead.
_LACKS: dict[str, dict[Feature, str]] = {
    "Linux": {},
    "Windows": {
        "SocketCAN": "Give an adapter as the interface: pcan:PCAN_USBBUS1, vector:0, kvaser:0 or slcan:COM7",
        "pseudo-terminals": "Use tcp://127.0.0.1:PORT",
        "Unix sockets": "Use tcp://127.0.0.1:PORT",
        "systemd": _OVER_SSH,
        "way to write to a Pi's card": _OVER_SSH,
    },
    "macOS": {
        "SocketCAN": "Give an adapter as the interface: pcan:PCAN_USBBUS1, gs_usb:0 or slcan:/dev/cu.usbmodem101",
        "systemd": _OVER_SSH,
        "way to write to a Pi's card": _OVER_SSH,
    },
}


def has(feature: Feature) -> bool:
    return feature not in _LACKS[NAME]


def require(feature: Feature, place: str) -> None:
    if not has(feature):
        raise CanvhalError(f"{place}: {NAME} has no {feature}. {_LACKS[NAME][feature]}")


def _folder(kind: Literal["cache", "state"], variable: str, usual: str) -> Path:
    """By XDG's rules on Linux, where a deployed gateway has no platformdirs, and wherever the user asks for them."""
    xdg = Path(os.environ.get(variable) or os.path.expanduser(usual), "canvhal")
    # Earlier releases kept a Mac's settings there too.
    if IS_LINUX or os.environ.get(variable) or (kind == "state" and xdg.is_dir()):
        return xdg
    import platformdirs

    folders = platformdirs.PlatformDirs("canvhal", appauthor=False)
    return folders.user_cache_path if kind == "cache" else folders.user_state_path


def cache_folder() -> Path:
    return Path(os.environ.get("CANVHAL_CACHE") or _folder("cache", "XDG_CACHE_HOME", "~/.cache"))


def state_folder() -> Path:
    if given := os.environ.get("STATE_DIRECTORY"):  # by systemd
        return Path(given.split(os.pathsep)[0])
    return _folder("state", "XDG_STATE_HOME", "~/.local/state")


def is_trusted(path: Path) -> bool:
    """Whether it comes from this user or from root. On Windows, a user's own folders are closed to the others."""
    return IS_WINDOWS or path.stat().st_uid in (0, os.getuid())


def is_held_open(error: OSError) -> bool:
    """Windows renames and deletes no file that a program has open (ERROR_SHARING_VIOLATION)."""
    return getattr(error, "winerror", None) == 32


def lock(descriptor: int) -> None:
    """Waits until no other process has the file's lock. Closing the file gives it up."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_LOCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX)


def mounted_drives() -> list[Path]:
    """Where a USB drive may be."""
    if sys.platform == "win32":
        import ctypes

        kernel = ctypes.windll.kernel32
        kernel.SetThreadErrorMode(1, None)  # no dialog for an empty card reader
        roots = (f"{letter}:\\" for letter in "ABCDEFGHIJKLMNOPQRSTUVWXYZ")
        # Removable or fixed. A network's drive could take half a minute to fail.
        return [Path(root) for root in roots if kernel.GetDriveTypeW(root) in (2, 3)]
    patterns = "media/*", "media/*/*", "run/media/*/*", "Volumes/*", "mnt/*"
    return [each for pattern in patterns for each in Path("/").glob(pattern)]


def wait_for(reading: list[int], writing: list[int], timeout_s: float) -> list[int]:
    """Gives what can be read. Not poll(), which Windows lacks, and which fails on macOS' terminals."""
    if reading or writing:
        return select.select(reading, writing, [], timeout_s)[0]
    time.sleep(timeout_s)  # Windows refuses to wait for nothing
    return []


def keep_exact_time() -> None:
    """For as long as the process lives, a wait ends within a millisecond of its time, and not within 15.6."""
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.winmm.timeBeginPeriod(1)
        # Windows 11 ignores that for a hidden window, and slows its process, unless ProcessPowerThrottling says no.
        state = (ctypes.c_ulong * 3)(1, 0x1 | 0x4, 0)
        with suppress(AttributeError):
            ctypes.windll.kernel32.SetProcessInformation(ctypes.c_void_p(-1), 4, state, ctypes.sizeof(state))


class Bell:
    """Lets another thread end a wait for `descriptor`. It never blocks. Windows can wait only for sockets."""

    def __init__(self) -> None:
        import socket  # here, as it would slow the start of a replay by a tenth

        self._sockets = socket.socketpair() if IS_WINDOWS else None
        if self._sockets:
            self._sockets[1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for each in self._sockets:
                each.setblocking(False)
            self.descriptor, self.rope = (each.fileno() for each in self._sockets)
        else:
            self.descriptor, self.rope = os.pipe()
            os.set_blocking(self.descriptor, False)
            os.set_blocking(self.rope, False)

    def ring(self) -> None:
        try:  # noqa: SIM105 - this runs for each frame
            self._sockets[1].send(b"!") if self._sockets else os.write(self.rope, b"!")
        except OSError:  # it has been rung enough, or closed
            pass

    def clear(self) -> None:
        with suppress(BlockingIOError):
            self._sockets[0].recv(4096) if self._sockets else os.read(self.descriptor, 4096)

    def close(self) -> None:
        ends, self.descriptor, self.rope = (self.descriptor, self.rope), -1, -1
        for each in self._sockets or ():
            each.close()
        for end in () if self._sockets or ends[0] < 0 else ends:
            os.close(end)
