"""The signals that a profile can name, and what their databases say about them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeVar

from cantools.database.can import Message, Signal

from canvhal.gateway.database.findings import ImportedLine, place_of
from canvhal.gateway.database.model import LoadedDatabase, Outline
from canvhal.gateway.errors import did_you_mean
from canvhal.gateway.plan import Field
from canvhal.gateway.profile.problems import AlreadyReported, Mistake


@dataclass(frozen=True, eq=False)
class MessageRef:
    bus: int
    bus_name: str
    origin: LoadedDatabase
    place: int

    @property
    def outline(self) -> Outline:
        return self.origin.outlines[self.place]

    @cached_property
    def message(self) -> Message:
        return self.origin.message(self.place)

    @property
    def full_name(self) -> str:
        return f"{self.bus_name}.{self.outline.name}"

    @property
    def is_imported(self) -> bool:
        return isinstance(self.origin.lines.get((self.outline.name, "")), ImportedLine)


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


@dataclass
class OpenChoice:
    """A file with several buses, of which the profile's bus picks none."""

    bus_name: str
    path: Path
    buses: dict[str, LoadedDatabase]
    # For each name that was looked up and is in the file, the buses that have it.
    holders: dict[str, list[str]] = field(default_factory=dict)

    @property
    def fitting(self) -> list[str]:
        return [bus for bus in self.buses if all(bus in buses for buses in self.holders.values())]


# To say that a name is ambiguous, no more of its messages are read than this.
_MOST_NAMESAKES = 100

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


def names_of(owner: MessageRef, signal_name: str) -> set[str]:
    """Of a signal, or with "" of the message. Namesakes answer to the name that they share too, which is ambiguous."""
    own, key = signal_name or owner.outline.name, (owner.outline.name, signal_name)
    return {own, owner.origin.shared_names.get(key, own), owner.origin.written_names.get(key, own)}


def _owner_of(ref: MessageRef | SignalRef) -> MessageRef:
    return ref if isinstance(ref, MessageRef) else ref.owner


class SignalIndex:
    def __init__(self) -> None:
        self.databases: list[LoadedDatabase] = []
        self.messages: list[MessageRef] = []
        # Set when a database failed to load: unknown names are then no further news.
        self.incomplete = False
        self.open_choices: list[OpenChoice] = []
        # By a signal's own name, the messages that have one.
        self._owners: dict[str, list[MessageRef]] = defaultdict(list)
        self._messages: dict[str, list[MessageRef]] = defaultdict(list)
        self._refs: dict[MessageRef, dict[str, list[SignalRef]]] = {}
        self._yielding: set[MessageRef] = set()

    def add(self, bus: int, bus_name: str, loaded: LoadedDatabase, yields: bool = False) -> None:
        """One that `yields` adds only the messages that its bus lacks, and takes no name from another database."""
        self.databases.append(loaded)
        earlier = [each.outline for each in self.messages if each.bus == bus] if yields else []
        ids, names = {(each.id, each.is_extended) for each in earlier}, {each.name for each in earlier}
        for place, outline in enumerate(loaded.outlines):
            if (outline.id, outline.is_extended) in ids or outline.name in names:
                continue
            owner = MessageRef(bus, bus_name, loaded, place)
            if earlier:
                self._yielding.add(owner)
            self.messages.append(owner)
            for name in names_of(owner, ""):
                self._messages[name].append(owner)
                self._messages[f"{bus_name}.{name}"].append(owner)
            for name in {name for signal in outline.signal_names for name in names_of(owner, signal)}:
                self._owners[name].append(owner)

    def _signals_in(self, owner: MessageRef, name: str) -> list[SignalRef]:
        if owner not in self._refs:
            refs = self._refs[owner] = defaultdict(list)
            for ref in (SignalRef(owner, signal) for signal in owner.message.signals):
                for each in names_of(owner, ref.signal.name):
                    refs[each].append(ref)
        return self._refs[owner].get(name, [])

    def _signals(self, name: str) -> list[SignalRef]:
        prefix, _, own = name.rpartition(".")
        places = [(owner, name) for owner in self._owners.get(name, [])[:_MOST_NAMESAKES]]
        places += [(owner, own) for owner in self._messages.get(prefix, ())]
        return [ref for owner, each in places for ref in self._signals_in(owner, each)]

    def _signal_names(self, dots: int) -> Iterator[str]:
        for owner in self.messages:
            prefix = ["", f"{owner.outline.name}.", f"{owner.full_name}."][min(dots, 2)]
            yield from (prefix + name for name in owner.outline.signal_names)

    def has_signal(self, name: str) -> bool:
        return bool(self._signals(name))

    def signal(self, name: str, other_names: tuple[str, ...] = ()) -> SignalRef:
        """`other_names` are also worth suggesting when the name is unknown."""
        return self._only(self._signals(name), "signal", name, lambda dots: [*self._signal_names(dots), *other_names])

    def message(self, name: str) -> MessageRef:
        found = self._messages.get(name, [])
        return self._only(
            found, "message", name, lambda dots: [each for each in self._messages if each.count(".") == dots]
        )

    def _only(self, found: list[Ref], noun: str, name: str, alike: Callable[[int], Iterable[str]]) -> Ref:
        """`alike` gives the known names that have so many dots."""
        for choice in self.open_choices:
            origins = [_owner_of(ref).origin for ref in found]
            if holders := [bus for bus, loaded in choice.buses.items() if any(each is loaded for each in origins)]:
                choice.holders[name] = holders
                others = {id(choice.buses[bus]) for bus in holders[1:]}
                found = [ref for ref in found if id(_owner_of(ref).origin) not in others]
        found = [ref for ref in found if _owner_of(ref) not in self._yielding] or found
        # A file's own definition goes before those that it imports.
        own = [ref for ref in found if not _owner_of(ref).is_imported]
        if len(found) == 1 or len(own) == 1:
            return (own or found)[0]
        if found:
            choices = list(dict.fromkeys(ref.full_name for ref in found))
            if len(choices) == 1:
                raise Mistake(f"{choices[0]} is defined more than once on its bus. Remove or rename one.")
            more = " and more" * (len(choices) > 12)
            raise Mistake(f"'{name}' is ambiguous. Write one of: {', '.join(choices[:12])}{more}")
        if self.incomplete:
            raise AlreadyReported
        files = dict.fromkeys(each.path.name + f" (bus {each.bus})" * bool(each.bus) for each in self.databases)
        advice = did_you_mean(name, alike(name.count("."))) + "".join(
            f" {place_of(each.path, note.line)}: {note.text}."
            for each in self.databases
            for note in each.missing_imports[:1]
        )
        raise Mistake(f"no {noun} '{name}' in {', '.join(files) or 'any DBC'}.{advice}")
