from collections.abc import Iterator
from typing import Any, Self

from canvhal._value import Value, value_of
from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError


class Client:
    """A link to a gateway, which reconnects by itself. Get one from `connect`."""

    def __init__(self, endpoint: str, timeout: float | None = None) -> None:
        from canvhal.gateway.link.client import client

        self._link = client.Client(endpoint)
        try:
            self._link.wait_connected(timeout)
        except BaseException:
            self._link.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._link.close()

    @property
    def properties(self) -> list[str]:
        return [config["name"] for config in self._link.configs]

    def get(self, name: str, *, area: str | int | None = None) -> Value:
        from canvhal.host_tools.terminal.values import find_area, status_code_name

        config = self._link.config(name)
        status, event = self._link.get(config["id"], find_area(config, area))
        if event is None:
            raise CanvhalError(f"{config['name']}: {status_code_name(status)}")
        return value_of(event)

    def set(self, name: str, value: Any, *, area: str | int | None = None) -> None:
        """Raises CanvhalError, with Android's status code in its text, if the gateway refuses."""
        from canvhal.host_tools.terminal.values import describe_refusal, find_area, parse_value

        config = self._link.config(name)
        if status := self._link.set(config["id"], find_area(config, area), parse_value(config, value)):
            raise CanvhalError(f"{config['name']}: {describe_refusal(status)}")

    def watch(self, *names: str, rate: float | None = None, duration: float | None = None) -> Iterator[Value]:
        """The current values of these properties, or of all, and then what follows. One at a time."""
        ids = [config["id"] for config in (map(self._link.config, names) if names else self._link.configs)]
        end = system.monotonic() + (float("inf") if duration is None else duration)
        self._link.take_events(0)
        self._link.subscribe(dict.fromkeys(ids, rate or 0))
        try:
            while (left := end - system.monotonic()) > 0 and not self._link.is_closed:
                yield from map(value_of, self._link.take_events(min(left, 1)))
        finally:
            self._link.unsubscribe(ids)


def connect(endpoint: str, *, timeout: float | None = None) -> Client:
    """Raises CanvhalError if no gateway answers in time: 5 s by default, 60 s over ssh."""
    return Client(endpoint, timeout)
