"""Writes a draft whole or not at all, and over nothing that the user did not give up."""

import os
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError

# A virus scanner or an indexer holds a new file for a moment.
_PAUSES_S = (0.02, 0.05, 0.1, 0.2) if system.IS_WINDOWS else ()


def check_output(output: Path, force: bool, inputs: Iterable[Path] = ()) -> None:
    if os.path.isdir(output):
        raise CanvhalError(f"{output} is a folder. Name the file to write, such as {output / 'my-car.toml'}.")
    if not os.path.isdir(output.parent):
        raise CanvhalError(f"{output} cannot be written: there is no folder {output.parent}")
    if os.path.isfile(output) and output.stat().st_size:
        if any(os.path.exists(each) and output.samefile(each) for each in inputs):
            raise CanvhalError(f"{output} is one of the inputs. Give the profile another name.")
        if not force:
            raise CanvhalError(f"{output} exists. To replace it, add --force.")


def _replace(target: Path, data: bytes) -> None:
    scratch = target.with_name(f".canvhal-{os.urandom(6).hex()}")
    try:
        with scratch.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if not system.IS_WINDOWS:  # where the only mode is read-only, and such a file could not be deleted
            with suppress(FileNotFoundError):
                shutil.copymode(target, scratch)
        for pause_s in _PAUSES_S:
            with suppress(PermissionError):
                scratch.replace(target)
                return
            time.sleep(pause_s)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_output(output: Path, text: str, force: bool) -> None:
    check_output(output, force)  # it may have appeared while the log was read
    try:
        # Such as /dev/stdout, or NUL.
        if os.path.abspath(output).startswith("\\\\.\\") or (output.exists() and not output.is_file()):
            output.write_bytes(text.encode())
        else:
            _replace(Path(os.path.realpath(output)), text.encode())
    except OSError as error:
        may_be_open = system.IS_WINDOWS and isinstance(error, PermissionError) and os.path.isfile(output)
        advice = ". If a program has it open, close it there" * may_be_open
        raise CanvhalError(f"{output} cannot be written: {error.strerror}{advice}") from None
