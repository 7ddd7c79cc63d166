"""The one event loop: a feed of frames on one side, the link's clients on the other."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol

from canvhal.gateway import system
from canvhal.gateway.frames.pipeline import Pipeline
from canvhal.gateway.link.server.hub import Clock, Hub, documents_of
from canvhal.gateway.link.server.server import Server
from canvhal.gateway.link.transports.endpoint import Endpoint

# Short, since a set counts as having waited from the last turn but one.
_LONGEST_WAIT_NS = 100_000_000


class Feed(Protocol):
    """Where the frames come from. Its times are on the monotonic clock."""

    pipeline: Pipeline
    clock: Clock

    @property
    def due_ns(self) -> int:
        """When `advance` is next needed, whatever else happens."""

    @property
    def is_finished(self) -> bool: ...

    def wait(self, reading: list[int], writing: list[int], timeout_ns: int) -> list[int]:
        """As select(), giving what can be read. It also ends when the feed has news."""

    def advance(self, now_ns: int) -> None:
        """Brings the pipeline up to now."""

    def statistics(self) -> dict[str, Any]: ...


class Service:
    def __init__(self, feed: Feed, endpoints: Iterable[Endpoint]) -> None:
        self._feed = feed
        self._is_stopping = False
        self._started_ns = system.monotonic_ns()
        # Further parts of the statistics, by key.
        self.more_statistics: dict[str, Callable[[], Any]] = {}
        self.hub = Hub(feed.pipeline.plan["name"], documents_of(feed.pipeline.plan), feed.pipeline.engine, feed.clock)
        self.hub.statistics = self._statistics
        self.hub.catch_up = lambda _: self._catch_up()
        self.hub.start(feed.clock.engine_time(self._started_ns))
        self._server = Server(self.hub, endpoints, self._started_ns)

    @property
    def tcp_ports(self) -> list[int]:
        """For port 0, the one that the system chose."""
        return self._server.tcp_ports

    def _statistics(self) -> dict[str, Any]:
        absent = {endpoint.text: cause for endpoint, cause in self._server.absent.items()}
        uptime = (system.monotonic_ns() - self._started_ns) / 1e9
        more = {key: part() for key, part in self.more_statistics.items()}
        more["clients"] = self._server.clients()
        return {"uptime": round(uptime, 3), "absent_ports": absent, **self._feed.statistics(), **more}

    def _catch_up(self) -> int:
        now_ns = system.monotonic_ns()
        self._feed.advance(now_ns)
        pipeline = self._feed.pipeline
        return max(now_ns, pipeline.decoder.now_ns) if pipeline.senders else now_ns

    def stop(self) -> None:
        """Safe from a signal handler or another thread."""
        self._is_stopping = True

    def run(self, each_turn: Callable[[int], None] = lambda now_ns: None) -> None:
        feed, server = self._feed, self._server
        system.keep_exact_time()
        try:
            while not (self._is_stopping or feed.is_finished):
                wait_ns = min(min(feed.due_ns, server.due_ns) - system.monotonic_ns(), _LONGEST_WAIT_NS)
                readable = feed.wait(*server.descriptors(), max(0, wait_ns))
                now_ns = self._catch_up()
                server.serve(readable, now_ns)
                each_turn(now_ns)
        finally:
            server.close()
