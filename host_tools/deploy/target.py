"""Where a deploy goes: a Pi over the user's ssh, a mounted card, or this machine."""

import io
import json
import os
import re
import shlex
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.resources import data_folder
from canvhal.gateway.text import printable

_AGENT = ["-B", "-s", "-m", "board.pi.agent"]


class Target:
    """This machine, or a card that is mounted on it."""

    def __init__(self, root: Path) -> None:
        self.root, self.name = root.absolute(), "this machine" if root == Path("/") else str(root)
        self.is_live = self.root == Path("/")

    def _python(self, arguments: list[str], script: bytes) -> subprocess.CompletedProcess[bytes]:
        return subprocess.run([sys.executable, *arguments], input=script, capture_output=True)

    def probe(self, *options: str) -> dict[str, Any]:
        result = self._python(["-", str(self.root), *options], (data_folder("board") / "pi" / "probe.py").read_bytes())
        # A login script may print before the answer.
        lines = [line for line in result.stdout.splitlines() if line.startswith(b"{")]
        if result.returncode or not lines:
            cause = result.stderr.decode(errors="replace").strip() or "no answer"
            raise CanvhalError(f"{self.name}: {printable(cause[-2000:], keep=chr(10))}")
        facts: dict[str, Any] = json.loads(lines[-1])
        return facts

    def run_agent(self, folder: Path, arguments: list[str], needs_root: bool) -> int:
        sudo = ["sudo"] * (needs_root and os.geteuid() != 0 and not os.access(self.root / "etc", os.W_OK))
        python = "/usr/bin/python3" if self.is_live else sys.executable
        return subprocess.run([*sudo, python, *_AGENT, "--root", str(self.root), *arguments], cwd=folder).returncode


class SshTarget(Target):
    def __init__(self, destination: str, control_path: str) -> None:
        super().__init__(Path("/"))
        self.name = destination
        # One connection for all steps, so that a password is asked for once.
        self._ssh = ["ssh", "-o", "ControlMaster=auto", "-o", f"ControlPath={control_path}", "-o", "ControlPersist=120"]
        self._ssh += ["-o", "ServerAliveInterval=10", "-o", "ConnectTimeout=30"]

    def _run(self, command: str, data: bytes) -> subprocess.CompletedProcess[bytes]:
        # The connection's master outlives this call, and would hold a pipe open.
        with tempfile.TemporaryFile() as errors:
            call = [*self._ssh, "-T", "--", self.name, command]
            result = subprocess.run(call, input=data, stdout=subprocess.PIPE, stderr=errors)
            errors.seek(0)
            result.stderr = errors.read()
        return result

    def _python(self, arguments: list[str], script: bytes) -> subprocess.CompletedProcess[bytes]:
        return self._run(shlex.join(["python3", *arguments]), script)

    def run_agent(self, folder: Path, arguments: list[str], needs_root: bool) -> int:
        archive = io.BytesIO()
        with tarfile.open(fileobj=archive, mode="w:gz", compresslevel=3) as tar:
            tar.add(folder, ".")
        # -m, as a Pi that has no network has the wrong time.
        sent = self._run('d=$(mktemp -d) && tar -xzmo -C "$d" && echo "$d"', archive.getvalue())
        if sent.returncode:
            raise CanvhalError(f"{self.name}: {printable(sent.stderr.decode(errors='replace').strip())}")
        remote = shlex.quote(sent.stdout.decode().splitlines()[-1])
        is_asked = sys.stdin.isatty() and needs_root
        sudo = f'$([ "$(id -u)" = 0 ] || echo sudo{"" if is_asked else " -n"}) ' * needs_root
        agent = shlex.join(["/usr/bin/python3", *_AGENT, *arguments])
        command = f"cd {remote} && {sudo}{agent}; status=$?; rm -rf {remote}; exit $status"
        status = subprocess.run([*self._ssh, "-qt" if is_asked else "-nT", "--", self.name, command]).returncode
        if status == 255:
            raise CanvhalError(f"{self.name}: the connection was lost. The Pi has the old or the new release, whole.")
        return status

    def close(self) -> None:
        subprocess.run([*self._ssh, "-O", "exit", "--", self.name], capture_output=True)


@contextmanager
def open_target(host: str | None, root: Path | None = None) -> Iterator[Target]:
    if host and root:
        raise CanvhalError("give a host or --root, not both")
    if not host:
        if root and not (root / "etc").is_dir():
            raise CanvhalError(f"{root} has no etc folder. Mount the card's second partition there.")
        yield Target(root or Path("/"))
        return
    if not re.fullmatch(r"(ssh://)?[\w\[][\w.@:%\[\]-]*", host):
        raise CanvhalError(f"'{host}' is no host. Write pi@car, a Host of your ssh config, or ssh://pi@car:2222")
    # Short, as a socket's path must be.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        target = SshTarget(host, f"{folder}/ssh")
        try:
            yield target
        finally:
            target.close()
