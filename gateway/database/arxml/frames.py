"""A bus's frame triggerings as messages. A message's signals are named at once, and read when it is needed."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import partial

from cantools.database.can import Message, Signal

from canvhal.gateway.database.arxml.document import Document, Entry, Node, Odd
from canvhal.gateway.database.arxml.layout import ONLY_IN_VARIANTS, Layout, Slot
from canvhal.gateway.database.arxml.signals import ReadSignal, SignalReader
from canvhal.gateway.database.details import DetailedMessage, details_of
from canvhal.gateway.database.findings import Defect, Note
from canvhal.gateway.database.model import LoadedDatabase, Outline


@dataclass
class _Frame:
    name: str
    line: int
    path: str = ""
    id: int = 0
    is_extended: bool = False
    is_fd: bool = False
    length: int = 0
    flaw: str = ""
    is_variant: bool = False
    signal_names: list[str] = field(default_factory=list)
    is_reported: bool = False


def _frame(triggering: Node) -> _Frame:
    frame = _Frame(triggering.name, triggering.entry.line, is_variant=bool(triggering.all("VARIATION-POINT")))
    try:
        frame.name = triggering.text("FRAME-REF").rpartition("/")[2] or frame.name
        node = triggering.needed("FRAME-REF")
        frame.path, frame.length = node.entry.path, min(node.integer("FRAME-LENGTH"), 1 << 13)
        identifier, mode = triggering.integer("IDENTIFIER"), triggering.text("CAN-ADDRESSING-MODE")
        frame.is_extended = mode == "EXTENDED" or (not mode and identifier > 0x7FF)
        if identifier >> (29 if frame.is_extended else 11):
            raise Odd(f"its id, 0x{identifier:X}, has too many bits")
        frame.id = identifier
        behaviours = {triggering.text(f"CAN-FRAME-{way}-BEHAVIOR") for way in ("RX", "TX")}
        frame.is_fd = "CAN-FD" in behaviours or triggering.is_true("CAN-FD-FRAME-SUPPORT")
    except Odd as odd:
        frame.flaw = str(odd)
    return frame


def _numbered(names: list[str]) -> list[str]:
    """Namesakes are told apart by a number."""
    counts, numbers, result = Counter(names), Counter[str](), []
    for name in names:
        own = name
        while counts[name] > 1 and own in counts:
            numbers[name] += 1
            own = f"{name}_{numbers[name]}"
        result.append(own)
    return result


def _by_signal(slots: list[Slot]) -> list[list[int]]:
    """The slots' places in the list. Those of one signal, the same on several pages, go together."""
    found = defaultdict(list)
    for at, slot in enumerate(slots):
        place, key = slot.place, at
        if place.page and slot.mapping and not slot.defect and not slot.pdu.all(".//I-SIGNAL-GROUP-REF"):
            layout = tuple(each.content for each in slot.mapping.all("*") if each.tag != "SHORT-NAME")
            key = slot.name, place.page[0], place.first_bit, place.update_bits, layout  # type: ignore[assignment]
        found[key].append(at)
    return list(found.values())


class BusReader:
    def __init__(self, document: Document, signals: SignalReader, loaded: LoadedDatabase, name: str) -> None:
        self._document, self._signals, self._loaded, self._name = document, signals, loaded, name

    def add(self, triggerings: list[Entry]) -> None:
        loaded, read = self._loaded, map(_frame, map(self._document.node, triggerings))
        frames = list({(each.name, each.path, each.id, each.is_extended): each for each in read}.values())
        warnings: dict[Note, None] = {}
        owners: dict[tuple[int, bool], str] = {}
        for frame, name in zip(frames, _numbered([each.name for each in frames]), strict=True):
            if name != frame.name:
                loaded.shared_names[name, ""], frame.name = frame.name, name
            loaded.lines[name, ""] = frame.line
            if frame.flaw:
                loaded.defects[name, ""] = Defect(frame.line, frame.flaw)
            elif (owner := owners.setdefault((frame.id, frame.is_extended), name)) != name:
                loaded.warnings.append(Note(frame.line, f"{name} has the same id as {owner}"))
            if frame.is_variant:
                loaded.warnings.append(Note(frame.line, f"{name}: {ONLY_IN_VARIANTS}"))
            if frame.path:
                layout = Layout(self._document.at(frame.path), frame.length)
                warnings |= dict.fromkeys(layout.warnings)
                names = [layout.slots[same[0]].name for same in _by_signal(layout.slots)]
                frame.signal_names = _numbered(names)
                pairs = zip(frame.signal_names, names, strict=True)
                loaded.shared_names |= {(name, own): shared for own, shared in pairs if own != shared}
            outline = Outline(name, frame.signal_names, frame.id, frame.is_extended, frame.length)
            loaded.add_batch([outline], partial(self._message, frame))
        loaded.warnings += [*warnings, *self._signals.lost_protections()]

    def _read_slots(self, slots: list[Slot]) -> list[ReadSignal]:
        by_pdu = defaultdict(list)
        for at, slot in enumerate(slots):
            by_pdu[slot.pdu.entry, slot.place].append(at)
        found: dict[int, ReadSignal] = {}
        for places in by_pdu.values():
            found |= zip(places, self._signals.of_pdu([slots[at] for at in places]), strict=True)
        result = []
        for first, *others in _by_signal(slots):
            read = found[first]
            # Pages that are protected differently cannot share a check, so the first stands for the signal.
            alike = [found[at].signal for at in others if found[at].signal.details == read.signal.details]
            if len(alike) < len(others):
                read.warnings.append("its pages are protected differently, so it is not read from all of them")
            if alike:
                pages = {page for each in (read.signal, *alike) for page in each.multiplexer_ids or ()}
                read.signal.multiplexer_ids = sorted(pages)
            result.append(read)
        return result

    def _message(self, frame: _Frame) -> list[Message]:
        layout = Layout(self._document.at(frame.path), frame.length) if frame.path else None
        signals: list[Signal] = []
        for read, name in zip(self._read_slots(layout.slots) if layout else (), frame.signal_names, strict=True):
            read.signal.name = name
            signals.append(read.signal)
            if not frame.is_reported:
                self._report(frame, read)
        if not frame.is_reported:
            for protection in dict.fromkeys(details_of(signal).protection for signal in signals):
                if protection and protection.flaw:
                    text = f"{frame.name}: the E2E protection {protection.name} is not checked, as {protection.flaw}"
                    self._loaded.warnings.append(Note(frame.line, text))
        frame.is_reported = True
        message = DetailedMessage(
            frame.id,
            frame.name,
            frame.length,
            signals,
            cycle_time=layout.cycle_ms if layout else None,
            is_extended_frame=frame.is_extended,
            is_fd=frame.is_fd,
            bus_name=self._name,
            unused_bit_pattern=layout.unused_bits if layout else 0xFF,
            strict=False,
        )
        message.unsendable = layout.unsendable if layout else ""
        return [message]

    def _report(self, frame: _Frame, read: ReadSignal) -> None:
        loaded, key = self._loaded, (frame.name, read.signal.name)
        loaded.lines[key] = read.line
        loaded.warnings += [Note(read.line, f"{'.'.join(key)}: {text}") for text in read.warnings]
        if defects := read.defects:
            cure = tuple(dict.fromkeys(key for each in defects for key in each.cure))
            text = "; ".join(dict.fromkeys(each.text for each in defects))
            loaded.defects[key] = Defect(read.line, text, cure if all(each.cure for each in defects) else ())
