"""Every file with a `format`: only a whole number above ours asks for a newer canvhal."""

import json

import pytest

from board.pi import probe
from canvhal.gateway.engine.rules.stored import Settings
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.profile.compiler import compile_profile
from canvhal.host_tools.bench.scenario import Scenario
from canvhal.host_tools.bridge.clocks import RisingClock
from canvhal.host_tools.deploy.hats import find_hat
from canvhal.host_tools.deploy.release import damage_of_deployed
from canvhal.host_tools.flash.boards import find_board

# Spelt alike in TOML and JSON.
FORMATS = {"2": True, "10": True, '"1"': False, '"2"': False, '""': False, "0": False, "-1": False, "2.5": False}
FORMATS |= {"[2]": False, "false": False}


def refusal(read, *arguments, kind=CanvhalError):
    with pytest.raises(kind) as raised:
        read(*arguments)
    return str(raised.value)


def refusal_of_release(root, text):
    (path := root / "opt/canvhal/current/release.json").parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    try:
        return damage_of_deployed("card", probe.system(root))
    except CanvhalError as error:
        return str(error)


@pytest.mark.parametrize(("written", "is_newer"), FORMATS.items())
def test_each_kind_of_file(tmp_path, capsys, written, is_newer):
    (path := tmp_path / "file.toml").write_text(f"# A comment\nformat = {written}\nlater_key = 1\n")
    said = [refusal(read, path) for read in (compile_profile, Scenario)]
    said += [refusal(read, str(path)) for read in (find_hat, find_board)]
    assert all(each.startswith(f"{path}:2: ") and "later_key" not in each for each in said)

    text = json.dumps({"format": json.loads(written), "settings": {}, "reserved_ns": 1})
    said += [refusal(Settings, None, text, None, kind=ValueError), refusal_of_release(tmp_path, text)]
    (tmp_path / "bridge-clock.json").write_text(text)
    RisingClock(tmp_path)
    said.append(capsys.readouterr().err.replace(str(tmp_path), ""))
    assert all("format" in each for each in said)
    assert ["newer canvhal" in each for each in said] == [is_newer] * 7


@pytest.mark.parametrize("text", ["", "# nothing\n", 'description = "x"\n'])
def test_a_file_without_a_format_is_told_its_first_line(tmp_path, text):
    (path := tmp_path / "file.toml").write_text(text)
    for read in (compile_profile, Scenario):
        assert "starts with the line `format = 1`" in (said := refusal(read, path)) and "newer" not in said


@pytest.mark.parametrize("text", ['{"form', "[1]", "{}", "", '{"format": 1}'])
def test_a_damaged_release(tmp_path, text):
    assert "release.json: it is damaged." in refusal_of_release(tmp_path, text)
