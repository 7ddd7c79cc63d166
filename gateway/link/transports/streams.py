"""Opens the byte streams that a link runs over. None of them blocks."""

import errno
import os
import socket
import stat
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Protocol

import serial

from canvhal.gateway import system
from canvhal.gateway.link.transports.endpoint import DEFAULT_BAUD, Endpoint

_READ_SIZE = 4096
# Small, so that a slow peer shows here, where values can be thinned, and not as a long backlog.
_SOCKET_SEND_BUFFER = 8192
_IN_USE = "in use by another program"


class Stream(Protocol):
    """Raises OSError once the other side has gone."""

    descriptor: int
    baud: int | None
    # If not, the descriptor tells of room to write by becoming readable.
    is_polled_for_room: bool

    def read(self) -> bytes:
        """Call only when the descriptor is readable. It may give nothing."""

    def write(self, data: bytes) -> int: ...

    def close(self) -> None: ...


class _DirectStream:
    is_polled_for_room = True

    def __init__(self, opened: int | socket.socket, close: Callable[[], None], baud: int | None = None) -> None:
        self.close, self.baud = close, baud
        self._receive: Callable[[int], bytes]
        self._send: Callable[[bytes], int]
        if isinstance(opened, int):
            os.set_blocking(opened, False)
            self.descriptor, self._receive, self._send = opened, partial(os.read, opened), partial(os.write, opened)
        else:
            opened.setblocking(False)
            self.descriptor, self._receive, self._send = opened.fileno(), opened.recv, opened.send

    def read(self) -> bytes:
        try:
            data = self._receive(_READ_SIZE)
        except BlockingIOError:
            return b""
        if not data:
            raise ConnectionResetError(errno.ECONNRESET, "closed by the other side")
        return data

    def write(self, data: bytes) -> int:
        try:
            return self._send(data)
        except BlockingIOError:
            return 0


def socket_stream(connection: socket.socket) -> Stream:
    if connection.family in (socket.AF_INET, socket.AF_INET6):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SOCKET_SEND_BUFFER)
    return _DirectStream(connection, connection.close)


def open_serial(endpoint: Endpoint) -> Stream:
    return (_open_com_port if system.IS_WINDOWS else _open_terminal)(endpoint.path, endpoint.baud or DEFAULT_BAUD)


def _open_com_port(name: str, baud: int) -> Stream:
    from canvhal.gateway.link.transports.threaded import ThreadedStream

    try:
        port = serial.Serial(name, baud)
    except (serial.SerialException, ValueError) as error:
        # pyserial keeps only the text of the cause.
        causes = {"FileNotFoundError": "no such port", "PermissionError": _IN_USE}
        raise OSError(next((cause for kind, cause in causes.items() if kind in str(error)), str(error))) from error

    def receive() -> bytes:
        try:
            first = port.read(1)
            return first + port.read(min(port.in_waiting, _READ_SIZE)) if first else b""
        except serial.SerialException as error:
            raise OSError("the port has gone") from error

    def interrupt() -> None:
        port.cancel_read()
        port.cancel_write()

    def release() -> None:
        port.reset_output_buffer()
        port.close()

    return ThreadedStream(receive, port.write, interrupt, release, baud)


def _open_terminal(path: str, baud: int) -> Stream:
    import termios

    if not stat.S_ISCHR(os.stat(path).st_mode):
        raise OSError(errno.ENOTTY, "not a serial device")
    try:
        # Two readers of one line would steal each other's bytes.
        port = serial.Serial(path, baud, timeout=0, exclusive=True)
    except (serial.SerialException, termios.error, ValueError) as error:
        number = getattr(error, "errno", None)
        cause = _IN_USE if number == errno.EAGAIN else os.strerror(number) if number else error
        raise OSError(number, str(cause)) from error
    # Otherwise an FTDI adapter holds what it receives for up to 16 ms. Not every port or system has the setting.
    with suppress(ValueError, NotImplementedError):
        port.set_low_latency_mode(True)

    def close() -> None:
        # Closing waits for unsent bytes, which a stuck line never takes.
        with suppress(OSError, termios.error):
            port.reset_output_buffer()
        port.close()

    return _DirectStream(port.fileno(), close, baud)


def open_pty(endpoint: Endpoint) -> Stream:
    """Makes a pseudo-terminal, and links the endpoint's path to it."""
    import tty

    path = endpoint.path
    if os.path.islink(path) and (not os.path.exists(path) or os.readlink(path).startswith(("/dev/pts/", "/dev/ttys"))):
        os.unlink(path)
    if os.path.lexists(path):
        raise FileExistsError(errno.EEXIST, "something else is at that path already")
    # The far side is held open too: otherwise this side fails whenever no client has it open.
    near, far = os.openpty()
    tty.setraw(far)
    name = os.ttyname(far)

    def close() -> None:
        with suppress(OSError):
            if os.readlink(path) == name:
                os.unlink(path)
        os.close(near)
        os.close(far)

    try:
        os.symlink(name, path)
    except OSError:
        close()
        raise
    return _DirectStream(near, close, endpoint.baud)


def cause_of(error: OSError) -> str:
    return error.strerror or str(error)
