"""Breaks one safety rule at a time in a copy of the project, and expects the tests to notice."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support.tools import ROOT

pytestmark = pytest.mark.mutation

# The file, the right text and the wrong one.
BREAKS = {
    "sign of speed": ("gateway/engine/speed.py", "-speed if reversing and speed > 0 else speed", "speed"),
    "sign of ticks": ("gateway/engine/wheels.py", "        if reversing:", "        if False:"),
    "wheel order": ("gateway/engine/wheels.py", '= spec["places"]', '= [(0, 1, 2, 4, 3)[at] for at in spec["places"]]'),
    "timeout": ("native/decoder.c", "input->seen_ns + input->timeout_ns", "input->seen_ns + 2 * input->timeout_ns"),
    "stale input": ("gateway/engine/core.py", "                raw = None\n", "                raw = raw_of[index]\n"),
    "checksum": ("native/decoder.c", "if (verdict == CV_INTACT)", "if (verdict != CV_FROZEN)"),
    "frozen counter": ("native/decoder.c", "if (verdict == CV_INTACT)", "if (verdict != CV_CORRUPT)"),
    "transmit flag": ("gateway/run.py", "        if options.allow_transmit:", "        if True:"),
    "transmit interlock": ("gateway/engine/gate.py", "return only_if is None or", "return True or"),
    "stale interlock": ("gateway/profile/sections/transmit.py", "is_strict=True", "is_strict=False"),
    "link checksum": ("gateway/link/framing.py", "return message if struct", "return message if True or struct"),
}


@pytest.mark.parametrize("rule", BREAKS)
def test_a_test_fails_without(tmp_path, rule):
    name, right, wrong = BREAKS[rule]
    copy = shutil.copytree(ROOT, tmp_path / "copy", ignore=shutil.ignore_patterns(".*", "build", "__pycache__"))
    text = (copy / name).read_text()
    assert text.count(right) == 1
    (copy / name).write_text(text.replace(right, wrong))
    if name.endswith(".c"):
        subprocess.run([sys.executable, "setup.py", "-q", "build_ext", "--inplace", "--force"], cwd=copy, check=True)
    first = ["tests/engine", "tests/link", "tests/gateway", "tests/host_tools"]
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", *first]
    result = subprocess.run(
        command, cwd=copy, env=os.environ | {"PYTHONPATH": str(copy)}, capture_output=True, text=True
    )
    assert result.returncode == 1, result.stdout[-500:]
    print(next(line for line in result.stdout.splitlines() if line.startswith("FAILED")))
