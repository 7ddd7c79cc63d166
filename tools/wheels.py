"""Builds a wheel for each system, so that its users need no compiler: python -m tools.wheels [PLATFORM...]

setuptools makes this machine's wheel, and its one binary is replaced by one that zig cross-compiles.
"""

import runpy
import shutil
import sys
import tempfile
import zipfile
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

from canvhal.gateway import system
from tools.conda_python import ToolError, python_for, run

ROOT = Path(__file__).resolve().parent.parent
# Python's stable ABI, so one wheel serves 3.11 and all later releases.
_ABI_TAG, _ABI_OPTION = "cp311-abi3", "-DPy_LIMITED_API=0x030B0000"
# A fused multiply-add would round differently on ARM.
_OPTIONS = ["-std=gnu11", "-O2", "-s", "-shared", "-mcpu=baseline", "-fvisibility=hidden", "-ffp-contract=off"]


class Target(NamedTuple):
    zig: str
    conda: str
    options: list[str]


# By the wheel's platform tag.
TARGETS = {
    "win_amd64": Target("x86_64-windows-gnu", "win-64", ["-lpython3", "-lws2_32"]),
    "macosx_11_0_arm64": Target(
        "aarch64-macos.11.0", "osx-arm64", ["-undefined", "dynamic_lookup", "-Wl,-install_name,_native.abi3.so"]
    ),
    "manylinux_2_28_x86_64": Target("x86_64-linux-gnu.2.28", "linux-64", ["-flto"]),
    "manylinux_2_28_aarch64": Target("aarch64-linux-gnu.2.28", "linux-aarch64", ["-flto"]),
}


def compile_core(platform: str, package: Path) -> None:
    """Into the folder of `canvhal.gateway`."""
    target = TARGETS[platform]
    python = python_for(target.conda)
    name = "_native.pyd" if platform.startswith("win") else "_native.abi3.so"
    folders = ["-I", ROOT / "native", "-I", next(python.glob("include/**/Python.h")).parent]
    folders += ["-L", python / "libs"] * (python / "libs").is_dir()
    with tempfile.TemporaryDirectory() as scratch:
        binding, made = Path(scratch, "binding.c"), Path(scratch, name)
        with redirect_stdout(None):
            runpy.run_path(str(ROOT / "native" / "build.py"))["ffi"].emit_c_code(str(binding))
        sources = [binding, *sorted((ROOT / "native").glob("*.c"))]
        compiler = [sys.executable, "-m", "ziglang", "cc", "-target", target.zig, *_OPTIONS, _ABI_OPTION]
        run(*compiler, *map(str, [*folders, *sources]), *target.options, "-o", made)
        shutil.copy(made, package)


def build_own_wheel(scratch: Path) -> Path:
    """By way of a source distribution, which leaves out what lies about in a checkout."""
    script = "import sys; from setuptools import build_meta; build_meta.build_{}(sys.argv[1])"
    with (ROOT / "setup.py").open("rb") as file:
        system.lock(file.fileno())  # setuptools stages it in the checkout, where two at once spoil each other
        run(sys.executable, "-c", script.format("sdist"), scratch, folder=ROOT)
    run("tar", "-xf", *scratch.glob("*.tar.gz"), folder=scratch)
    run(sys.executable, "-c", script.format("wheel"), scratch, folder=next(scratch.glob("canvhal-*/")))
    return next(scratch.glob("*.whl"))


def build_wheels(platforms: list[str], folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    wheels = []
    with tempfile.TemporaryDirectory() as scratch:
        tree = Path(scratch, "tree")
        with zipfile.ZipFile(build_own_wheel(Path(scratch))) as wheel:
            wheel.extractall(tree)
        package, about = tree / "canvhal" / "gateway", next(tree.glob("*.dist-info")) / "WHEEL"
        untagged = [line for line in about.read_text().splitlines() if line and not line.startswith("Tag:")]
        for platform in platforms:
            for binary in package.glob("_native.*"):
                if binary.suffix != ".pyi":
                    binary.unlink()
            compile_core(platform, package)
            about.write_text("\n".join([*untagged, f"Tag: {_ABI_TAG}-{platform}", ""]))
            run(sys.executable, "-m", "wheel", "pack", tree, "--dest-dir", folder)
            wheels.append(folder / f"{about.parent.stem}-{_ABI_TAG}-{platform}.whl")
    return wheels


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TARGETS):
        sys.exit(f"no platform {', '.join(sorted(unknown))}. There are {', '.join(TARGETS)}.")
    try:
        print(*build_wheels(sys.argv[1:] or list(TARGETS), ROOT / "dist"), sep="\n")
    except ToolError as error:
        sys.exit(str(error))
