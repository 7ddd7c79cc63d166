"""Decides which of a log's channels is which of the profile's buses."""

from collections.abc import Mapping

from canvhal.gateway.errors import CanvhalError, did_you_mean
from canvhal.gateway.frames.decoder import Decoder
from canvhal.gateway.plan import Bus


class ChannelRouter:
    def __init__(self, buses: list[Bus], decoder: Decoder, chosen: Mapping[str, str]) -> None:
        """`chosen` gives bus names by channel name, and wins over the buses' interfaces."""
        numbers = {bus["name"]: number for number, bus in enumerate(buses)}
        for name in chosen.values():
            if name not in numbers:
                raise CanvhalError(
                    f"the profile has no bus '{name}', only {', '.join(numbers)}.{did_you_mean(name, numbers)}"
                )
        self._decoder = decoder
        self._buses = buses
        self._known = {
            key: numbers[bus["name"]]
            for bus in buses
            if bus["name"] not in chosen.values()
            for key in (bus["name"], bus["interface"])
        } | {channel: numbers[name] for channel, name in chosen.items()}
        self._may_assume = len(buses) == 1 and not chosen
        self._assumed = ""
        # The bus of each channel seen so far, or None.
        self.routes: list[int | None] = []

    def update(self, channels: list[str]) -> None:
        """Call after reading frames and before decoding them."""
        for name in channels[len(self.routes) :]:
            bus = self._known.get(name)
            if bus is None and self._may_assume and len(channels) == 1:
                bus, self._assumed = 0, name
            elif bus is not None and self._assumed:
                raise CanvhalError(
                    f"the log began with only {self._assumed}, which was read as the profile's bus, but it has "
                    f"{name} too. Say which is meant, as in --channel {name}={self._buses[0]['name']}"
                )
            self._decoder.route(len(self.routes), bus)
            self.routes.append(bus)
