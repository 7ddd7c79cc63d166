"""`canvhal learn` in a real terminal of 80 by 24."""

import csv
import io
import os
import re
import shlex
import signal
from contextlib import closing

import can
import pytest

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.commands.learn import command
from tests.support.learner import Terminal, learning
from tests.support.tools import canvhal, json_lines, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]


def marks_in(folder):
    return list(csv.DictReader((folder / "car.marks.csv").read_text().splitlines()))


def start(terminal):
    terminal.sees("Which gearbox")
    terminal.press("a")
    terminal.sees("Stand on level ground")
    terminal.enter(lambda text: "Select reverse, then press Enter" in text)


def obey(terminal, car):
    """Until the step's field is found."""
    while True:
        asked = terminal.sees(r"Select (\w+), then|Hold about (\d+).*km/h|(standstill)|Found\.|Not singled")
        if asked[1]:
            car.set(Lever=asked[1].capitalize())
            terminal.mark()
        elif asked[2] or asked[3]:
            car.drive(kmh := int(asked[2]) * 1.07 + 1 if asked[2] else 0)
            terminal.mark(f"{kmh:.0f}" if kmh else "")
        else:
            assert asked[0] == "Found.", terminal.text()
            return


def test_a_lesson_ends_in_a_profile_that_replays_as_the_car_went(tmp_path):
    with learning(tmp_path) as (terminal, car):
        start(terminal)
        terminal.mark()  # a slip: the lever is still in park
        terminal.press("u")
        terminal.sees("Select reverse.* 0 marks")
        assert marks_in(tmp_path) == []
        obey(terminal, car)
        for gear in ("Drive", "Fault", "Park"):
            car.set(Lever=gear)
            terminal.sees(f"Live: {gear.lower().replace('fault', 'unavailable')}")
        terminal.enter(lambda text: "Release the parking brake" in text)
        terminal.press("d")
        terminal.sees("a passenger must work this screen")
        terminal.enter(lambda text: "speedometer" in text)
        terminal.press("k")
        car.set(ParkingBrake=0, Lever="Drive")
        obey(terminal, car)
        car.drive(55)
        terminal.sees("Live: 5[3-6] km/h")
        terminal.press("q")
        status, said = terminal.ends()
    assert status == 0, said
    events = json_lines(canvhal("replay", "car.log", "-p", "car.toml", "--format", "jsonl", cwd=tmp_path).stdout)

    def replayed(name, t):
        return [each for each in events if each["property"] == name and each["t"] <= float(t)][-1]

    for mark in marks_in(tmp_path):
        event = replayed(mark["name"], mark["t"])
        if mark["name"] == "PERF_VEHICLE_SPEED":
            assert event["value"] * 3.6 == pytest.approx(float(mark["value"].split()[0]), abs=1.5)
        else:
            assert mark["value"] == event["label"]
    assert replayed("PERF_VEHICLE_SPEED", "inf")["value"] * 3.6 == pytest.approx(55, rel=0.03)

    written = (tmp_path / "car.toml").read_text()
    canvhal(*shlex.split(re.search(r"canvhal (init .*)", said)[1]), cwd=tmp_path)
    assert (tmp_path / "car.toml").read_text() == written


@pytest.mark.parametrize("end", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=lambda each: each.name)
def test_both_files_outlive_a_sudden_end(tmp_path, end):
    with learning(tmp_path) as (terminal, car):
        terminal.sees("Which gearbox")
        terminal.press("s")  # the quickest way to a prompt
        terminal.sees("Release the parking brake")
        car.set(Lever="Reverse")
        terminal.mark()
        (mark,) = marks_in(tmp_path)
        if end == signal.SIGINT:
            terminal.press("\x03")
        elif end == signal.SIGHUP:
            terminal.hang_up()
        else:
            terminal.process.terminate()
        status, said = terminal.ends()
    assert status == 128 + end
    assert end == signal.SIGHUP or "canvhal init --log car.log --marks car.marks.csv --output car.toml" in said
    assert sorted(os.listdir(tmp_path)) == ["car.log", "car.marks.csv"]
    assert marks_in(tmp_path) == [mark]
    frames = list(can.CanutilsLogReader(tmp_path / "car.log"))
    selected = next(each for each in frames if each.arbitration_id == 272 and each.data[0] & 15 == 1)
    assert selected.timestamp <= frames[0].timestamp + float(mark["t"]) + 0.001 <= frames[-1].timestamp + 1


def test_a_silent_bus_and_a_failed_write_are_named_and_cost_no_file_and_no_mark(tmp_path):
    (tmp_path / "car.log").write_text("earlier")
    with learning(tmp_path, "--force", is_silent=True) as (terminal, car):
        terminal.sees(r"fd:\d+ is silent.*Waiting for frames")
        assert (tmp_path / "car.log").read_text() == "earlier"
        car.is_silent = False
        terminal.sees("Which gearbox")
        terminal.press("s")
        terminal.sees("Release the parking brake")
        (marks := tmp_path / "car.marks.csv").unlink()
        marks.mkdir()  # as a full disk, it refuses the write
        terminal.mark()
        terminal.sees("car.marks.csv is a folder")
        marks.rmdir()
        wait_until(lambda: terminal.text() and marks.is_file(), timeout=90)
        assert len(marks_in(tmp_path)) == 1
        terminal.press("u")
        terminal.sees("Release the parking brake.* 0 marks")
        car.is_silent = True
        terminal.sees("is silent. Is the car switched on")
        terminal.enter(lambda text: "Not marked" in text)
        terminal.press("q")
        status, said = terminal.ends()
    assert (status, "Nothing was marked" in said, marks_in(tmp_path)) == (1, True, [])


def test_an_adapter_that_is_not_there_is_named(tmp_path):
    with closing(Terminal(tmp_path, "slcan:unplugged", "-o", "car.toml")) as terminal:
        status, said = terminal.ends()
    assert (status, "slcan:unplugged cannot be opened" in said, os.listdir(tmp_path)) == (2, True, [])


@pytest.mark.parametrize("earlier", ["car.toml", "car.dbc", "car.log", "car.marks.csv"])
def test_an_earlier_file_and_the_lack_of_a_terminal_are_refused_before_the_drive(tmp_path, monkeypatch, earlier):
    monkeypatch.setattr("sys.stdin", io.StringIO())
    (tmp_path / earlier).write_text("earlier")
    with pytest.raises(CanvhalError, match=f"{earlier} exists"):
        command("fd:99", tmp_path / "car.toml")
    with pytest.raises(CanvhalError, match="needs a terminal"):
        command("fd:99", tmp_path / "car.toml", force=True)
    assert (tmp_path / earlier).read_text() == "earlier"
