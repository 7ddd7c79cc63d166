"""Finds the modules that a board needs, and compiles each as it is, so that a traceback names real files and lines."""

import ast
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from canvhal import gateway
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.resources import data_folder


def _source_of(module: str) -> Path | None:
    if not module.startswith(("board.pico", "canvhal.gateway")) or not module.islower():
        return None  # a class's name would be found as a file on a disk that ignores letter case
    root = data_folder("board").parent if module.startswith("board") else Path(gateway.__file__).parents[2]
    folder = root / module.replace(".", "/")
    return next((path for path in (folder.with_suffix(".py"), folder / "__init__.py") if path.is_file()), None)


def sources_of(modules: Iterable[str]) -> dict[str, str]:
    """These and all that they import at their top, by path on the board."""
    sources, wanted = {}, set(modules)
    waiting = sorted(wanted)
    while waiting:
        module = waiting.pop()
        if not (path := _source_of(module)):
            continue
        text = path.read_text(encoding="utf-8")
        sources[module.replace(".", "/") + ("/__init__.py" if path.stem == "__init__" else ".py")] = text
        for node in ast.parse(text).body:
            if isinstance(node, ast.ImportFrom) and node.module:
                found = {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
                waiting += sorted(found - wanted)
                wanted |= found
    return sources


def _mpy_cross(*arguments: str, folder: Path | None = None) -> str:
    import mpy_cross

    process = mpy_cross.run(*arguments, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    output: str = process.communicate()[0].decode(errors="replace")
    if process.returncode:
        raise CanvhalError(f"mpy-cross failed: {output.strip()}")
    return output


def demand_format(board_format: int, board_version: str) -> None:
    """`board_format` is the board's sys.implementation._mpy."""
    emitted = re.search(r"mpy v(\d+)", _mpy_cross("--version"))
    if not emitted or int(emitted[1]) != board_format & 255:
        raise CanvhalError(
            f"the board's MicroPython {board_version} cannot load what this mpy-cross writes. Give --uf2 with a "
            f'current MicroPython, or run: {Path(sys.executable).name} -m pip install "mpy-cross=={board_version}.*"'
        )


def _without_typing(text: str) -> str:
    """What only mypy reads would take a board's memory. Its lines are left blank, so the others keep their numbers."""
    lines = text.split("\n")
    for node in ast.parse(text).body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING" and not node.orelse:
            lines[node.lineno - 1 : node.end_lineno] = [""] * len(lines[node.lineno - 1 : node.end_lineno])
    text = "\n".join(lines)
    return text.replace("TYPE_CHECKING = False", "") if text.count("TYPE_CHECKING") == 1 else text


def to_mpy(sources: dict[str, str]) -> dict[str, bytes]:
    compiled = {}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        for path, text in sorted(sources.items()):
            Path(name, "module.py").write_bytes(_without_typing(text).encode())
            _mpy_cross("-O2", "-s", path.removeprefix("canvhal/"), "module.py", folder=Path(name))
            compiled[path.removesuffix(".py") + ".mpy"] = Path(name, "module.mpy").read_bytes()
    return compiled
