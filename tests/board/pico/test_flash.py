"""`canvhal flash`, with the real mpy-cross and mpremote."""

import struct

import pytest

from canvhal.gateway.profile.cache import load_plan
from canvhal.host_tools.flash.boards import find_board
from canvhal.host_tools.flash.image import compile_image, make_image
from tests.support import pico
from tests.support.cars import Car
from tests.support.live import DBC, PROFILE, Watcher
from tests.support.tools import ROOT, canvhal, canvhal_running, wait_until


def running_profile(board):
    with Watcher(board.uart) as client:
        return client.statistics()["profile"]


@pytest.mark.slow
def test_a_new_board_and_then_another_profile(tmp_path):
    own = "import time\nwhile True: time.sleep_ms(10)\n"
    (tmp_path / "main.py").write_text(own)
    with pico.Board(tmp_path) as board:
        said = canvhal("flash", board.port, "--profile", "ford-mustang-s550", "--board", "pico-can-b").stderr
        assert "The board runs ford-mustang-s550" in said and "listen-only" in said
        canvhal("flash", board.port, "--profile", "demo")
        assert running_profile(board) == "demo"
    assert (tmp_path / "main.before-canvhal.py").read_text() == own


@pytest.mark.slow
@pytest.mark.parametrize("mishap", ["power cut early", "power cut late", "damage", "wrong pins"])
def test_the_old_program_outlives(tmp_path, mishap):
    pico.install(load_plan("j1939"), tmp_path)
    with pico.Board(tmp_path) as board:
        assert running_profile(board) == "j1939"
        if mishap == "wrong pins":
            said = canvhal("flash", board.port, "-p", "obd2", "--board", "mcp2515-16mhz", status=2).stderr
            assert "back as it was" in said
        elif mishap == "damage":
            board.damage = lambda data: data.replace(b"timeout_ns", b"timeout_nz")
            assert "inputs was damaged" in canvhal("flash", board.port, "-p", "obd2", status=2).stderr
        else:
            trigger = b"w(b" if mishap.endswith("early") else b"canvhal/copy"

            def cut(data):
                if trigger in data or board.boots > 2:
                    if board.boots == 2:
                        board.power_cycle()
                    return b""
                return data

            board.damage = cut
            with canvhal_running("flash", board.port, "-p", "obd2"):
                wait_until(lambda: board.boots == 3, 120)
        assert running_profile(board) == "j1939"


@pytest.mark.slow
def test_too_large_is_refused_before_anything_is_written(tmp_path):
    properties = "".join(f'[property.V{at}]\ntype = "INT32"\nvalue = "Speed + {at}"\n' for at in range(200))
    car = Car(tmp_path, DBC, "bitrate = 500000\n" + properties)
    (flash := tmp_path / "flash").mkdir()
    with pico.Board(flash) as board:
        assert "too large" in canvhal("flash", board.port, "-p", car.profile, status=2).stderr
    assert list(flash.iterdir()) == []


@pytest.mark.slow
def test_what_a_board_cannot_run_is_refused_without_one(tmp_path):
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


@pytest.mark.parametrize(
    ("board_format", "architecture"),
    [(6 | 3 << 8 | 4 << 10, 4), (6 | 3 << 8 | 7 << 10, 7), (6 | 3 << 8 | 11 << 10, 0), (6 | 2 << 8 | 4 << 10, 0)],
    ids=["RP2040", "RP2350", "RISC-V", "an older MicroPython"],
)
def test_machine_code_only_where_the_board_can_load_it(board_format, architecture):
    image = make_image(load_plan("j1939"), find_board("pico-can-b"), 115200)
    header = compile_image(image, board_format, "1.29")["firmware.mpy"][:3]
    assert (header[:2], header[2] >> 2) == (b"M\x06", architecture)


def uf2(family):
    return (
        struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, 0x10000000, 256, 0, 1, family).ljust(508, b"\0")
        + b"0o\xb1\n"
    )


@pytest.mark.slow
def test_micropython_is_installed_first_if_it_suits_the_chip(tmp_path):
    drive, flash, file = tmp_path / "RPI-RP2", tmp_path / "flash", tmp_path / "m.uf2"
    drive.mkdir()
    flash.mkdir()
    (drive / "INFO_UF2.TXT").write_text("UF2 Bootloader v3.0\nModel: Raspberry Pi RP2\nBoard-ID: RPI-RP2\n")
    command = "flash", tmp_path / "ttyACM0", "-p", "j1939", "--uf2", file, "--drive", drive
    for data, complaint in ((uf2(0xE48BFF59), "another chip"), (uf2(0xE48BFF56)[:300], "not a whole UF2")):
        file.write_bytes(data)
        assert complaint in canvhal(*command, status=2).stderr
    file.write_bytes(uf2(0xE48BFF56))
    with canvhal_running(*command) as process:
        wait_until(lambda: [path.read_bytes() for path in drive.glob("*.uf2")] == [file.read_bytes()])
        with pico.Board(flash) as board:
            (tmp_path / "ttyACM0").symlink_to(board.port)
            assert process.wait(120) == 0, process.stderr.read()
