"""The full-screen view under Textual's pilot, plots, and the command line as a whole."""

import asyncio
import io
import os
import pkgutil
import subprocess
import sys
import time
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.link.client.client import Client
from canvhal.gateway.profile.cache import load_plan
from canvhal.gateway.vhal.events import Event
from canvhal.host_tools import commands
from canvhal.host_tools.cli import build_app
from canvhal.host_tools.watch.app import WatchApp
from canvhal.host_tools.watch.discovery import find_gateway
from canvhal.host_tools.watch.model import Model
from tests.support.cars import Car, candump_text
from tests.support.live import DBC, PROFILE, Watcher, gateway_on_socket_pair, packed
from tests.support.tools import CANVHAL, ROOT, canvhal, json_lines, wait_until

EXTRA = '[property.INFO_MAKE]\nvalue = "\'[red]a[/]\\u001b[2J\'"\n[keys.pad]\nflags.BACK = "Pulses == 1"\n'
MANY = "".join(
    f'[property.VENDOR_{n}]\ntype = "FLOAT"\nchange_mode = "CONTINUOUS"\nvalue = "Speed + {n}"\n' for n in range(300)
)


def screen(app):
    return "\n".join(strip.text for strip in app.screen._compositor.render_strips())


async def showing(pilot, *texts, absent="\0"):
    deadline = time.monotonic() + 30
    while not all(text in screen(pilot.app) for text in texts) or absent in screen(pilot.app):
        assert time.monotonic() < deadline, screen(pilot.app)
        await pilot.pause(0.05)
    return screen(pilot.app)


@pytest.mark.slow
def test_values_reasons_events_filter_pause_and_reconnection_in_80_by_24(tmp_path, short_tmp):
    car = Car(tmp_path, DBC, PROFILE + EXTRA)
    arguments = car.profile, "--serve", f"unix:{short_tmp}/link", "--state-dir", short_tmp

    async def use(client):
        async with WatchApp(client, [], 0).run_test(size=(80, 24)) as pilot:
            await showing(pilot, "NO LINK")
            with gateway_on_socket_pair(*arguments) as (_, bus):
                text = await showing(pilot, "never seen", "bus main on fd:", "Motion.Speed (0x100)")
                assert "[red]a[/]\\x1b[2J" in text
                bus.send(packed(256, car.frame(0, "Motion", Speed=12, Pulses=1).data))
                bus.send(packed(257, b"\x02"))
                await showing(pilot, "12.000 m/s (43.2 km/h, 26.8 mph)", "s ago BACK down")
                await pilot.press("slash", *"gear", "enter")
                await showing(pilot, "UNAVAILABLE: raw value 2 is not in the map", absent="PERF_VEHICLE_SPEED")
                await pilot.press("p")
                bus.send(packed(257, b"\x03"))
                await pilot.pause(0.3)
                await showing(pilot, "PAUSED", absent="GEAR_DRIVE")
                await pilot.press("p", "escape", "s")
                text = await showing(pilot, "GEAR_DRIVE", "by name", "PERF_VEHICLE_SPEED")
                assert text.index("DOOR_LOCK") < text.index("GEAR_SELECTION") < text.index("PERF_VEHICLE_SPEED")
            await showing(pilot, "NO LINK", absent="12.000")
            with gateway_on_socket_pair(*arguments) as (_, bus):
                bus.send(packed(257, b"\x00"))
                await showing(pilot, "GEAR_PARK")
                bus.send(packed(257, b"\x03"))
                await showing(pilot, "GEAR_DRIVE", "was PARK")

    with Client(f"unix:{short_tmp}/link") as client:
        asyncio.run(use(client))


@pytest.mark.slow
def test_a_terminal_without_the_glyphs_gets_ascii(tmp_path, short_tmp, monkeypatch):
    monkeypatch.setattr(sys, "__stdout__", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    car = Car(tmp_path, DBC, PROFILE)

    async def use(client):
        async with WatchApp(client, [], 0).run_test(size=(80, 24)) as pilot:
            await showing(pilot, "GEAR_SELECTION")
            bus.send(packed(256, car.frame(0, "Motion", Speed=12).data))
            assert (await showing(pilot, "canvhal | ", "-detail-", " _")).isascii()

    with (
        gateway_on_socket_pair(car.profile, "--serve", f"unix:{short_tmp}/l") as (_, bus),
        Client(f"{short_tmp}/l") as client,
    ):
        asyncio.run(use(client))


@pytest.mark.slow
def test_keys_still_work_with_300_properties_at_100_hz(tmp_path, short_tmp):
    car = Car(tmp_path, DBC, MANY.replace("value =", "timeout = 99\nvalue ="))

    async def use(client):
        async with WatchApp(client, [], 100).run_test(size=(80, 24)) as pilot:
            await showing(pilot, "VENDOR_0")
            await pilot.press("end")
            await showing(pilot, "VENDOR_299", "304.000")

    with (
        gateway_on_socket_pair(car.profile, "--serve", f"unix:{short_tmp}/l") as (_, bus),
        Client(f"{short_tmp}/l") as client,
    ):
        bus.send(packed(256, car.frame(0, "Motion", Speed=5).data))
        asyncio.run(use(client))


def test_with_no_endpoint_the_local_gateway_is_found(short_tmp):
    processes = short_tmp / "proc"
    processes.mkdir()
    with pytest.raises(CanvhalError, match="No gateway runs here"):
        find_gateway(processes)
    with (
        gateway_on_socket_pair("demo", "--serve", "unix:link", cwd=short_tmp) as (process, _),
        Watcher(short_tmp / "link"),
    ):
        (processes / "1").symlink_to(f"/proc/{process.pid}")
        assert find_gateway(processes) == f"{short_tmp}/link"


@pytest.mark.slow
def test_the_demo_ends_by_itself_and_shows_the_whole_drive():
    events = json_lines(canvhal("demo", "--speed", 8, "--format", "jsonl").stdout)
    gears = [each["label"] for each in events if each["property"] == "GEAR_SELECTION"]
    assert gears == ["GEAR_PARK", "GEAR_REVERSE", "GEAR_NEUTRAL", "GEAR_DRIVE", "GEAR_PARK"]
    assert [each["value"] for each in events if each["property"] == "NIGHT_MODE"] == [False, True, False]
    assert min(each["value"] for each in events if each["property"] == "TIRE_PRESSURE") == 110


@pytest.mark.slow
def test_piped_the_demo_tells_the_drive_in_few_lines_and_sums_it_up():
    result = canvhal("demo", "--speed", 8)
    rows = [line.split(maxsplit=2) for line in result.stdout.splitlines()[1:]]
    assert len(rows) < 40 and all(0 <= float(row[0]) < 30 for row in rows)
    for name in {row[1] for row in rows}:
        values = [row[2] for row in rows if row[1] == name]
        assert all(before != after for before, after in pairwise(values))
    assert all(word in result.stdout for word in ("GEAR_REVERSE", "NIGHT_MODE", "LEFT_REAR", "km/h"))
    assert "Top speed: 72.0 km/h" in result.stderr and "1.10 bar, 16.0 psi, at LEFT_REAR" in result.stderr


@pytest.mark.slow
def test_readers_take_short_names_and_print_no_negative_time_and_set_never_guesses(tmp_path, short_tmp):
    car, link = Car(tmp_path, DBC, PROFILE), f"unix:{short_tmp}/link"

    def run(*words):
        return CliRunner().invoke(build_app(words[0]), [words[0], link, *words[1:]])

    with gateway_on_socket_pair(car.profile, "--serve", link) as (_, bus):
        bus.send(packed(257, b"\x03"))
        bus.send(packed(256, car.frame(0, "Motion", Speed=20).data))
        got = wait_until(lambda: "20.000" in (result := run("get", "speed")).stdout and result)
        assert got.stderr == "Taking 'speed' as PERF_VEHICLE_SPEED.\n"
        assert got.stdout.split()[4] == "-"
        time.sleep(0.1)
        words = run("get", "gear_selection").stdout.split()
        assert words[0] == "AGE" and 0.05 < float(words[4]) < 60
        assert "20.000 m/s (72.0 km/h, 44.7 mph)" in got.stdout
        assert json_lines(run("get", "speed", "-f", "json").stdout)[0]["value"] == 20
        watched = run("watch", "--property", "gear_sel", "--duration", "1.5")
        assert watched.stdout.split()[4:] == ["0.000", "GEAR_SELECTION", "GEAR_DRIVE"]
        assert watched.stderr == "Taking 'gear_sel' as GEAR_SELECTION.\n"
        assert "has no property 'lock'" in canvhal("set", link, "lock", "true", status=2).stderr


def test_the_trend_of_a_state_names_the_earlier_ones():
    model, second = Model(), 10**9
    model.set_configs(load_plan("demo")["configs"])
    rows = {row.name: row for row in model.rows.values()}
    gear = rows["GEAR_SELECTION"]

    def tell(at, value, label=None):
        model.take([Event(at * second, gear.name, *gear.key, int(value is None), value, label, "silent")], at * second)
        return gear.past((at + 2) * second, 80)

    assert tell(0, None) == tell(1, 4, "GEAR_PARK") == tell(2, 4, "GEAR_PARK") == ""
    assert tell(3, 8, "GEAR_DRIVE") == "was PARK 2.0s ago"
    paused = model.snapshot().rows[gear.key]
    assert tell(4, None) == "was DRIVE 2.0s ago ← PARK" and gear.text_within(20) == "silent"
    assert tell(5, 8, "GEAR_DRIVE") == "was unavailable 2.0s ago ← DRIVE ← PARK"
    tell(6, None)
    model.take([Event(6 * second + 1, gear.name, *gear.key, 0, 8, "GEAR_DRIVE")], 66 * second)  # a link that is back
    assert gear.past(67 * second, 24) == "was unavailable 1.0s ago"
    model.take([Event(0, gear.name, *gear.key, 1, None, None, "raw value 15 is not in the map (A.B: never seen)")], 0)
    assert gear.text == "never seen"
    assert paused.past(63 * second, 14) == "was PARK 60s"
    assert all(rows[name].is_state for name in ("TURN_SIGNAL_STATE", "NIGHT_MODE", "DOOR_POS", "EVS_SERVICE_REQUEST"))
    assert not any(rows[name].is_state for name in ("PERF_VEHICLE_SPEED", "WHEEL_TICK", "HVAC_TEMPERATURE_SET"))

    speed = rows["PERF_VEHICLE_SPEED"]
    model.take([Event(0, speed.name, *speed.key, 0, 50.0)], 0)
    assert [speed.text_within(width) for width in (20, 21)] == ["180.0 km/h", "180.0 km/h, 111.8 mph"]


@pytest.mark.slow
def test_a_plot_from_a_log_and_from_its_saved_events(tmp_path):
    car = Car(tmp_path, DBC, PROFILE)
    log = tmp_path / "$drive$.log"
    frames = [car.frame(n, "Lever", Gear=gear) for n, gear in enumerate((0, 2, 3, 3))] + [
        car.frame(3, "Motion", Speed=5)
    ]
    log.write_text(candump_text(frames))
    (tmp_path / "saved").write_text(canvhal("replay", log, "-p", car.profile, "-f", "jsonl").stdout, encoding="utf-16")
    for source in ([log, "-p", car.profile], [tmp_path / "saved"]):
        canvhal("plot", *source, "-o", tmp_path / "plot.svg")
        texts = {each.text for each in ElementTree.parse(tmp_path / "plot.svg").findall(".//{*}text")}
        assert {"GEAR_PARK", "GEAR_DRIVE", "PERF_VEHICLE_SPEED  (m/s)", source[0].name} <= texts
        assert "fill: #ff0000" in (tmp_path / "plot.svg").read_text()
    said = canvhal("plot", *source, "--property", "speed", "-o", tmp_path / "plot.svg").stderr
    assert "as PERF_VEHICLE_SPEED" in said and "GEAR_PARK" not in (tmp_path / "plot.svg").read_text()


def test_every_command_has_examples_and_help_imports_nothing_heavy():
    pending = [build_app()]
    for app in pending:
        pending += [group.typer_instance for group in app.registered_groups]
        assert all("Example" in command.callback.__doc__ for command in app.registered_commands)
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *CANVHAL[1:], "--help"], capture_output=True, text=True, cwd=ROOT
    )
    assert all(module.name in result.stdout for module in pkgutil.iter_modules(commands.__path__))
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert not loaded & {
        "cantools",
        "pydantic",
        "can",
        "construct",
        "textual",
        "grpc",
        "matplotlib",
        "canvhal.gateway._native",
    }


def test_the_shell_completes_profiles_and_properties():
    for words, expected in (("replay -p ford", "ford-mustang-s550"), ("get x gear_sel", "gear_selection")):
        asked = {"_CANVHAL_COMPLETE": "complete_bash", "COMP_WORDS": f"canvhal {words}", "COMP_CWORD": "3"}
        assert canvhal(env=os.environ | asked).stdout.split() == [expected]
