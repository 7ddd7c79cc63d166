"""Runs shell commands on a Pi through the user's own ssh, with as few logins as that ssh allows."""

import codecs
import os
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Protocol

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.resources import data_folder
from canvhal.host_tools.terminal.console import say

SSH_FAILED = 255
_SSH = ["ssh", "-o", "ServerAliveInterval=10"]


@contextmanager
def terminal() -> Iterator[list[int]]:
    """The terminal's input and output, as a question must be seen even when the output goes to a file."""
    with ExitStack() as stack:
        ends = []
        for name in system.TERMINAL:
            ends.append(os.open(name, os.O_RDWR))
            stack.callback(os.close, ends[-1])
        yield ends


def _run_on_terminal(call: list[str]) -> int:
    with terminal() as (keys, screen):
        return subprocess.run(call, stdin=keys, stdout=screen).returncode


class Connection(Protocol):
    """Each way to run a command gives SSH_FAILED if the Pi is out of reach."""

    def run(self, command: str, data: bytes = b"") -> subprocess.CompletedProcess[bytes]: ...

    def run_in_view(self, command: str) -> int: ...

    def run_on_terminal(self, command: str) -> int: ...

    def close(self) -> None: ...


class SharedConnection:
    """An ssh for each command, and all of them over the first one's connection."""

    def __init__(self, host: str) -> None:
        # Short, as a socket's path must be.
        self._host, self._folder = host, tempfile.TemporaryDirectory(dir="/tmp")
        options = "ControlMaster=auto", f"ControlPath={self._folder.name}/ssh", "ControlPersist=120"
        self._ssh = _SSH + [word for each in (*options, "ConnectTimeout=30") for word in ("-o", each)]

    def run(self, command: str, data: bytes = b"") -> subprocess.CompletedProcess[bytes]:
        # The connection's master outlives this call, and would hold a pipe open.
        with tempfile.TemporaryFile() as errors:
            call = [*self._ssh, "-T", "--", self._host, command]
            result = subprocess.run(call, input=data, stdout=subprocess.PIPE, stderr=errors)
            errors.seek(0)
            result.stderr = errors.read()
        return result

    def run_in_view(self, command: str) -> int:
        return subprocess.run([*self._ssh, "-nT", "--", self._host, command]).returncode

    def run_on_terminal(self, command: str) -> int:
        return _run_on_terminal([*self._ssh, "-qtt", "--", self._host, command])

    def close(self) -> None:
        with self._folder:
            subprocess.run([*self._ssh, "-O", "exit", "--", self._host], capture_output=True)


class RunnerConnection:
    """One ssh for all commands, which board/pi/runner.py runs. Only a command that needs the terminal logs in again.

    Commands travel as data. Windows has one string for a command line, which each build of ssh splits in its own way.
    """

    def __init__(self, host: str) -> None:
        path = data_folder("board") / "pi" / "runner.py"
        self._host, self._wire, source = host, runpy.run_path(str(path)), path.read_bytes()
        self._messages = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as the connection
        start = f"python3 -Ic 'import sys; exec(sys.stdin.buffer.read({len(source)}))'"
        # No ConnectTimeout: some of Windows' releases of ssh wait all of it, even for a host that answers.
        call = [*_SSH, "-T", "--", host, start]
        self._ssh = subprocess.Popen(call, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._messages)
        assert self._ssh.stdin and self._ssh.stdout
        self._requests, self._answers, self._unsent = self._ssh.stdin, self._ssh.stdout, source

    def _start_runner(self) -> None:
        source, self._unsent = self._unsent, b""
        self._requests.write(source)
        self._requests.flush()
        # A login script may print first.
        if self._wire["GREETING"] not in self._answers:
            raise EOFError

    def _exchange(self, command: str, data: bytes, take: Callable[[bool, bytes], object]) -> int:
        """`take` gets each piece of output, and before it whether it is from standard error."""
        wire, is_in_step = self._wire, False
        try:
            if self._unsent:
                self._start_runner()
            wire["write_piece"](self._requests, wire["COMMAND"], command.encode())
            wire["write_piece"](self._requests, wire["INPUT"], data)
            while (piece := wire["read_piece"](self._answers))[0] != wire["STATUS"]:
                take(piece[0] == wire["ERRORS"], piece[1])
            is_in_step = True
            return int(piece[1][0])
        except (EOFError, OSError, ValueError):  # the last from a pipe that has been closed
            self._hang_up()
            self._messages.seek(0)
            take(True, self._messages.read().replace(b"\r", b""))
            return SSH_FAILED
        finally:
            # After Ctrl-C, the rest of this answer would be taken for the next.
            if not is_in_step:
                self._hang_up()

    def run(self, command: str, data: bytes = b"") -> subprocess.CompletedProcess[bytes]:
        kept = bytearray(), bytearray()
        status = self._exchange(command, data, lambda is_error, said: kept[is_error].extend(said))
        return subprocess.CompletedProcess(command, status, bytes(kept[0]), bytes(kept[1]))

    def run_in_view(self, command: str) -> int:
        # As text, since the console's encoding need not be the Pi's.
        decoders = [codecs.getincrementaldecoder("utf-8")("replace") for _ in range(2)]

        def show(is_error: bool, said: bytes) -> None:
            with suppress(OSError):  # the work goes on if nobody reads
                print(decoders[is_error].decode(said), end="", file=sys.stderr if is_error else sys.stdout, flush=True)

        return self._exchange(command, b"", show)

    def run_on_terminal(self, command: str) -> int:
        made = self.run('file=$(mktemp) && cat >"$file" && echo "$file"', command.encode())
        if made.returncode:
            say(made.stderr.decode(errors="replace").strip())
            return SSH_FAILED
        file = shlex.quote(made.stdout.decode(errors="replace").strip())
        say(f"Logging in to {self._host} again, so that sudo can ask for its password.")
        try:
            return _run_on_terminal([*_SSH, "-qtt", "--", self._host, f"exec sh {file}"])
        finally:
            self.run(f"rm -f {file}")

    def _hang_up(self) -> None:
        for pipe in (self._requests, self._answers):
            with suppress(OSError):
                pipe.close()
        try:
            self._ssh.wait(2)
        except subprocess.TimeoutExpired:
            self._ssh.terminate()
            self._ssh.wait()

    def close(self) -> None:
        with self._messages:
            self._hang_up()


def connect(host: str) -> Connection:
    if not shutil.which("ssh"):
        advice = "Add OpenSSH Client in Settings, under Optional features" if system.IS_WINDOWS else "Install OpenSSH"
        raise CanvhalError(f"{host}: this needs the program ssh. {advice}.")
    # Windows' ssh has no ControlMaster.
    return RunnerConnection(host) if system.IS_WINDOWS else SharedConnection(host)
