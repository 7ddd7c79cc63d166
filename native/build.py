"""Describes the native core to cffi. The headers are the one statement of its interface."""

import re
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


ffi = declarations()
ffi.set_source(
    "canvhal.gateway._native",
    "\n".join(f'#include "{header.name}"' for header in public_headers()),
    # setuptools insists on paths relative to the project.
    sources=[f"native/{source.name}" for source in sorted(FOLDER.glob("*.c"))],
    depends=[f"native/{header.name}" for header in sorted(FOLDER.glob("*.h"))],
    include_dirs=["native"],
    extra_compile_args=["-std=gnu11", "-O2", "-flto", "-fvisibility=hidden", "-pthread"],
    extra_link_args=["-O2", "-flto", "-pthread"],
)
