"""Another system's Python 3.11, from conda-forge: its headers for a wheel, and all of Windows' for Wine."""

import os
import shutil
import subprocess
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "canvhal-systems"


class ToolError(Exception):
    """Something could not be fetched or built."""


def run(*command: str | Path, folder: Path | None = None, environment: dict[str, str] | None = None) -> None:
    result = subprocess.run(
        command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    if result.returncode:
        raise ToolError(f"{' '.join(map(str, command))} failed:\n{result.stdout[-4000:]}{result.stderr[-4000:]}")


def python_for(platform: str) -> Path:
    """`platform` is conda's name, such as win-64. The folder is fetched once."""
    folder = CACHE / platform
    if not (folder / "complete").exists():
        if not shutil.which("micromamba"):
            raise ToolError("this needs micromamba, to fetch other systems' Python from conda-forge")
        shutil.rmtree(folder, ignore_errors=True)
        CACHE.mkdir(parents=True, exist_ok=True)
        only_python = [] if platform == "win-64" else ["--no-deps"]
        options = ["--yes", "--quiet", "--always-copy", "--override-channels", "--channel=conda-forge", *only_python]
        run("micromamba", "create", *options, f"--platform={platform}", "--prefix", folder, "python=3.11")
        (folder / "complete").touch()
    return folder
