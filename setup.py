"""What pyproject.toml cannot say: the cffi extension, and that everything is installed inside `canvhal`."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py
from setuptools.command.editable_wheel import editable_wheel

# At the top level of site-packages, these would clash with users' own packages, and `board` with Adafruit's.
PACKAGES = ("gateway", "host_tools")
DATA_FOLDERS = ("dbc", "board", "native")


def make_link(link: Path, folder: str) -> None:
    """From one level down, to a top-level folder."""
    if sys.platform == "win32":
        with suppress(OSError):  # a junction names its target in full, and the checkout may have moved
            link.rmdir()
    if link.exists():
        return
    link.parent.mkdir(exist_ok=True)
    if sys.platform == "win32":  # where a symbolic link needs a privilege
        import _winapi

        _winapi.CreateJunction(os.path.abspath(folder), str(link))
    else:
        link.symlink_to(Path("..", folder))


class EditableByLinks(editable_wheel):
    """Puts a folder that holds only `canvhal` on the path. mypy and editors cannot follow setuptools' import hook."""

    def finalize_options(self) -> None:
        for name in PACKAGES:
            make_link(Path("canvhal", name), name)
        make_link(Path(".editable", "canvhal"), "canvhal")
        self.distribution.package_dir = {"": ".editable"}
        super().finalize_options()


class BuildWithData(build_py):
    def run(self) -> None:
        if self.editable_mode:
            super().run()
            return
        for name in ("canvhal", *PACKAGES):  # what an earlier build left would go into the wheel
            shutil.rmtree(Path(self.build_lib, name), ignore_errors=True)
        super().run()
        for name in DATA_FOLDERS:
            target = Path(self.build_lib, "canvhal", "gateway", "_data", name)
            shutil.copytree(name, target, ignore=shutil.ignore_patterns("__pycache__", "*.o"))


setup(
    packages=["canvhal", *(f"canvhal.{each}" for each in find_packages(include=[f"{name}*" for name in PACKAGES]))],
    package_dir={"canvhal": "canvhal", **{f"canvhal.{name}": name for name in PACKAGES}},
    cffi_modules=["native/build.py:ffi"],
    cmdclass={"build_py": BuildWithData, "editable_wheel": EditableByLinks},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
