"""How well a database fits one channel of a log. Weights are as in `overlap`."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from canvhal.gateway.database.model import LoadedDatabase, Outline
from canvhal.gateway.profile.signals import MessageRef, SignalIndex
from canvhal.gateway.profile.tables import MessageOptions, Tables
from canvhal.host_tools.evidence.clue import Clue, clues_of
from canvhal.host_tools.evidence.drive import Drive, find_drive
from canvhal.host_tools.evidence.layouts import layout_weight
from canvhal.host_tools.evidence.overlap import Lengths, Overlap, is_diagnostic, overlap_of
from canvhal.host_tools.evidence.schemes import has_valid_checksum
from canvhal.host_tools.evidence.verdict import Outcome, Verdict
from canvhal.host_tools.traffic.capture import Channel, FrameId, Stream

# docs/choosing-a-dbc.md gives what files of the right and of the wrong make reach on real cars.
SURE = 12.0
_LIKELY = 9.0
# Many makes put a checksum in the last byte, so one that holds is no proof.
_CHECKSUM_HOLDS, _CHECKSUM_FAILS = 1.5, -1.0
# One message's four wheels would agree under any make's names, so they tell less than two messages do.
_WHEELS_AGREE, _MESSAGES_AGREE = 3.0, 8.0
# Where a database or a log is too small to weigh much, it is enough that this share of it is in the other.
_MOST = 0.6
_FEW_IDS = 12

Options = Mapping[MessageRef, MessageOptions]


def lengths_in(outlines: Iterable[Outline]) -> Lengths:
    return {(each.id, each.is_extended): each.length for each in outlines if each.id is not None}


@dataclass(eq=False)
class Fit:
    channel: Channel
    overlap: Overlap
    # The database's messages that the log has, and how many it lacks.
    streams: dict[MessageRef, list[Stream]]
    absent: int
    options: Options

    @cached_property
    def ids(self) -> set[FrameId]:
        return {(each.id, each.is_extended) for found in self.streams.values() for each in found}

    @cached_property
    def _busiest(self) -> dict[MessageRef, Stream]:
        return {owner: max(found, key=lambda each: len(each.times)) for owner, found in self.streams.items()}

    @cached_property
    def of_other_length(self) -> list[MessageRef]:
        return [owner for owner, stream in self._busiest.items() if stream.length != owner.outline.length]

    @cached_property
    def checksums(self) -> Counter[bool | None]:
        """How many of those that the database names hold, fail, or cannot be judged."""
        return Counter(has_valid_checksum(stream, owner.message) for owner, stream in self._busiest.items())

    @cached_property
    def layouts(self) -> dict[MessageRef, float]:
        return {owner: layout_weight(owner.message, stream) for owner, stream in self._busiest.items()}

    @cached_property
    def clues(self) -> list[Clue]:
        index = SignalIndex()
        index.messages = list(self.streams)
        return clues_of(index, {owner.bus: self.channel for owner in self.streams}, self.options)

    @cached_property
    def drive(self) -> Drive:
        return find_drive(self.clues, [self.channel])

    @cached_property
    def messages_agreeing(self) -> int:
        """From how many messages come speeds that agree while the car moves."""
        speed, witnesses = self.drive.speed, self.drive.witnesses
        is_moving = speed is not None and self.drive.is_moving(speed.times).any()
        return len({each.ref.owner for each in witnesses}) if is_moving and len(witnesses) > 1 else 0

    @cached_property
    def _frames_weight(self) -> float:
        checksums = _CHECKSUM_HOLDS * self.checksums[True] + _CHECKSUM_FAILS * self.checksums[False]
        return self.overlap.weight + sum(self.layouts.values()) + checksums

    @property
    def is_distant(self) -> bool:
        """If it fits at all, then as a relative's file that has many messages wrong."""
        return self._frames_weight < _LIKELY and not self._is_mostly_shared

    @cached_property
    def weight(self) -> float:
        weight = self._frames_weight
        # The drive takes long to find, so it is asked only where it can decide.
        if weight >= SURE or not self.messages_agreeing:
            return weight
        if self.messages_agreeing == 1:
            return min(SURE, weight + _WHEELS_AGREE)
        # A relative's file is of use if it has the speed right, however much else is laid out otherwise.
        return min(SURE, max(_LIKELY, weight + _MESSAGES_AGREE))

    @property
    def _is_mostly_shared(self) -> bool:
        found, ids = len(self.streams), len(self.channel.streams)
        is_log_covered = ids <= _FEW_IDS and len(self.ids) >= int(_MOST * ids + 0.5)
        return found > 0 and (is_log_covered or found >= _MOST * (found + self.absent))

    @property
    def facts(self) -> str:
        return f"describes {len(self.ids)} of the {len(self.channel.streams)} ids of {self.channel.name}{self.details}"

    @property
    def details(self) -> str:
        counts = {"another length": len(self.of_other_length), "a checksum that holds": self.checksums[True]}
        return "".join(f", {count} with {what}" for what, count in counts.items() if count)

    @cached_property
    def verdict(self) -> Verdict:
        """CONTRADICTED for a database of another car or another bus."""
        why = f"it {self.facts}"
        if self.weight >= SURE:
            return Verdict(Outcome.CONFIRMED, why)
        if self.weight >= _LIKELY or (self._is_mostly_shared and self.weight > -3):
            return Verdict(Outcome.CANNOT_TELL, f"{why}; that is too little to be sure of the car")
        why += "; one of another car does as well by chance" * bool(self.streams)
        return Verdict(Outcome.CONTRADICTED, why, "Give `canvhal init` a folder of databases, and it picks one.")


def _streams(messages: Iterable[MessageRef], options: Options, channel: Channel) -> dict[MessageRef, list[Stream]]:
    by_mask: dict[int, dict[FrameId, list[Stream]]] = {}

    def matching(frame_id: int, mask: int, is_extended: bool) -> list[Stream]:
        if mask not in by_mask:
            by_mask[mask] = defaultdict(list)
            for each in channel.streams.values():
                by_mask[mask][each.id & mask, each.is_extended].append(each)
        return by_mask[mask].get((frame_id & mask, is_extended), [])

    streams = {}
    for owner in messages:
        own, outline = options[owner], owner.outline
        if (frame_id := outline.id if own.id is None else own.id) is not None:
            ids = [(frame_id, own.mask, outline.is_extended), *own.other_ids]
            if found := [stream for each in ids for stream in matching(*each)]:
                streams[owner] = found
    return streams


def _absent(messages: Iterable[MessageRef], streams: Mapping[MessageRef, object]) -> list[Outline]:
    """Diagnostic messages come only when a tester asks."""
    outlines = [owner.outline for owner in messages if owner not in streams]
    return [each for each in outlines if each.id is not None and not is_diagnostic((each.id, each.is_extended))]


def fit_of_messages(messages: Sequence[MessageRef], options: Options, channel: Channel) -> Fit:
    """Of one bus of a profile. `options` are `Tables.options`."""
    streams = _streams(messages, options, channel)
    absent = _absent(messages, streams)
    # Under the ids that the profile gives them.
    found = {(each.id, each.is_extended): owner.outline.length for owner in streams for each in streams[owner]}
    return Fit(channel, overlap_of({**lengths_in(absent), **found}, channel), streams, len(absent), options)


def fit_of(loaded: LoadedDatabase, channel: Channel) -> Fit:
    """By id, or by J1939's PGN where that finds far more. Only the messages that the log has are read."""
    overlap, tables = overlap_of(lengths_in(loaded.outlines), channel), Tables()
    messages = [MessageRef(0, "main", loaded, place) for place in range(len(loaded.outlines))]
    if overlap.is_by_pgn:
        tables.match_by_pgn(messages)
    streams = _streams(messages, tables.options, channel)
    excerpt = loaded.excerpt([owner.place for owner in streams])
    twins = {owner: MessageRef(0, "main", excerpt, place) for place, owner in enumerate(streams)}
    options = {twin: tables.options[owner] for owner, twin in twins.items()}
    found = {twin: streams[owner] for owner, twin in twins.items()}
    return Fit(channel, overlap, found, len(_absent(messages, streams)), options)
