"""Runs board/pi's modules on a Pi that need not have them, or has those of another release."""

import json
from typing import Any

from canvhal.gateway.resources import data_folder
from canvhal.host_tools.deploy.target import Target

_LOADER = """
import importlib.util, sys
class Sent:
    def find_spec(self, name, *_):
        if name in SOURCES:
            return importlib.util.spec_from_loader(name, self, is_package=name.count(".") < 2)
    def create_module(self, spec):
        return None
    def exec_module(self, module):
        exec(compile(SOURCES[module.__name__], module.__name__, "exec"), module.__dict__)
sys.meta_path.insert(0, Sent())
importlib.import_module(MAIN).main()
"""


def script_of(module: str) -> bytes:
    """One script that calls a module's `main`."""
    files = (data_folder("board") / "pi").glob("[!.]*.py")
    sources = {"board": "", "board.pi": ""} | {f"board.pi.{each.stem}": each.read_text("utf-8-sig") for each in files}
    return f"SOURCES = {sources!a}\nMAIN = 'board.pi.{module}'\n{_LOADER}".encode()


def check_up(target: Target, seconds: float) -> dict[str, Any]:
    return target.ask(script_of("checkup"), [str(seconds)])


def try_bitrates(target: Target, bitrates: dict[str, list[int]], seconds: float) -> dict[str, Any]:
    return target.ask(script_of("bitrate_trial"), [str(seconds), json.dumps(bitrates)], as_root=True)
