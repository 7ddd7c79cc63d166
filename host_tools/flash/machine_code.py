"""Compiles the board's C, with a profile's tables, into one block that runs at any address in RAM."""

import struct
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.resources import data_folder
from canvhal.host_tools.flash.boards import Board

# An RP2350's Cortex-M33 runs the same instructions, in which every address is a whole word that can be moved.
_COMPILER = ["cc", "-target", "thumb-freestanding-eabi", "-mcpu=cortex_m0plus", "-g0"]
# The interrupt is the ring's only producer, and nothing that reads the ring can cut it short.
_OPTIONS = ["-std=gnu11", "-Os", "-ffunction-sections", "-fdata-sections", "-mthread-model", "single", "-DCV_BOARD"]
_OPTIONS += ["-Wno-atomic-alignment"]  # with one thread they are plain loads and stores
_SHARED = ("ring.c", "decoder.c", "integrity.c", "link.c")
# What Python calls, and with how many arguments. An interrupt's handler is given its pin.
_ENTRIES = {
    "cv_board_start": 0,
    "cv_board_step": 3,
    "cv_board_lose_bus": 0,
    "cv_board_clock": 1,
    "cv_board_heard": 2,
    "cv_board_counts": 1,
    "cv_board_receive": 1,
    "cv_board_take_interrupt": 0,
    "cv_board_receive_unmaskably": 1,
    "cv_board_exchange": 2,
    "cv_link_frame": 4,
    "cv_link_samples": 4,
}
_OTHER_BASE = 0x1000_0000


class MachineCode(NamedTuple):
    # As it would be at address 0, without the zeros at its end.
    code: bytes
    # The places of its addresses, four bytes each.
    pointers: bytes
    size: int
    entries: tuple[tuple[str, int, int], ...]


def _zig(*arguments: str | Path, folder: Path) -> None:
    command = [sys.executable, "-m", "ziglang", *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace")
    if result.returncode:
        raise CanvhalError(f"the board's C did not compile:\n{result.stderr.strip()[-1500:]}")


def _entries_source() -> str:
    declared = "".join(f"extern char {name}[];\n" for name in (*_ENTRIES, "cv_board_end"))
    listed = ", ".join((*_ENTRIES, "cv_board_end"))
    return f'{declared}__attribute__((used, section(".entries"))) char *const cv_entries[] = {{{listed}}};\n'


def _linked(folder: Path, base: int) -> tuple[int, ...]:
    script = (data_folder("board") / "pico" / "c" / "image.ld").read_text(encoding="utf-8")
    (folder / "image.ld").write_text(script.replace("CV_BASE", hex(base)), encoding="utf-8")
    objects = sorted(path.name for path in folder.glob("*.o"))
    _zig(
        *_COMPILER, "-O2", "-Wl,-T,image.ld,-e,cv_board_start,--gc-sections", *objects, "-o", "image.elf", folder=folder
    )
    elf = (folder / "image.elf").read_bytes()
    # The image is the section after the null one: its header holds the offset and the size.
    (headers,), (header_size,) = struct.unpack_from("<I", elf, 0x20), struct.unpack_from("<H", elf, 0x2E)
    offset, size = struct.unpack_from("<II", elf, headers + header_size + 0x10)
    return struct.unpack_from(f"<{size // 4}I", elf, offset)


def compile_machine_code(tables: str, board: Board, is_rp2350: bool) -> MachineCode:
    native, own = data_folder("native"), data_folder("board") / "pico" / "c"
    defines = [f"-DCV_SPI={board.spi}", f"-DCV_CS={board.cs}", f"-DCV_INTERRUPT={board.interrupt}"]
    defines += ["-DCV_RP2350"] * is_rp2350
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "tables.c").write_text(tables, encoding="utf-8")
        (folder / "entries.c").write_text(_entries_source(), encoding="utf-8")
        for source in (*(native / each for each in _SHARED), *own.glob("*.c"), *list(folder.glob("*.c"))):
            options: list[str | Path] = [*_OPTIONS, *defines, "-I", native, "-I", own / "libc"]
            _zig(*_COMPILER, *options, "-c", source, "-o", source.stem + ".o", folder=folder)
        # Linked at two places, the words that differ are the addresses.
        words, moved = _linked(folder, 0), _linked(folder, _OTHER_BASE)
    steps = [other - word for word, other in zip(words, moved, strict=True)]
    if set(steps) - {0, _OTHER_BASE}:
        raise CanvhalError("this ziglang writes code that cannot be moved. Install another version of it.")
    pointers = b"".join(struct.pack("<I", 4 * at) for at, step in enumerate(steps) if step)
    entries = tuple((name, words[at], count) for at, (name, count) in enumerate(_ENTRIES.items()))
    return MachineCode(struct.pack(f"<{len(words)}I", *words), pointers, words[len(_ENTRIES)], entries)
