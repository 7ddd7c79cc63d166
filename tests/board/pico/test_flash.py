"""`canvhal flash`, with the real mpy-cross, zig and mpremote, on the emulated RP2040."""

import errno
import io
import struct
import subprocess
from functools import cache
from pathlib import Path

import pytest

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.profile.cache import load_plan
from canvhal.host_tools.flash import installer
from canvhal.host_tools.flash import uf2 as boot_mode
from canvhal.host_tools.flash.boards import demand_pins, find_board
from canvhal.host_tools.flash.bytecode import to_mpy
from canvhal.host_tools.flash.image import make_image
from canvhal.host_tools.flash.machine_code import compile_machine_code
from tests.support.cars import Car
from tests.support.live import DBC, PROFILE
from tests.support.pico import image_of
from tests.support.tools import ROOT, canvhal, canvhal_running, need_program, wait_until
from tools.rp2040.board import Board
from tools.rp2040.drive import Drive
from tools.rp2040.flashing import files_of, with_files

OLD, NEW = "j1939", "obd2"


@cache
def program(profile):
    return make_image(load_plan(profile), find_board("pico-can-b"), 115200).files()


def slot(name, profile=NEW):
    """Files that are in their slot already are not copied again, which saves a test most of its time."""
    return {f"/canvhal/{name}/{path}": data for path, data in program(profile).items()}


def run_flash(flash, *arguments, status=0):
    """What the command said, and the board's flash after it."""
    with Board(flash) as board:
        with board.on_pty() as port:
            said = canvhal("flash", port, *arguments, status=status).stderr
        return said, board.flash()


def is_whole(old, flash):
    return files_of(old).items() <= files_of(flash).items()


def running_profile(board):
    return Drive(board).connect("uart").statistics()["profile"]


def uf2(family):
    header = struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, 0x10000000, 256, 0, 1, family)
    return header.ljust(508, b"\0") + b"0o\xb1\n"


@pytest.fixture
def boot_drive(tmp_path):
    (drive := tmp_path / "RPI-RP2").mkdir()
    (drive / "INFO_UF2.TXT").write_text("UF2 Bootloader v3.0\nModel: Raspberry Pi RP2\nBoard-ID: RPI-RP2\n")
    return drive


def test_a_failed_write_counts_only_if_the_boot_drive_is_still_there(tmp_path, boot_drive, monkeypatch):
    class Failing(io.BytesIO):
        def write(self, _):
            for path in vanishing:
                path.unlink()
            raise OSError(errno.ENXIO, "Device not configured")

    (file := tmp_path / "m.uf2").write_bytes(uf2(0xE48BFF56))
    real, vanishing = Path.open, []
    monkeypatch.setattr(Path, "open", lambda path, mode, **_: Failing() if mode == "wb" else real(path, mode))
    monkeypatch.setattr(boot_mode, "_VANISHES_WITHIN_S", 0)
    with pytest.raises(CanvhalError, match="RPI-RP2: Device not configured"):
        boot_mode.install(file, boot_drive)
    vanishing.append(boot_drive / "INFO_UF2.TXT")
    boot_mode.install(file, boot_drive)


@pytest.mark.rp2040
def test_micropython_first_on_a_board_with_a_program_of_its_own(tmp_path, boot_drive):
    own = b"import time\nwhile True: time.sleep_ms(10)\n"
    (file := tmp_path / "m.uf2").write_bytes(uf2(0xE48BFF56))
    with canvhal_running("flash", tmp_path / "ttyACM0", "-p", NEW, "--uf2", file, "--drive", boot_drive) as process:
        wait_until(lambda: [path.read_bytes() for path in boot_drive.glob("*.uf2")] == [file.read_bytes()])
        with Board(with_files({"main.py": own})) as board:
            with board.on_pty() as port:
                (tmp_path / "ttyACM0").symlink_to(port)
                said = process.communicate()[1]
            files = files_of(board.flash())
    assert process.returncode == 0, said
    assert f"The board runs {NEW}" in said and "listen-only" in said
    assert files["/main.before-canvhal.py"] == own
    assert slot("a").items() <= files.items()


@pytest.mark.rp2040
def test_the_old_program_outlives_damage_in_transit_and_a_power_cut_at_any_time():
    old = image_of(OLD, baud=115200)
    nearly = {path: data for path, data in slot("b").items() if not path.endswith("/inputs")}
    with Board(with_files(nearly, old)) as board:
        write = board.usb.write
        board.usb.write = lambda data: write(data.replace(b"timeout_ns", b"timeout_nz"))
        with board.on_pty() as port:
            assert "inputs was damaged" in canvhal("flash", port, "-p", NEW, status=2).stderr
        assert running_profile(board) == OLD

        # A power cut leaves the flash as it is at that moment.
        board.usb.write, run, cuts = write, board.run, {}

        def run_and_note(duration_ns):
            run(duration_ns)
            counters = board.counters()
            if (writes := (counters.erases, counters.programs)) not in cuts:
                cuts[writes] = board.flash()

        board.run = run_and_note
        with board.on_pty() as port:
            assert f"The board runs {NEW}" in canvhal("flash", port, "-p", NEW).stderr
    before, *_, after = states = [files_of(flash) for flash in cuts.values()]
    old_files = {path: data for path, data in files_of(old).items() if path != "/main.py"}
    assert len(states) > 5 and before["/main.py"] != after["/main.py"]
    for files in states:
        assert old_files.items() <= files.items()
        if files["/main.py"] != before["/main.py"]:
            assert files["/main.py"] == after["/main.py"] and slot("b").items() <= files.items()


@pytest.mark.rp2040
def test_the_old_program_is_put_back_if_the_new_one_does_not_answer():
    spoiler = b"""
if 'SLOT = "b"' in open('/main.py').read():
    open('/canvhal/b/board/pico/car.mpy', 'w').close()
"""
    old = with_files({"boot.py": spoiler}, image_of(OLD, baud=115200))
    said, flash = run_flash(with_files(slot("b"), old), "-p", NEW, status=2)
    assert "back as it was" in said
    assert is_whole(old, flash)


@pytest.mark.rp2040
def test_a_ctrl_c_before_main_py_leaves_no_request_for_the_repl():
    # Once, as when the Ctrl-C that follows the request meets the board while it starts.
    interrupter = b"""
import os
if 'repl' in os.listdir('/canvhal'):
    os.remove('/boot.py')
    raise KeyboardInterrupt
"""
    old = with_files({"boot.py": interrupter}, image_of(OLD, baud=115200))
    _, flash = run_flash(with_files(slot("b"), old), "-p", NEW)
    assert not {"/boot.py", "/canvhal/repl"} & files_of(flash).keys()


@pytest.mark.rp2040
def test_too_large_is_refused_and_leaves_nothing_behind(tmp_path):
    signals = "".join(f' SG_ S{at} : 0|16@1+ (1,0) [0|65535] "" Car\n' for at in range(8))
    messages = "".join(f"BO_ {at} M{at}: 8 Car\n{signals}\n" for at in range(150))
    totals = (" + ".join(f"M{at}.S{each}" for each in range(8)) for at in range(150))
    properties = "".join(f'[property.V{at}]\ntype = "INT32"\nvalue = "{total}"\n' for at, total in enumerate(totals))
    profile = str(Car(tmp_path, messages, "bitrate = 500000\n" + properties).profile)
    old = image_of(OLD, baud=115200)
    said, flash = run_flash(with_files(slot("b", profile), old), "-p", profile, status=2)
    assert "too large" in said
    assert files_of(flash) == files_of(old)


@pytest.mark.slow
def test_what_a_board_cannot_run_is_refused_without_one(tmp_path, boot_drive):
    def refusal(profile, *more):
        return canvhal("flash", tmp_path / "no-port", "-p", profile, *more, status=2).stderr

    assert "has 2 buses" in refusal("toyota-rav4")
    assert "uses CAN FD (Wide)" in refusal(Car(tmp_path, DBC, "bitrate = 500000" + PROFILE).profile)
    speed = '[property.PERF_VEHICLE_SPEED]\nvalue = "Speed"\n'
    assert "Add `bitrate" in refusal(Car(tmp_path, DBC, speed).profile)
    assert "no valid bit timing" in refusal(
        Car(tmp_path, DBC, "bitrate = 1000000\n" + speed).profile, "--board", "mcp2515-8mhz"
    )
    assert "polls OBD-II" in refusal("obd2-poll", "--allow-transmit")
    pins = (ROOT / "board/pico/boards.toml").read_text().split("]\n")[1].rpartition("[")[0]
    (tmp_path / "mine.toml").write_text(pins.replace("cs = 5", "cs = 7"))
    assert "mine.toml:7: cs is on the same pin as mosi" in refusal("demo", "--board", tmp_path / "mine.toml")
    assert "no-port: No such file" in refusal("demo")
    for data, complaint in ((uf2(0xE48BFF59), "another chip"), (uf2(0xE48BFF56)[:300], "not a whole UF2")):
        (tmp_path / "m.uf2").write_bytes(data)
        assert complaint in refusal(OLD, "--uf2", tmp_path / "m.uf2", "--drive", boot_drive)


@pytest.mark.parametrize(
    ("pins", "complaint"),
    [
        ({"cs": 35}, "cs = 35, but an RP2040 has only the pins 0 to 29"),
        ({"sck": 10}, "the sck of SPI0 is one of 2, 6, 18, 22"),
        ({"spi": 1, "sck": 10, "mosi": 11}, "the miso of SPI1 is one of 8, 12, 24, 28"),
        ({"uart": 1}, "the tx of UART1 is one of 4, 8, 20, 24"),
        ({"rx": 3}, "the rx of UART0 is one of 1, 13, 17, 29"),
    ],
)
def test_pins_that_cannot_work_are_refused(pins, complaint):
    image = make_image(load_plan(OLD), find_board("pico-can-b").model_copy(update=pins), 115200)
    with pytest.raises(CanvhalError, match=complaint):
        image.files()


def test_an_rp2350_has_more_pins():
    board = find_board("pico-can-b").model_copy(update={"cs": 35, "tx": 2, "rx": 3})
    demand_pins(board, is_rp2350=True)
    with pytest.raises(CanvhalError, match="RP2040"):
        demand_pins(board, is_rp2350=False)


def test_only_chips_that_the_c_knows_are_accepted():
    armv6m, armv7emsp, xtensa, risc_v = (6 | 3 << 8 | number << 10 for number in (4, 7, 10, 11))
    assert not installer._is_rp2350("Raspberry Pi Pico W with RP2040", armv6m)
    assert installer._is_rp2350("Raspberry Pi Pico2 with RP2350", armv7emsp)
    others = {"Pico2 with RP2350-RISCV": risc_v, "Generic ESP32 module with ESP32": xtensa, "PYBv1.1": armv7emsp}
    for machine, mpy in others.items():
        with pytest.raises(CanvhalError, match="must be an RP2040"):
            installer._is_rp2350(machine, mpy)


@pytest.mark.slow
def test_the_code_for_an_rp2350_has_its_own_addresses():
    image = make_image(load_plan(OLD), find_board("pico-can-b"), 115200)
    builds = [compile_machine_code(image.tables, image.board, is_rp2350) for is_rp2350 in (False, True)]
    # SPI0, the timer and IO_BANK0, from each chip's address map.
    bases = {0x4003C, 0x40054, 0x40014}, {0x40080, 0x400B0, 0x40028}
    for build, own, other in zip(builds, bases, bases[::-1], strict=True):
        pages = {word >> 12 for (word,) in struct.iter_unpack("<I", build.code)}
        assert own <= pages and not other & pages
    assert abs(builds[0].size - builds[1].size) < 64


def test_a_traceback_keeps_its_line_without_what_only_mypy_reads(tmp_path):
    source = "TYPE_CHECKING = False\nif TYPE_CHECKING:\n    from typing import (\n        Any)\n\n1 / 0\n"
    (tmp_path / "sample.mpy").write_bytes(compiled := to_mpy({"sample.py": source})["sample.mpy"])
    assert b"typing" not in compiled and b"TYPE_CHECKING" not in compiled
    command = [need_program("micropython"), "-c", "import sample"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert 'File "sample.py", line 6' in result.stdout + result.stderr
