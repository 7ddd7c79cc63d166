"""Paths in a profile, as people write them on Windows."""

import shutil

import pytest

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.profile.cache import load_plan
from tests.support.tools import ROOT

SPEED = '[property.PERF_VEHICLE_SPEED]\nvalue = "Speed"\n'


@pytest.fixture
def load(tmp_path):
    (tmp_path / "My Cars").mkdir()
    shutil.copy(ROOT / "dbc/demo/demo.dbc", tmp_path / "My Cars/new.dbc")
    (tmp_path / "My Cars/base.toml").write_text(f"format = 1\n[bus.main]\ndbc = 'new.dbc'\n{SPEED}")

    def load(dbc=None, include=None):
        lines = f"[bus.main]\ndbc = {dbc}\n{SPEED}" if dbc else f"\ninclude = {include}\n"
        (tmp_path / "car.toml").write_text(f"format = 1\n{lines}", newline="\r\n")
        return load_plan(tmp_path / "car.toml")

    return load


@pytest.mark.parametrize(
    "written",
    [
        {"dbc": r"'My Cars\new.dbc'"},
        {"dbc": r'".\\my cars\\NEW.DBC"'},
        {"include": r"'My Cars\base.toml'"},
        {"include": r"'MY CARS\Base.toml'"},
    ],
)
def test_what_opens_on_windows_opens_here(load, written):
    assert load(**written)["messages"] == load(dbc='"My Cars/new.dbc"')["messages"]


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ({"dbc": r'"C:\Users\me\car.dbc"'}, "not valid TOML.*single quotes"),
        ({"dbc": r'["a.dbc", "D:\\dbc\car.dbc"]'}, "not valid TOML.*single quotes"),
        ({"dbc": r'"My Cars\new.dbc"'}, r'"My Cars\\new.dbc" names no file.*single quotes'),
        ({"include": r'"My Cars\base.toml"'}, r'"My Cars\\base.toml" names no file.*single quotes'),
        ({"dbc": r"'C:\cars\new.dbc'"}, "is a path of Windows"),
        ({"dbc": r"'\\server\cars\new.dbc'"}, "is a path of Windows"),
        ({"dbc": r'"a\\b.dbc" x'}, r"not valid TOML.*\)$"),
    ],
)
def test_a_mistake_is_told_with_its_line_and_its_cure(load, written, said):
    with pytest.raises(CanvhalError, match=f"car.toml:3: .*{said}") as raised:
        load(**written)
    assert "\n" not in str(raised.value)


def test_another_letter_case_counts_only_while_it_leaves_no_choice(load, tmp_path):
    assert load(dbc="'My Cars/NEW.dbc'")["messages"][0]["name"] == "Motion"
    text = (tmp_path / "My Cars/new.dbc").read_text()
    (tmp_path / "My Cars/NEW.dbc").write_text(text.replace("Motion", "Other"))
    assert load(dbc="'My Cars/NEW.dbc'")["messages"][0]["name"] == "Other"
    with pytest.raises(CanvhalError, match="No such file"):
        load(dbc="'My Cars/New.dbc'")


def test_a_cached_plan_gives_way_when_the_name_finds_another_file(load, tmp_path):
    assert load(dbc="'my cars/NEW.dbc'")["messages"][0]["name"] == "Motion"
    text = (tmp_path / "My Cars/new.dbc").read_text()
    (tmp_path / "my cars").mkdir()
    (tmp_path / "my cars/new.dbc").write_text(text.replace("Motion", "Other"))
    assert load(dbc="'my cars/NEW.dbc'")["messages"][0]["name"] == "Other"
    (tmp_path / "my cars/New.dbc").write_text(text)
    with pytest.raises(CanvhalError, match="No such file"):
        load(dbc="'my cars/NEW.dbc'")
