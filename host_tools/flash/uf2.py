"""Installs MicroPython on a board that was plugged in with its BOOTSEL button held."""

import os
import struct
import time
from contextlib import suppress
from pathlib import Path

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError

_BLOCK = 512
_MAGIC = (0x0A324655, 0x9E5D5157)
_MAX_SIZE = 32 << 20
# UF2 family ids, by the Board-ID in the boot drive's INFO_UF2.TXT.
_FAMILIES = {"RPI-RP2": {0xE48BFF56}, "RP2350": {0xE48BFF59, 0xE48BFF5A, 0xE48BFF5B}}
_VANISHES_WITHIN_S = 3


def _chip_of(drive: Path) -> str | None:
    with suppress(OSError):
        text = (drive / "INFO_UF2.TXT").read_text(errors="replace")
        return next((chip for chip in _FAMILIES if f"Board-ID: {chip}" in text), None)
    return None


def _copy(data: bytes, drive: Path) -> None:
    """The drive vanishes with the last block, which Windows and macOS may report as a failed write or close."""
    target = (drive / "micropython.uf2").open("wb")
    try:
        with target:
            target.write(data)
            target.flush()
            with suppress(OSError):
                os.fsync(target.fileno())
    except OSError as error:
        deadline = system.monotonic() + _VANISHES_WITHIN_S
        while _chip_of(drive):
            if system.monotonic() > deadline:
                raise CanvhalError(f"{drive}: {error.strerror}") from None
            time.sleep(0.1)


def install(file: Path, drive: Path | None) -> None:
    with file.open("rb") as source:
        data = source.read(_MAX_SIZE + 1)
    blocks = [struct.unpack_from("<II20xI", data, at) for at in range(0, len(data) - _BLOCK + 1, _BLOCK)]
    if not blocks or len(data) % _BLOCK or any(block[:2] != _MAGIC for block in blocks):
        raise CanvhalError(f"{file} is not a whole UF2 file. Download it again from micropython.org.")
    drives = [drive] if drive else system.mounted_drives()
    found = {each: chip for each in drives if (chip := _chip_of(each))}
    if len(found) != 1:
        raise CanvhalError(
            f"found {len(found)} boards in boot mode. Hold BOOTSEL while you plug one in, mount its drive, "
            "and name it with --drive if it is not found."
        )
    ((drive, chip),) = found.items()
    if not _FAMILIES[chip] & {block[2] for block in blocks}:
        raise CanvhalError(f"{file} is for another chip than this board's ({chip}).")
    _copy(data, drive)
