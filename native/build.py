"""Describes the native core to cffi. The headers are the one statement of its interface."""

import re
import sys
from pathlib import Path

from cffi import FFI

FOLDER = Path(__file__).resolve().parent


def public_headers() -> list[Path]:
    """Every header that cffi can read, each after those that it includes."""
    ordered: list[Path] = []

    def visit(header: Path) -> None:
        for name in re.findall(r'#include "(.+)"', header.read_text()):
            visit(FOLDER / name)
        if header not in ordered:
            ordered.append(header)

    for header in sorted(FOLDER.glob("*.h")):
        if not header.stem.endswith("_inline"):
            visit(header)
    return ordered


def declarations() -> FFI:
    declared = FFI()
    for header in public_headers():
        declared.cdef(re.sub(r"(?m)^#.*$", "", header.read_text()))
    return declared


_USUAL_OPTIONS = ["-O2", "-flto", "-pthread"]
# Visual Studio has had atomics since 2022 17.5.
_MSVC_OPTIONS = ["/std:c11", "/experimental:c11atomics"]
_IS_MSVC = sys.platform == "win32"

ffi = declarations()
ffi.set_source(
    "canvhal.gateway._native",
    "\n".join(f'#include "{header.name}"' for header in public_headers()),
    # setuptools insists on paths relative to the project.
    sources=[f"native/{source.name}" for source in sorted(FOLDER.glob("*.c"))],
    depends=[f"native/{header.name}" for header in sorted(FOLDER.glob("*.h"))],
    include_dirs=["native"],
    libraries=["ws2_32"] if _IS_MSVC else [],
    extra_compile_args=_MSVC_OPTIONS if _IS_MSVC else ["-std=gnu11", "-fvisibility=hidden", *_USUAL_OPTIONS],
    extra_link_args=[] if _IS_MSVC else _USUAL_OPTIONS,
)
