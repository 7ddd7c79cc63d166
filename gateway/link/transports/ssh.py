"""Reaches a gateway's Unix socket on another machine through the user's own ssh."""

import errno
import shlex
import subprocess
import tempfile
from contextlib import suppress

from canvhal.gateway import system
from canvhal.gateway.link.transports.endpoint import Endpoint
from canvhal.gateway.link.transports.streams import Stream
from canvhal.gateway.link.transports.threaded import ThreadedStream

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


def open_ssh(endpoint: Endpoint) -> Stream:
    command = ["ssh", "-T", "-o", "ServerAliveInterval=5"]
    # Some of Windows' releases of ssh wait all of that time, even for a host that answers.
    command += [] if system.IS_WINDOWS else ["-o", "ConnectTimeout=20"]
    command += ["-p", str(endpoint.port)] if endpoint.port else []
    command += ["-l", endpoint.user] if endpoint.user else []
    command += ["--", endpoint.host, shlex.join(["python3", "-c", _RELAY, endpoint.path])]
    messages = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as the stream
    try:
        ssh = subprocess.Popen(command, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=messages)
    except OSError as error:
        messages.close()
        raise OSError(error.errno, f"cannot run ssh: {error.strerror}") from error
    assert ssh.stdin and ssh.stdout
    requests, answers = ssh.stdin, ssh.stdout

    def last_words() -> OSError:
        with suppress(subprocess.TimeoutExpired):
            ssh.wait(1)
        messages.seek(0)
        lines = messages.read(65536).decode(errors="replace").strip().splitlines()
        return ConnectionResetError(errno.ECONNRESET, lines[-1] if lines else "ssh ended")

    def receive() -> bytes:
        if data := answers.read(4096):
            return data
        raise last_words()

    def send(data: bytes) -> None:
        with suppress(OSError):  # `receive` says why
            while data:
                data = data[requests.write(data) :]

    def release() -> None:
        ssh.wait()
        for file in (requests, answers, messages):
            file.close()

    return ThreadedStream(receive, send, ssh.terminate, release)
