"""What each release offered and stored still works. Each folder here is one release."""

import json
import shutil
import subprocess
import sys
import tomllib

import pytest

from board.pi.agent import Agent
from board.pi.disk import Disk
from canvhal import load_profile
from canvhal.gateway.link import framing, schema
from canvhal.gateway.plan import failures
from canvhal.gateway.profile.cache import load_plan
from canvhal.host_tools.deploy.hats import Hat, find_hat
from canvhal.host_tools.flash.boards import Board, find_board
from tests.support.card import make_card
from tests.support.live import Watcher, gateway_on_socket_pair
from tests.support.releases import RELEASES, SURFACE
from tests.support.tools import ROOT, canvhal

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
MILE = 36


def promised(release, part):
    return json.loads((release / "surface.json").read_text())[part]


@pytest.fixture(scope="module")
def today():
    return json.loads(subprocess.check_output([sys.executable, SURFACE, ROOT / "none"]))


def test_its_flags(release, today):
    flags = promised(release, "flags")
    for name, then in flags.items():
        now = today["flags"][name]
        if then:
            assert now["takes a value"] == then["takes a value"], name
            assert (now["repeats"] >= then["repeats"], now["required"] <= then["required"]) == (True, True), name
            assert not now["choices"] or set(now["choices"]) >= set(then["choices"] or [None]), name
    for name, now in today["flags"].items():
        is_of_an_old_command = any(name.startswith(f"{old} ") for old, then in flags.items() if not then)
        assert name in flags or not (now.get("required") and is_of_an_old_command), f"{name} is new and required"


def test_its_python_names(release, today):
    for name, then in promised(release, "python").items():
        now = today["python"][name]
        by_place = [each for each in then if not each.endswith(" by name")]
        assert (now[: len(by_place)], set(then) - set(now)) == (by_place, set()), name
        assert all("=" in each or "*" in each for each in set(now) - set(then)), f"{name} needs more"


def test_its_profiles_and_the_built_in_ones_of_their_names(release):
    for name, properties in promised(release, "properties").items():
        stored = release / "dbc" / name / "profile.toml"
        assert failures(load_plan(stored)) == []
        assert sorted(load_profile(stored).properties) == properties
        assert set(load_profile(name).properties) >= set(properties)


def test_its_scenarios_on_its_profiles(release, tmp_path):
    shutil.copytree(release / "dbc", tmp_path / "dbc")
    scenarios = sorted(tmp_path.glob("dbc/*/scenarios/*.toml"))
    for path in scenarios:
        path.write_text(path.read_text().replace(f'profile = "{path.parts[-3]}"', 'profile = "../profile.toml"'))
    assert canvhal("bench", *scenarios).stdout.count(" 0 failed") > 0


def test_its_hats_and_boards_by_name_and_as_files(release):
    for file, model, find in (("hats.toml", Hat, find_hat), ("boards.toml", Board, find_board)):
        for name, table in tomllib.loads((release / file).read_text()).items():
            assert model.model_validate(table).description == table["description"]
            assert find(name).description


def test_its_settings(release, short_tmp):
    shutil.copy(release / "settings.json", short_tmp)
    with (
        gateway_on_socket_pair("demo", "--serve", f"unix:{short_tmp}/link", "--state-dir", short_tmp),
        Watcher(short_tmp / "link") as watcher,
    ):
        assert watcher.await_value("DISTANCE_DISPLAY_UNITS", MILE)


def test_a_pi_goes_back_to_its_release_json(release, tmp_path):
    card, stored = make_card(tmp_path / "card"), json.loads((release / "release.json").read_text())
    for name, settings in (("old", stored), ("new", stored | {"id": "new", "boot": stored["boot"] | {"overlays": []}})):
        (tmp_path / name).mkdir()
        (tmp_path / name / "release.json").write_text(json.dumps(settings))
        assert Agent(Disk(card, False)).install(tmp_path / name) == 0
        (card / "opt/canvhal/trial").unlink()  # as the Pi does once it has booted
    (card / "opt/canvhal/previous").symlink_to(f"releases/{stored['id']}")
    assert Agent(Disk(card, False)).rollback() == 0
    assert json.loads((card / "opt/canvhal/current/release.json").read_text()) == stored
    assert stored["boot"]["overlays"][0] in (card / "boot/firmware/config.txt").read_text(encoding="latin-1")


def test_its_link_vectors(release):
    golden = json.loads(
        (release / "golden_vectors.json").read_text(),
        object_hook=lambda table: bytes.fromhex(table["hex"]) if "hex" in table else table,
    )
    for vector in golden["messages"]:
        (message,) = framing.Deframer().feed(frame := bytes.fromhex(vector["frame"]))
        assert schema.Message.parse(message) == vector["fields"]
        assert framing.frame(schema.Message.build(vector["fields"])) == frame
    assert schema.Configs.build(golden["configs"]["fields"]).hex() == golden["configs"]["document"]
