"""What Windows makes for a Pico or an Android tree is what Linux makes."""

import json
import re
import shutil
import socketserver
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.board.pico.test_flash import uf2
from tests.support.tools import canvhal
from tests.support.windows import on_windows
from tools import wine

pytestmark = pytest.mark.wine

IMAGE = """
import hashlib, sys
from canvhal.gateway.profile.cache import load_plan
from canvhal.host_tools.flash.boards import find_board
from canvhal.host_tools.flash.image import make_image
for path, data in make_image(load_plan(sys.argv[1]), find_board("pico-can-b"), 115200).files().items():
    print(path, hashlib.sha256(data).hexdigest())
"""
# Its plan has remarks, which hold each system's own paths.
HEAD_UNIT = """format = 1
include = "obd2"
property.INFO_MAKE.value = "Škoda 車"
[head_unit]
rotary = { long_press_ms = 600 }
audio_zone = [{ name = "front", buses = { media = [] } }]
"""


class Zig(socketserver.StreamRequestHandler):
    def handle(self):
        def here(text):
            is_path = re.match(r"\w:\\", text)
            return f"{wine.PREFIX}/dosdevices/{text[0].lower()}{text[1:]}".replace("\\", "/") if is_path else text

        folder, *arguments = map(here, json.loads(self.rfile.readline()))
        result = subprocess.run([sys.executable, "-m", "ziglang", *arguments], cwd=folder, capture_output=True)
        self.wfile.write(b"failed: " + result.stderr if result.returncode else b"")


@contextmanager
def linuxs_zig():
    """The variables with which Windows uses it."""
    with socketserver.TCPServer(("127.0.0.1", 0), Zig) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        stand_ins = wine.windows_path(Path(__file__).parent / "stand_ins")
        try:
            yield {"PYTHONPATH": stand_ins, "ZIG_PORT": str(server.server_address[1])}
        finally:
            server.shutdown()


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    (made := tmp_path_factory.mktemp("profile") / "car.toml").write_text(HEAD_UNIT, newline="\r\n")
    return made


def test_a_boards_files(profile):
    with linuxs_zig() as variables:
        theirs = on_windows("python", "-Pc", IMAGE, profile, variables=variables).stdout.decode().splitlines()
    ours = subprocess.run([sys.executable, "-c", IMAGE, profile], capture_output=True, text=True, check=True).stdout
    assert theirs == ours.splitlines() and len(theirs) > 30


def test_the_boot_drive_is_found_by_its_letter_and_an_absent_port_is_named(folder):
    (drive := folder / "drive").mkdir()
    (drive / "INFO_UF2.TXT").write_bytes(b"UF2 Bootloader v3.0\r\nBoard-ID: RPI-RP2\r\n")
    (file := folder / "m.uf2").write_bytes(uf2(0xE48BFF56))
    script = """
import sys, pathlib
from canvhal.host_tools.flash import port, uf2
uf2.install(pathlib.Path(sys.argv[1]), None)
for name in ("com77", "/dev/ttyACM0"):
    try:
        port.Port(name).reach_repl(False)
    except port.CanvhalError as error:
        print(error)
"""
    (letter := wine.PREFIX / "dosdevices" / "p:").symlink_to(drive)
    try:
        said = on_windows("python", "-Pc", script, file).stdout.decode()
    finally:
        letter.unlink()
    assert (drive / "micropython.uf2").read_bytes() == file.read_bytes()
    assert "com77: no such port" in said and "/dev/ttyACM0: Windows has no such serial port" in said


def test_an_export_over_one_that_git_gave_crlf(folder, profile):
    def held(tree):
        return {path.relative_to(tree): path.read_bytes() for path in tree.rglob("*") if path.is_file()}

    canvhal("export", "android", "-p", profile, folder / "linux")
    for name, data in held(shutil.copytree(folder / "linux", folder / "windows")).items():
        (folder / "windows" / name).write_bytes(data.replace(b"\n", b"\r\n"))
    assert (
        b"Restored Unix line ends"
        in on_windows("canvhal", "export", "android", "-p", profile, folder / "windows").stderr
    )
    assert held(folder / "windows") == held(folder / "linux")
