"""What a bench runs against: a gateway in simulated time, or a real one."""

from contextlib import ExitStack, closing
from typing import Any, Protocol

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.buses.opening import named_bus, second_node
from canvhal.gateway.frames.pipeline import Pipeline
from canvhal.gateway.frames.ring import Frame
from canvhal.gateway.link import wire
from canvhal.gateway.link.client.client import Client
from canvhal.gateway.link.client.session import ClientSession
from canvhal.gateway.link.codec import KIND_OF_TYPE
from canvhal.gateway.link.server.hub import Hub, documents_of
from canvhal.gateway.link.server.session import Session
from canvhal.gateway.plan import Bus, Config, Plan
from canvhal.gateway.transmit.player import Player
from canvhal.gateway.transmit.switch import in_simulation
from canvhal.gateway.vhal import codes
from canvhal.gateway.vhal.events import Event


class Rig(Protocol):
    configs: list[Config]
    # Everything that the gateway has told, and everything that it has sent on a bus. The bench empties both.
    events: list[Event]
    heard: list[Frame]

    @property
    def now_ns(self) -> int: ...

    def send(self, frame: Frame) -> None: ...

    def step(self, until_ns: int) -> None:
        """Lets time pass, but not beyond this."""

    def subscribe(self, property_id: int, rate: float) -> None: ...

    def set(self, property_id: int, area: int, value: Any) -> int: ...

    def close(self) -> None: ...


class SimulatedRig:
    """The real ring, decoder, engine and both ends of the link, on a clock that jumps from one thing to the next."""

    def __init__(self, plan: Plan, may_transmit: bool) -> None:
        self.events: list[Event] = []
        self.heard: list[Frame] = []
        self.now_ns = 10**9
        self._pipeline = Pipeline(plan)
        if may_transmit:
            in_simulation(self._pipeline, lambda: self.now_ns, lambda frame: self.heard.append(frame))
        hub = Hub(plan["name"], documents_of(plan), self._pipeline.engine)
        hub.start(self.now_ns)
        self._session, self._client = Session(hub), ClientSession(self.events.append)
        while not self._client.is_connected:
            self.step(self.now_ns + wire.RETRY_NS)
        self.configs = self._client.mirror.configs

    def _settle(self) -> None:
        now_ns = self.now_ns
        self._pipeline.advance(now_ns)
        while True:
            self._session.receive(self._client.output(now_ns), now_ns)
            if self._session.due_ns > now_ns:
                return
            self._client.receive(self._session.output(now_ns), now_ns)

    def send(self, frame: Frame) -> None:
        if not self._pipeline.ring.room:
            self._settle()
        self._pipeline.ring.push(frame._replace(time_ns=self.now_ns))

    def step(self, until_ns: int) -> None:
        self._settle()
        if not (self.events or self.heard):
            due_ns = min(until_ns, self._pipeline.due_ns, self._session.due_ns, self.now_ns + wire.RETRY_NS)
            self.now_ns = max(due_ns, self.now_ns)

    def subscribe(self, property_id: int, rate: float) -> None:
        self._client.subscribe({property_id: rate}, self.now_ns)
        self._settle()

    def set(self, property_id: int, area: int, value: Any) -> int:
        statuses: list[int] = []
        kind = KIND_OF_TYPE[property_id & codes.TYPE_MASK]
        self._client.set(property_id, area, kind, value, lambda status, _: statuses.append(status), self.now_ns)
        self._settle()
        return statuses[0]

    def close(self) -> None:
        pass


def _open_player(bus: Bus, interface: str, may_transmit: bool) -> Player:
    timed, plain = second_node(bus, interface), named_bus(interface, bus["bitrate"])
    try:
        return Player(timed, may_transmit)
    except CanvhalError as error:
        if plain == timed:
            raise
        # On a desk, a classic adapter can play a car whose FD frames the profile does not use.
        player = Player(plain, may_transmit)
        player.cautions = [f"only the profile's `bitrate` is set, as its whole timing fails: {error}", *player.cautions]
        return player


class RealRig:
    def __init__(self, buses: list[Bus], interfaces: list[str], endpoint: str, may_transmit: bool) -> None:
        """An interface is BUS=NAME, or just NAME for the first bus."""
        self.events: list[Event] = []
        self.heard: list[Frame] = []
        self._bus_names = names = [bus["name"] for bus in buses]
        with ExitStack() as stack:
            self._buses = {}
            for name, _, interface in (each.rpartition("=") for each in interfaces):
                if (name := name or names[0]) not in names:
                    raise CanvhalError(f"the profile has no bus '{name}', only {', '.join(names)}")
                opened = _open_player(buses[names.index(name)], interface, may_transmit)
                self._buses[names.index(name)] = stack.enter_context(closing(opened))
            self._client = stack.enter_context(Client(endpoint))
            self.configs = self._client.wait_connected().configs
            self.close = stack.pop_all().close

    @property
    def cautions(self) -> list[str]:
        return [f"{player.name}: {each}" for player in self._buses.values() for each in player.cautions]

    @property
    def now_ns(self) -> int:
        return system.monotonic_ns()

    def send(self, frame: Frame) -> None:
        if frame.channel not in self._buses:
            raise CanvhalError(f"the bus {self._bus_names[frame.channel]} needs an --interface too")
        self._buses[frame.channel].send(frame)

    def step(self, until_ns: int) -> None:
        self.events += self._client.take_events(min(0.01, max(0, until_ns - self.now_ns) / 1e9))
        self.heard += [
            frame._replace(channel=number) for number, bus in self._buses.items() for frame in bus.received()
        ]

    def subscribe(self, property_id: int, rate: float) -> None:
        self._client.subscribe({property_id: rate})

    def set(self, property_id: int, area: int, value: Any) -> int:
        return self._client.set(property_id, area, value)
