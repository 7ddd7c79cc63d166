"""A SocketCAN interface, read by the native thread."""

import os
import shlex
import socket
import struct
from contextlib import suppress
from typing import Any

from canvhal.gateway._native import ffi, lib
from canvhal.gateway.frames.buses import netlink
from canvhal.gateway.frames.buses.live_bus import LiveBus, Sink
from canvhal.gateway.plan import Bus

_EXTENDED_ID, _REMOTE_ID = 0x80000000, 0x40000000
_MAX_FILTERS = 512
_RECEIVE_BUFFER = 8 << 20
_SO_RCVBUFFORCE = 33
_RAW_FILTER, _RAW_ERROR_FILTER, _RAW_OWN_FRAMES, _RAW_FD_FRAMES = 1, 2, 4, 5
# Controller trouble, bus-off and restart. Single bus errors are left out: a wrong bitrate makes thousands a second.
_ERROR_CLASSES = 0x004 | 0x040 | 0x100

# An id, the bits of it that count, and whether it has 29.
Wanted = tuple[int, int, bool]


def setup_command(bus: Bus, may_send: bool) -> str:
    """Without restart-ms, which candleLight refuses. A bitrate is guessed only where a wrong one does no harm."""
    words = [f"sudo ip link set {shlex.quote(bus['interface'])} up type can"]
    words += [f"bitrate {bus['bitrate'] or ('BITRATE' if may_send else 500000)}"]
    words += [f"sample-point {bus.get('sample_point')}"] * bool(bus.get("sample_point"))
    if bus["fd"]:
        words += [f"dbitrate {bus['data_bitrate'] or ('DATA_BITRATE' if may_send else 2000000)}"]
        words += [f"dsample-point {bus.get('data_sample_point')}"] * bool(bus.get("data_sample_point")) + ["fd on"]
    return " ".join([*words, f"listen-only {'off' if may_send else 'on'}"])


def cautions_about(found: netlink.Interface, bus: Bus, may_send: bool) -> list[str]:
    if found.kind != "can":
        is_in_doubt = not may_send and found.kind not in netlink.VIRTUAL_KINDS
        return ["its driver does not say whether it is listen-only"] * is_in_doubt
    faults = []
    if not (may_send or found.listen_only):
        faults.append("it is not listen-only, so it acknowledges frames, and disturbs the bus at a wrong bitrate")
    # slcand leaves the bitrate unknown, as 0 or as all ones.
    if bus["bitrate"] and found.bitrate and found.bitrate < 1 << 31 and abs(found.bitrate / bus["bitrate"] - 1) > 0.01:
        faults.append(f"it runs at {found.bitrate} bit/s, not at {bus['bitrate']}")
    # The line keeps a working bitrate that the profile does not state.
    setup = setup_command(bus | {"bitrate": bus["bitrate"] or found.bitrate}, may_send)
    return [f"{fault} (try: sudo ip link set {shlex.quote(bus['interface'])} down; {setup})" for fault in faults]


class SocketCanBus(LiveBus):
    """The interface "fd:N" is an inherited datagram socket that carries kernel frames, for tests and benchmarks."""

    def __init__(self, number: int, bus: Bus, sink: Sink, wanted: list[Wanted] | None, may_send: bool = False) -> None:
        """With `wanted`, the kernel lets no other frames through."""
        super().__init__(number, bus, sink)
        self._wanted, self._may_send = wanted, may_send
        self.socket: socket.socket | None = None
        self._reader: Any = None
        self._earlier = {"lost": 0, "error_frames": 0, "overruns": 0}
        # A controller's rx_over_errors, and the reader's overflow frames, as far as they are in `_earlier`.
        self._counted_overruns: int | None = None
        self._counted_overflows = 0

    def _open_socket(self) -> socket.socket:
        name = self.bus["interface"]
        if name.startswith("fd:") and name[3:].isdigit():
            return socket.socket(fileno=os.dup(int(name[3:])))
        found = netlink.interface(name)
        self.passes_broken_frames = found.driver == "mcp251x" and found.listen_only
        if not found.is_can:
            raise OSError("it is not a CAN interface")
        if found.state == "down":
            setup = setup_command(self.bus, self._may_send) if found.kind == "can" else f"sudo ip link set {name} up"
            raise OSError(f"it is down (try: {setup})")
        self._caution(cautions_about(found, self.bus, self._may_send))
        self.listen_only = found.listen_only if found.kind == "can" else None
        self._counted_overruns = found.overruns if found.kind == "can" else None
        raw = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW)
        try:
            raw.setsockopt(socket.SOL_CAN_RAW, _RAW_FD_FRAMES, 1)
            raw.setsockopt(socket.SOL_CAN_RAW, _RAW_ERROR_FILTER, _ERROR_CLASSES)
            if self._wanted is not None and len(self._wanted) <= _MAX_FILTERS:
                filters = {
                    struct.pack("=II", frame_id | _EXTENDED_ID * is_extended, mask | _EXTENDED_ID | _REMOTE_ID)
                    for frame_id, mask, is_extended in self._wanted
                }
                raw.setsockopt(socket.SOL_CAN_RAW, _RAW_FILTER, b"".join(filters))
            try:
                raw.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _RECEIVE_BUFFER)
            except PermissionError:  # then net.core.rmem_max is the limit
                raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
            raw.bind((name,))
        except OSError:
            raw.close()
            raise
        return raw

    def _close_if_failed(self) -> None:
        if self._reader and (failure := lib.cv_reader_status_of(self._reader).failure):
            self.close()
            self._note(os.strerror(failure).lower())

    def maintain(self) -> None:
        self._close_if_failed()
        if not self._reader:
            try:
                self._start(self._open_socket())
            except OSError as error:
                self._note(error.strerror or str(error))
            else:
                self._note("")
        if self._reader:
            self._count_overruns()
            if self.status.has_heard:
                self._note_a_frame()

    def _count_overruns(self) -> None:
        """A driver tells of one by its counter, by an error frame, or both."""
        by_counter = 0
        if self._counted_overruns is not None:
            with suppress(OSError):
                total = netlink.interface(self.bus["interface"]).overruns
                by_counter, self._counted_overruns = total - self._counted_overruns, total
        overflows = self.status.overruns
        self._earlier["overruns"] += max(by_counter, overflows - self._counted_overflows)
        self._counted_overflows = overflows

    def _start(self, opened: socket.socket) -> None:
        if opened.family != socket.AF_UNIX:
            opened.setsockopt(socket.SOL_CAN_RAW, _RAW_OWN_FRAMES, 1)
        ring, bell, copy, urgent, _ = self._sink
        copy_pointer = copy.pointer if copy else ffi.NULL
        reader = lib.cv_reader_start(opened.fileno(), self.number, ring.pointer, copy_pointer, bell.rope, urgent)
        if not reader:
            number = ffi.errno
            opened.close()
            raise OSError(number, os.strerror(number))
        self.socket, self._reader, self._counted_overflows = opened, reader, 0

    def catch_up(self) -> bool:
        return not self._reader or bool(lib.cv_reader_catch_up(self._reader))

    @property
    def status(self) -> Any:
        """Of the open socket: see native/reader.h."""
        return lib.cv_reader_status_of(self._reader)

    @property
    def lost(self) -> int:
        totals = self._totals()
        return totals["lost"] + totals["overruns"]

    def _totals(self) -> dict[str, int]:
        if not self._reader:
            return self._earlier
        status, earlier = lib.cv_reader_status_of(self._reader), self._earlier
        return {
            "lost": earlier["lost"] + status.kernel_lost,
            "error_frames": earlier["error_frames"] + status.error_frames,
            "overruns": earlier["overruns"] + status.overruns - self._counted_overflows,
        }

    def health(self) -> dict[str, Any]:
        self._close_if_failed()  # or it would pass for up until `maintain`
        health = super().health() | self._totals()
        if self._reader:
            status = lib.cv_reader_status_of(self._reader)
            health["state"] = "bus-off" if status.is_bus_off else "error-passive" if status.is_error_passive else "up"
        with suppress(OSError):
            if (found := netlink.interface(self.bus["interface"])).kind == "can":
                hidden = ("is_can", "kind", "echoes", "overruns")
                health |= {key: value for key, value in found._asdict().items() if key not in hidden}
                if found.state == "bus-off" and not found.restart_ms:
                    health["problem"] = "without restart-ms, it stays off until the interface is taken down and up"
        return health

    def close(self) -> None:
        if self.socket:
            self._earlier = self._totals()
            lib.cv_reader_stop(self._reader)
            self.socket.close()
        self.socket = self._reader = None
