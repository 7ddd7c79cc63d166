"""Reaches a gateway's Unix socket on another machine through the user's own ssh."""

import errno
import shlex
import socket
import subprocess
import tempfile
from typing import IO

from canvhal.gateway.link.transports.endpoint import Endpoint
from canvhal.gateway.link.transports.streams import Stream

# Runs on the far machine, which needs nothing but Python. It works where sshd forbids forwarding.
_RELAY = """
import os, select, socket, sys
link = socket.socket(socket.AF_UNIX)
try:
    link.connect(sys.argv[1])
except OSError as error:
    sys.exit("no gateway at %s: %s" % (sys.argv[1], error.strerror))
while True:
    for source in select.select([0, link.fileno()], [], [])[0]:
        data = os.read(source, 4096) or sys.exit()
        while data:
            data = data[os.write(1 if source else link.fileno(), data):]
"""


class SshStream(Stream):
    def __init__(self, near: socket.socket, process: subprocess.Popen[bytes], messages: IO[bytes]) -> None:
        super().__init__(near.fileno(), self._stop)
        self._near, self._process, self._messages = near, process, messages

    @classmethod
    def open(cls, endpoint: Endpoint) -> "SshStream":
        command = ["ssh", "-T", "-o", "ServerAliveInterval=5", "-o", "ConnectTimeout=20"]
        command += ["-p", str(endpoint.port)] if endpoint.port else []
        command += ["-l", endpoint.user] if endpoint.user else []
        command += ["--", endpoint.host, shlex.join(["python3", "-c", _RELAY, endpoint.path])]
        near, far = socket.socketpair()
        messages = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as the stream
        with far:
            try:
                process = subprocess.Popen(command, stdin=far.fileno(), stdout=far.fileno(), stderr=messages)
            except OSError as error:
                near.close()
                messages.close()
                raise OSError(error.errno, f"cannot run ssh: {error.strerror}") from error
        return cls(near, process, messages)

    def read(self) -> bytes:
        try:
            return super().read()
        except OSError as error:
            raise self._explained() from error

    def write(self, data: bytes) -> int:
        try:
            return super().write(data)
        except OSError as error:
            raise self._explained() from error

    def _explained(self) -> OSError:
        self._messages.seek(0)
        lines = self._messages.read(65536).decode(errors="replace").strip().splitlines()
        return ConnectionResetError(errno.ECONNRESET, lines[-1] if lines else "ssh ended")

    def _stop(self) -> None:
        self._near.close()
        self._process.terminate()
        self._process.wait()
        self._messages.close()
