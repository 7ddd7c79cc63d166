"""Where a deploy goes: a Pi over the user's ssh, a mounted card, or this machine."""

import json
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.resources import data_folder
from canvhal.gateway.text import printable
from canvhal.host_tools.deploy.files import archive_of
from canvhal.host_tools.deploy.ssh import SSH_FAILED, Connection, connect, terminal

_AGENT = ["-B", "-s", "-m", "board.pi.agent"]
_PYTHON = "/usr/bin/python3"
_SUDO_REFUSED, _NO_COMMAND = 77, 127


def _has_terminal() -> bool:
    try:
        with terminal():
            return True
    except OSError:
        return False


def _after_password(command: list[str], redirection: str = "") -> str:
    """A shell line in which sudo itself reads the password, so that it never passes through this program.

    sudo exits with 1 when it refuses, as a command may. A file that only the command makes tells them apart.
    """
    marked = shlex.join(["sudo", "sh", "-c", ': >"$0/ran" && exec "$@"'])
    return (
        f'mark=$(mktemp -d) || exit 2; trap : INT HUP; {marked} "$mark" {shlex.join(command)} {redirection}; '
        f'result=$?; [ -e "$mark/ran" ] || result={_SUDO_REFUSED}; rm -rf "$mark"; exit $result'
    )


class Target:
    """This machine, or a card that is mounted on it."""

    _WITHOUT_TERMINAL = "Run this in a terminal (through ssh, with ssh -t), or as root."

    def __init__(self, root: Path) -> None:
        self.root, self.name = root.absolute(), "this machine" if root == Path("/") else str(root)
        self.is_live = self.root == Path("/")

    def _run(self, command: str, data: bytes = b"") -> subprocess.CompletedProcess[bytes]:
        return subprocess.run(["sh", "-c", command], input=data, capture_output=True)

    def _run_in_view(self, command: str, asks: bool) -> int:
        return subprocess.run(["sh", "-c", command]).returncode

    def _python(self, arguments: list[str], script: bytes) -> subprocess.CompletedProcess[bytes]:
        return subprocess.run([sys.executable, *arguments], input=script, capture_output=True)

    def _failure(self, result: subprocess.CompletedProcess[bytes]) -> CanvhalError:
        cause = result.stderr.decode(errors="replace").strip() or "no answer"
        return CanvhalError(f"{self.name}: {printable(cause[-2000:], keep=chr(10))}")

    def _new_folder(self, filling: str, data: bytes) -> str:
        made = self._run(f'd=$(mktemp -d) && cd "$d" && {filling} && echo "$d"', data)
        if made.returncode:
            raise self._failure(made)
        return shlex.quote(made.stdout.decode(errors="replace").splitlines()[-1])

    def _may_write(self) -> bool:
        return os.geteuid() == 0 or os.access(self.root / "etc", os.W_OK)

    def check_root(self) -> bool:
        """Gives whether sudo will ask for a password. Fails if root is out of reach, so call it before slow work."""
        if self._may_write():
            return False
        result = self._run(f'[ "$(id -u)" = 0 ] || sudo -n {_PYTHON} -V')
        if result.returncode == SSH_FAILED:
            raise self._failure(result)
        if result.returncode == _NO_COMMAND:
            raise CanvhalError(f"this needs root, and {self.name} has no sudo. Install it, or log in as root.")
        if result.returncode and not _has_terminal():
            raise CanvhalError(f"sudo on {self.name} needs a password. {self._WITHOUT_TERMINAL}")
        return bool(result.returncode)

    def _as_root(self, command: list[str]) -> str:
        sudo = "" if self._may_write() else '$([ "$(id -u)" = 0 ] || echo sudo -n) '
        return sudo + shlex.join(command)

    def _unless_refused(self, status: int) -> int:
        if status == _SUDO_REFUSED:
            raise CanvhalError(f"sudo on {self.name} refused the password or the user. Nothing was changed.")
        return status

    def run_as_root(self, script: bytes, arguments: list[str]) -> subprocess.CompletedProcess[bytes]:
        """Runs a Python script and keeps its output. Each call may ask for sudo's password once."""
        if not self.check_root():
            return self._run(self._as_root([_PYTHON, "-I", "-", *arguments]), script)
        # The terminal is sudo's, so the script and its output go through files.
        folder = self._new_folder("cat >script", script)
        try:
            line = _after_password([_PYTHON, "-I", "script", *arguments], ">out 2>errors")
            status = self._unless_refused(self._run_in_view(f"cd {folder} || exit 2; {line}", asks=True))
            result = self._run(f"cd {folder} && cat out && cat errors >&2")
            return subprocess.CompletedProcess(arguments, status or result.returncode, result.stdout, result.stderr)
        finally:
            self._run(f"rm -rf {folder}")

    def _run_agent_in(self, folder: str, agent: list[str], needs_root: bool, after: str = ":") -> int:
        asks = needs_root and self.check_root()
        line = _after_password(agent) if asks else self._as_root(agent) if needs_root else shlex.join(agent)
        command = f"trap : INT HUP; cd {folder} && ({line}); result=$?; {after}; exit $result"
        return self._unless_refused(self._run_in_view(command, asks))

    def probe(self) -> dict[str, Any]:
        return self.ask((data_folder("board") / "pi" / "probe.py").read_bytes(), [self.root.as_posix()])

    def ask(self, script: bytes, arguments: list[str], as_root: bool = False) -> dict[str, Any]:
        """Runs a Python script that prints a JSON object."""
        result = self.run_as_root(script, arguments) if as_root else self._python(["-", *arguments], script)
        # A login script may print before the answer.
        lines = [line for line in result.stdout.splitlines() if line.startswith(b"{")]
        if result.returncode or not lines:
            raise self._failure(result)
        facts: dict[str, Any] = json.loads(lines[-1])
        return facts

    def run_agent(self, folder: Path, arguments: list[str], needs_root: bool) -> int:
        python = _PYTHON if self.is_live else sys.executable
        agent = [python, *_AGENT, "--root", str(self.root), *arguments]
        return self._run_agent_in(shlex.quote(str(folder)), agent, needs_root)


class SshTarget(Target):
    _WITHOUT_TERMINAL = "Run this in a terminal, or let that user run sudo without one (NOPASSWD in /etc/sudoers.d)."

    def __init__(self, destination: str, connection: Connection) -> None:
        self.root, self.name, self.is_live, self._connection = Path("/"), destination, True, connection

    def _may_write(self) -> bool:
        return False

    def _run(self, command: str, data: bytes = b"") -> subprocess.CompletedProcess[bytes]:
        return self._connection.run(command, data)

    def _run_in_view(self, command: str, asks: bool) -> int:
        status = self._connection.run_on_terminal(command) if asks else self._connection.run_in_view(command)
        if status == SSH_FAILED:
            raise CanvhalError(f"{self.name}: the connection was lost. The Pi has the old or the new release, whole.")
        return status

    def _python(self, arguments: list[str], script: bytes) -> subprocess.CompletedProcess[bytes]:
        return self._run(shlex.join(["python3", *arguments]), script)

    def run_agent(self, folder: Path, arguments: list[str], needs_root: bool) -> int:
        # -m, as a Pi that has no network has the wrong time.
        remote = self._new_folder("tar -xzmo", archive_of(folder))
        return self._run_agent_in(remote, [_PYTHON, *_AGENT, *arguments], needs_root, after=f"rm -rf {remote}")


def check_destination(host: str | None, root: Path | None = None) -> None:
    if host and root:
        raise CanvhalError("give a host or --root, not both")
    if root:
        system.require("way to write to a Pi's card", "--root")
        if not (root / "etc").is_dir():
            raise CanvhalError(f"{root} has no etc folder. Mount the card's second partition there.")
    elif not host:
        system.require("systemd", "this machine cannot stand in for a Pi")
    elif not re.fullmatch(r"(ssh://)?[\w\[][\w.@:%\[\]-]*", host):
        raise CanvhalError(f"'{host}' is no host. Write pi@car, a Host of your ssh config, or ssh://pi@car:2222")


@contextmanager
def open_target(host: str | None, root: Path | None = None) -> Iterator[Target]:
    check_destination(host, root)
    if not host:
        yield Target(root or Path("/"))
        return
    with closing(connect(host)) as connection:
        yield SshTarget(host, connection)
