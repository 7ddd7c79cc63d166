"""The fields that a search found, as an ordinary DBC for each channel."""

from collections import Counter, OrderedDict, defaultdict
from collections.abc import Iterable, Iterator
from itertools import count

from cantools.database.can import Database, Message, Signal
from cantools.database.conversion import BaseConversion
from cantools.typechecking import Choices

from canvhal.gateway.vhal import catalogue, units
from canvhal.host_tools.discovery.field import Field
from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.discovery.scales import android_unit
from canvhal.host_tools.draft.learnt_files import SIGNATURE
from canvhal.host_tools.marks.mark import KEY
from canvhal.host_tools.traffic.capture import Channel, Stream

# A message that comes less often, or less regularly, is given no cycle time.
_SLOWEST_CYCLE_S = 1.0
_FEWEST_FRAMES = 10
_TICKS = "WHEEL_TICK"
_HEAD = f'VERSION "{SIGNATURE}"\n'
# Without it, cantools writes no frame formats.
_CAN_FD = 'BA_DEF_ "BusType" STRING;\nBA_DEF_DEF_ "BusType" "CAN";\nBA_ "BusType" "CAN FD";\n'


def unit_of(finding: Finding) -> units.Unit | None:
    if finding.name == _TICKS:
        return None if finding.is_counter else units.find("m/s")
    return None if finding.codes else units.find(android_unit(finding.name))


def result_of(name: str, value: float) -> str | int:
    """A state's name, or its number if it has none."""
    known = catalogue.properties().get(name)
    if known is None or name == KEY or known.value_type == "BOOLEAN":
        return "true" if value else "false"
    return next((member for member, number in known.members.items() if number == value), int(value))


def _conversion(finding: Finding) -> tuple[BaseConversion, str | None]:
    if finding.codes or finding.is_counter:
        named = {} if finding.fields[1:] else finding.codes
        choices: Choices = OrderedDict((code, str(result_of(finding.name, named[code]))) for code in sorted(named))
        return BaseConversion.factory(choices=choices or None), None
    own = unit_of(finding)
    # As on the dial, and in most DBCs.
    factor, unit = (3.6, "km/h") if own and own.dimension == "speed" else (1, own.symbol if own else None)
    scale, offset = (float(f"{factor * each:.7g}") for each in (finding.scale, finding.offset))
    return BaseConversion.factory(scale, offset), unit and unit.replace("°", "deg")


class LearntDatabases:
    def __init__(self, taken: Iterable[str]) -> None:
        """`taken` are the names of the other databases' signals and messages."""
        self._taken = set(taken)
        self._signals: dict[Channel, dict[Stream, dict[object, Signal]]] = defaultdict(lambda: defaultdict(dict))

    def _new_name(self, wish: str) -> str:
        name = next(each for n in count(1) if (each := wish + f"_{n}" * (n > 1)) not in self._taken)
        self._taken.add(name)
        return name

    def _name_of(self, finding: Finding, field: Field, area: str) -> str:
        if field.clue:
            return field.clue.name
        signals, page = self._signals[field.channel][field.stream], field.page
        if page and page[:2] not in signals:
            name = self._new_name(f"Page{field.stream.id:X}")
            signals[page[:2]] = Signal(name, page.start, page.length, is_multiplexer=True)
        if (key := (finding.name, area, field)) not in signals:
            stems = {KEY: "KEY", _TICKS: "WHEEL_PULSES" if finding.is_counter else "WHEEL_SPEED"}
            words = f"{stems.get(finding.name, finding.name.removeprefix('PERF_'))}_{area}".title().split("_")
            conversion, unit = _conversion(finding)
            signals[key] = Signal(
                self._new_name("".join(words)),
                field.start,
                field.length,
                "big_endian" if field.big_endian else "little_endian",
                field.is_signed,
                conversion=conversion,
                unit=unit,
                multiplexer_ids=[page.value] if page else None,
                multiplexer_signal=signals[page[:2]].name if page else None,
            )
        return signals[key].name

    def add(self, findings: list[Finding]) -> Iterator[list[str]]:
        """For each, the names of its fields' signals."""
        wheels = Counter(field for each in findings if each.name == _TICKS for field in each.fields)
        for each in findings:
            # Wheels whose places are open share a field, and its name must not claim one.
            is_open = each.name == _TICKS and any(wheels[field] > 1 for field in each.fields)
            yield [self._name_of(each, field, each.area * (not is_open)) for field in each.fields]

    def _message(self, stream: Stream, signals: list[Signal]) -> Message:
        is_periodic = len(stream.times) >= _FEWEST_FRAMES and stream.period <= _SLOWEST_CYCLE_S
        return Message(
            stream.id,
            self._new_name(f"Message{stream.id:X}"),
            stream.length,
            signals,
            cycle_time=max(1, round(1000 * stream.period)) if is_periodic else None,
            is_extended_frame=stream.is_extended,
            is_fd=stream.length > 8,
            strict=False,
        )

    def texts(self) -> dict[Channel, str]:
        """Call once, when all findings are added."""
        texts = {}
        for channel, streams in self._signals.items():
            messages = [self._message(stream, [*signals.values()]) for stream, signals in streams.items()]
            database = Database(strict=False)
            database.add_dbc_string(_HEAD + _CAN_FD * any(each.is_fd for each in messages))
            database.messages.extend(messages)
            texts[channel] = database.as_dbc_string()
        return texts
