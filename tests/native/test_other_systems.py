"""The C that only other systems' compilers and kernels see, as far as Linux can try it."""

import ctypes
import os
import re
import subprocess
import tty

import pytest

from canvhal.gateway._native import ffi
from canvhal.gateway.frames.pipeline import Pipeline
from canvhal.gateway.profile.cache import load_plan
from canvhal.gateway.system import Bell
from tests.support.tools import ROOT, need_program

NATIVE = ROOT / "native"


def test_gcc_s_own_words_stand_in_one_file():
    users = [
        path.name for path in NATIVE.glob("*.[ch]") if re.search("__builtin|__attribute|__int128", path.read_text())
    ]
    assert users == ["compiler_inline.h"]


@pytest.mark.slow
def test_the_decoder_compiles_by_msvc_s_rules(tmp_path):
    """With Clang in MSVC's place. Microsoft's headers are not to be had, so the board's few stand in."""
    (tmp_path / "intrinsics.h").write_text("unsigned __int64 _byteswap_uint64(unsigned __int64);")
    options = ["--target=x86_64-pc-windows-msvc", "-std=c11", "-ffreestanding", "-Wall", "-Wvla", "-Wgnu", "-Werror"]
    options += ["-I", ROOT / "board/pico/c/libc", "-include", tmp_path / "intrinsics.h"]
    sources = [NATIVE / name for name in ("decoder.c", "integrity.c", "field.c", "ring.c")]
    result = subprocess.run([need_program("clang"), *options, "-c", *sources], cwd=tmp_path, capture_output=True)
    assert not result.returncode, result.stderr.decode()


@pytest.mark.slow
def test_the_wait_by_select_ends_for_a_terminal(tmp_path):
    library = tmp_path / "wait.so"
    sources = [NATIVE / name for name in ("wait.c", "decoder.c", "integrity.c", "field.c", "ring.c")]
    subprocess.run(["cc", "-shared", "-fPIC", "-DCV_WAIT_BY_SELECT", *sources, "-o", library], check=True)
    pipeline, bell, (near, far) = Pipeline(load_plan("demo")), Bell(), os.openpty()
    tty.setraw(far)
    pointers = [
        ctypes.c_void_p(int(ffi.cast("uintptr_t", p))) for p in (pipeline.decoder.native, pipeline.ring.pointer)
    ]

    def wait(reading, writing, seconds):
        descriptors = (ctypes.c_int * 3)(*reading, *writing)
        times = ctypes.c_int64(seconds * 10**9), ctypes.c_int64(0)
        return ctypes.CDLL(library).cv_wait(*pointers, bell.descriptor, descriptors, len(reading), len(writing), *times)

    forever = 10**6
    assert wait([near, far], [], 0) == 0
    assert wait([near, far], [near], forever) == 0
    os.write(near, b"!")
    assert wait([near, far], [], forever) == 0b10
