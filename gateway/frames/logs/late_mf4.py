"""Keeps asammdf out until an MF4 file is opened.

cantools imports python-can, and that imports asammdf and pandas if it finds them: 0.8 s and 65 MiB for each command.
"""

import importlib
import sys
from typing import Any


def hide_asammdf() -> None:
    """Only for a process of our own. In a user's program, importing it must keep working."""
    sys.modules.setdefault("asammdf", None)  # type: ignore[arg-type]


def mf4_reader(path: str) -> Any:
    module = importlib.import_module("can.io.mf4")
    if sys.modules.get("asammdf", module) is None:
        del sys.modules["asammdf"]
        importlib.reload(module)
    return module.MF4Reader(path)
