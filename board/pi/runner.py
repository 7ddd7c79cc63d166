"""Runs one shell command after another over a single ssh connection, for an ssh that cannot share connections.

A request is a COMMAND piece and an INPUT piece. Its answer is pieces of OUTPUT and ERRORS, and then the STATUS.
"""

import os
import select
import struct
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO

GREETING = b"canvhal's runner is ready\n"
COMMAND, INPUT, OUTPUT, ERRORS, STATUS = range(5)
_HEAD = struct.Struct("!BI")


def write_piece(file: IO[bytes], kind: int, data: bytes) -> None:
    file.write(_HEAD.pack(kind, len(data)) + data)
    file.flush()


def read_piece(file: IO[bytes]) -> tuple[int, bytes]:
    if len(head := file.read(_HEAD.size)) == _HEAD.size:
        kind, size = _HEAD.unpack(head)
        if kind <= STATUS and len(data := file.read(size)) == size:
            return kind, data
    raise EOFError


def _feed(pipe: IO[bytes], data: bytes) -> None:
    with suppress(OSError), pipe:  # a command need not read its input
        pipe.write(data)


def _run(command: bytes, data: bytes, answers: IO[bytes]) -> None:
    pipe = subprocess.PIPE
    process = subprocess.Popen([b"sh", b"-c", command], stdin=pipe, stdout=pipe, stderr=pipe)
    assert process.stdout and process.stderr
    threading.Thread(target=_feed, args=(process.stdin, data), daemon=True).start()
    kinds = {process.stdout.fileno(): OUTPUT, process.stderr.fileno(): ERRORS}
    with process.stdout, process.stderr:
        while kinds:
            for source in select.select(list(kinds), [], [])[0]:
                if said := os.read(source, 65536):
                    write_piece(answers, kinds[source], said)
                else:
                    del kinds[source]
    status = process.wait()
    write_piece(answers, STATUS, bytes([status if status >= 0 else 128 - status]))


def main() -> None:
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    with suppress(EOFError, BrokenPipeError):
        answers.write(b"\n" + GREETING)
        answers.flush()
        while True:
            _run(read_piece(requests)[1], read_piece(requests)[1], answers)


if __name__ == "__main__":
    main()
