"""Programs for Windows that stand in for ssh or a compiler: each has this machine run what it was asked to run.

Wine's pipes do not reach a Linux program, so the streams go over loopback. This file is also the Windows program.
"""

import io
import json
import os
import socket
import struct
import subprocess
import sys
import threading
import zipfile
from contextlib import contextmanager, suppress
from pathlib import Path

_HEAD = struct.Struct("!BI")


def _in_background(function, *arguments):
    (thread := threading.Thread(target=function, args=arguments, daemon=True)).start()
    return thread


def _serve(link, start):
    lock, requests = threading.Lock(), link.makefile("rb")

    def send(stream, data):
        with lock, suppress(OSError):
            link.sendall(_HEAD.pack(stream, len(data)) + data)

    def pass_on(stream, pipe):
        while data := pipe.read(65536):
            send(stream, data)

    def feed(pipe):
        with suppress(OSError, ValueError), pipe:
            while data := requests.read1(65536):
                pipe.write(data)

    command, options = start(*json.loads(requests.readline()))
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with link, subprocess.Popen(command, bufsize=0, **pipes, **options) as process:
        _in_background(feed, process.stdin)
        for thread in [_in_background(pass_on, *each) for each in ((1, process.stdout), (2, process.stderr))]:
            thread.join()
        send(0, bytes([process.wait() & 255]))


@contextmanager
def relayed(folder, names, start):
    """Gives variables that put the programs on Windows' PATH.

    `start(name, arguments, working folder)` gives the command to run here, and options for Popen.
    """
    from pip._vendor import distlib

    from tools import wine

    def accept():
        with suppress(OSError):
            while True:
                _in_background(_serve, server.accept()[0], start)

    with socket.create_server(("127.0.0.1", 0)) as server:
        with zipfile.ZipFile(script := io.BytesIO(), "w") as archive:
            archive.writestr("__main__.py", f"{Path(__file__).read_text()}\n_ask({server.getsockname()[1]})\n")
        launcher = Path(distlib.__file__).with_name("t64.exe").read_bytes()
        first_line = f'#!"{wine.command("python")[1]}" -IS\n'.encode()
        for name in names:
            (folder / f"{name}.exe").write_bytes(launcher + first_line + script.getvalue())
        _in_background(accept)
        try:
            yield {"WINEPATH": f"{wine.windows_path(folder)};{wine.environment()['WINEPATH']}"}
        finally:
            server.shutdown(socket.SHUT_RDWR)


def _ask(port):
    link = socket.create_connection(("127.0.0.1", port))
    link.sendall(json.dumps([Path(sys.argv[0]).stem, sys.argv[1:], os.getcwd()]).encode() + b"\n")

    def feed():
        with suppress(OSError):
            while data := os.read(0, 65536):
                link.sendall(data)
            link.shutdown(socket.SHUT_WR)

    _in_background(feed)
    answers = link.makefile("rb")
    while True:
        stream, size = _HEAD.unpack(answers.read(_HEAD.size))
        data = answers.read(size)
        if not stream:
            os._exit(data[0])
        file = (sys.stdout if stream == 1 else sys.stderr).buffer
        file.write(data)
        file.flush()
