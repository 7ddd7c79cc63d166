"""macOS cannot run here, so its answers are tried under its name. Windows' are in tests/windows."""

import importlib.util
import sys
from contextlib import closing

import platformdirs
import pytest
from platformdirs.macos import MacOS
from typer.testing import CliRunner

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.link.transports.endpoint import check_possible_here, parse_endpoint
from canvhal.host_tools import cli


@pytest.fixture
def home(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("CANVHAL_CACHE", "STATE_DIRECTORY", "XDG_CACHE_HOME", "XDG_STATE_HOME"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.fixture
def mac(monkeypatch):
    module = importlib.util.module_from_spec(system.__spec__)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        system.__spec__.loader.exec_module(module)
    monkeypatch.setattr(platformdirs, "PlatformDirs", MacOS)
    return module


def test_linux_keeps_its_files_where_platformdirs_would(home):
    assert system.cache_folder() == platformdirs.user_cache_path("canvhal") == home / ".cache/canvhal"
    assert system.state_folder() == platformdirs.user_state_path("canvhal") == home / ".local/state/canvhal"


def test_a_mac_uses_its_library_but_keeps_an_earlier_release_s_settings(mac, home):
    assert mac.cache_folder() == home / "Library/Caches/canvhal"
    assert mac.state_folder() == home / "Library/Application Support/canvhal"
    (earlier := home / ".local/state/canvhal").mkdir(parents=True)
    assert mac.state_folder() == earlier


def test_a_mac_has_terminals_and_sockets_and_no_socketcan(mac):
    assert mac.has("pseudo-terminals") and mac.has("Unix sockets")
    with pytest.raises(CanvhalError, match=r"^can0: macOS has no SocketCAN\. .*slcan:/dev/cu\..*$"):
        mac.require("SocketCAN", "can0")


@pytest.mark.parametrize("text", ["COM7", "com12", "COM12:", r"\\.\COM12", "COM12?baud=921600"])
def test_a_com_port_is_one_on_windows_and_refused_on_linux(text, monkeypatch):
    with pytest.raises(CanvhalError, match="Linux has no COM ports. .*/dev/ttyUSB0"):
        check_possible_here(parse_endpoint(text))
    monkeypatch.setattr(system, "IS_WINDOWS", True)
    check_possible_here(endpoint := parse_endpoint(text))
    assert (endpoint.kind, endpoint.path) == ("serial", "COM7" if "7" in text else "COM12")


@pytest.mark.parametrize("command", ["record", "run", "learn"])
def test_help_names_no_socketcan_interface_where_there_is_none(command, mac, monkeypatch):
    monkeypatch.setattr(cli, "system", mac)
    text = CliRunner().invoke(cli.build_app(command), [command, "--help"]).output
    assert "pcan:PCAN_USBBUS1" in text and "can0" not in text


def test_a_bell_that_nobody_answers_never_blocks():
    with closing(system.Bell()) as bell:
        assert system.wait_for([bell.descriptor], [], 0) == []
        for _ in range(70_000):  # more than a pipe holds
            bell.ring()
        assert system.wait_for([bell.descriptor], [], 0) == [bell.descriptor]
