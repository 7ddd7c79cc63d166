"""The wheels for other systems. tests/windows runs Windows'."""

import struct
import subprocess
import sys
import zipfile

import pytest

from tests.support.tools import canvhal, need_program
from tools.wheels import build_wheels

pytestmark = pytest.mark.slow
# From Apple's <mach-o/loader.h> and <mach/machine.h>, and from <elf.h>.
MACH_O_64, ARM64, EM_AARCH64 = 0xFEEDFACF, 0x0100000C, 183


@pytest.fixture(scope="module")
def cores(tmp_path_factory):
    need_program("micromamba")
    folder, found = tmp_path_factory.mktemp("wheels"), {}
    platforms = ["macosx_11_0_arm64", "manylinux_2_28_aarch64", "manylinux_2_28_x86_64"]
    for platform, path in zip(platforms, build_wheels(platforms, folder), strict=True):
        with zipfile.ZipFile(path) as wheel:
            wheel.extractall(folder / platform)
        [found[platform]] = (folder / platform).glob("canvhal/gateway/_native*.so")
    return found


def test_each_core_is_for_its_machine(cores):
    mac = cores["macosx_11_0_arm64"].read_bytes()
    assert struct.unpack_from("<II", mac) == (MACH_O_64, ARM64) and b"_PyInit__native" in mac
    assert struct.unpack_from("<H", cores["manylinux_2_28_aarch64"].read_bytes(), 18) == (EM_AARCH64,)


def test_linux_s_wheel_gives_the_events_of_this_checkout(cores, corpus):
    arguments = "replay", corpus / "ford_mustang_s550/drive.log.gz", "-p", "ford-mustang-s550", "-f", "jsonl"
    # Its folder comes first on the path.
    installed = cores["manylinux_2_28_x86_64"].parents[2]
    script = "import canvhal.gateway._native as core; print(core.__file__)"
    assert str(installed) in subprocess.check_output([sys.executable, "-c", script], cwd=installed, text=True)
    assert canvhal(*arguments, cwd=installed).stdout == canvhal(*arguments).stdout
