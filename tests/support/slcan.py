"""Models of slcan firmware on a pty. Each hears one frame over and over while it is on the bus."""

import os
import select
import tty

from tests.support.live import repeating

_RATES = (10, 20, 50, 100, 125, 250, 500, 800, 1000)


class _Firmware:
    def __init__(self, frame="t101103"):
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.path = os.ttyname(self._far)
        self.frame, self._unread = frame, b""
        self.mode = self.kilobits = self.data_megabits = None
        # Each mode in which it has gone on the bus.
        self.openings = []

    def __enter__(self):
        self._running = repeating(self._step, 0.002)
        self._running.__enter__()
        return self

    def __exit__(self, *_):
        self._running.__exit__(None, None, None)
        os.close(self._near)
        os.close(self._far)

    def _open(self, mode):
        self.mode = mode
        self.openings.append(mode)

    def _step(self):
        said = ""
        if select.select([self._near], [], [], 0)[0]:
            *lines, self._unread = (self._unread + os.read(self._near, 999)).split(b"\r")
            said = "".join(self._obey(line.decode()) for line in lines)
        said += f"{self.frame}\r" * bool(self.mode and self.frame)
        if select.select([], [self._near], [], 0)[1]:
            os.write(self._near, said.encode())


class Canable(_Firmware):
    """Answers only `V`, has no `L`, and takes no setting while it is open. Stock firmware forgets `M1` at `O`."""

    def __init__(self, version, keeps_mode, **options):
        super().__init__(**options)
        self._version, self._keeps_mode = version, keeps_mode
        self.kilobits, self.wants_silence = 125, False
        self.sent = []

    def _obey(self, line):
        if line == "V":
            return f"{self._version}\r"
        if line == "C":
            self.mode = None
        elif self.mode:
            self.sent.append(line)
        elif line == "O":
            self._open("silent" if self.wants_silence and self._keeps_mode else "normal")
        elif line.startswith("M"):
            self.wants_silence = line == "M1"
        elif line.startswith("S"):
            self.kilobits = (*_RATES[:7], 750, 1000, 83.3)[int(line[1])]
        elif line in ("Y2", "Y5"):
            self.data_megabits = int(line[1])
        return ""


class Lawicel(_Firmware):
    """Answers each command with CR, or with BEL if it refuses."""

    def __init__(self, has_listen_only=True, **options):
        super().__init__(**options)
        self._modes = {"O": "normal"} | ({"L": "silent"} if has_listen_only else {})

    def _obey(self, line):
        if line == "V":
            return "V1013\r"
        if line == "C" and self.mode:
            self.mode = None
        elif line in self._modes and self.kilobits and not self.mode:
            self._open(self._modes[line])
        elif line in [f"S{number}" for number in range(9)] and not self.mode:
            self.kilobits = _RATES[int(line[1])]
        else:
            return "\a"
        return "\r"


def stock_canable(repository="canable2.git", **options):
    return Canable(f"b158aa7 github.com/normaldotcom/{repository}", False, **options)


def mended_canable(**options):
    return Canable("v1.0 github.com/example/canable2-fw.git", True, **options)
