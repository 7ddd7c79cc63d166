"""How well a database fits a channel: on invented buses, and on real cars against the files of other makes."""

import random

import numpy as np
import pytest

from canvhal.gateway.database.loading import load_database
from canvhal.host_tools.check.database import buses_in, fit_findings
from canvhal.host_tools.evidence.fit import SURE, fit_of
from canvhal.host_tools.evidence.layouts import layout_weight
from canvhal.host_tools.evidence.verdict import Outcome
from canvhal.host_tools.traffic.capture import Channel, Stream, read_capture
from tests.support.cars import DBC_HEAD

IDS = random.Random(1).sample(range(0x40, 0x700), 76)
OTHER_IDS = random.Random(2).sample(sorted(set(range(0x40, 0x700)) - set(IDS)), 80)


def stream(frame_id, payloads=(bytes(8),) * 20):
    data = np.array([list(each) for each in payloads], np.uint8)
    return Stream(frame_id, frame_id > 0x7FF, np.arange(len(data)) / 50, np.full(len(data), data.shape[1]), data)


def channel(ids):
    return Channel("can0", {(each, each > 0x7FF): stream(each) for each in ids})


def database(folder, ids, length=8, signals="", name="car.dbc"):
    (folder / name).write_text(DBC_HEAD + "".join(f"BO_ {each} M{each}: {length} Car\n{signals}\n" for each in ids))
    return load_database(folder / name)


@pytest.mark.parametrize(
    ("stated", "length", "seen", "fits"),
    [
        (IDS[:30] + OTHER_IDS[:20], 8, IDS, True),
        (IDS[:3], 8, IDS, True),
        (IDS[:1], 8, IDS, True),
        (IDS, 8, IDS[:2], True),
        ([0x7DF, 0x7E8, 0x98DB33F1, 0x98DAF110], 8, [*IDS, 0x7E8], True),
        (IDS[:6] + OTHER_IDS, 8, IDS, False),
        (IDS[:12] + OTHER_IDS[:20], 5, IDS, False),
        (range(0x800), 8, IDS, False),
        (OTHER_IDS, 8, IDS, False),
    ],
    ids=["usual", "by hand", "one", "filtered log", "OBD", "6 of 76", "other lengths", "every id", "no id"],
)
def test_ids_and_lengths_count_only_beyond_chance(tmp_path, stated, length, seen, fits):
    verdict = fit_of(database(tmp_path, stated, length), channel(seen)).verdict
    assert (verdict.outcome is not Outcome.CONTRADICTED) == fits


def test_j1939_matches_whatever_the_sender_and_the_priority(tmp_path):
    fit = fit_of(database(tmp_path, [0x8CF004FE, 0x98FEF1FE]), channel([0x0CF00400, 0x0CFEF100, 0x18FEEE00]))
    assert fit.overlap.is_by_pgn and fit.ids == {(0x0CF00400, True), (0x0CFEF100, True)}
    assert fit.verdict.outcome is not Outcome.CONTRADICTED


@pytest.mark.parametrize(
    ("signal", "sign"),
    [
        ("Speed : 7|16@0+ (1,0) [0|0]", 1),
        ("Speed : 0|16@1+ (1,0) [0|0]", -1),
        ("Counter : 16|4@1+ (1,0) [0|0]", 1),
        ("Counter : 24|4@1+ (1,0) [0|0]", -1),
        ("Level : 24|8@1+ (1,0) [0|100]", -1),
        ("Level : 24|8@1+ (1,0) [0|1]", 0),
    ],
)
def test_frames_speak_for_or_against_a_layout(tmp_path, signal, sign):
    payloads = [(37 * step).to_bytes(2) + bytes([step % 16, 200]) for step in range(100)]
    message = database(tmp_path, [256], 4, f' SG_ {signal} "" Car').message(0)
    assert np.sign(layout_weight(message, stream(256, payloads))) == sign


def test_check_judges_each_file_that_it_is_given(tmp_path):
    (log := tmp_path / "drive.log").write_text("".join(f"(1.0) can0 {each:03X}#{'00' * 8}\n" for each in IDS))
    files = [database(tmp_path, IDS[:6] + OTHER_IDS, name="wrong.dbc").path, database(tmp_path, IDS[:30]).path]
    findings = list(fit_findings(buses_in(files, None, None), str(log), lambda _: None))
    assert "can0: car.dbc describes 30 of its 76 ids; it fits" in [each.text for each in findings]
    assert [each.text.partition(":")[0] for each in findings if each.is_failure] == ["wrong.dbc does not fit"]


@pytest.mark.slow
def test_no_file_of_another_make_fits_a_real_car(corpus):
    """With the files that come nearest, and the largest."""
    names = ["mg", "bmw_e9x_e8x", "mercedes_benz_e350_2010", "chrysler_pacifica_2017_hybrid_private_fusion"]
    databases = [load_database(corpus / f"opendbc/{name}.dbc") for name in names]
    for log in corpus.glob("*/*.log.gz"):
        for each in read_capture(str(log)).channels.values():
            for fit in (fit_of(loaded, each) for loaded in databases):
                assert fit.verdict.outcome is Outcome.CONTRADICTED and fit.weight < 0.7 * SURE, log
