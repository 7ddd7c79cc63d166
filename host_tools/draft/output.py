"""Writes a draft whole or not at all, and over nothing that the user did not give up."""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from canvhal.gateway.errors import CanvhalError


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
        with suppress(FileNotFoundError):
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_output(output: Path, text: str, force: bool) -> None:
    check_output(output, force)  # it may have appeared while the log was read
    try:
        if output.exists() and not output.is_file():  # such as /dev/stdout
            output.write_text(text, encoding="utf-8")
        else:
            _replace(Path(os.path.realpath(output)), text.encode())
    except OSError as error:
        raise CanvhalError(f"{output} cannot be written: {error.strerror}") from None
