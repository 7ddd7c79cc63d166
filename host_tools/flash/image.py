"""Everything that goes on a board for one profile, and the reasons why a profile cannot."""

import hashlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from canvhal import gateway
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.plan import Plan, transmittable
from canvhal.gateway.resources import data_folder
from canvhal.host_tools.flash.boards import Board
from canvhal.host_tools.flash.chip import acceptance, bit_timing
from canvhal.host_tools.flash.generator import decoder_source
from canvhal.host_tools.flash.linker import link
from canvhal.host_tools.flash.plan_files import store_plan
from canvhal.host_tools.hardware.refusals import demand_bitrate, need_for_fd, refuse_fd_on_mcp2515

# By the number in sys.implementation._mpy. Only the interrupt handler is compiled to machine code.
_ARCHITECTURES = {2: "x64", 4: "armv6m", 5: "armv7m", 6: "armv7em", 7: "armv7emsp", 8: "armv7emdp"}
# Fitted to the 64-bit interpreter, whose objects are larger than a board's; it includes room to work in.
_BASE_HEAP, _GATE_HEAP = 104_000, 18_000
_HEAP_PER_PLAN_BYTE, _HEAP_PER_SOURCE_BYTE = 6, 0.5


def _source_of(module: str) -> str | None:
    if not module.islower():  # a class's name, which a disk that ignores letter case would find as a file
        return None
    root = data_folder("board").parent if module.startswith("board") else Path(gateway.__file__).parents[2]
    folder = root / module.replace(".", "/")
    return next(
        (path.read_text() for path in (folder.with_suffix(".py"), folder / "__init__.py") if path.is_file()), None
    )


class Image(NamedTuple):
    # The generated module, and the plan's files.
    car: str
    data: dict[str, bytes]
    # Those that only some profiles need.
    modules: list[str]
    build: str

    @property
    def heap_needed(self) -> int:
        plan_heap = _HEAP_PER_PLAN_BYTE * (len(self.data["rules"]) + len(self.data["transmit"]))
        gate_heap = _GATE_HEAP * bool(self.data["transmit"])
        return _BASE_HEAP + gate_heap + plan_heap + round(_HEAP_PER_SOURCE_BYTE * len(self.car))

    def program(self, is_native: bool = False) -> str:
        def read(module: str) -> str | None:
            return self.car if module == "board.pico.car" else _source_of(module)

        modules = ["board.pico.car", *self.modules, "board.pico.start"]
        return link(read, modules, {"start", "Firmware"}, {"Receiver"} if is_native else set())


def _refuse_the_impossible(plan: Plan, may_transmit: bool) -> None:
    name, buses = plan["name"], plan["buses"]
    if len(buses) != 1:
        raise CanvhalError(f"{name} has {len(buses)} buses, and a board has one MCP2515. Use a Raspberry Pi.")
    refuse_fd_on_mcp2515(buses[0], need_for_fd(plan, 0, transmittable(plan) if may_transmit else []))
    demand_bitrate(buses[0])
    if may_transmit and "obd" in plan["sections"]:
        raise CanvhalError(
            f"{name} polls OBD-II, which only a Raspberry Pi does. Leave out --allow-transmit to listen."
        )


def make_image(plan: Plan, board: Board, baud: int, may_transmit: bool = False) -> Image:
    may_transmit = may_transmit and bool(transmittable(plan))
    _refuse_the_impossible(plan, may_transmit)
    bus = plan["buses"][0]
    settings = board.model_dump(exclude={"format", "description", "crystal"}) | {
        "bus": bus["name"],
        "profile": plan["name"],
        "keeps_settings": any(rule["kind"] == "stored" for rule in plan["rules"]),
        "baud": baud,
        "may_transmit": may_transmit,
        "timing": bytes(reversed(bit_timing(board.crystal, bus["bitrate"] or 0))),
        "filters": acceptance(plan["messages"]),
    }
    compiled, data = store_plan(plan, may_transmit)
    modules = ["board.pico.sending"] * may_transmit + ["canvhal.gateway.engine.rules.stored"] * bool(
        settings["keeps_settings"]
    )
    build = hashlib.sha256(repr((gateway.VERSION, settings, plan)).encode()).hexdigest()[:12]
    return Image(f"SETTINGS = {settings | {'build': build}!a}\n{compiled}{decoder_source(plan)}", data, modules, build)


def _mpy_cross(*arguments: str, folder: Path | None = None) -> str:
    import mpy_cross

    process = mpy_cross.run(*arguments, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    output: str = process.communicate()[0]
    if process.returncode:
        raise CanvhalError(f"mpy-cross failed: {output.strip()}")
    return output


def compile_image(image: Image, board_format: int, board_version: str) -> dict[str, bytes]:
    """Every file, by path. `board_format` is the board's sys.implementation._mpy."""
    emitted = re.search(r"mpy v(\d+)\.?(\d*)", _mpy_cross("--version"))
    if not emitted or int(emitted[1]) != board_format & 255:
        raise CanvhalError(
            f"the board's MicroPython {board_version} cannot load what this mpy-cross writes. Give --uf2 with a "
            f"current MicroPython, or run: {Path(sys.executable).name} -m pip install 'mpy-cross=={board_version}.*'"
        )
    # Machine code needs the sub-version to match too; bytecode does not.
    matches = int(emitted[2] or 0) == board_format >> 8 & 3
    architecture = _ARCHITECTURES.get(board_format >> 10 & 63) if matches else None
    return image.data | {"firmware.mpy": to_mpy(image.program(bool(architecture)), architecture)}


def to_mpy(source: str, architecture: str | None = None) -> bytes:
    with tempfile.TemporaryDirectory() as name:
        Path(name, "firmware.py").write_text(source, encoding="utf-8")
        _mpy_cross("-O3", *[f"-march={architecture}"] * bool(architecture), "firmware.py", folder=Path(name))
        return Path(name, "firmware.mpy").read_bytes()
