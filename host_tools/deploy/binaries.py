"""Gathers the parts of a release that depend on the Pi's architecture, so that the Pi needs no network."""

import email
import hashlib
import importlib.util
import io
import platform
import re
import runpy
import shutil
import subprocess
import sys
import tarfile
import tempfile
import urllib.request
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.resources import data_folder
from canvhal.gateway.system import cache_folder
from canvhal.host_tools.deploy.files import copy_sources, read_source
from canvhal.host_tools.terminal.console import how_to_install, say

# Debian's name: the GNU triple, zig's target, and the platforms of wheels.
_ARCHITECTURES = {
    "arm64": ("aarch64-linux-gnu", ["-target", "aarch64-linux-gnu.2.36"], "aarch64"),
    "armhf": ("arm-linux-gnueabihf", ["-target", "arm-linux-gnueabihf.2.36", "-mcpu=arm1176jzf_s"], "armv7l"),
    "amd64": ("x86_64-linux-gnu", ["-target", "x86_64-linux-gnu.2.36", "-mcpu=baseline"], "x86_64"),
}
_LOADER = """import os

from canvhal.gateway._interface import ffi

lib = ffi.dlopen(os.path.join(os.path.dirname(__file__), "libcanvhal.so"))
"""


def _cached(key: object, make: Callable[[Path], None], into: Path) -> None:
    """A second deploy then needs no network, and gives the same bytes."""
    entry = cache_folder() / "deploy" / hashlib.sha256(repr(key).encode()).hexdigest()[:20]
    if not entry.is_dir():
        entry.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=entry.parent) as scratch:
            (made := Path(scratch, "made")).mkdir()
            make(made)
            made.rename(entry)
    shutil.copytree(entry, into, dirs_exist_ok=True)


def _run(command: list[str], failure: str, folder: Path | None = None) -> None:
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if result.returncode:
        raise CanvhalError(f"{failure}:\n{result.stderr.strip()[-1500:]}")


def _compiler(architecture: str, model: str) -> list[str]:
    triple, zig_options, _ = _ARCHITECTURES[architecture]
    # Debian's cross compiler writes ARMv7, which the first Pis lack. A Pi's own compiler suits it.
    is_old = architecture == "armhf" and not any(f"Pi {name}" in model for name in ("2", "3", "4", "5", "Zero 2"))
    has_gcc = shutil.which(f"{triple}-gcc")
    if has_gcc and (not is_old or platform.machine().startswith("arm")):
        return [f"{triple}-gcc"]
    if importlib.util.find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc", *zig_options]
    raise CanvhalError(f"this needs a C compiler for {architecture}. {how_to_install('pi')}")


def add_native_core(release: Path, architecture: str, model: str) -> None:
    """As a plain library that cffi opens, which needs no Python headers of the Pi's."""
    native, compiler = data_folder("native"), _compiler(architecture, model)

    def make(folder: Path) -> None:
        say(f"Compiling for {architecture}")
        options = ["-std=gnu11", "-O2", "-s", "-shared", "-fPIC", "-pthread", "-Wl,-Bsymbolic"]
        sources = sorted(path.name for path in native.glob("[!.]*.c"))
        _run([*compiler, *options, *sources, "-o", str(folder / "libcanvhal.so")], "the compiler failed", native)
        ffi = runpy.run_path(str(native / "build.py"))["declarations"]()
        ffi.set_source("canvhal.gateway._interface", None)
        # It names types and leaves their sizes to the Pi's cffi.
        copy_sources(Path(ffi.compile(tmpdir=str(folder))), folder / "_interface.py")
        shutil.rmtree(folder / "canvhal")
        (folder / "_native.py").write_bytes(_LOADER.encode())

    _cached(
        (compiler, _LOADER, [read_source(path) for path in sorted(native.glob("*.[chp]*")) if path.is_file()]),
        make,
        release / "canvhal" / "gateway",
    )


def _needs_on_pi(wheel: zipfile.ZipFile, python: str, machine: str) -> dict[str, str]:
    """A wheel's requirements, by name. pip would judge their markers by this machine, whatever --platform says."""
    from packaging.requirements import Requirement
    from packaging.utils import canonicalize_name

    pi = {"os_name": "posix", "sys_platform": "linux", "platform_system": "Linux", "platform_machine": machine}
    pi |= {"implementation_name": "cpython", "platform_python_implementation": "CPython", "extra": ""}
    pi |= dict.fromkeys(("python_version", "python_full_version", "implementation_version"), python)
    name = next(each for each in wheel.namelist() if re.fullmatch(r"[^/]+\.dist-info/METADATA", each))
    listed = map(Requirement, email.message_from_bytes(wheel.read(name)).get_all("Requires-Dist", []))
    needed = [each for each in listed if not each.marker or each.marker.evaluate(pi)]
    return {canonicalize_name(each.name): f"{each.name}{each.specifier}" for each in needed}


def add_wheels(release: Path, facts: dict[str, Any], *requirements: str, only: str = "") -> None:
    """Whole and with what they need, or `only` their files whose names start so."""
    python, machine = facts["python"], _ARCHITECTURES[facts["architecture"]][2]
    platforms = [f"{tag}_{machine}" for tag in ("linux", "manylinux2014", *(f"manylinux_2_{n}" for n in range(17, 37)))]

    command = [sys.executable, "-m", "pip", "download", "--only-binary=:all:", "--no-deps", "--implementation=cp"]
    command += [f"--python-version={python}", f"--abi=cp{python.replace('.', '')}"]
    command += [f"--platform={each}" for each in platforms]

    def make(folder: Path) -> None:
        say(f"Downloading {', '.join(requirements)} for {machine}")
        wanted, needs = list(requirements), dict[str, str]()
        while wanted:
            known = set(needs)
            with tempfile.TemporaryDirectory() as wheels:
                _run([*command, "--dest", wheels, *wanted], f"pip could not fetch {', '.join(wanted)}")
                for wheel in sorted(Path(wheels).glob("*.whl")):
                    with zipfile.ZipFile(wheel) as archive:
                        archive.extractall(folder, [name for name in archive.namelist() if name.startswith(only)])
                        needs |= {} if only else _needs_on_pi(archive, python, machine)
            wanted = [need for name, need in needs.items() if name not in known]

    _cached((requirements, machine, python), make, release)


def _unpack_backend(package: bytes, name: str, folder: Path, python: str) -> None:
    """From a .deb, which is an ar archive that holds data.tar.*."""
    at = len(b"!<arch>\n")
    try:
        while not package[at:].startswith(b"data.tar"):
            at += 60 + (int(package[at + 48 : at + 58]) + 1 & ~1)
        with tarfile.open(fileobj=io.BytesIO(package[at + 60 :])) as data:
            for member in data:
                if f"/_cffi_backend.cpython-{python.replace('.', '')}-" in member.name and (
                    file := data.extractfile(member)
                ):
                    (folder / Path(member.name).name).write_bytes(file.read())
                    return
    except (ValueError, EOFError, tarfile.TarError):
        pass
    raise CanvhalError(f"{name} is not the package python3-cffi-backend for Python {python}")


def add_cffi_backend(release: Path, facts: dict[str, Any], given: Path | None) -> None:
    own = importlib.util.find_spec("_cffi_backend")
    suffix = f".cpython-{facts['python'].replace('.', '')}-{_ARCHITECTURES[facts['architecture']][0]}.so"
    listed = facts.get("backend_package")

    def download(folder: Path) -> None:
        assert listed
        say("Downloading python3-cffi-backend")
        try:
            with urllib.request.urlopen(listed["url"], timeout=60) as answer:
                package = answer.read(20 << 20)
        except OSError as error:
            raise CanvhalError(f"{listed['url']}: {error}. Fetch it another way, and give --cffi-backend.") from None
        if hashlib.sha256(package).hexdigest() != listed["sha256"]:
            raise CanvhalError(f"{listed['url']} does not match the hash in the Pi's package lists")
        _unpack_backend(package, listed["url"], folder, facts["python"])

    if given:
        _unpack_backend(given.read_bytes(), str(given), release, facts["python"])
    elif facts["has_backend"]:
        return
    elif own and own.origin and own.origin.endswith(suffix):
        shutil.copy(own.origin, release)
    elif facts["architecture"] != "armhf":
        add_wheels(release, facts, "cffi", only="_cffi_backend")
    elif listed:
        _cached(listed, download, release)
    else:
        raise CanvhalError(
            "cffi has no wheel for 32-bit ARM, and the Pi has no package lists. "
            "Download its system's python3-cffi-backend .deb, and give it with --cffi-backend."
        )
