"""Puts an image on a board with mpremote. Until one rename at the end, the old program stays whole."""

import ast
import hashlib
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.link.client.client import Client, LinkError
from canvhal.gateway.resources import data_folder
from canvhal.host_tools.flash.bytecode import demand_format
from canvhal.host_tools.flash.image import Image
from canvhal.host_tools.flash.port import Port
from canvhal.host_tools.terminal.console import say

_STEP_TIMEOUT_S = 180
# A new program must answer within this, and three times as long as its trial took to load.
_HELLO_TIMEOUT_S = 8
_BLOCK = 4096
_FOR_LARGE_OBJECTS = 16_000
# In sys.implementation._mpy, the numbers of ARM's Thumb instruction sets.
_THUMB = range(4, 9)
_OWN_MAIN = "main.before-canvhal.py"

_DESCRIBE = """
import os, sys
about = sys.implementation
main = open('/main.py', 'rb').read(2000) if 'main.py' in os.listdir('/') else None
print(repr((getattr(about, '_mpy', 0), about.version[:2], os.uname().machine, main)))
"""
_TRY_OUT = """
import sys
sys.path.insert(0, '/canvhal/' + SLOT)
try:
    from board.pico.start import Heap, Usb, load
    heap = Heap(0)
    firmware = load(Usb(), heap)
    print(heap.free)
except MemoryError:
    print(0)
except ValueError as error:
    print(repr(str(error)))
"""
_KEEP_ONLY = """
import binascii, hashlib, os
def digest(path):
    total = hashlib.sha256()
    with open(path, 'rb') as file:
        while data := file.read(512):
            total.update(data)
    return binascii.hexlify(total.digest()[:12]).decode()
def prune(path):
    if os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            prune(path + '/' + name)
        if not os.listdir(path):
            os.rmdir(path)
    elif path in DIGESTS and digest(path) == DIGESTS[path]:
        del DIGESTS[path]
    else:
        os.remove(path)
if 'canvhal' not in os.listdir('/'):
    os.mkdir('/canvhal')
if SLOT in os.listdir('/canvhal'):
    prune('/canvhal/' + SLOT)
disk = os.statvfs('/')
print((list(DIGESTS), disk[1] * disk[3]))
"""
_WRITE = """
with open(PATH, 'w') as file:
    file.write(TEXT)
with open(PATH) as file:
    assert file.read() == TEXT
"""
# If Ctrl-C came before main.py took the request for the REPL, that request would keep the gateway from starting.
_DROP_REPL_REQUEST = """
import os
try:
    os.remove('/canvhal/repl')
except OSError:
    pass
"""
# A hello may hold a Ctrl-C, which must not keep the board from resetting.
_RESET = "import machine, micropython, time; micropython.kbd_intr(-1); time.sleep_ms(100); machine.reset()"
_COPY = """
import os
with open(SOURCE, 'rb') as source, open('/canvhal/copy', 'wb') as copy:
    while data := source.read(512):
        copy.write(data)
os.rename('/canvhal/copy', TARGET)
"""


def launcher(slot: str, free_heap: int) -> str:
    """The board's main.py. Most of the free heap becomes the room for garbage: see board/pico/heap.py."""
    room = free_heap - min(_FOR_LARGE_OBJECTS, free_heap // 2)
    text = (data_folder("board") / "pico" / "main.py").read_text(encoding="utf-8")
    return text.replace('SLOT = "a"', f'SLOT = "{slot}"').replace("ROOM = 0", f"ROOM = {room}")


def _is_rp2350(machine: str, mpy: int) -> bool:
    """Refuses any chip but the two whose registers the C knows."""
    if not re.search("RP2040|RP2350", machine) or mpy >> 10 & 63 not in _THUMB:
        raise CanvhalError(
            f"the board is a {machine!r}. It must be an RP2040, or an RP2350 with MicroPython for ARM, not RISC-V."
        )
    return "RP2350" in machine


def _flash_needed(files: dict[str, bytes]) -> int:
    """A folder takes two blocks. Some more are for the launcher, the settings and littlefs itself."""
    folders = {folder for path in files for folder in Path(path).parents}
    return _BLOCK * (sum(len(data) // _BLOCK + 1 for data in files.values()) + 2 * len(folders) + 16)


class Installer:
    def __init__(self, port: str) -> None:
        self._port, self._line = port, Port(port)
        self._loading_s = 0.0

    def _mpremote(self, *arguments: str, folder: str | None = None, timeout: float = _STEP_TIMEOUT_S) -> str:
        command = [sys.executable, "-X", "utf8", "-m", "mpremote", "connect", f"port:{self._line.device}", *arguments]
        try:
            result = subprocess.run(
                command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace", timeout=timeout
            )
        except subprocess.TimeoutExpired:
            raise CanvhalError(f"{self._port}: the board stopped answering") from None
        if result.returncode:
            last_line = (result.stdout + result.stderr).strip().rpartition("\n")[2]
            raise CanvhalError(f"{self._port}: {last_line}")
        return result.stdout

    def _run(self, script: str, **names: object) -> Any:
        """What the script prints, as a Python value."""
        output = self._mpremote("exec", "".join(f"{name} = {value!a}\n" for name, value in names.items()) + script)
        try:
            return ast.literal_eval(output.strip() or "None")
        except (SyntaxError, ValueError):
            raise CanvhalError(f"{self._port}: the board answered {output[:80]!r}") from None

    def _reset(self) -> None:
        self._mpremote("exec", _DROP_REPL_REQUEST, "exec", "--no-follow", _RESET, timeout=20)

    def _hello(self, build: str) -> dict[str, Any] | None:
        deadline = system.monotonic() + _HELLO_TIMEOUT_S + 3 * self._loading_s
        time.sleep(0.3)  # the port is about to vanish
        with Client(self._port) as client:
            while system.monotonic() < deadline:
                with suppress(LinkError):
                    statistics = client.wait_connected(deadline - system.monotonic()).statistics()
                    return statistics if statistics.get("board", {}).get("build") == build else None
        return None

    def _keep_only(self, slot: str, files: dict[str, bytes]) -> tuple[dict[str, bytes], int]:
        """Removes all else from the slot. Gives the files that it then lacks, and the free bytes of flash."""
        folder = f"/canvhal/{slot}/"
        digests = {folder + path: hashlib.sha256(data).hexdigest()[:24] for path, data in files.items()}
        lacking, free = self._run(_KEEP_ONLY, SLOT=slot, DIGESTS=digests)
        return {path: data for path, data in files.items() if folder + path in lacking}, free

    def _copy(self, slot: str, files: dict[str, bytes]) -> None:
        lacking, free = self._keep_only(slot, files)
        if (needed := _flash_needed(lacking)) > free:
            raise CanvhalError(
                f"{self._port}: the program needs about {needed // 1000} kB of flash, and the board has "
                f"{free // 1000} kB free. Remove files of your own from it."
            )
        if not lacking:
            return
        say(f"Copying {len(lacking)} files, {sum(map(len, lacking.values())) // 1000} kB")
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            for path, data in lacking.items():
                Path(folder, slot, path).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, slot, path).write_bytes(data)
            self._mpremote("fs", "cp", "-r", slot, ":/canvhal/", folder=folder)
        if damaged := self._keep_only(slot, files)[0]:
            raise CanvhalError(f"{self._port}: {min(damaged)} was damaged on its way. The old program is untouched.")

    def _try_out(self, slot: str, needed: int) -> int:
        """Loads the program without running it. Gives the bytes of memory that it leaves."""
        started = system.monotonic()
        free: int | str = self._run(_TRY_OUT, SLOT=slot)
        self._loading_s = system.monotonic() - started
        if isinstance(free, int) and free >= needed:
            return free
        self._keep_only(slot, {})
        if isinstance(free, str):
            raise CanvhalError(f"{self._port}: the board refuses its settings ({free}). Check --board and --baud.")
        raise CanvhalError(
            f"the profile is too large: it leaves {free // 1000} kB of the board's memory, and needs "
            f"{needed // 1000} kB to work in. Map fewer properties, or use an RP2350 board."
        )

    def _prepare(self, image: Image) -> tuple[str, str | None]:
        """Fills the slot that is not in use. Gives it, and where the present main.py has a copy."""
        mpy, version, machine, main = self._run(_DESCRIBE)
        demand_format(mpy, ".".join(map(str, version)))
        files = image.files(_is_rp2350(machine, mpy))
        running = re.search(rb'canvhal.*\nSLOT = "([ab])"', main or b"", re.DOTALL)
        slot = "b" if running and running[1] == b"a" else "a"
        self._copy(slot, files)
        free = self._try_out(slot, image.working_room)
        self._run(_WRITE, PATH=f"/canvhal/{slot}/launcher", TEXT=launcher(slot, free))
        if running:
            return slot, f"/canvhal/{running[1].decode()}/launcher"
        if main is not None:
            self._run(_COPY, SOURCE="/main.py", TARGET=f"/{_OWN_MAIN}")
            say(f"The board's own main.py is kept as {_OWN_MAIN}")
        return slot, None if main is None else f"/{_OWN_MAIN}"

    def install(self, image: Image, port_may_be_absent: bool = False) -> dict[str, Any]:
        """The statistics of the new program, once it has answered over the link."""
        self._line.reach_repl(port_may_be_absent)
        try:
            slot, previous = self._prepare(image)
            self._run(_COPY, SOURCE=f"/canvhal/{slot}/launcher", TARGET="/main.py")
        finally:
            with suppress(CanvhalError):
                self._reset()
        if statistics := self._hello(image.build):
            return statistics
        self._line.reach_repl(True)
        if previous:
            self._run(_COPY, SOURCE=previous, TARGET="/main.py")
        else:
            self._run("import os; os.remove('/main.py')")
        self._reset()
        raise CanvhalError(
            f"{self._port}: the new program did not answer, so the board is back as it was. Check --board."
        )
