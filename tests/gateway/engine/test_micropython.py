"""The engine's own files under the real MicroPython, fed the native decoder's changes."""

import json
import subprocess

import pytest

from canvhal.gateway.frames.decoder import Decoder
from canvhal.gateway.frames.ring import Ring
from canvhal.gateway.profile.cache import load_plan
from canvhal.host_tools.demo.drive import demo_frames
from tests.support.cars import replay_frames
from tests.support.tools import ROOT, need_program

SCRIPT = """
import json, sys
sys.path.insert(0, sys.argv[1])
from canvhal.gateway.engine.core import Engine
engine = Engine(json.loads(sys.stdin.readline()))
engine.listener = lambda cell: print(json.dumps([cell.time_ns, cell.config["name"], cell.area, cell.value]))
engine.start(0)
engine.apply(json.loads(line) for line in sys.stdin)
"""


def test_the_demo_drive_gives_the_same_events():
    plan, frames = load_plan("demo"), list(demo_frames())
    decoder, ring = Decoder(plan["messages"], plan["inputs"], log_clock=True), Ring(1 << 16)
    for frame in frames:
        ring.push(frame)
    lines = [plan, *(change for batch in decoder.drain(ring) for change in batch)]
    result = subprocess.run(
        [need_program("micropython"), "-X", "heapsize=8M", "-c", SCRIPT, ROOT],
        input="".join(json.dumps(line) + "\n" for line in lines),
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout[-500:] + result.stderr
    expected = replay_frames(plan, frames)
    assert len(expected) > 3000
    for line, event in zip(result.stdout.splitlines(), expected, strict=True):
        time_ns, name, area, value = json.loads(line)
        assert (time_ns / 1e9, name, area) == event[:3]
        assert value == (
            pytest.approx(event.value) if isinstance(event.value, float) else json.loads(json.dumps(event.value))
        )
