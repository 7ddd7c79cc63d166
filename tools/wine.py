"""The Windows wheel, installed in Windows' own Python under Wine: python -m tools.wine COMMAND [ARGUMENT...]

COMMAND is canvhal, python or pytest. Without one, this only prepares all that.
"""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tools.conda_python import CACHE, ToolError, python_for, run
from tools.wheels import ROOT, build_wheels

PREFIX = CACHE / "wine"
# With a space, as many users' folders have.
_PYTHON = PREFIX / "drive_c" / "Program Files" / "Python311"
_EXTRAS = ("android", "pico", "plot")
# pip judges a dependency's markers by this machine, whatever --platform says.
_ALSO = ("pip", "pytest", "colorama")
# Rust's library needs this function, which Wine 8 lacks, and so does pydantic.
_RANDOM_BYTES = """
unsigned char SystemFunction036(void *buffer, unsigned long size);
__declspec(dllexport) int ProcessPrng(void *buffer, unsigned long long size) { return SystemFunction036(buffer, size); }
"""


def environment() -> dict[str, str]:
    """None of this machine's folders or Python settings: the programs are to find Windows' own."""
    kept = {name: os.environ[name] for name in ("PATH", "HOME", "USER", "TERM") if name in os.environ}
    # Microsoft's own C library, which comes with Python: numpy calls functions that Wine 8's lacks.
    libraries = "ucrtbase=n,b;mscoree,mshtml,winemenubuilder.exe="
    wine = {"WINEPREFIX": str(PREFIX), "WINEDEBUG": "-all", "WINEDLLOVERRIDES": libraries}
    # Conda's Python keeps its libraries there.
    return kept | wine | {"LANG": "C.UTF-8", "WINEPATH": windows_path(_PYTHON / "Library" / "bin")}


def windows_path(path: Path) -> str:
    drive = PREFIX / "drive_c"
    text = f"C:/{path.relative_to(drive)}" if path.is_relative_to(drive) else f"Z:{path.absolute()}"
    return text.replace("/", "\\")


def command(program: str) -> list[str]:
    if program == "canvhal":
        return ["wine", windows_path(_PYTHON / "Scripts" / "canvhal.exe")]
    return ["wine", windows_path(_PYTHON / "python.exe"), *["-m", program] * (program != "python")]


@contextmanager
def running_server() -> Iterator[None]:
    """Wine's services take seconds to start, and would hold the pipes of the program that started them."""
    quiet = subprocess.DEVNULL
    script = "import sys; print(flush=True); sys.stdin.read()"
    for step in (["wineserver", "--persistent=3"], ["wine", "cmd", "/c", "exit"]):
        subprocess.run(step, env=environment(), stdin=quiet, stdout=quiet, stderr=quiet)
    keeper = [*command("python"), "-c", script]
    with subprocess.Popen(keeper, env=environment(), stdin=subprocess.PIPE, stdout=quiet, stderr=quiet):
        yield


def _requirements() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return [*project["dependencies"], *(each for name in _EXTRAS for each in project["optional-dependencies"][name])]


def _make_windows(requirements: list[str]) -> None:
    shutil.rmtree(PREFIX, ignore_errors=True)
    for step in (["wineboot", "--init"], ["winecfg", "-v", "win10"], ["wineserver", "--wait"]):
        run(*step, environment=environment())
    shutil.copytree(python_for("win-64"), _PYTHON, ignore=shutil.ignore_patterns("*.pdb", "lib"))
    with tempfile.TemporaryDirectory() as scratch:
        source, library = Path(scratch, "random.c"), Path(scratch, "bcryptprimitives.dll")
        source.write_text(_RANDOM_BYTES)
        compiler = [sys.executable, "-m", "ziglang", "cc", "-target", "x86_64-windows-gnu"]
        run(*compiler, "-O2", "-s", "-shared", "-mcpu=baseline", source, "-ladvapi32", "-o", library)
        shutil.copy(library, PREFIX / "drive_c" / "windows" / "system32")
    # This machine's pip, which knows its index, and is several times as fast.
    for_windows = ["--platform=win_amd64", "--python-version=3.11", "--only-binary=:all:", "--upgrade"]
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        *for_windows,
        "--target",
        _PYTHON / "Lib" / "site-packages",
        *requirements,
    )


def _install_wheel() -> None:
    with tempfile.TemporaryDirectory() as scratch, running_server():
        [wheel] = build_wheels(["win_amd64"], Path(scratch))
        pip = [*command("pip"), "--disable-pip-version-check"]
        run(*pip, "uninstall", "--yes", "canvhal", environment=environment())
        wanted = f"{windows_path(wheel)}[{','.join(_EXTRAS)}]"
        run(*pip, "install", "--no-index", wanted, environment=environment())


def _fingerprint_of_sources() -> str:
    folders = ("gateway", "host_tools", "native", "board", "dbc")
    files = [*(ROOT / "canvhal").glob("*.py"), *(path for name in folders for path in (ROOT / name).rglob("*"))]
    files += [ROOT / "pyproject.toml", ROOT / "setup.py", ROOT / "tools" / "wheels.py"]
    kept = sorted(path for path in files if path.is_file() and path.suffix not in (".pyc", ".so"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in kept)).hexdigest()


def prepare() -> None:
    """Does again only what is out of date."""
    if not shutil.which("wine"):
        raise ToolError("this needs Debian's packages wine and wine64")
    CACHE.mkdir(parents=True, exist_ok=True)
    requirements = [*_requirements(), *_ALSO]
    steps: dict[str, tuple[str, Callable[[], None]]] = {
        "windows": (repr(requirements), lambda: _make_windows(requirements)),
        "wheel": (_fingerprint_of_sources(), _install_wheel),
    }
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for name, (state, make) in steps.items():
            stamp = PREFIX / f"made-{name}"
            if not stamp.exists() or stamp.read_text() != state:
                stamp.unlink(missing_ok=True)
                make()
                stamp.write_text(state)


if __name__ == "__main__":
    try:
        prepare()
    except ToolError as error:
        sys.exit(str(error))
    if sys.argv[1:]:
        with running_server():
            sys.exit(subprocess.run([*command(sys.argv[1]), *sys.argv[2:]], env=environment()).returncode)
