"""A debug build's VHAL and CarService, through one adb shell that stays open."""

import re
import shlex
import subprocess
import threading
from contextlib import suppress
from itertools import accumulate
from queue import Empty, SimpleQueue
from typing import IO

from canvhal.gateway.plan import Config
from canvhal.gateway.vhal import catalogue
from canvhal.gateway.vhal.events import Event
from canvhal.host_tools.bridge.injection import Refused
from canvhal.host_tools.bridge.payload import payload_of

_VHAL = ["dumpsys", "android.hardware.automotive.vehicle.IVehicle/default"]
_CAR_SERVICE = ["cmd", "car_service"]
_END = b"canvhal-done\n"
_TIMEOUT_S = 10
_MAX_ANSWER = 4 << 20
_INPUTS = ("HW_KEY_INPUT", "HW_KEY_INPUT_V2", "HW_ROTARY_INPUT", "HW_CUSTOM_INPUT")
_FIRST_ROTARY_TYPE = 10


def _pass_on(pipe: IO[bytes], pieces: SimpleQueue[bytes]) -> None:
    """In a thread, since Windows has no timed wait for a pipe. An empty piece is the last."""
    with suppress(OSError), pipe:
        while piece := pipe.read(65536):
            pieces.put(piece)
    pieces.put(b"")


class Shell:
    """adb finds its device as usual: the only one, or that of ANDROID_SERIAL."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._pieces: SimpleQueue[bytes] = SimpleQueue()
        self._lock = threading.Lock()

    def close(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            process.wait()
            assert process.stdin
            process.stdin.close()

    def check(self) -> None:
        if self._process and self._process.poll() is not None:
            raise ConnectionResetError(0, "the shell ended")

    def run(self, words: list[str]) -> str:
        with self._lock:
            try:
                return self._run(words)
            except OSError:
                self.close()
                raise

    def _start(self) -> subprocess.Popen[bytes]:
        try:
            process = subprocess.Popen(
                ["adb", "shell", "-T"],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                # Out of Ctrl-C's reach, as held keys are then released through it. It ends with its input.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except FileNotFoundError:
            raise OSError(0, "adb is not installed, or not on the PATH. It is in the SDK's platform-tools") from None
        self._pieces = SimpleQueue()
        threading.Thread(target=_pass_on, args=(process.stdout, self._pieces), daemon=True).start()
        return process

    def _run(self, words: list[str]) -> str:
        process = self._process = self._process or self._start()
        assert process.stdin
        with suppress(OSError):  # what adb says tells more
            process.stdin.write(f"{shlex.join(words)} </dev/null 2>&1; echo {_END.decode()}".encode())
        output = b""
        while not output.endswith(_END):
            piece = b""
            with suppress(Empty):
                piece = self._pieces.get(timeout=_TIMEOUT_S)
            if not piece or len(output) > _MAX_ANSWER:
                raise ConnectionResetError(0, output.decode(errors="replace").strip()[-200:] or "no answer")
            output += piece.replace(b"\r", b"")  # adb.exe writes CRLF
        return output.removesuffix(_END).decode(errors="replace").strip()

    def uptime_ns(self) -> int:
        """Android's boot clock, rounded down to 10 ms."""
        if not (found := re.match(r"(\d+)\.(\d\d) ", answer := self.run(["cat", "/proc/uptime"]))):
            raise OSError(answer)
        return int(found[1] + found[2]) * 10**7


def _input_command(name: str, event: Event) -> list[object]:
    """Through CarService, as a VHAL passes on no value that equals the last."""
    value = event.value
    if name == "HW_KEY_INPUT":
        return ["inject-key", "-d", value[2], "-a", "up" if value[0] else "down", value[1]]
    if name == "HW_KEY_INPUT_V2":
        display, code, action = value[0][:3]
        return ["inject-key", "-d", display, "-s", event.area, "-a", "up" if action else "down", code]
    if name == "HW_CUSTOM_INPUT":
        return ["inject-custom-input", "-d", value[1], "-r", value[2], value[0]]
    # Each detent's age in milliseconds, the oldest first, and no two alike.
    ages = accumulate((max(1, gap // 10**6) for gap in reversed(value[3:])), initial=0)
    direction = "true" if value[1] > 0 else "false"
    return [
        "inject-rotary",
        "-d",
        value[2],
        "-i",
        _FIRST_ROTARY_TYPE + value[0],
        "-c",
        direction,
        "-dt",
        *reversed([*ages]),
    ]


class Adb:
    name = "the device on adb"

    def __init__(self) -> None:
        self._shell = Shell()
        self._ids: set[int] = set()

    def close(self) -> None:
        self._shell.close()

    def check(self) -> list[tuple[Event, str]]:
        self._shell.check()
        return []

    def open(self) -> None:
        listing, known = self._shell.run([*_VHAL, "--list"]), catalogue.properties()
        # A row has a number up to 14.0, and later a name, which 15 follows with the number.
        words = [number or first for first, number in re.findall(r"(?m)^\d+: (\w+)(?:.*propID: (0x\w+))?", listing)]
        self._ids = {known[word].id for word in words if word in known}
        self._ids |= {int(word, 0) for word in words if re.fullmatch(r"[1-9][0-9]*|0x[0-9a-fA-F]+", word)}
        if not self._ids:
            said = f' It said "{listing[:200]}".' if listing else ""
            raise OSError(
                0,
                f"its VHAL lists no properties.{said} SELinux keeps adb's shell from calling a VHAL, so run "
                "`adb root`. If adb is root and Android has booted, this VHAL cannot be fed",
            )

    def has(self, config: Config, area: int) -> bool:
        return config["id"] in self._ids or config["name"] in _INPUTS

    def put(self, config: Config, event: Event) -> None:
        if config["name"] in _INPUTS:
            answer = self._shell.run([*_CAR_SERVICE, *map(str, _input_command(config["name"], event))])
            is_refused = bool(re.search(r"(?i)invalid|incorrect|exception|error|unknown|not found", answer))
        else:
            payload = payload_of(event.property_id, event.value)
            if payload.text.startswith("-") or not payload.text.isprintable():
                raise Refused("dumpsys cannot take this text")
            words = [*_VHAL, "--set", str(event.property_id), "-a", str(event.area)]
            for option, items in (("-i", payload.int32s), ("-i64", payload.int64s), ("-f", payload.floats)):
                words += [option, *map(str, items)] if items else []
            words += ["-s", payload.text] if payload.text else []
            words += ["-b", f"0x{payload.data.hex()}"] if payload.data else []
            answer = self._shell.run(words)
            is_refused = not answer.startswith("Set property")  # the exit status is 0 either way
        if is_refused:
            raise Refused(f"the device said: {answer.rpartition('error: ')[2][:200]}")
