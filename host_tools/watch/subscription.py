"""A subscription that follows the gateway when it comes back with another profile."""

from canvhal.gateway.link.client.client import Client
from canvhal.gateway.plan import Config
from canvhal.gateway.vhal import codes


class Subscription:
    def __init__(self, client: Client, names: list[str], rate: float) -> None:
        """No names means every property."""
        self._client, self._names, self._rate = client, names, rate
        self._offered: list[Config] = []
        self._chosen: list[Config] = []

    def refresh(self) -> list[Config]:
        """The configs subscribed to: the same list until they change. Raises CanvhalError for an unknown name."""
        if (offered := self._client.configs) and offered is not self._offered:
            self._offered = offered
            named = {config["id"]: config for config in map(self._client.config, self._names)}
            self._chosen = [config for config in named.values() or offered if config["access"] & codes.READ]
            self._client.subscribe({config["id"]: self._rate for config in self._chosen})
        return self._chosen
