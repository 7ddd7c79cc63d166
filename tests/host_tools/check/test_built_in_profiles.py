"""The built-in profiles, held to their own recordings."""

import tomllib

import pytest

from canvhal.gateway.profile.compiler import compile_profile
from canvhal.gateway.profile.locate import locate_profile
from canvhal.gateway.resources import data_folder
from canvhal.host_tools.check.report import profile_report
from tests.support.tools import canvhal

RECORDINGS = tomllib.loads((data_folder("dbc") / "recordings.toml").read_text())


@pytest.mark.parametrize("name", RECORDINGS)
@pytest.mark.slow
def test_what_profiles_says_was_seen_is_what_the_recording_shows(corpus, name):
    import canvhal as api

    seen = {}
    for each in api.replay(corpus / RECORDINGS[name]["log"], name):
        if each.value is not None:
            seen.setdefault((each.property, each.area), set()).add(str(each.value))
    changing = {key[0] for key, found in seen.items() if len(found) > 1}
    assert (sorted(changing), sorted({key[0] for key in seen} - changing)) == (
        RECORDINGS[name]["changing"],
        RECORDINGS[name]["constant"],
    )


def test_profiles_lists_every_built_in_one():
    listing = canvhal("profiles").stdout
    assert all(f"{name}: " in listing for name in ("demo", "bmw-idrive", "obd2-poll", *RECORDINGS))
    assert "not seen: TIRE_PRESSURE" in listing


@pytest.mark.parametrize("name", RECORDINGS)
@pytest.mark.slow
def test_its_recording_does_not_contradict_it(corpus, name):
    builder = compile_profile(locate_profile(name))
    report = profile_report(builder, str(corpus / RECORDINGS[name]["log"]), {}, None, lambda _: None)
    assert not report.failures, "\n".join(report.lines(False))
