"""The firmware on the desktop MicroPython, with the model of the chip. It says nothing of a board's speed."""

import tempfile
import time
from contextlib import closing
from importlib import import_module
from pathlib import Path

from benchmarks._shared import compare, mustang, report
from canvhal.gateway.frames.logs.frame_log import FrameLog
from canvhal.gateway.frames.logs.opening import frames_of, open_log
from canvhal.gateway.frames.replay import Replay
from canvhal.gateway.frames.ring import Frame
from canvhal.gateway.profile.cache import load_plan
from canvhal.host_tools.demo.drive import demo_frames

_ROUNDS = 5


def _cpython_microseconds(name: str, frames: list[Frame]) -> float:
    replay = Replay(load_plan(name), lambda: [FrameLog("", frames, ["can0"])])
    started = time.perf_counter()
    list(replay.steps(lambda *_: None))
    return (time.perf_counter() - started) / len(frames) * 1e6


def main() -> None:
    rig = import_module("tests.support.pico")  # by name, as the tests have no types
    with closing(open_log(str(mustang("drive.log.gz")))) as log:
        drives = {"ford-mustang-s550": list(frames_of(log)), "demo": list(demo_frames())}
    for name, frames in drives.items():
        ours, theirs = [], []
        with tempfile.TemporaryDirectory() as folder:
            rig.install(load_plan(name), Path(folder))
            flash = sum(path.stat().st_size for path in Path(folder, "canvhal").rglob("*") if path.is_file())
            for _ in range(_ROUNDS):
                figures = rig.replay(Path(folder), frames, quietly=True)[1]
                ours.append(figures["busy_us"] / len(frames))
                theirs.append(_cpython_microseconds(name, frames))
            (model,) = rig.run_script(folder, "import gc, replay; gc.collect(); print(gc.mem_alloc())")
        compare(f"{name}, against CPython", ours, theirs, 1, " µs/frame")
        report(f"{name}, sizes", f"heap {(figures['heap'] - model) / 1024:.0f} KB, flash {flash / 1024:.0f} KB", "", "")
