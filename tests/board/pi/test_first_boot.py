"""A card's boot files through Raspberry Pi Imager's first boot, and from the layout of the first release."""

import json
import os
import subprocess
import tomllib

import pytest

from board.pi.agent import Agent
from board.pi.disk import Disk
from canvhal.host_tools.deploy import diagnosis
from canvhal.host_tools.deploy.hats import find_hat
from tests.support.card import CMDLINE, make_card
from tests.support.tools import ROOT

FIRST_RUN = " systemd.run=/boot/firstrun.sh systemd.run_success_action=reboot systemd.unit=kernel-command-line.target"
GADGET = " modules-load=dwc2,g_serial"
NO_CONSOLE = "console=tty1 root=PARTUUID=1234-02 rootwait"
OLD_HATS = tomllib.loads((ROOT / "tests/releases/0670d54/hats.toml").read_text())


class Card:
    def __init__(self, folder, cmdline):
        self.folder, self.root = folder, make_card(folder / "card")
        self.cmdline = self.root / "boot/firmware/cmdline.txt"
        self.cmdline.write_text(cmdline + "\n")

    @property
    def agent(self):
        return Agent(Disk(self.root, False))

    def install(self, name, gadget=False, overlays=()):
        (self.folder / name).mkdir()
        boot = {"overlays": overlays, "uart": True, "gadget": gadget}
        (self.folder / name / "release.json").write_text(
            json.dumps({"id": name, "profile": name, "boot": boot, "devices": {}})
        )
        assert self.agent.install(self.folder / name) == 0

    def boot(self):
        """With the last command of Imager's firstrun.sh."""
        subprocess.run(["sed", "-i", "s| systemd.run.*||g", self.cmdline], check=True)
        (self.root / "opt/canvhal/trial").unlink(missing_ok=True)

    def modules(self):
        return [name for file in self.root.glob("etc/modules-load.d/*.conf") for name in file.read_text().split()]


@pytest.fixture(autouse=True)
def no_syncing(monkeypatch):
    monkeypatch.setattr(os, "sync", lambda: None)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.mark.parametrize("boots_first", [True, False])
def test_the_gadget_and_the_free_uart_survive_it_and_so_does_their_removal(tmp_path, boots_first):
    card = Card(tmp_path, CMDLINE[:-1] + FIRST_RUN)
    card.install("usb", gadget=True)
    assert card.cmdline.read_text() == NO_CONSOLE + FIRST_RUN + "\n"
    if boots_first:
        card.boot()
        assert (card.cmdline.read_text(), card.modules()) == (NO_CONSOLE + "\n", ["dwc2", "g_serial"])
    card.agent.remove()
    assert (card.cmdline.read_text(), card.modules()) == (CMDLINE[:-1] + FIRST_RUN * (not boots_first) + "\n", [])


@pytest.mark.parametrize("boots_first", [True, False])
def test_the_old_layout_is_migrated_and_can_be_gone_back_to(tmp_path, boots_first):
    card = Card(tmp_path, CMDLINE[:-1] + FIRST_RUN)
    card.install("old", gadget=True)
    (card.root / "etc/modules-load.d/canvhal.conf").unlink()
    card.cmdline.write_text(NO_CONSOLE + FIRST_RUN + GADGET + "\n")
    if boots_first:
        card.boot()
    card.install("new", gadget=True)
    assert GADGET not in card.cmdline.read_text()
    card.boot()
    assert card.modules() == ["dwc2", "g_serial"]
    card.install("uart")
    assert card.modules() == []
    (card.root / "opt/canvhal/trial").write_text("releases/old")
    assert card.agent.rollback() == 0
    assert (card.cmdline.read_text(), card.modules()) == (NO_CONSOLE + "\n", ["dwc2", "g_serial"])


def test_a_gadget_of_the_users_own_stays(tmp_path):
    card = Card(tmp_path, CMDLINE[:-1] + GADGET)
    card.install("usb", gadget=True)
    card.agent.remove()
    assert card.cmdline.read_text() == CMDLINE[:-1] + GADGET + "\n"


@pytest.mark.parametrize("name", ["waveshare-rs485-12mhz", "waveshare-rs485-8mhz", "waveshare-rs485-b"])
def test_an_old_spi_clock_is_no_missing_overlay_and_the_next_deploy_raises_it(tmp_path, name):
    card, hat, old = Card(tmp_path, CMDLINE[:-1]), find_hat(name), OLD_HATS[name]["overlays"]
    assert list(diagnosis._overlays({"config": f"dtoverlay={old[0]}\n", "ports": {}}, hat)) == []
    assert hat.missing_overlays([old[0].replace("oscillator=", "oscillator=2")]) == hat.overlays
    card.install("old", overlays=old)
    card.install("new", overlays=hat.overlays)
    lines = (card.root / "boot/firmware/config.txt").read_text("latin-1").splitlines()
    (line,) = [each for each in lines if each.startswith("dtoverlay=mcp2515")]
    assert 5_000_000 <= int(line.partition("spimaxfrequency=")[2]) <= 10_000_000
