"""The one connection that Windows uses, through an ssh that runs a local shell, and what other systems are refused."""

import os
import random
import sys
from contextlib import closing

import pytest

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.deploy.ssh import SSH_FAILED, RunnerConnection, SharedConnection
from canvhal.host_tools.deploy.target import check_destination, open_target


@pytest.fixture
def connect(tmp_path, monkeypatch):
    def after(login_script, kind=RunnerConnection):
        (tmp_path / "python3").symlink_to(sys.executable)
        script = f'#!/bin/sh\necho >>{tmp_path}/logins\n{login_script}\nfor last; do :; done\neval "$last"\n'
        (tmp_path / "ssh").write_text(script)
        (tmp_path / "ssh").chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
        return closing(kind("pi@car"))

    return after


def test_commands_keep_their_bytes_streams_and_status_over_one_login(connect, tmp_path, capsys):
    data = random.Random(1).randbytes(1 << 20)
    with connect("printf 'Welcome, and no line end'") as pi:
        result = pi.run("cat; printf '%s' '\"\\ä\n' >&2; exit 3", data)
        assert (result.stdout, result.stderr.decode(), result.returncode) == (data, '"\\ä\n', 3)
        assert pi.run("true", data).returncode == 0
        assert pi.run("kill -9 $$").returncode == 137
        assert pi.run_in_view("echo ä; echo ö >&2; exit 1") == 1
    assert (tuple(capsys.readouterr()), (tmp_path / "logins").read_text()) == (("ä\n", "ö\n"), "\n")


def test_a_failed_login_gives_the_words_of_ssh_and_is_not_tried_again(connect, tmp_path):
    with connect("printf 'Permission denied.\\r\\n' >&2; exit 255") as pi:
        for result in (pi.run("true"), pi.run("true")):
            assert (result.returncode, result.stderr) == (SSH_FAILED, b"Permission denied.\n")
    assert (tmp_path / "logins").read_text() == "\n"


def test_a_connection_that_is_lost_in_an_answer_is_no_success(connect):
    with connect("") as pi:
        assert pi.run("echo half; kill -9 $PPID").returncode == SSH_FAILED


def test_only_a_command_for_the_terminal_logs_in_again(connect, tmp_path, monkeypatch):
    (screen := tmp_path / "screen").touch()
    monkeypatch.setattr(system, "TERMINAL", (os.devnull, screen))
    with connect("") as pi:
        assert pi.run_on_terminal('echo "$0"; exit 77') == 77
    script = screen.read_text().strip()
    assert script.startswith("/") and not os.path.exists(script)
    assert (tmp_path / "logins").read_text() == "\n\n"


def test_a_shared_connection_gives_the_terminal_to_ssh(connect, tmp_path, monkeypatch):
    (keys := tmp_path / "keys").write_text("typed")
    (screen := tmp_path / "screen").touch()
    monkeypatch.setattr(system, "TERMINAL", (keys, screen))
    with connect('case "$*" in *"-O exit"*) exit;; esac', SharedConnection) as pi:
        assert (pi.run_on_terminal("cat; exit 77"), screen.read_text()) == (77, "typed")


def test_a_missing_ssh_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(CanvhalError, match="pi@car: this needs the program ssh"), open_target("pi@car"):
        pass


@pytest.mark.parametrize("name", ["Windows", "macOS"])
def test_a_card_and_this_machine_need_linux(name, tmp_path, monkeypatch):
    monkeypatch.setattr(system, "NAME", name)
    check_destination("pi@car")
    for root in (tmp_path, None):
        with pytest.raises(CanvhalError, match=f"{name} has no .*name it: pi@car$"):
            check_destination(None, root)
