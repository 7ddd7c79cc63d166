"""Merges the frames of an MDF 4 file's groups by time."""

import re
import struct
from functools import cache
from typing import Any, NamedTuple

from canvhal.gateway._native import ffi, lib
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.logs.formats.binary import LATEST_NS, BinaryReader
from canvhal.gateway.frames.logs.formats.mf4.blocks import Block, Blocks
from canvhal.gateway.frames.logs.formats.mf4.layout import Layout, channels_of, frame_parts
from canvhal.gateway.frames.logs.formats.mf4.sorting import sort_records
from canvhal.gateway.frames.logs.formats.mf4.streams import Stream, StreamFinder
from canvhal.gateway.frames.logs.log_bytes import LogBytes
from canvhal.gateway.frames.logs.packing import BLOCK, Damage
from canvhal.gateway.frames.ring import Ring

_FIRST_BLOCK = 64
# What a logger that lost power has not brought up to date.
_STALE_COUNTS, _STALE_LAST_LENGTH, _STALE_LAST_LIST, _STALE_OFFSETS = 0x01, 0x04, 0x10, 0x40
_VARIABLE_GROUP = 1
_MAX_GROUPS = 20_000
_MAX_NOTES = 10
# For the windows on plain blocks, over all groups.
_WINDOWS = 1 << 23


class _Group(NamedTuple):
    layout: Layout
    records: Stream
    payloads: Stream


class Mf4Reader(BinaryReader):
    def __init__(self, source: LogBytes) -> None:
        super().__init__(source)
        self._blocks = blocks = Blocks(source.as_file())
        self._scratch = cache(source.temporary_file)
        self._groups: list[_Group] = []
        self._other_channels: list[str] = []
        self._bus_names: list[str] = []
        try:
            header = blocks.at(_FIRST_BLOCK, b"HD")
            (start_ns,) = header.unpack("Q")
            (self._stale,) = struct.unpack("<H", blocks.read(60, 2))
            self._finder = StreamFinder(blocks, bool(self._stale & _STALE_LAST_LENGTH), self._note)
            for data_group in blocks.chain(header.link(0), b"DG"):
                self._add_data_group(data_group)
        except Damage as error:
            if not self._groups:
                raise CanvhalError(f"{self.name}: a damaged MF4 file: {source.damage or error}") from None
            self._note(f"{error}; the groups from there on are missing")
        except OSError as error:
            raise CanvhalError(f"{self.name}: {error.strerror}, while reading or sorting it. See TMPDIR") from None
        if self._stale & _STALE_LAST_LIST:
            self._note("the logger did not finish its list of data blocks, so the end may be missing")
        if not self._groups and not self._notes:
            self._note(self._what_it_holds())
        self._natives = ffi.new("cv_mdf_group[]", [each.layout.native[0] for each in self._groups])
        self._heap = ffi.new("uint32_t[]", len(self._groups))
        start_ns = start_ns // 1000 * 1000 if start_ns < LATEST_NS else 0
        self._native = ffi.new("cv_mdf *", (start_ns, self._natives, len(self._groups), self._heap))
        self._windows: dict[tuple[int, int], Any] = {}
        self._window_size = min(BLOCK, max(1024, _WINDOWS // (1 + 2 * len(self._groups))))

    def _note(self, text: str) -> None:
        if len(self._notes) < _MAX_NOTES:
            super()._note(text)

    def _what_it_holds(self) -> str:
        if not self._other_channels:
            return "it has no records"
        names = ", ".join(self._other_channels[:3]) + ", ..." * (len(self._other_channels) > 3)
        return f"it has decoded signals or other buses ({names}) and no CAN_DataFrame. Give the raw recording"

    def _add_data_group(self, data_group: Block) -> None:
        (id_size,) = data_group.unpack("B")
        groups = list(self._blocks.chain(data_group.link(1), b"CG"))
        if id_size > 8 or (len(groups) > 1 and not id_size):
            raise Damage(f"the data group at byte {data_group.address} cannot tell its records apart")
        if len(self._groups) + len(groups) > _MAX_GROUPS:
            raise Damage(f"it has more than the limit of {_MAX_GROUPS} channel groups")
        layouts = [(group, layout) for group in groups if (layout := self._layout_of(group))]
        if not layouts:
            return
        data = self._finder.stream_at(data_group.link(2))
        # By the address of a channel group.
        streams = {groups[0].address: data}
        if id_size:
            wanted = {address for group, layout in layouts for address in (group.address, layout.payloads_at)}
            streams = {group.address: Stream(self._finder.budget) for group in groups if group.address in wanted}
            sizes = {group.unpack("Q")[0]: _record_size(group) for group in groups}
            if len(sizes) < len(groups):
                raise Damage(f"the data group at byte {data_group.address} cannot tell its records apart")
            by_id = {group.unpack("Q")[0]: streams[group.address] for group in groups if group.address in wanted}
            sort_records(data, id_size, sizes, by_id, self._scratch(), self._note)
        for group, layout in layouts:
            payloads = streams.get(layout.payloads_at) or self._finder.stream_at(layout.payloads_at)
            if layout.payloads_at in streams and self._stale & _STALE_OFFSETS:
                if sum(other.payloads_at == layout.payloads_at for _, other in layouts) > 1:
                    raise Damage("its groups share payloads whose places were never written. Finalise it first")
                layout.native.payload_place = lib.CV_MDF_IN_TURN
            self._add_group(group, _Group(layout, streams[group.address], payloads))

    def _layout_of(self, group: Block) -> Layout | None:
        if _record_size(group) is None:
            return None
        channels = list(channels_of(self._blocks, group.link(1)))
        if not (found := frame_parts(channels)):
            self._other_channels += [each.name for each in channels if not each.sync][: 4 - len(self._other_channels)]
            return None
        try:
            layout = Layout(self._blocks, group, channels, *found)
        except Damage as error:
            if group.unpack("8xQ")[0] or self._stale & _STALE_COUNTS:
                self._note(f"left out the group of frames at byte {group.address}: {error}")
            return None
        if not layout.has_bus:
            layout.set_constant(layout.native.bus, self._bus_by_source(group))
        return layout

    def _bus_by_source(self, group: Block) -> int:
        """For a group whose records do not say."""
        source = self._blocks.at(group.link(3), b"SI").links[:2] if group.link(3) else ()
        name = " ".join(map(self._blocks.text, source))
        if number := re.search(r"(?i)\bCAN[ _]?(\d{1,4})(?!\d)", f"{name} {self._blocks.text(group.link(2))}"):
            return int(number[1])
        name = re.sub(r"(?i)CAN_(Data|Error|Remote)Frame", "", name)
        if name not in self._bus_names:
            self._bus_names.append(name)
        return self._bus_names.index(name) + 1

    def _add_group(self, block: Block, group: _Group) -> None:
        stored, rest = divmod(group.records.size, group.layout.record_size)
        stated = 0 if self._stale & _STALE_COUNTS else block.unpack("8xQ")[0]
        if (stored < stated or (rest >= 8 and not stated)) and not self._notes:
            self._note(f"the file is cut: the group at byte {block.address} has only {stored} whole records")
        if stored:
            group.layout.native.records.stream_size = min(stored, stated or stored) * group.layout.record_size
            group.layout.native.payloads.stream_size = group.payloads.size
            self._groups.append(group)

    @property
    def progress(self) -> float | None:
        total = sum(each.records.stream_size for each in self._natives)
        return min(1, sum(each.position for each in self._natives) / total) if total else None

    def fill(self, ring: Ring) -> bool:
        before = self._tally.frames
        while lib.cv_mdf_merge(self._native, self._tally, ring.pointer) == lib.CV_MDF_WANTS:
            self._move_window()
        return bool(self._tally.frames > before)

    def _move_window(self) -> None:
        native = self._native
        group, state = self._groups[native.wanted_group], self._natives[native.wanted_group]
        stream, window = (group.payloads, state.payloads) if native.wants_payloads else (group.records, state.records)
        key, start = (native.wanted_group, native.wants_payloads), native.wanted_start
        window.size, self._windows[key] = 0, None
        try:
            data = stream.window(start, native.wanted_size, self._window_size)
        except (Damage, OSError) as error:
            self._note(f"{error}, so frames after frame {self._tally.frames} are missing")
            if native.wants_payloads:
                window.stream_size = start
            else:  # go on with the first record that starts in the next block
                size = state.record_size
                state.position = -(-stream.end_of_extent(start + size - 1) // size) * size
                if state.payload_place == lib.CV_MDF_IN_TURN:
                    state.position = window.stream_size
            return
        # A copy, as CPython's collector mishandles a memoryview whose buffer is still lent out (gh-77894).
        self._windows[key] = window.data = ffi.from_buffer("uint8_t[]", bytes(data))
        window.start, window.size = start, len(data)


def _record_size(group: Block) -> int | None:
    flags, data_size, invalid_size = group.unpack("16xH6xII")
    return None if flags & _VARIABLE_GROUP else min(int(data_size + invalid_size), 0xFFFFFFFF)
