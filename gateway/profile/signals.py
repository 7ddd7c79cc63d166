"""The signals that a profile can name, and what their databases say about them."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, TypeVar

from cantools.database.can import Message, Signal

from canvhal.gateway.database.geometry import end_of as end_of
from canvhal.gateway.database.loading import LoadedDatabase
from canvhal.gateway.errors import did_you_mean
from canvhal.gateway.plan import Field
from canvhal.gateway.profile.problems import AlreadyReported, Mistake


@dataclass(frozen=True, eq=False)
class MessageRef:
    bus: int
    bus_name: str
    message: Message
    origin: LoadedDatabase

    @property
    def full_name(self) -> str:
        return f"{self.bus_name}.{self.message.name}"


@dataclass(frozen=True, eq=False)
class SignalRef:
    owner: MessageRef
    signal: Signal
    # The others are not of the database: a piece of any frame of the message, and that frame's id.
    kind: Literal["signal", "bytes", "id"] = "signal"

    @property
    def name(self) -> str:
        return f"{self.owner.message.name}.{self.signal.name}"

    @property
    def full_name(self) -> str:
        return f"{self.owner.bus_name}.{self.name}"


Ref = TypeVar("Ref", MessageRef, SignalRef)


def field_of(signal: Signal) -> Field:
    return Field(
        start=signal.start,
        bits=signal.length,
        big_endian=signal.byte_order == "big_endian",
        signed=signal.is_signed and not signal.is_float,
    )


def multiplexers_of(message: Message, signal: Signal) -> list[tuple[Signal, tuple[int, ...]]]:
    """The multiplexers above a signal, outermost first, each with the values that select it."""
    chain: list[tuple[Signal, tuple[int, ...]]] = []
    by_name = {each.name: each for each in message.signals}
    while signal.multiplexer_ids is not None:
        parent = by_name.get(signal.multiplexer_signal or "")
        if parent is None or len(chain) > len(by_name):
            raise Mistake(f"{message.name}.{signal.name} is multiplexed, but its multiplexer is not defined")
        chain.insert(0, (parent, tuple(sorted(signal.multiplexer_ids))))
        signal = parent
    return chain


class SignalIndex:
    def __init__(self) -> None:
        self.databases: list[LoadedDatabase] = []
        self.messages: list[MessageRef] = []
        # Set when a database failed to load: unknown names are then no further news.
        self.incomplete = False
        self._signals: dict[str, list[SignalRef]] = defaultdict(list)
        self._messages: dict[str, list[MessageRef]] = defaultdict(list)

    def add(self, bus: int, bus_name: str, loaded: LoadedDatabase) -> None:
        self.databases.append(loaded)
        for message in loaded.database.messages:
            owner = MessageRef(bus, bus_name, message, loaded)
            self.messages.append(owner)
            # Namesakes answer to the name that they share as well, which is then ambiguous.
            names = {message.name, loaded.shared_names.get((message.name, ""), message.name)}
            names |= {f"{bus_name}.{name}" for name in names}
            for name in names:
                self._messages[name].append(owner)
            for signal in message.signals:
                ref = SignalRef(owner, signal)
                for own in {signal.name, loaded.shared_names.get((message.name, signal.name), signal.name)}:
                    for name in (own, *(f"{prefix}.{own}" for prefix in names)):
                        self._signals[name].append(ref)

    def has_signal(self, name: str) -> bool:
        return name in self._signals

    def signal(self, name: str, other_names: tuple[str, ...] = ()) -> SignalRef:
        """`other_names` are also worth suggesting when the name is unknown."""
        return self._only(self._signals, "signal", name, other_names)

    def message(self, name: str) -> MessageRef:
        return self._only(self._messages, "message", name, ())

    def _only(self, index: dict[str, list[Ref]], noun: str, name: str, other_names: tuple[str, ...]) -> Ref:
        found = index.get(name, [])
        if len(found) == 1:
            return found[0]
        if found:
            choices = list(dict.fromkeys(ref.full_name for ref in found))
            if len(choices) == 1:
                raise Mistake(f"{choices[0]} is defined more than once on its bus. Remove or rename one.")
            more = f" and {len(choices) - 12} more" if len(choices) > 12 else ""
            raise Mistake(f"'{name}' is ambiguous. Write one of: {', '.join(choices[:12])}{more}")
        if self.incomplete:
            raise AlreadyReported
        files = ", ".join(dict.fromkeys(loaded.path.name for loaded in self.databases)) or "any DBC"
        alike: list[str] = [known for known in index if known.count(".") == name.count(".")]
        raise Mistake(f"no {noun} '{name}' in {files}.{did_you_mean(name, [*alike, *other_names])}")
