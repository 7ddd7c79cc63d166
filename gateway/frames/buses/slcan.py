"""An slcan adapter, opened in the way that its firmware needs. python-can reads and writes its frames.

Lawicel's adapters answer each command, and open silently with `L`. A CANable answers only `V`, with the repository
of its firmware, and has no `L`. Its silent mode is `M1` before `O`, but the stock firmware forgets that at `O`.
"""

import math
import re
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from can.exceptions import error_check
from can.interfaces.slcan import slcanBus
from can.util import CAN_FD_DLC

from canvhal.gateway import system
from canvhal.gateway.frames.buses.drivers import SET_TO_CLASSIC

_ANSWER_S = 1.0
_DONE, _REFUSED = "\r", "\a"
_LINE_END, _LONGEST_LINE = re.compile(rb"[\r\a]"), 1024
# A frame's kind and id, the code of its length, and its data, which some firmware follows with a time.
_FRAME = re.compile(r"(?:[trdb]H{3}|[TRDBx]H{8})(H)(H*)\r".replace("H", "[0-9A-Fa-f]"))
_FRAME_KINDS = "trdbTRDBx"
# Windows' driver would hold 4 KiB, a tenth of a second of a car's bus.
_DRIVER_BUFFER = 1 << 20
# A port that offers less than this holds nothing back.
_SHORT_READ = 2048
_LAWICEL, _CANABLE = r"V[0-9A-Fa-f]{4}\r", r".*(?i:canable|cantact|github\.com).*\r"
_STOCK, _FIRST_CANABLE = r"normaldotcom|linklayer", r"canable-fw|cantact-fw"
_WAY_OUT = (
    "If the bitrate is certain, let it acknowledge frames: add ?listen_only=false to slcan:DEVICE, or "
    "`options.listen_only = false` to the profile"
)


class Slcan(slcanBus):
    def __init__(
        self,
        channel: str,
        on_loss: Callable[[], None],
        bitrate: int | None = None,
        data_bitrate: int | None = None,
        **options: Any,
    ) -> None:
        """`listen_only` may be "M1", for a firmware on which the user knows that to work."""
        self._silence = options.get("listen_only", False)
        self._on_loss = on_loss
        # Every line that came before this has been given out. The other becomes so once the buffer is used up.
        self.dry_ns = self._fetched_ns = 0
        # How many digits this firmware puts after the data, and how many the latest line had.
        self._usual_surplus = self._latest_surplus = 0
        self._settings = []
        nominal = None if "btr" in options else bitrate
        for rate, codes in ((nominal, self._BITRATES), (data_bitrate, self._DATA_BITRATES)):
            if rate and rate not in codes:
                known = ", ".join(map(str, sorted(filter(None, codes))))
                raise ValueError(f"slcan cannot be set to {rate} bit/s, only to {known}")
            self._settings += [codes[rate]] if rate else []
        self._is_fd = bool(options.get("fd"))
        # Known after `start`. Empty for a firmware that has CAN FD, or may have it.
        self.why_no_fd = ""
        super().__init__(channel, **options)
        with suppress(ValueError, NotImplementedError, AttributeError):  # not every port or system has it
            self.serialPortOrig.set_low_latency_mode(True)
        if hasattr(self.serialPortOrig, "set_buffer_size"):
            self.serialPortOrig.set_buffer_size(_DRIVER_BUFFER, 4096)

    def open(self) -> None:
        """python-can calls this before the firmware is known. `start` does it instead."""

    def _read(self, timeout: float | None) -> str | None:
        """The next frame's line. For any other, python-can would answer as if no frame were waiting."""
        deadline = math.inf if timeout is None else system.monotonic() + timeout
        while line := self._read_line(deadline):
            if line[0] in _FRAME_KINDS:
                if self._is_whole(line):
                    return line
                self._on_loss()
        return None

    @property
    def has_a_line(self) -> bool:
        return b"\r" in self._buffer

    def _is_whole(self, line: str) -> bool:
        """A full buffer joins one line's start to another's end, and python-can would take that for data."""
        if not (found := _FRAME.fullmatch(line)):
            return False
        code = int(found[1], 16)
        size = 0 if line[0] in "rR" else code if line[0] in "tTx" else CAN_FD_DLC[code]
        surplus = len(found[2]) - 2 * size
        if surplus == self._latest_surplus >= 0:
            self._usual_surplus = surplus
        self._latest_surplus = surplus
        return surplus == self._usual_surplus

    def _read_line(self, deadline: float) -> str | None:
        """python-can asks the port for each byte, and Windows then falls behind a car's bus."""
        with error_check("Could not read from serial device"):
            while not (end := _LINE_END.search(self._buffer)):
                del self._buffer[:-_LONGEST_LINE]
                self._buffer += (more := self._read_bytes())
                if system.monotonic() >= deadline and not _LINE_END.search(more):
                    return None
            line = self._buffer[: end.end()].decode()
            del self._buffer[: end.end()]
            return line

    def _read_bytes(self) -> bytes:
        port, self.dry_ns, now_ns = self.serialPortOrig, self._fetched_ns, system.monotonic_ns()
        if (waiting := port.in_waiting) < _SHORT_READ:
            self._fetched_ns = now_ns
        if waiting or not system.IS_WINDOWS:
            return bytes(port.read(max(1, waiting)))
        time.sleep(0.001)  # Wine takes a read that times out for a failure
        return b""

    def _ask(self, command: str, answer: str) -> str:
        """Empty if no such answer comes."""
        self._write(command)
        end = system.monotonic() + _ANSWER_S
        while system.monotonic() < end:
            if (line := self._read_line(end)) and re.fullmatch(answer, line):
                return line
        return ""

    def _order(self, command: str, is_answered: bool) -> str:
        if is_answered:
            return self._ask(command, f"{_DONE}|{_REFUSED}")
        self._write(command)
        return ""

    def _check_canable(self, version: str) -> None:
        if re.search(_FIRST_CANABLE, version):
            self.why_no_fd = "this CANable has no CAN FD"
            if "S9" in self._settings:
                raise ValueError("this CANable cannot be set to 83300 bit/s")
            if self._is_fd and not self._silence:
                raise ValueError(f"{self.why_no_fd}, so it would destroy the bus's FD frames")
        if self._silence and self._silence != "M1" and re.search(_STOCK, version):
            raise ValueError(
                "a CANable's stock slcan firmware cannot listen silently, so it stays closed. "
                f"Flash candleLight, or a firmware whose M1 works. {_WAY_OUT}"
            )

    def start(self) -> bool:
        """Goes on the bus. True if the adapter has confirmed that it is silent."""
        # Twice: half a line from an earlier program would spoil the first, and leave it open as it was.
        self.close()
        self.close()
        # Its answer also marks the end of whatever an earlier program left unread.
        version = self._ask("V", f"{_LAWICEL}|{_CANABLE}")
        is_lawicel = bool(re.fullmatch(_LAWICEL, version))
        is_canable = bool(version) and not is_lawicel
        self._check_canable(version)
        if is_lawicel and "S7" in self._settings:
            raise ValueError("this adapter would run at 800000 bit/s when it is asked for 750000")
        if is_lawicel and not self._is_fd:
            self.why_no_fd = SET_TO_CLASSIC
        for setting in self._settings:
            if self._order(setting, is_lawicel) == _REFUSED:
                is_data = setting.startswith("Y")
                refusal = f"the adapter refuses its {'data ' * is_data}bitrate ({setting})"
                # Without CAN FD, a silent adapter still gets the classic frames.
                if not (is_data and self._silence):
                    raise ValueError(refusal)
                self.why_no_fd = refusal
        if self._silence and not (is_canable or self._silence == "M1"):
            answer = self._order("L", is_lawicel)
            if answer == _REFUSED:
                raise ValueError(f"the adapter refuses to listen silently (L), so it stays closed. {_WAY_OUT}")
            return answer == _DONE
        # The mode outlasts the program that set it.
        if (self._silence or is_canable) and self._order(f"M{bool(self._silence):d}", is_lawicel) == _REFUSED:
            raise ValueError("the adapter refuses M1, so it stays closed")
        if self._order("O", is_lawicel) == _REFUSED:
            raise ValueError("the adapter refuses to open. Does it need a bitrate?")
        return False
