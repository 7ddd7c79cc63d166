"""Running the installed Windows wheel as a user would. Output is bytes, as its encoding and line ends matter."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

from tools import wine


def _call(program, arguments):
    return [*wine.command(program), *(wine.windows_path(a) if isinstance(a, Path) else str(a) for a in arguments)]


def on_windows(program, *arguments, status=0, variables=None, input=b"", **options):
    """`program` is canvhal, python or pytest. A Path becomes one with a drive letter and backslashes."""
    environment = wine.environment() | (variables or {})
    result = subprocess.run(_call(program, arguments), env=environment, input=input, capture_output=True, **options)
    assert b"Traceback" not in result.stderr, result.stderr.decode(errors="replace")
    assert status in (None, result.returncode), (result.stdout[-3000:] + result.stderr).decode(errors="replace")
    return result


@contextmanager
def running_on_windows(program, *arguments, variables=None, **options):
    """Ending canvhal.exe ends its Python too."""
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    with subprocess.Popen(_call(program, arguments), env=wine.environment() | (variables or {}), **options) as process:
        try:
            yield process
        finally:
            process.terminate()
