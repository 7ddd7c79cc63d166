"""`deploy`, `doctor` and `watch` over ssh. Windows' own ssh is not to be had here, so a stand-in runs a local shell."""

import codecs
import json
import os
import shlex
import shutil
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support import doctor
from tests.support.card import make_card
from tests.support.relayed import relayed
from tests.support.tools import canvhal, canvhal_running, json_lines, wait_until
from tests.support.windows import on_windows
from tools import wine

pytestmark = pytest.mark.wine
COMPILER = "x86_64-linux-gnu-gcc"
NOBODY = {"user": 65534, "group": 65534, "extra_groups": []} if os.geteuid() == 0 else {}
# The shell has no privileges, and these point what it runs at the card or at prepared answers.
PROGRAMS = {
    "python3": """case "$1 $2" in
        "- /") exec $PYTHON - "$PI/card";;
        "- "*) cat >/dev/null; exec cat "$PI/checkup";;
        esac; exec $PYTHON "$@" """,
    "sudo": """shift 2; case "$1" in
        -I) cat >/dev/null; exec cat "$PI/trials";;
        -B) find . -printf '%y %m\\n' | sort -u >"$PI/card/modes"; exec $PYTHON "$@" --root "$PI/card";;
        esac""",
}


def on_linux(path):
    return str(wine.PREFIX / "dosdevices" / (path[:2].lower() + path[2:].replace("\\", "/")))


def card_with_cffi(root):
    (packages := make_card(root) / "usr/lib/python3/dist-packages").mkdir(parents=True)
    (packages / "_cffi_backend.so").touch()
    return root


@pytest.fixture
def pi():
    logins = []

    def start(name, arguments, working_folder):
        if name == COMPILER:
            return [name, *arguments[:-1], on_linux(arguments[-1])], {"cwd": on_linux(working_folder)}
        logins.append(arguments)
        assert not any("Control" in each or "ConnectTimeout" in each for each in arguments)
        variables = {"PATH": f"{home}:/usr/bin:/bin", "PI": str(home), "PYTHON": "/usr/bin/python3"}
        return ["sh", "-c", f"echo Welcome >&2; {arguments[-1]}"], {"env": variables, "cwd": home, **NOBODY}

    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        card = card_with_cffi((home := Path(name)) / "card")
        for program, text in PROGRAMS.items():
            (home / program).write_text(f"#!/bin/sh\n{text}\n")
            (home / program).chmod(0o755)
        for path in (home, *home.rglob("*")) if NOBODY else ():
            os.lchown(path, NOBODY["user"], NOBODY["group"])
        with relayed(home, ["ssh", COMPILER], start) as variables:
            yield SimpleNamespace(home=home, card=card, logins=logins, variables=variables)


def as_an_editor_saves(source, copy):
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for path in copy.rglob("*"):
        if path.suffix in (".py", ".service", ".toml", ".dbc", ".json", ".c", ".h"):
            mark = codecs.BOM_UTF8 * (path.suffix == ".service")
            path.write_bytes(mark + path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    return copy


def tree(card):
    """Compiled modules hold the time at which they were made."""
    paths = [path for path in card.rglob("*") if "__pycache__" not in path.parts and path.name != "modes"]
    return {
        str(path.relative_to(card)): os.readlink(path)
        if path.is_symlink()
        else (path.stat().st_mode, path.is_file() and path.read_bytes())
        for path in paths
    }


def test_a_crlf_checkout_deploys_what_linux_does_with_one_login(pi, folder, tmp_path):
    [installed] = wine.PREFIX.glob("drive_c/*/*/Lib/site-packages/canvhal")
    (as_an_editor_saves(installed, folder / "canvhal") / "gateway" / "Thumbs.db").touch()
    options = "--hat", "pican2", "--serial", "usb", "--serial", "/dev/serial0?baud=921600", "--allow-transmit"
    variables = pi.variables | {"PYTHONPATH": wine.windows_path(folder)}
    said = on_windows("canvhal", "deploy", "pi@car", "-p", "obd2-poll", *options, variables=variables).stderr
    assert b"Written." in said and len(pi.logins) == 1
    canvhal("deploy", "--root", (other := card_with_cffi(tmp_path / "card")), "-p", "obd2-poll", *options)
    from_windows, from_linux = tree(pi.card), tree(other)
    assert [name for name in from_windows | from_linux if from_windows.get(name) != from_linux.get(name)] == []
    unit = (pi.card / "opt/canvhal/current/board/pi/units/canvhal.service").read_bytes()
    assert b"\nAmbientCapabilities=CAP_NET_ADMIN\n" in unit and b"\r" not in unit
    assert (pi.card / "modes").read_text().splitlines() == ["d 700", "d 755", "f 644"]


def test_doctor_tries_bitrates_and_reports_with_one_login(pi, folder):
    facts = doctor.pi()
    trial = {"bitrate": 250000, "heard": facts["heard"]["canhat0"], "before": doctor.link(), "after": doctor.link()}
    (pi.home / "checkup").write_text(json.dumps(facts))
    (pi.home / "trials").write_text(json.dumps({"canhat0": {"trials": [trial], "not_restored": None}}))
    arguments = "doctor", "pi@car", "--try-bitrates", "--report", folder / "report.json"
    said = on_windows("canvhal", *arguments, variables=pi.variables, status=1).stdout.decode().replace("\r", "")
    assert said.startswith(doctor.said(facts)) and "canhat0 works at 250000 bit/s, not at 500000" in said
    report = json.loads((folder / "report.json").read_bytes())
    assert (report["versions"]["doctor"]["system"], len(pi.logins)) == ("Windows", 1)


def test_watch_over_ssh(pi):
    link = pi.home / "a 'link'"
    with canvhal_running("run", "-p", "demo", "--interface", "virtual:0", "--serve", f"unix:{link}"):
        wait_until(link.exists)
        link.chmod(0o666)
        arguments = "watch", f"ssh://pi@car{link}", "--property", "INFO_MODEL", "--duration", "2", "-f", "jsonl"
        lines = json_lines(on_windows("canvhal", *arguments, variables=pi.variables).stdout.decode())
    assert lines[0]["value"] == "Demo" and shlex.split(pi.logins[0][-1])[-1] == str(link)
