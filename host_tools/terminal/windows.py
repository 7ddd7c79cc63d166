"""Windows' console and standard streams. Import it only there."""

import atexit
import ctypes
import errno
import importlib
import io
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import wintypes
from functools import cache
from typing import Any

# Not ctypes.windll's, whose functions other libraries give their own types.
_kernel: Any = ctypes.WinDLL("kernel32")  # type: ignore[attr-defined]
_kernel.GetStdHandle.restype = wintypes.HANDLE

_PROCESSED_OUTPUT, _ESCAPE_CODES = 0x1, 0x4
_LINE_INPUT, _ECHO, _QUICK_EDIT, _EXTENDED_FLAGS, _KEYS_AS_ESCAPES = 0x2, 0x4, 0x40, 0x80, 0x200
_KEY_EVENT, _WINDOW_CLOSED = 1, 2
# Windows ends the process 5 s after its window is closed, or when the handler returns.
_TIME_TO_CLEAN_UP_S = 4.5


class _Screen(ctypes.Structure):
    """CONSOLE_SCREEN_BUFFER_INFO"""

    _NAMES = ("width", "height", "x", "y", "style", "left", "top", "right", "bottom", "most_x", "most_y")
    _fields_ = [(name, ctypes.c_short) for name in _NAMES]


class _Input(ctypes.Structure):
    """INPUT_RECORD, as that of a key."""

    _fields_ = [
        ("kind", wintypes.WORD),
        ("is_down", wintypes.BOOL),
        *((name, wintypes.WORD) for name in ("repeats", "key", "scan_code", "character")),
        ("shift_keys", wintypes.DWORD),
    ]


def _handle(descriptor: int) -> wintypes.HANDLE:
    return wintypes.HANDLE(_kernel.GetStdHandle(-10 - descriptor))


def _mode(descriptor: int) -> int | None:
    mode = wintypes.DWORD()
    return mode.value if _kernel.GetConsoleMode(_handle(descriptor), ctypes.byref(mode)) else None


def _screen() -> _Screen:
    _kernel.GetConsoleScreenBufferInfo(_handle(1), ctypes.byref(screen := _Screen()))
    return screen


def is_console(descriptor: int) -> bool:
    """isatty() says that of NUL and of COM ports too."""
    return _mode(descriptor) is not None


def code_page() -> int:
    return int(_kernel.GetConsoleOutputCP())


class _Redirected(io.FileIO):
    def isatty(self) -> bool:
        return False

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno == errno.EINVAL:  # how Windows says that the reader has gone
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            raise


def redirect_as_on_linux() -> None:
    """A file or a pipe gets UTF-8 and LF, where Python would write the ANSI code page and CR LF."""
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        old = getattr(sys, name)
        if isinstance(old, io.TextIOWrapper) and old is getattr(sys, f"__{name}__") and not is_console(descriptor):
            encoding = old.encoding if os.environ.get("PYTHONIOENCODING", "").partition(":")[0] else "utf-8"
            file = io.BufferedWriter(_Redirected(descriptor, "w", closefd=False))
            is_prompt = bool(old.line_buffering or old.write_through)
            setattr(sys, name, io.TextIOWrapper(file, encoding, "backslashreplace", "\n", is_prompt))


@ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)  # type: ignore[attr-defined, untyped-decorator]
def _interrupt(event: int) -> bool:
    """Windows calls it in a thread of its own."""
    signal.raise_signal(signal.SIGINT)
    # No signal ends a read from a silent pipe.
    _kernel.CancelIoEx(_handle(0), None)
    if event == _WINDOW_CLOSED:
        time.sleep(_TIME_TO_CLEAN_UP_S)
    return True


def take_all_ends_as_ctrl_c() -> None:
    """Ctrl-Break and closing the window would end the process with its files half written."""
    _kernel.SetConsoleCtrlHandler(_interrupt, True)
    atexit.register(_kernel.SetConsoleCtrlHandler, _interrupt, False)


@contextmanager
def ignoring_ctrl_c() -> Iterator[None]:
    """A process that is started meanwhile inherits this, which it does not with SIG_IGN."""
    _kernel.SetConsoleCtrlHandler(None, True)
    try:
        yield
    finally:
        _kernel.SetConsoleCtrlHandler(None, False)


@cache
def switch_on_escape_codes() -> bool:
    """On standard output, until the process ends. False for a console that has none."""
    before = _mode(1)
    if before is None or not _kernel.SetConsoleMode(_handle(1), before | _PROCESSED_OUTPUT | _ESCAPE_CODES):
        return False
    atexit.register(_kernel.SetConsoleMode, _handle(1), before)
    # Some accept the mode and still print the codes, as Wine's does. Then a code moves the cursor.
    probe, start = "\x1b[m", _screen().x
    print(probe, end="", flush=True)
    if _screen().x != start + len(probe):
        return True
    print("\b \b" * len(probe), end="", flush=True)
    return False


def move_to_top_of_window() -> None:
    """The console's own origin is the top of all that has scrolled away."""
    _kernel.SetConsoleCursorPosition(_handle(1), _screen().top << 16)


@contextmanager
def single_keys() -> Iterator[None]:
    """Also keeps Ctrl-S, or a click into the window, from freezing the program."""
    before = _mode(0) or 0
    unwanted = _LINE_INPUT | _ECHO | _QUICK_EDIT | _KEYS_AS_ESCAPES
    _kernel.SetConsoleMode(_handle(0), before & ~unwanted | _EXTENDED_FLAGS)
    try:
        yield
    finally:
        _kernel.SetConsoleMode(_handle(0), before)


def read_keys(timeout_s: float) -> str:
    """All that has been typed, so that a paste is known by its length. Arrows and function keys give nothing."""
    records, count, keys = (_Input * 256)(), wintypes.DWORD(), ""
    _kernel.WaitForSingleObject(_handle(0), round(timeout_s * 1000))
    while True:
        if not _kernel.PeekConsoleInputW(_handle(0), records, 1, ctypes.byref(count)):
            raise OSError(errno.EIO, "the console is gone")
        if not (count.value and _kernel.ReadConsoleInputW(_handle(0), records, len(records), ctypes.byref(count))):
            return keys
        pressed = [each for each in records[: count.value] if each.kind == _KEY_EVENT and each.is_down]
        keys += "".join(chr(each.character) for each in pressed if each.character)


def serial_ports() -> list[str]:
    """By the registry, which also has those of drivers that the device manager does not list as ports."""
    registry: Any = importlib.import_module("winreg")
    try:
        with registry.OpenKey(registry.HKEY_LOCAL_MACHINE, r"HARDWARE\DEVICEMAP\SERIALCOMM") as key:
            return [str(registry.EnumValue(key, at)[1]) for at in range(registry.QueryInfoKey(key)[1])]
    except OSError:  # the key comes with the first port
        return []
