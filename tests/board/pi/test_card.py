"""`canvhal deploy --root`, on a folder laid out as a Pi's card."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from board.pi import probe
from board.pi.agent import Agent
from board.pi.disk import Disk
from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.deploy.release import check_target
from tests.support.card import CMDLINE, make_card
from tests.support.cars import Car
from tests.support.live import DBC, PROFILE, Watcher
from tests.support.tools import canvhal


@pytest.fixture
def card(tmp_path):
    return make_card(tmp_path / "my card; $(x)")


def contents(root):
    return {
        str(path.relative_to(root)): os.readlink(path) if path.is_symlink() else path.read_bytes()
        for path in root.rglob("*")
        if path.is_symlink() or path.is_file()
    }


def deploy(card, profile="demo", *more, status=0):
    return canvhal("deploy", "--root", card, "-p", profile, "--hat", "pican2", *more, status=status)


def release(card):
    return json.loads((card / "opt/canvhal/current/release.json").read_text())


@pytest.mark.slow
def test_dry_run_deploy_again_and_remove(card):
    before = contents(card)
    diff = deploy(card, "demo", "--dry-run").stdout.splitlines()
    assert {"+dtoverlay=mcp2515-can0,oscillator=16000000,interrupt=25", f"-{CMDLINE[:-1]}"} <= set(diff)
    assert contents(card) == before
    deploy(card)
    deployed = contents(card)
    assert deployed["boot/firmware/config.txt.before-canvhal"] == before["boot/firmware/config.txt"]
    assert "Nothing to change" in deploy(card).stderr
    assert deploy(card, "demo", "--dry-run").stdout == ""
    assert contents(card) == deployed
    canvhal("deploy", "--root", card, "--remove")
    assert {name: data for name, data in contents(card).items() if "before-canvhal" not in name} == before


@pytest.mark.parametrize(
    ("link", "said"),
    [
        (None, "card has no Python at"),
        ("/etc/alternatives/python3", "card has no Python at"),
        ("python", "card has no Python at"),
        ("python3.9", "card has Python 3.9. It needs"),
        ("python3.99", "Python 3.99 on card is missing"),
    ],
)
def test_a_card_without_a_usable_python(card, link, said):
    (card / "usr/bin/python3").unlink()
    if link:
        (card / "usr/bin/python3").symlink_to(link)
    with pytest.raises(CanvhalError, match=said):
        check_target("card", probe.system(card), {"boot": {}})


@pytest.mark.parametrize("program", [b"", b"\x7fELF", b"#!/bin/sh\nexec python2 $@\n"])
def test_a_card_whose_python_is_no_program(card, program):
    (card / "usr/bin/python3").resolve().write_bytes(program)
    with pytest.raises(CanvhalError, match="is no program for ARM"):
        check_target("card", probe.system(card), {"boot": {}})


def test_a_card_with_no_model_package_hash_or_boot_partition(card):
    (card / "usr/bin/python3").resolve().write_bytes(bytes(18) + b"\x28\0")  # EM_ARM
    (lists := card / "var/lib/apt/lists").mkdir(parents=True)
    (lists / "site_dists_x_binary-armhf_Packages").write_text("Package: python3-cffi-backend\nFilename: a.deb\n")
    facts = probe.system(card)
    assert (facts["architecture"], facts["model"], facts["backend_package"]) == ("armhf", "", None)
    check_target("card", facts, {"boot": {"gadget": True}})
    shutil.rmtree(card / "boot")
    with pytest.raises(CanvhalError, match="card has no config.txt"):
        check_target("card", probe.system(card), {"boot": {"gadget": True}})


def privileges(card):
    unit = card / "opt/canvhal/current/board/pi/units/canvhal.service"
    return [line for line in unit.read_text().splitlines() if "Capabilit" in line]


@pytest.mark.slow
def test_the_release_runs_by_itself_and_only_listens_unless_asked(card, short_tmp):
    deploy(card)
    assert " ".join(release(card)["ports"]["canhat0"]) == "type can bitrate 500000 listen-only on restart-ms 100"
    assert "--allow-transmit" not in release(card)["gateway"]
    command = [sys.executable, "-BSs", "-m", "canvhal.gateway", "--plan=plan.json", f"--serve=unix:{short_tmp}/link"]
    with subprocess.Popen([*command, f"--state-dir={short_tmp}"], cwd=card / "opt/canvhal/current") as process:
        try:
            with Watcher(short_tmp / "link") as client:
                client.await_value("INFO_MODEL", "Demo")
        finally:
            process.terminate()
    assert "canhat0 may send, and is set to classic CAN" in deploy(card, "demo", "--allow-transmit").stderr
    assert "listen-only off" in " ".join(release(card)["ports"]["canhat0"])
    assert privileges(card) == ["CapabilityBoundingSet=CAP_NET_ADMIN", "AmbientCapabilities=CAP_NET_ADMIN"]
    assert "classic CAN" not in deploy(card, "j1939", "--allow-transmit").stderr
    assert privileges(card) == ["CapabilityBoundingSet="]
    assert "listen-only on" in " ".join(release(card)["ports"]["canhat0"])


@pytest.mark.slow
def test_mistakes_are_found_before_anything_is_touched(card, tmp_path):
    before = contents(card)
    assert "the HAT has 1 port" in deploy(card, "toyota-rav4", status=2).stderr
    assert "cannot read" in deploy(card, Car(tmp_path, DBC, "bitrate = 500000" + PROFILE).profile, status=2).stderr
    assert "Add `bitrate" in deploy(card, Car(tmp_path, DBC, PROFILE).profile, status=2).stderr
    assert "write a device" in deploy(card, "demo", "--serial", "tcp://:1", status=2).stderr
    assert "pican-fd " in canvhal("deploy", "--root", card, "-p", "demo", status=2).stderr
    assert "no earlier release" in canvhal("deploy", "--root", card, "--rollback", status=2).stderr
    assert "is no host" in canvhal("deploy", "--rollback", "--", "-oProxyCommand=x", status=2).stderr
    assert contents(card) == before
    shutil.rmtree(card / "boot/firmware")
    (card / "boot/firmware").mkdir()
    assert "mount the first partition" in deploy(card, status=2).stderr


@pytest.fixture
def source(tmp_path, monkeypatch):
    def source(name):
        (folder := tmp_path / name).mkdir(exist_ok=True)
        boot = {"overlays": [name], "uart": name == "old", "gadget": False}
        (folder / "release.json").write_text(json.dumps({"id": name, "profile": name, "boot": boot, "devices": {}}))
        (folder / "code.py").write_text(f"NAME = {name!r}")
        return folder

    monkeypatch.setattr(os, "sync", lambda: None)
    return source


@pytest.mark.parametrize("damage", [b"", b'{"id": "ne', b"\xff\0", b"[1]", b'{"format": 1}', None])
@pytest.mark.parametrize("way_out", ["new", "other", "rollback", "remove"])
def test_a_damaged_release_can_be_left_and_is_never_gone_back_to(card, source, monkeypatch, damage, way_out):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    home = card / "opt/canvhal"
    for name in ("old", "new"):
        Agent(Disk(card, False)).install(source(name))
        (home / "trial").unlink()
    (home / "previous").symlink_to("releases/old")
    (home / "current/release.json").unlink()
    if damage is not None:
        (home / "current/release.json").write_bytes(damage)
    check_target("card", probe.system(card), None)
    agent = Agent(Disk(card, False))
    assert (getattr(agent, way_out)() if way_out[0] == "r" else agent.install(source(way_out))) == 0
    if way_out == "remove":
        assert not home.exists()
    else:
        assert release(card)["id"] == way_out.replace("rollback", "old")
        assert (home / "trial").read_text() == ""  # it is checked, with nothing to fall back on


def test_a_damaged_earlier_release_is_not_switched_to(card, source, monkeypatch):
    for name in ("old", "new"):
        (card / "opt/canvhal/trial").unlink(missing_ok=True)
        Agent(Disk(card, False)).install(source(name))
    (card / "opt/canvhal/releases/old/release.json").write_text("{")
    assert (Agent(Disk(card, False)).rollback(), release(card)["id"]) == (2, "new")
    monkeypatch.setattr(Agent, "_start", lambda self, replaced: "it failed")
    assert (Agent(Disk(card, False)).confirm(), release(card)["id"]) == (1, "new")


def test_an_update_that_stops_after_any_step_leaves_a_whole_release(card, tmp_path, source, monkeypatch):
    Agent(Disk(card, False)).install(source("old"))
    (card / "opt/canvhal/trial").unlink()
    new, outcomes, real_fsync = source("new"), [], os.fsync
    while len(outcomes) < 3 or outcomes[-1] != "done":
        copy, calls = shutil.copytree(card, tmp_path / str(len(outcomes)), symlinks=True), iter(outcomes[:])
        monkeypatch.setattr(os, "fsync", lambda descriptor, calls=calls: next(calls))
        try:
            Agent(Disk(copy, False)).install(new)
            outcomes.append("done")
        except (StopIteration, RuntimeError):
            outcomes.append(name := release(copy)["id"])
            assert (copy / "opt/canvhal/current/code.py").read_text() == f"NAME = {name!r}"
            assert name == "old" or (copy / "opt/canvhal/trial").read_text() == "releases/old"
            monkeypatch.setattr(os, "fsync", real_fsync)
            assert (Agent(Disk(copy, False)).install(new), release(copy)["id"]) == (0, "new")
    assert outcomes[-3:] == ["old", "new", "done"] and len(outcomes) > 8
