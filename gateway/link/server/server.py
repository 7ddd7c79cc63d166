"""Serves a hub on any number of endpoints, from the owner's event loop. Nothing here blocks."""

import errno
import logging
import os
import socket
import stat
from collections.abc import Container, Iterable
from contextlib import suppress
from typing import Any

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.link import wire
from canvhal.gateway.link.framing import frame
from canvhal.gateway.link.server.hub import Hub
from canvhal.gateway.link.server.session import Session, refusal
from canvhal.gateway.link.server.usage import Usage
from canvhal.gateway.link.transports import streams
from canvhal.gateway.link.transports.endpoint import Endpoint, check_possible_here
from canvhal.gateway.link.transports.streams import Stream, cause_of
from canvhal.gateway.vhal.codes import NEVER

MAX_CLIENTS = 32
MAX_ENDPOINTS = 16
_REOPEN_NS = 250_000_000
# A socket that never says hello must not hold a client's place for ever.
_HELLO_TIMEOUT_NS = 10_000_000_000
# A serial driver would queue 4 KiB, a third of a second, ahead of an urgent value.
_LINE_BACKLOG_NS = 2_000_000
_BITS_PER_BYTE = 10
_MAX_WRITES_PER_TURN = 16
# A read that gives less than this has left nothing behind.
_SHORT_READ = 1024
# After a turn this late, a COM port's thread needs time to fetch what its driver has kept meanwhile.
_STALL_NS, _SETTLE_NS = 200_000_000, 100_000_000

log = logging.getLogger(__name__)


class _Connection:
    def __init__(self, stream: Stream, session: Session, endpoint: Endpoint, now_ns: int) -> None:
        self.stream = stream
        self.session = session
        self.endpoint = endpoint
        self.usage = Usage(session)
        self.unsent = b""
        self.active_ns = now_ns
        # Whatever is still to be read came after this.
        self.emptied_ns = now_ns
        self._line_free_ns = 0

    @property
    def due_ns(self) -> int:
        return NEVER if self.unsent else max(self.session.due_ns, self._line_free_ns - _LINE_BACKLOG_NS)

    def receive(self, now_ns: int) -> int:
        data, since_ns = self.stream.read(), self.emptied_ns
        if len(data) < _SHORT_READ:
            self.emptied_ns = now_ns
        now_ns = self.session.receive(data, now_ns, since_ns)
        self.usage.note(now_ns)
        return now_ns

    def send(self, now_ns: int) -> None:
        for _ in range(_MAX_WRITES_PER_TURN):
            if self.due_ns <= now_ns:
                self.unsent = self.session.output(now_ns)
            if not self.unsent:
                return
            written = self.stream.write(self.unsent)
            self.unsent = self.unsent[written:]
            if self.stream.baud:
                duration_ns = written * _BITS_PER_BYTE * 1_000_000_000 // self.stream.baud
                self._line_free_ns = max(self._line_free_ns, now_ns) + duration_ns
            if self.unsent:
                return


def _listen_unix(path: str) -> socket.socket:
    if os.path.lexists(path):
        if not stat.S_ISSOCK(os.lstat(path).st_mode):
            raise FileExistsError(errno.EEXIST, "something else is at that path already")
        with socket.socket(socket.AF_UNIX) as probe:
            if probe.connect_ex(path) != errno.ECONNREFUSED:
                raise FileExistsError(errno.EADDRINUSE, "another program is serving there")
        os.unlink(path)
    listener = socket.socket(socket.AF_UNIX)
    try:
        listener.bind(path)
        os.chmod(path, 0o660)  # before listen(), so nobody can have connected
        listener.listen(MAX_CLIENTS)
    except OSError:
        listener.close()
        raise
    return listener


class Server:
    def __init__(self, hub: Hub, endpoints: Iterable[Endpoint], now_ns: int) -> None:
        self._hub = hub
        # The time of the previous turn, and a time at which nobody was waiting to be accepted.
        self._previous_ns = self._all_accepted_ns = now_ns
        self._listeners: dict[socket.socket, Endpoint] = {}
        self._connections: list[_Connection] = []
        # Serial devices that are absent, and why.
        self.absent: dict[Endpoint, str] = {}
        self._reopen_ns = self._settled_ns = 0
        endpoints = list(endpoints)
        if len(endpoints) > MAX_ENDPOINTS:
            raise CanvhalError(f"a gateway serves on at most {MAX_ENDPOINTS} endpoints")
        for endpoint in endpoints:
            check_possible_here(endpoint)
        for endpoint in endpoints:
            try:
                self._open(endpoint)
            except OSError as error:
                self.close()
                raise CanvhalError(f"cannot serve on {endpoint.text}: {cause_of(error)}") from error

    def _open(self, endpoint: Endpoint) -> None:
        if endpoint.kind == "ssh":
            raise OSError("ssh:// is for clients. Serve on unix:PATH, and they reach that through ssh")
        if endpoint.kind == "serial":
            is_a_file = not system.IS_WINDOWS and os.path.exists(endpoint.path)
            if is_a_file and not stat.S_ISCHR(os.stat(endpoint.path).st_mode):
                raise OSError("not a serial device. For a pseudo-terminal or a socket, write pty:PATH or unix:PATH")
            self.absent[endpoint] = ""
        elif endpoint.kind == "pty":
            self._add(streams.open_pty(endpoint), endpoint, self._previous_ns)
        else:
            if endpoint.kind == "unix":
                listener = _listen_unix(endpoint.path)
            else:
                family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
                listener = socket.create_server((endpoint.host, endpoint.port), family=family)
            listener.setblocking(False)
            self._listeners[listener] = endpoint

    def _add(self, stream: Stream, endpoint: Endpoint, now_ns: int, may_write: bool = True) -> None:
        self._connections.append(_Connection(stream, Session(self._hub, may_write), endpoint, now_ns))

    def close(self) -> None:
        for connection in self._connections:
            connection.session.close()
            connection.stream.close()
        for listener, endpoint in self._listeners.items():
            listener.close()
            if endpoint.kind == "unix":
                with suppress(OSError):
                    os.unlink(endpoint.path)
        self._connections, self._listeners = [], {}

    def clients(self) -> list[dict[str, Any]]:
        """For the statistics: those that have said hello."""
        return [{"endpoint": c.endpoint.text, **c.usage.figures()} for c in self._connections if c.session.is_open]

    def descriptors(self) -> tuple[list[int], list[int]]:
        """What to wait on: for reading, and for writing."""
        reading = [listener.fileno() for listener in self._listeners]
        reading += [connection.stream.descriptor for connection in self._connections]
        return reading, [c.stream.descriptor for c in self._connections if c.unsent and c.stream.is_polled_for_room]

    @property
    def tcp_ports(self) -> list[int]:
        return [listener.getsockname()[1] for listener, endpoint in self._listeners.items() if endpoint.kind == "tcp"]

    @property
    def due_ns(self) -> int:
        due_ns = self._reopen_ns if self.absent else NEVER
        for connection in self._connections:
            due_ns = min(due_ns, connection.due_ns)
        return due_ns

    def serve(self, readable: Container[int], now_ns: int) -> None:
        """Call with the engine brought up to now, so that no answer is stale."""
        # `readable` was found at some time between the two turns.
        looked_ns, self._previous_ns = self._previous_ns, now_ns
        if now_ns - looked_ns > _STALL_NS:
            self._settled_ns = now_ns + _SETTLE_NS
        for connection in self._connections[:]:
            try:
                emptied_ns = connection.emptied_ns
                if connection.stream.descriptor in readable:
                    now_ns = connection.receive(now_ns)
                else:
                    connection.emptied_ns = looked_ns
                if looked_ns < self._settled_ns and not connection.stream.is_polled_for_room:
                    connection.emptied_ns = emptied_ns
                connection.send(now_ns)
                if connection.session.is_open and not connection.unsent:
                    connection.active_ns = now_ns
                elif connection.endpoint.kind in ("unix", "tcp") and now_ns - connection.active_ns > _HELLO_TIMEOUT_NS:
                    raise TimeoutError("the client fell silent")
            except OSError as error:
                self._drop(connection, cause_of(error), now_ns)
        knocked = [listener for listener in self._listeners if listener.fileno() in readable]
        for listener in knocked:
            self._accept(listener, self._listeners[listener], now_ns)
        if not knocked:
            self._all_accepted_ns = looked_ns
        if self.absent and now_ns >= self._reopen_ns:
            self._reopen(now_ns)

    def _drop(self, connection: _Connection, cause: str, now_ns: int) -> None:
        self._connections.remove(connection)
        connection.session.close()
        # At once: while a USB adapter's device is held open, it comes back under another name.
        connection.stream.close()
        if connection.endpoint.kind in ("serial", "pty"):
            log.warning("%s: %s; waiting for it to come back", connection.endpoint.text, cause)
            self.absent[connection.endpoint] = cause
            self._reopen_ns = now_ns + _REOPEN_NS

    def _reopen(self, now_ns: int) -> None:
        self._reopen_ns = now_ns + _REOPEN_NS
        for endpoint, earlier_cause in list(self.absent.items()):
            try:
                opener = streams.open_pty if endpoint.kind == "pty" else streams.open_serial
                self._add(opener(endpoint), endpoint, now_ns)
            except OSError as error:
                self.absent[endpoint] = cause_of(error)
                if not earlier_cause:
                    log.warning("%s: %s; waiting for it", endpoint.text, cause_of(error))
            else:
                del self.absent[endpoint]
                if earlier_cause:
                    log.info("%s: open", endpoint.text)

    def _accept(self, listener: socket.socket, endpoint: Endpoint, now_ns: int) -> None:
        with suppress(OSError):
            accepted, address = listener.accept()
            stream = streams.socket_stream(accepted)
            if sum(each.endpoint.kind in ("unix", "tcp") for each in self._connections) < MAX_CLIENTS:
                # TCP has no authentication, so only this machine may act on the vehicle through it.
                is_local = endpoint.kind == "unix" or address[0].startswith("127.") or address[0] == "::1"
                self._add(stream, endpoint, now_ns, may_write=is_local)
                self._connections[-1].emptied_ns = self._all_accepted_ns
                return
            self._hub.counters["refused"] += 1
            try:
                stream.write(frame(refusal(0, wire.TOO_MANY_CLIENTS, f"the gateway has {MAX_CLIENTS} clients already")))
            finally:
                stream.close()
