"""A subscription that follows the gateway when it comes back with another profile."""

from collections.abc import Callable

from canvhal.gateway.link.client.client import Client
from canvhal.gateway.plan import Config
from canvhal.gateway.vhal import codes
from canvhal.host_tools.terminal.console import say
from canvhal.host_tools.terminal.short_names import config_to_read


class Subscription:
    def __init__(self, client: Client, names: list[str], rate: float, tell: Callable[[str], None] = say) -> None:
        """No names means every property. `tell` hears what a short name was taken for."""
        self._client, self._names, self._rate = client, names, rate
        self._tell = tell
        self._offered: list[Config] = []
        self._chosen: list[Config] = []
        self._taken: dict[str, str] = {}

    def _config(self, given: str) -> Config:
        """A short name keeps its first meaning, whatever profile comes later."""
        if given in self._taken:
            return self._client.config(self._taken[given])
        config = config_to_read(self._offered, given, f"the gateway at {self._client.endpoint.text}", self._tell)
        if not given[0].isdigit():
            self._taken[given] = config["name"]
        return config

    def refresh(self) -> list[Config]:
        """The configs subscribed to: the same list until they change. Raises CanvhalError for an unknown name."""
        if (offered := self._client.configs) and offered is not self._offered:
            self._offered = offered
            named = {config["id"]: config for config in map(self._config, self._names)}
            self._chosen = [config for config in named.values() or offered if config["access"] & codes.READ]
            self._client.subscribe({config["id"]: self._rate for config in self._chosen})
        return self._chosen
