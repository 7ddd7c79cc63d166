"""What pyproject.toml cannot say: the cffi extension, and that everything is installed inside `canvhal`."""

import os
import shutil
import sys
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py

# At the top level of site-packages, these would clash with users' own packages, and `board` with Adafruit's.
PACKAGES = ("gateway", "host_tools")
DATA_FOLDERS = ("dbc", "board", "native")


def link_into_canvhal(name: str) -> None:
    """So that mypy and editors find `canvhal.NAME` in a checkout, as Python does."""
    link = Path("canvhal", name)
    if link.exists():
        return
    if sys.platform == "win32":  # where a symbolic link needs a privilege
        import _winapi

        _winapi.CreateJunction(os.path.abspath(name), str(link))
    else:
        link.symlink_to(Path("..", name))


class BuildWithData(build_py):
    def run(self) -> None:
        if self.editable_mode:
            for name in PACKAGES:
                link_into_canvhal(name)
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
    cmdclass={"build_py": BuildWithData},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
