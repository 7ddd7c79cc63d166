"""Which of a profile's signals a log carries, how often, and from whom."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from canvhal.gateway.frames.decoder import Decoder
from canvhal.gateway.plan import has_senders
from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.profile.error_codes import stated_range
from canvhal.host_tools.check import Finding
from canvhal.host_tools.traffic.arrays import BATCH, Floats, decode
from canvhal.host_tools.traffic.capture import Channel, Stream
from canvhal.host_tools.traffic.series import series_from, streams_of


@dataclass
class _Seen:
    # Of the good frames that held it, for each id.
    times: list[Floats] = field(default_factory=list)
    values: int = 0
    # Of a message that several may send: how many values each of them sent.
    senders: Counter[str] = field(default_factory=Counter)
    stray: float | None = None

    @property
    def frames(self) -> int:
        return sum(map(len, self.times))

    @property
    def rate(self) -> float:
        span = max(each[-1] for each in self.times) - min(each[0] for each in self.times) if self.times else 0
        return (self.frames - 1) / float(span) if span else 0


def _sender_list(senders: Mapping[str, int]) -> str:
    return ", ".join(sender + " (no value)" * (not values) for sender, values in sorted(senders.items()))


class Coverage:
    def __init__(self, builder: Builder, channels: Mapping[int, Channel]) -> None:
        """`channels` are the log's by bus."""
        self._builder, self._channels = builder, channels
        self._seen = [_Seen() for _ in builder.plan["inputs"]]
        inputs_of = defaultdict(list)
        for index, spec in enumerate(builder.plan["inputs"]):
            inputs_of[spec["message"]].append(index)
        streams_by_message: dict[int, dict[Stream, None]] = defaultdict(dict)
        for number, message in enumerate(builder.plan["messages"]):
            if channel := channels.get(message["bus"]):
                streams = streams_of(channel, message["id"], message["extended"], message["mask"])
                streams_by_message[message.get("same_as", number)] |= dict.fromkeys(streams)
        for number, found in streams_by_message.items():
            for stream in found if inputs_of[number] else ():
                self._watch(number, inputs_of[number], stream)

    def _watch(self, number: int, indexes: list[int], stream: Stream) -> None:
        """With the profile's own checksums and invalid codes."""
        plan, tables = self._builder.plan, self._builder.tables
        message = plan["messages"][number]
        decoder = Decoder(
            [message | {"bus": 0, "id": 0, "mask": 0, "extended": stream.is_extended}],
            [plan["inputs"][index] | {"message": 0, "takes_all": True, "repeat_after_ns": 0} for index in indexes],
        )
        batches = (stream.records(slice(at, at + BATCH)) for at in range(0, len(stream.times), BATCH))
        changes = np.concatenate([each for frames in batches for each in decode(decoder, frames)])
        for place, index in enumerate(indexes):
            seen, ref = self._seen[index], tables.input_refs[index]
            times, raws, is_error = series_from(changes[changes["input"] == place], ref.signal)
            if not len(times):
                continue
            values = raws[~is_error]
            seen.times.append(times)
            seen.values += len(values)
            if has_senders(message):
                is_j1939 = tables.options[ref.owner].is_j1939
                seen.senders[f"0x{stream.id & 0xFF:02X}" if is_j1939 else f"0x{stream.id:X}"] += len(values)
            low, high = stated_range(ref.signal) or (-math.inf, math.inf)
            if len(strays := values[(values < low) | (values > high)]):
                seen.stray = strays[-1] * ref.signal.scale + ref.signal.offset

    def rate_of(self, index: int) -> float:
        return self._seen[index].rate

    def has_value(self, index: int) -> bool:
        return self._seen[index].values > 0

    def _problems(self, name: str, index: int, gap: float, timeout: float) -> Iterator[Finding]:
        seen, ref = self._seen[index], self._builder.tables.input_refs[index]
        table = f"[message.{ref.owner.message.name}]"
        has_rivals = sum(map(bool, seen.senders.values())) > 1
        if seen.senders:
            yield Finding(f"{name}: from {_sender_list(seen.senders)}", is_detail=not has_rivals)
        if has_rivals:
            advice = f" To choose, give `source` in {table}." * self._builder.tables.options[ref.owner].is_j1939
            yield Finding(f"warning: {name}: of its senders, the lowest is believed.{advice}")
        if seen.frames and not seen.values:
            yield Finding(f"warning: {name}: the log has only invalid codes for it")
        if gap > timeout:
            advice = f"Set timeout = {math.ceil(gap * 1.5)} in {table}."
            yield Finding(f"{name}: a gap of {gap:.2f} s is longer than the timeout of {timeout:g} s. {advice}", True)
        if seen.stray is not None:
            limits = f"{ref.signal.minimum} to {ref.signal.maximum}"
            yield Finding(f"warning: {name}: {seen.stray:g} is outside its range, {limits}")

    def findings(self) -> Iterator[Finding]:
        plan, refs = self._builder.plan, self._builder.tables.input_refs
        # A signal that several properties read is shown once, with its shortest timeout.
        order = sorted(range(len(refs)), key=lambda index: -plan["inputs"][index]["timeout_ns"])
        shown = {refs[index].full_name: index for index in order if refs[index].kind == "signal"}
        width = min(max(map(len, shown), default=0), 58)
        header = f"{'SIGNAL':<{width}}  {'FRAMES':>8} {'HZ':>7} {'LONGEST GAP':>12} {'TIMEOUT':>9}"
        lines, problems = ["", header], list[Finding]()
        for name, index in sorted(shown.items()):
            seen, timeout = self._seen[index], plan["inputs"][index]["timeout_ns"] / 1e9
            gap, figures = 0.0, "not in the log"
            if seen.frames:
                gap = self._channels[refs[index].owner.bus].longest_gap(np.sort(np.concatenate(seen.times)))
                figures = f"{seen.frames:>8} {seen.rate:>7.3g} {gap:>10.2f} s {timeout:>7g} s"
            lines.append(f"{name:<{width}}  {figures}")
            problems += self._problems(name, index, round(gap, 6), timeout)
        yield from (Finding(line, is_detail=True) for line in [*lines, ""])
        yield from problems
