"""Running the command and outside programs as a user would."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
CANVHAL = [sys.executable, "-m", "canvhal.host_tools"]


def missing(reason):
    """Skips the test, except in CI, which must have everything."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def need_program(name):
    return shutil.which(name, path=f"{Path(sys.executable).parent}:{os.environ['PATH']}") or missing(
        f"{name} is not installed"
    )


def canvhal(*arguments, status=0, **options):
    result = subprocess.run([*CANVHAL, *map(str, arguments)], capture_output=True, text=True, **options)
    assert "Traceback" not in result.stderr, result.stderr
    assert status in (None, result.returncode), result.stdout[-3000:] + result.stderr
    return result


@contextmanager
def canvhal_running(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    with subprocess.Popen([*CANVHAL, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def wait_until(condition, timeout=30):
    """The timeout only ends a broken test; it measures nothing."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return result
