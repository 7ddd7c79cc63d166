"""The firmware on the desktop MicroPython, with the model of the chip. It says nothing of a board's speed."""

import tempfile
import time
from contextlib import closing
from importlib import import_module
from pathlib import Path

from benchmarks._shared import mustang, report
from canvhal.gateway.frames.logs.frame_log import FrameLog
from canvhal.gateway.frames.logs.opening import frames_of, open_log
from canvhal.gateway.frames.replay import Replay
from canvhal.gateway.profile.cache import load_plan
from canvhal.host_tools.demo.drive import demo_frames


def main() -> None:
    rig = import_module("tests.support.pico")  # by name, as the tests have no types
    with closing(open_log(str(mustang("drive.log.gz")))) as log:
        drives = {"ford-mustang-s550": list(frames_of(log)), "demo": list(demo_frames())}
    for name, frames in drives.items():
        with tempfile.TemporaryDirectory() as folder:
            rig.install(load_plan(name), Path(folder))
            flash = sum(path.stat().st_size for path in Path(folder, "canvhal").rglob("*") if path.is_file())
            figures = rig.replay(Path(folder), frames, quietly=True)[1]
            (model,) = rig.run_script(folder, "import gc, replay; gc.collect(); print(gc.mem_alloc())")
        started = time.perf_counter()
        list(Replay(load_plan(name), lambda: [FrameLog("", frames, ["can0"])]).steps(lambda *_: None))  # noqa: B023
        ours, theirs = figures["busy_us"] / len(frames), (time.perf_counter() - started) / len(frames) * 1e6
        sizes = f"heap {(figures['heap'] - model) / 1024:.0f} KB, flash {flash / 1024:.0f} KB"
        report(
            f"{name}, against CPython",
            f"{ours:.1f} µs/frame",
            f"{theirs:.1f} µs/frame",
            f"{ours / theirs:.0f}x; {sizes}",
        )
