"""Windows at each end of the link, with Linux at the other."""

import json
import socket
from contextlib import closing

import pytest

from tests.support import live
from tests.support.cars import Car
from tests.support.live import DRIVE, DemoBus, NullModem, Watcher, gateway_on_socket_pair, repeating
from tests.support.slcan import Lawicel
from tests.support.tools import ROOT, canvhal, wait_until
from tests.support.windows import on_windows, running_on_windows

pytestmark = pytest.mark.wine


def free_endpoint():
    with closing(socket.create_server(("127.0.0.1", 0))) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def events_until(process, is_last):
    events = []
    for line in process.stdout:
        events.append(json.loads(line))
        if is_last(events):
            return events
    pytest.fail(process.stderr.read().decode(errors="replace"))


def test_the_demo_drives_as_on_linux():
    def gears(output):
        events = map(json.loads, output.splitlines())
        return [each["label"] for each in events if each["property"] == "GEAR_SELECTION" and each["value"]]

    arguments = "demo", "--speed", "10", "--format", "jsonl"
    expected = gears(canvhal(*arguments).stdout)
    assert "GEAR_REVERSE" in expected
    assert gears(on_windows("canvhal", *arguments).stdout) == expected


@pytest.mark.parametrize("way", ["tcp", "com"])
def test_watch_follows_a_linux_gateway_and_sees_it_die(way, short_tmp, com_port):
    served = free_endpoint() if way == "tcp" else f"pty:{short_tmp}/car"
    with (
        gateway_on_socket_pair("demo", "--serve", served, "--state-dir", short_tmp) as (gateway, bus),
        DemoBus(bus, SpeedValid=1, Lever="Drive", Speed=72) as car,
    ):
        if way == "com":
            wait_until((short_tmp / "car").exists)
        endpoint = served if way == "tcp" else com_port(short_tmp / "car") + "?baud=921600"
        arguments = "watch", endpoint, "--property", "PERF_VEHICLE_SPEED", "--rate", "100", "--format", "jsonl"
        with running_on_windows("canvhal", *arguments) as watch:
            events = events_until(watch, lambda seen: sum(each["value"] == 20 for each in seen) == 100)
            car.set(Speed=36)
            events += events_until(watch, lambda seen: seen[-1]["value"] == 10)
            gateway.kill()
            events_until(watch, lambda seen: "link down" in seen[-1].get("reason", ""))
    assert {each["value"] for each in events} <= {20, 10, None}


def test_get_set_and_status_reach_a_replay_on_windows(folder):
    log, endpoint = folder / "a drive.log", free_endpoint()
    log.write_text("".join(f"({number / 10:.6f}) can0 110#03000000\n" for number in range(100)))
    with running_on_windows("canvhal", "replay", log, "-p", "demo", "--loop", "--serve", endpoint):
        with Watcher(endpoint) as linux:
            linux.await_value("GEAR_SELECTION", DRIVE)
        got = on_windows("canvhal", "get", endpoint, "GEAR_SELECTION", "-f", "json")
        status = on_windows("canvhal", "status", endpoint, "-f", "json")
        refused = on_windows("canvhal", "set", endpoint, "DOOR_LOCK", "true", "--area", "ROW_1_LEFT", status=None)
    assert json.loads(got.stdout)["value"] == DRIVE
    assert json.loads(status.stdout)["buses"][0]["state"] == "replaying"
    assert refused.returncode and b"ACCESS_DENIED" in refused.stderr


def test_a_laptop_is_a_silent_gateway_from_an_adapter_to_a_com_port(folder, short_tmp, com_port):
    profile, log, modem = (
        Car(folder, live.DBC, "bitrate = 500000" + live.PROFILE).profile,
        folder / "drive.log",
        NullModem(short_tmp),
    )
    modem.plug(0)
    with Lawicel() as adapter, repeating(modem.carry, 0.001):
        ports = "--interface", f"slcan:{com_port(adapter.path, 7)}", "--serve", com_port(modem.paths[0])
        files = "--profile", profile, "--record", log, "--state-dir", folder
        with running_on_windows("canvhal", "run", *ports, *files), Watcher(modem.paths[1]) as linux:
            linux.await_value("GEAR_SELECTION", DRIVE)
            adapter.frame = "t101101"
            linux.await_value("GEAR_SELECTION", live.REVERSE)
            units = linux.config("DISTANCE_DISPLAY_UNITS")
            assert linux.set(units["id"], 0, 0x24) == 0
            assert linux.set(linux.config("DOOR_LOCK")["id"], 1, True) != 0
            wait_until(lambda: b"101#01\n" in log.read_bytes())
    assert (adapter.openings, adapter.kilobits) == (["silent"], 500)
    assert b"\r" not in log.read_bytes()
    assert "DISTANCE_DISPLAY_UNITS" in (folder / "settings.json").read_text()


def test_record_rotates_and_loses_nothing_while_a_viewer_has_the_file(folder):
    script = """if True:
        import sys, time
        from pathlib import Path
        from canvhal.gateway.frames.recording import Recorder
        from canvhal.gateway.frames.ring import Frame

        recorder = Recorder(Path(sys.argv[1]), ["can0"], 1024, None)
        def record(numbers):
            for number in numbers:
                recorder.ring.push(Frame(10**9, 0, number, b"12345678"))
            while recorder.frames + recorder.lost < numbers.stop:
                time.sleep(0.01)

        record(range(1))
        with open(sys.argv[1]):
            record(range(1, 100))
        record(range(100, 200))
        recorder.close()
    """
    on_windows("python", "-c", script, folder / "drive.log", cwd=folder)
    files = [*sorted(folder.glob("drive.0*.log")), folder / "drive.log"]
    ids = [int(line.split()[2][:3], 16) for file in files for line in file.read_text().splitlines()]
    assert ids == list(range(200))
    assert files[0].stat().st_size > 1024 >= max(file.stat().st_size for file in files[1:])


USER_TESTS = """
import pytest
import canvhal

def test_the_fixture(canvhal_bench):
    bench = canvhal_bench("demo")
    bench.set({"SpeedValid": 1, "Lever": "Reverse", "Speed": 36})
    bench.expect("PERF_VEHICLE_SPEED", -10)

def test_replay(tmp_path):
    (tmp_path / "a.log").write_text("(1.0) can0 110#03000000\\n")
    assert "GEAR_DRIVE" in [each.label for each in canvhal.replay(tmp_path / "a.log", "demo")]

@pytest.mark.parametrize("endpoint, instead", [("pty:car", "tcp://"), ("unix:car", "tcp://"), ("/dev/ttyUSB0", "COM7")])
def test_what_windows_lacks(endpoint, instead):
    with pytest.raises(canvhal.CanvhalError, match=f"^{endpoint}: Windows has no .*{instead}.*$"):
        canvhal.connect(endpoint)

def test_an_absent_port():
    with pytest.raises(canvhal.CanvhalError, match="com99: no such port"):
        canvhal.connect("com99", timeout=0.5)

def test_the_clock_is_finer_than_a_period():
    from canvhal.gateway import system

    assert len({system.monotonic_ns() for _ in range(1000)}) > 100

def test_folders_are_where_windows_keeps_them():
    import os
    from canvhal.gateway import system

    for folder in (system.cache_folder(), system.state_folder()):
        assert folder.is_relative_to(os.environ["LOCALAPPDATA"])
"""


def test_the_api_and_the_fixture(folder):
    (folder / "test_car.py").write_text(USER_TESTS)
    assert b"8 passed" in on_windows("pytest", "-q", "-p", "no:cacheprovider", cwd=folder).stdout


def test_bench_gives_linux_s_verdicts():
    arguments, folder = ("bench", "cabin.toml"), ROOT / "dbc" / "demo" / "scenarios"
    assert on_windows("canvhal", *arguments, cwd=folder).stdout.decode() == canvhal(*arguments, cwd=folder).stdout


def test_socketcan_is_refused_in_one_line_before_a_recording_is_touched(folder):
    (log := folder / "drive.log").write_text("an earlier drive")
    [line] = on_windows("canvhal", "record", "can0", "-o", log, "--keep", "1", status=2).stderr.splitlines()
    assert line.startswith(b"can0: Windows has no SocketCAN") and b"pcan:PCAN_USBBUS1" in line
    assert log.read_text() == "an earlier drive"
