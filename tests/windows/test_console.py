"""The tools that read files and print, against what the same commands do on Linux."""

import json
import re
import shutil
import subprocess
import sys
import tarfile
import zipfile
from contextlib import closing

import pytest

from tests.support.learner import Terminal
from tests.support.slcan import Lawicel
from tests.support.tools import CANVHAL, ROOT
from tests.support.windows import on_windows, running_on_windows
from tools import wine

pytestmark = pytest.mark.wine

MUSTANG = ("--profile", "ford-mustang-s550")


def on_linux(*arguments, **options):
    return subprocess.run([*CANVHAL, *map(str, arguments)], capture_output=True, check=True, **options)


def console(folder, *arguments, program="canvhal", **variables):
    """Wine's console is a legacy one: code page 437, and it prints escape codes as text."""
    command, environment = wine.command(program), wine.environment() | variables
    return closing(Terminal(folder, *arguments, program=command, environment=environment))


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture
def variables(cache):
    return {"CANVHAL_CACHE": wine.windows_path(cache)}


def test_the_mustangs_events_are_linuxs_from_a_compiled_and_from_a_cached_plan(corpus, folder, cache, variables):
    log = shutil.copy(corpus / "ford_mustang_s550/drive.log.gz", folder / "drive [1].log.gz")
    expected = on_linux("replay", log, *MUSTANG, "--format", "jsonl")
    assert expected.stdout.count(b"\n") > 1000
    first = on_windows("canvhal", "replay", folder / "*[1].log.gz", *MUSTANG, "-f", "jsonl", variables=variables)
    [entry] = cache.iterdir()
    written = entry.stat().st_mtime_ns
    second = on_windows(
        "canvhal", "replay", "-", *MUSTANG, "--format=jsonl", variables=variables, input=log.read_bytes()
    )
    assert first.stdout == second.stdout == expected.stdout
    assert entry.stat().st_mtime_ns == written
    assert first.stderr == expected.stderr


def test_a_drafted_profile_is_linuxs_and_the_next_command_can_be_pasted(corpus, folder):
    (folder / "my dbc").mkdir()
    shutil.copy(corpus / "nissan_leaf_ze0/EV-can_ZE0.dbc", folder / "my dbc/Läuft.dbc")
    shutil.copy(corpus / "nissan_leaf_ze0/reverse_then_drive.log.gz", folder / "drive.log.gz")
    rest = ("--log", "drive.log.gz", "--force", "-o", "my car.toml")
    on_linux("init", "--dbc", "my dbc/Läuft.dbc", *rest, cwd=folder)
    expected = (folder / "my car.toml").read_bytes()
    (folder / "my car.toml").write_text("# an earlier one")
    said = on_windows("canvhal", "init", "--dbc", folder / "my dbc/Läuft.dbc", *rest, cwd=folder).stderr.decode()
    assert (folder / "my car.toml").read_bytes() == expected
    assert 'dbc = "my dbc/Läuft.dbc"'.encode() in expected and expected.count(b"\n[property.") >= 3
    assert said.endswith('Next: canvhal replay drive.log.gz --profile "my car.toml"\n')


FRAMES_OF_EACH = """
import sys, zlib
from contextlib import closing
from pathlib import Path
from canvhal.gateway.frames.logs.opening import frames_of, open_log
for name in sorted(each.name for each in Path().iterdir()):
    with closing(open_log(name)) as log:
        frames = list(frames_of(log))
        print(name, len(frames), zlib.crc32(repr((frames, log.channels, log.warnings())).encode()))
"""


def test_each_format_and_archive_gives_linuxs_frames(corpus, folder):
    names = [shutil.copyfile(each, folder / each.name).name for each in (corpus / "formats").iterdir()]
    with zipfile.ZipFile(folder / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("canedge_uds.MF4", "issue_1905.blf", "logfile.asc"):
            archive.write(folder / name, f"logs/{name}")
    for packing in ("gz", "bz2", "xz"):
        with tarfile.open(folder / f"one.tar.{packing}", f"w:{packing}") as archive:
            archive.add(folder / "canedge_uds.MF4", "a.mf4")
    # As PowerShell's > leaves it.
    (folder / "wide.log").write_text((folder / "camaro_candump_L.log").read_text(), "utf-16", newline="\r\n")
    expected = subprocess.run([sys.executable, "-c", FRAMES_OF_EACH], cwd=folder, capture_output=True, check=True)
    lines = on_windows("python", "-c", FRAMES_OF_EACH, cwd=folder).stdout.splitlines()
    assert lines == expected.stdout.splitlines() and len(lines) == len(names) + 5


# Most of a command's time under Wine is its start.
IN_ONE_PROCESS = """
import json, sys
from pathlib import Path
from canvhal.host_tools.entry import main
for words in json.loads(sys.stdin.read()):
    if words[0] == "edit":
        Path(words[1]).write_bytes(Path(words[1]).read_bytes().replace(*(each.encode() for each in words[2:])))
        continue
    sys.argv[1:] = words
    try:
        main()
    except SystemExit as end:
        print("status", int(end.code), flush=True)
"""
ODD_DBC = "$HOME %PATH%.dbc"
CAR = f"""format = 1
bus.a.dbc = '.\\{ODD_DBC.lower()}'
property.INFO_MAKE.value = '"Škoda 車"'
property.NIGHT_MODE.value = "LightLevel < 5"
"""
REPLAY = ["replay", "a.log", "-p", "car.toml", "-f", "csv"]
ON_BOTH = [
    REPLAY,
    ["edit", "car.toml", "k\0o\0", "K\0O\0"],
    REPLAY,
    ["replay", ".", "-p", "car.toml"],
    ["properties", "ENV_OUTSIDE_TEMPERATURE"],
    ["check", "--dbc", ODD_DBC],
    ["check", "-p", "car.toml", "--log", "a.log"],
]
ON_WINDOWS = [
    ["init", "--dbc", ODD_DBC, "-o", "NUL"],
    ["init", "--dbc", r"Q:\new.dbc", "-o", "far.toml"],
    ["check", "-p", "far.toml"],
    ["plot", "events.jsonl", "-o", r".\plot.svg"],
    ["watch"],
]


def test_the_other_commands_with_files_that_powershell_saved_and_one_on_another_drive(folder, tmp_path):
    def save(name, text):
        (folder / name).write_text(text, "utf-16", newline="\r\n")

    (stick := tmp_path / "stick").mkdir()
    for copy in (folder / ODD_DBC, stick / "new.dbc"):
        shutil.copy(ROOT / "dbc/demo/demo.dbc", copy)
    event = {"t": 1, "property": "PERF_VEHICLE_SPEED", "area": 0, "status": "AVAILABLE", "value": 3}
    save("events.jsonl", f"{json.dumps(event)}\n" * 2)
    save("a.log", "(1.000000) can0 123#00\n")
    save("car.toml", CAR)
    script = ("-c", IN_ONE_PROCESS)
    linux = subprocess.run(
        [sys.executable, *script], input=json.dumps(ON_BOTH).encode(), capture_output=True, cwd=folder
    )
    assert all(each.encode() in linux.stdout for each in ("Škoda 車", "ŠKOda 車"))

    save("car.toml", CAR)
    (drive := wine.PREFIX / "dosdevices/q:").unlink(missing_ok=True)
    drive.symlink_to(stick)
    try:
        ours = on_windows("python", *script, input=json.dumps(ON_BOTH + ON_WINDOWS).encode(), cwd=folder)
    finally:
        drive.unlink()
    assert (ours.stdout[: len(linux.stdout)], ours.stderr[: len(linux.stderr)]) == (linux.stdout, linux.stderr)
    assert re.findall(rb"status (\d+)", ours.stdout[len(linux.stdout) :]) == [b"0", b"0", b"0", b"0", b"2"]
    assert not (folder / "NUL").exists()
    assert re.search(r'# On another drive.*\ndbc = "Q:/new.dbc"', (folder / "far.toml").read_text())
    assert b"PERF_VEHICLE_SPEED" in (picture := (folder / "plot.svg").read_bytes()) and b"\r" not in picture
    assert b"Name the gateway to watch:" in ours.stderr


# Wine has no Ctrl-Break. This is the function that Windows starts a thread in for it.
CTRL_BREAK = """
import ctypes, os, sys, threading, time
from canvhal.host_tools.entry import main
def press():
    while all(frame.f_code.co_name != "_blocks_of" for frame in sys._current_frames().values()):
        time.sleep(0.05)
    time.sleep(0.1)
    ctypes.windll.kernelbase.CtrlRoutine(1)
threading.Thread(target=press, daemon=True).start()
silent, _ = os.pipe()
os.dup2(silent, 0)
main()
"""


def test_ctrl_break_ends_a_wait_for_a_silent_pipe(folder, variables):
    on_windows(
        "python", "-c", CTRL_BREAK, "replay", "-", *MUSTANG, status=130, timeout=90, cwd=folder, variables=variables
    )


def test_a_closed_pipe_ends_it_quietly(corpus, variables):
    log = corpus / "ford_mustang_s550/drive.log.gz"
    with running_on_windows("canvhal", "replay", log, *MUSTANG, variables=variables) as process:
        assert b"PROPERTY" in process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 1)


def test_a_legacy_console_gets_the_demo_as_lines_until_ctrl_c(folder):
    with console(folder, "demo") as terminal:
        terminal.sees("GEAR_SELECTION +GEAR_PARK")
        terminal.press("\x03")
        assert terminal.ends()[0] == 130
        assert b"[?1049h" not in terminal.printed


def test_learn_finds_a_signal_in_a_legacy_console_and_its_files_outlive_ctrl_c(folder, com_port):
    with Lawicel(frame="t101101") as adapter:
        arguments = ("learn", f"slcan:{com_port(adapter.path)}", "--bitrate", "500000", "-o", "my car.toml")
        with console(folder, *arguments) as terminal:
            terminal.sees("Which gearbox")
            terminal.press("s")
            while (asked := terminal.sees(r"(Release|Set|Apply) the parking brake|Found\."))[0] != "Found.":
                adapter.frame = "t101100" if asked[1] == "Release" else "t101101"
                terminal.mark()
            assert "canvhal learn" in terminal.screen.display[0] and b"[?1049h" not in terminal.printed
            terminal.press("\x03")
            assert terminal.ends()[0] == 130
            assert 'init --log "my car.log"' in terminal.text()
    assert adapter.openings == ["silent"]
    marks, log = ((folder / name).read_bytes() for name in ("my car.marks.csv", "my car.log"))
    assert b",PARKING_BRAKE_ON,false\n" in marks and b",PARKING_BRAKE_ON,true\n" in marks
    assert b" 101#00\n" in log and log.endswith((b" 101#00\n", b" 101#01\n"))
