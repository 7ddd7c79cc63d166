"""`canvhal replay` and its options, on a small invented car."""

import csv
import io
import os
import time
from itertools import islice
from unittest.mock import Mock

import can
import pytest
from can.interfaces.virtual import VirtualBus
from typer.testing import CliRunner

from canvhal import replay as replay_in_python
from canvhal.host_tools.cli import build_app
from canvhal.host_tools.replay.plain import replay_if_plain
from tests.support.cars import Car, candump_text
from tests.support.tools import canvhal, canvhal_running, json_lines, wait_until

DBC = """BO_ 256 Motion: 4 Car
 SG_ Speed : 0|16@1+ (1,0) [0|0] "m/s" Car
 SG_ Pulses : 16|8@1+ (1,0) [0|0] "" Car
BO_ 257 Body: 1 Car
 SG_ Night : 0|1@1+ (1,0) [0|0] "" Car
"""
PROFILE = """
[property.PERF_VEHICLE_SPEED]
value = "Speed"
[property.NIGHT_MODE]
value = "Night"
[property.WHEEL_TICK]
counters.LEFT_FRONT = "Pulses"
micrometres_per_tick = 20000
[property.INFO_MAKE]
value = "'=cmd()\\u001b[2J'"
"""
YEARS = 3 * 365 * 86400


@pytest.fixture
def car(tmp_path):
    return Car(tmp_path, DBC, PROFILE)


def write_log(car, name="drive.log", origin=1000.0, channel="can0"):
    frames = [car.frame(origin, "Body", Night=1)]
    frames += [car.frame(origin + n / 10, "Motion", Speed=n, Pulses=n) for n in range(31)]
    path = car.profile.with_name(name)
    path.write_text(candump_text(frames, channel))
    return path


def replay(car, *arguments, **options):
    return canvhal("replay", *arguments, "--profile", car.profile, "--format", "jsonl", **options)


def series(result, name):
    return [(round(each["t"], 3), each["value"]) for each in json_lines(result.stdout) if each["property"] == name]


def test_the_api_warns_of_a_log_that_fits_nothing(car):
    with pytest.warns(UserWarning, match="Nothing in the log matches the profile. It has none of the profile's ids"):
        list(replay_in_python(write_log(car), "toyota-rav4"))


def test_a_window_starts_with_the_values_of_that_time(car):
    result = replay(car, write_log(car), "--start", 1.05, "--end", 1.25)
    assert series(result, "PERF_VEHICLE_SPEED") == [(1.05, 10), (1.1, 11), (1.2, 12)]
    assert series(result, "NIGHT_MODE") == [(1.05, True)]
    assert "ends at 3.00 s" in replay(car, write_log(car), "--start", 4, status=2).stderr


def test_only_the_properties_asked_for(car):
    lines = json_lines(replay(car, write_log(car), "--property", "night_mode").stdout)
    assert [each["property"] for each in lines] == ["NIGHT_MODE"]
    assert "Did you mean 'NIGHT_MODE'" in replay(car, write_log(car), "--property", "nite_mode", status=2).stderr


def test_a_loop_keeps_time_rising_and_counts_a_reset_each_lap(car):
    arguments = write_log(car), "--profile", car.profile, "--format", "jsonl", "--loop", "--property", "WHEEL_TICK"
    with canvhal_running("replay", *arguments) as process:
        events = json_lines("".join(islice(process.stdout, 95)))
    assert [each["t"] for each in events] == sorted(each["t"] for each in events)
    assert (events[-1]["t"], events[-1]["value"]) == (pytest.approx(9.02), [2, 90, 0, 0, 0])


def test_files_that_follow_each_other_are_one_drive(car):
    first, second = write_log(car), car.profile.with_name("rest.log")
    whole = replay(car, first).stdout
    lines = first.read_text().splitlines(keepends=True)
    first.write_text("".join(lines[:10]))
    second.write_text("".join(lines[10:]).replace("can0", "vcan7"))
    result = replay(car, first, second)
    assert result.stdout == whole
    assert "32 frames read" in result.stderr


def test_standard_input(car):
    log = write_log(car)
    assert replay(car, "-", input=log.read_text()).stdout == replay(car, log).stdout


@pytest.mark.parametrize("jump", [YEARS, -YEARS])
@pytest.mark.slow
def test_a_jump_of_years_costs_nothing_and_time_never_falls(car, jump, short_tmp):
    log = write_log(car, origin=1e9)
    log.write_text(log.read_text() + write_log(car, "later.log", origin=1e9 + jump).read_text())
    times = [t for t, _ in series(replay(car, log, "--rate", 100), "PERF_VEHICLE_SPEED")]
    assert times == sorted(times)
    assert 600 <= len(times) < 1200
    served = canvhal("replay", log, "--profile", car.profile, "--serve", f"unix:{short_tmp}/s", "--speed", 50)
    assert "64 frames read" in served.stderr


@pytest.mark.slow
def test_a_served_window_starts_there(car, short_tmp):
    arguments = "--profile", car.profile, "--serve", f"unix:{short_tmp}/s", "--start", 2.55, "--wait"
    with canvhal_running("replay", write_log(car), *arguments):
        wait_until((short_tmp / "s").exists)
        result = canvhal("watch", short_tmp / "s", "--format", "jsonl", "--duration", 2)
    speeds = [(t, value) for t, value in series(result, "PERF_VEHICLE_SPEED") if value is not None]
    assert (speeds[0][1], speeds[-1][1]) == (25, 30)
    assert speeds[-1][0] <= time.monotonic()


def test_a_log_that_matches_nothing_names_the_cause(car):
    log = write_log(car, channel="vcan3")
    other = "(1000.0) vcan2 555#00\n"
    log.write_text(other + log.read_text())
    assert "add --channel vcan3=main" in replay(car, log).stderr
    assert len(series(replay(car, log, "--channel", "vcan3=main"), "PERF_VEHICLE_SPEED")) == 31
    log.write_text(other)
    assert "another bus of the car, or the DBC is for another car" in replay(car, log).stderr


@pytest.mark.parametrize(
    ("frames", "said"),
    [
        (["can0 100#R"], "only remote or error frames"),
        (["can7 100#R", "can8 20000004#0004000000000000"], "only remote or error frames"),
        (["can0 100#R4", "can0 555#00"], "none of the profile's ids"),
        (["can0 100#01000000", "can1 100#R"], "1 mapped"),
    ],
)
def test_frames_without_data_bring_no_advice_on_channels(car, capsys, frames, said):
    (log := car.profile.with_name("odd.log")).write_text("".join(f"(1.0) {frame}\n" for frame in frames))
    assert replay_if_plain([str(log), "-p", str(car.profile)])
    summary = capsys.readouterr().err
    assert said in summary and "--channel" not in summary


def test_a_channel_without_a_log_is_remarked_on(car, tmp_path):
    dbc = next(tmp_path.glob("*.dbc"))
    for words in (f"check -p {car.profile} --channel a=main", f"init --dbc {dbc} -o {tmp_path}/new.toml --channel a"):
        result = CliRunner().invoke(build_app(words.split()[0]), words)
        assert "does nothing without --log" in result.stderr and result.exit_code in (0, 1)


def test_text_stays_text_in_csv_and_on_the_terminal(car):
    arguments = "replay", write_log(car), "--profile", car.profile, "--property", "INFO_MAKE"
    (row,) = csv.DictReader(io.StringIO(canvhal(*arguments, "--format", "csv").stdout))
    assert row["value"] == "'=cmd()\\x1b[2J"
    assert "\x1b" not in canvhal(*arguments).stdout


def test_playing_onto_what_may_be_a_car_needs_the_flag(car):
    assert "may be a car" in canvhal("replay", write_log(car), "--onto", "slcan:/nonexistent", status=2).stderr
    assert "32 frames played" in canvhal("replay", write_log(car), "--onto", "virtual:x", "--speed", 100).stderr


@pytest.mark.parametrize("bitrate", [250000, None])
def test_an_adapter_plays_at_the_bitrate_given_or_says_that_it_has_none(car, monkeypatch, bitrate):
    monkeypatch.setattr(can, "Bus", opener := Mock(return_value=VirtualBus("onto")))
    arguments = f"--onto ixxat:0 --allow-transmit --speed 1000 {f'--bitrate {bitrate}' * bool(bitrate)}".split()
    result = CliRunner().invoke(build_app("replay"), ["replay", str(write_log(car)), *arguments])
    assert "32 frames played" in result.stderr
    assert (opener.call_args.kwargs.get("bitrate"), "no bitrate is given" in result.stderr) == (bitrate, not bitrate)


def test_binary_logs_are_read_without_asammdf(tmp_path):
    profile, environment = Car(tmp_path, DBC, PROFILE).profile, os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    for name in ("drive.blf", "drive.mf4"):
        with can.Logger(tmp_path / name) as log:
            log(can.Message(time.time(), 256, is_extended_id=False, data=[7, 0, 0, 0]))
        said = canvhal("replay", tmp_path / name, "-p", profile, "--format", "jsonl", env=environment)
        assert [each["value"] for each in json_lines(said.stdout) if each["property"] == "PERF_VEHICLE_SPEED"] == [7]
        assert "pandas" not in said.stderr


def test_a_plain_replay_starts_without_typer_and_says_the_same(car):
    log, traced = write_log(car), {**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    plain = canvhal("replay", "-f", "csv", log, "-p", car.profile, env=traced)
    parsed = canvhal("replay", log, f"--profile={car.profile}", "--format=csv", env=traced)
    assert " typer\n" in parsed.stderr and " typer\n" not in plain.stderr
    assert plain.stdout == parsed.stdout and "NIGHT_MODE" in plain.stdout


@pytest.mark.parametrize(
    "arguments",
    ["", "a.log", "-p car", "a.log -p", "a.log b.log -p car", "a.log -p car -f xml", "a.log -p car --help"],
)
def test_any_other_use_of_replay_is_left_to_typer(arguments):
    assert not replay_if_plain(arguments.split())
