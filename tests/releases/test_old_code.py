"""Each release's own code against today's, where git has its commit."""

import json
import socket
import subprocess
import sys

import pytest

from tests.support.card import make_card
from tests.support.live import DemoBus, Watcher
from tests.support.releases import RELEASES, Release, is_in_git
from tests.support.tools import canvhal, canvhal_running, json_lines

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=[path.name for path in RELEASES])
def release(request, tmp_path_factory):
    if not is_in_git(request.param):
        pytest.skip("this copy has no history")
    return Release(request.param, tmp_path_factory.mktemp(request.param))


@pytest.mark.parametrize("old_end", ["client", "gateway"])
def test_the_link(release, short_tmp, old_end):
    running = release.running if old_end == "gateway" else canvhal_running
    client = release.canvhal if old_end == "client" else lambda *arguments: canvhal(*arguments).stdout
    bus, far = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
    link = short_tmp / "link"
    arguments = "-p", "demo", "--interface", f"fd:{far.fileno()}", "--serve", f"unix:{link}", "--state-dir", short_tmp
    with (
        bus,
        far,
        running("run", *arguments, "--allow-transmit", pass_fds=[far.fileno()]),
        DemoBus(bus, SpeedValid=1, Lever="Reverse", Speed=36, ClimateOn=1, TemperatureLeft=20),
    ):
        with Watcher(link) as watcher:
            watcher.await_value("PERF_VEHICLE_SPEED", -10)
        watched = client("watch", link, "--property", "PERF_VEHICLE_SPEED", "--duration", 1, "--format", "jsonl")
        assert -10 in [each["value"] for each in json_lines(watched)]
        assert json.loads(client("status", link, "--format", "json"))["buses"][0]["frames"] > 0
        client("set", link, "DISTANCE_DISPLAY_UNITS", "MILE")
        assert json.loads(client("get", link, "DISTANCE_DISPLAY_UNITS", "--format", "json"))["label"] == "MILE"
        client("set", link, "HVAC_TEMPERATURE_SET", 22.5, "--area", "ROW_1_LEFT")
        bus.settimeout(5)
        assert len(bus.recv(99)) == 16


def test_a_pi_that_it_deployed_is_updated_and_rolled_back(release, tmp_path, short_tmp):
    card = make_card(tmp_path / "card")
    current, arguments = card / "opt/canvhal/current", ("deploy", "--root", card)

    def boots():
        """As its unit starts it, but for the paths."""
        settings = json.loads(text := (current / "release.json").read_text())
        settings["gateway"] = ["--plan=plan.json", f"--serve=unix:{short_tmp}/link", f"--state-dir={short_tmp}"]
        (current / "release.json").write_text(json.dumps(settings))
        with subprocess.Popen([sys.executable, "-BSs", "-m", "board.pi.launch", "gateway"], cwd=current) as process:
            try:
                with Watcher(short_tmp / "link") as watcher:
                    return watcher.session.profile
            finally:
                process.terminate()
                (current / "release.json").write_text(text)

    release.canvhal(*arguments, "-p", "demo", "--hat", "pican2")
    (card / "opt/canvhal/trial").unlink()  # as the Pi does once it has booted
    canvhal(*arguments, "-p", "j1939", "--hat", "pican2")
    assert boots() == "j1939"
    canvhal(*arguments, "--rollback")
    assert boots() == "demo"
