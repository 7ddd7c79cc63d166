"""A stream for what cannot be waited for everywhere: a COM port, or a program's pipes. Two threads do the waiting."""

import errno
import threading
from collections.abc import Callable

from canvhal.gateway.system import Bell

# As much as a serial driver holds.
_MOST_WAITING = 4096
_JOIN_S = 2


class ThreadedStream:
    is_polled_for_room = False

    def __init__(
        self,
        receive: Callable[[], bytes],
        send: Callable[[bytes], object],
        interrupt: Callable[[], None],
        release: Callable[[], None],
        baud: int | None = None,
    ) -> None:
        """`receive` and `send` block until `interrupt`, and raise OSError at the end. `release` comes last."""
        self.baud = baud
        self._receive, self._send, self._interrupt, self._release = receive, send, interrupt, release
        self._bell = Bell()
        self.descriptor = self._bell.descriptor
        self._changed = threading.Condition()
        self._received = self._unsent = b""
        self._failure: OSError | None = None
        self._is_room_wanted = False
        self._threads = [
            threading.Thread(target=self._run, args=(step,), name="canvhal-stream", daemon=True)
            for step in (self._take_in, self._give_out)
        ]
        for thread in self._threads:
            thread.start()

    def _run(self, step: Callable[[], None]) -> None:
        try:
            while not self._failure:
                step()
        except OSError as error:
            self._fail(error)

    def _fail(self, error: OSError) -> None:
        with self._changed:
            if not self._failure:
                self._failure = error
                self._bell.ring()
            self._changed.notify_all()

    def _take_in(self) -> None:
        data = self._receive()
        with self._changed:
            if data and not self._received:
                self._bell.ring()
            self._received += data
            self._changed.wait_for(lambda: self._failure or len(self._received) < _MOST_WAITING)

    def _give_out(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._failure or self._unsent)
            if self._failure:
                return
            data = self._unsent
        self._send(data)
        with self._changed:
            self._unsent = self._unsent[len(data) :]
            if self._is_room_wanted:
                self._is_room_wanted = False
                self._bell.ring()

    def read(self) -> bytes:
        with self._changed:
            data, self._received = self._received, b""
            if not self._failure:
                self._bell.clear()
            elif not data:
                raise self._failure
            self._changed.notify_all()
            return data

    def write(self, data: bytes) -> int:
        with self._changed:
            if self._failure and not self._received:
                raise self._failure
            taken = data[: _MOST_WAITING - len(self._unsent)]
            self._unsent += taken
            self._is_room_wanted = len(taken) < len(data)
            self._changed.notify_all()
            return len(taken)

    def close(self) -> None:
        self._fail(OSError(errno.EBADF, "closed"))
        # Again and again, as a thread may only be about to block.
        for _ in range(_JOIN_S * 20):
            self._interrupt()
            if not (busy := [thread for thread in self._threads if thread.is_alive()]):
                break
            busy[0].join(0.05)
        self._release()
        with self._changed:
            self._bell.close()
