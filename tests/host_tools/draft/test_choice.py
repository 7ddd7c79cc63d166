"""Which files `init` drafts from: in a folder, among several, and among the built-in profiles."""

import gzip
import os
import random
import tomllib

import pytest

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.profile.compiler import compile_profile
from canvhal.gateway.profile.locate import locate_profile
from canvhal.host_tools.bench.car import Car
from canvhal.host_tools.draft import shelf as shelf_module
from canvhal.host_tools.draft.built_in import fitting_built_in
from canvhal.host_tools.draft.choice import without_log
from canvhal.host_tools.draft.output import check_output, write_output
from canvhal.host_tools.draft.profile import draft_profile
from canvhal.host_tools.draft.running import write_draft
from canvhal.host_tools.draft.shelf import read_shelf
from canvhal.host_tools.draft.sources import sources_for
from canvhal.host_tools.traffic.capture import read_capture
from tests.support.cars import DBC_HEAD, candump_text
from tests.support.databases import kcd, kcd_message
from tests.support.tools import canvhal

IDS = random.Random(1).sample(range(0x40, 0x700), 120)
ENGINE, BODY, RADAR, FOREIGN = IDS[:20], IDS[20:40], IDS[40:60], IDS[60:]
SPEED = ' SG_ VehicleSpeed : 0|16@1+ (0.01,0) [0|0] "km/h" Car\n'


def dbc(path, ids, first_signals="", head=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = [f"BO_ {each} M{each}: 8 Car\n{first_signals * (each == ids[0])}\n" for each in ids]
    path.write_text(DBC_HEAD + head + "".join(rows))
    return path


def log_of(folder, **channels):
    lines = [
        f"({step / 10:.1f}) {name} {each:03X}#{(step * 30 * (each == ids[0])).to_bytes(8, 'little').hex()}\n"
        for step in range(60)
        for name, ids in channels.items()
        for each in ids
    ]
    (folder / "drive.log").write_text("".join(lines))
    return folder / "drive.log"


def chosen(paths, log, channel=None, **options):
    """The channel and the file of each bus, and what was said."""
    said = []
    sources = sources_for(read_shelf(paths, **options), str(log), channel, lambda _: None, said.append)
    return [(each.channel.name, each.loaded.bus or each.loaded.path.name) for each in sources.buses], "\n".join(said)


def test_a_clone_gives_each_channel_its_file(tmp_path):
    clone = tmp_path / "clone"
    dbc(clone / "generator/make/_common.dbc", ENGINE + BODY[:15])
    dbc(clone / "generator/make/car.dbc", BODY[15:], head='CM_ "IMPORT _common.dbc";\n')
    (clone / "RADAR.DBC").write_text(DBC_HEAD + "".join(f"BO_ {hex(n)} R{n}: 8 Car\n" for n in RADAR), "utf-16")
    dbc(clone / "huge.dbc", range(0x800))
    dbc(clone / ".git/hidden.dbc", ENGINE + BODY)
    (clone / "generator.py").write_text("print()")
    (clone / "page.dbc").write_text("<!DOCTYPE html><html></html>")
    (clone / "gone.dbc").symlink_to("nowhere")
    (clone / "generator/loop").symlink_to(clone)
    os.mkfifo(clone / "pipe.dbc")
    log = log_of(tmp_path, can0=RADAR, can1=ENGINE + BODY)
    buses, said = chosen([clone], log)
    assert buses == [("can1", "car.dbc"), ("can0", "RADAR.DBC")]
    assert "Tried 3 databases; skipped 3" in said and "does not fit" in said and "_common" not in said
    assert chosen([clone], log, "can0")[0] == [("can0", "RADAR.DBC")]
    with pytest.raises(CanvhalError, match="no channel 'can2', only can0, can1"):
        chosen([clone], log, "can2")
    with pytest.raises(CanvhalError, match="page.dbc: this is a web page"):
        read_shelf([clone, clone / "page.dbc"])


def test_a_folder_has_limits_and_must_hold_a_database(tmp_path, monkeypatch):
    with pytest.raises(CanvhalError, match="holds no database"):
        read_shelf([tmp_path])
    for name in "ab":
        dbc(tmp_path / f"{name}.dbc", ENGINE)
    monkeypatch.setattr(shelf_module, "MAX_DATABASES", 1)
    with pytest.raises(CanvhalError, match="over the limit.*Give a folder inside it"):
        read_shelf([tmp_path])


def test_each_named_file_is_used_or_accounted_for(tmp_path):
    files = {"engine": ENGINE, "body": BODY, "older": ENGINE[:10], "wrong": BODY[:3] + FOREIGN, "radar": RADAR}
    paths = [dbc(tmp_path / f"{name}.dbc", ids) for name, ids in files.items()]
    buses, said = chosen([*paths, paths[0]], log_of(tmp_path, can0=ENGINE + BODY))
    assert sorted(buses) == [("can0", "body.dbc"), ("can0", "engine.dbc")]
    fates = {line.split()[0]: line for line in said.splitlines()}
    assert fates["older.dbc"].endswith("10 of its ids are in engine.dbc too")
    assert fates["wrong.dbc"].endswith("does not fit") and "none of its ids" in fates["radar.dbc"]


def test_of_two_relatives_the_better_draft_wins(tmp_path):
    dbc(tmp_path / "all/more_ids.dbc", ENGINE)
    gear = f' SG_ GearLever : 16|2@1+ (1,0) [0|0] "" Car\nVAL_ {ENGINE[0]} GearLever 0 "D" 1 "R" 2 "N" 3 "P";\n'
    dbc(tmp_path / "all/with_speed.dbc", ENGINE[:18], SPEED + gear)
    assert chosen([tmp_path / "all"], log_of(tmp_path, can0=ENGINE))[0] == [("can0", "with_speed.dbc")]


def test_a_channel_that_only_repeats_another_gets_no_bus(tmp_path):
    file = dbc(tmp_path / "car.dbc", ENGINE + BODY + RADAR[:10])
    buses, said = chosen([file], log_of(tmp_path, can0=ENGINE[:10], can1=ENGINE + BODY, can2=RADAR[:10]))
    assert buses == [("can1", "car.dbc"), ("can2", "car.dbc")] and "fits can1 better" in said


def test_the_buses_of_one_file_go_to_their_channels(tmp_path):
    buses = {"Engine": ENGINE, "Body": BODY}
    texts = {bus: "".join(kcd_message(each, f"M{each}", "") for each in ids) for bus, ids in buses.items()}
    (file := tmp_path / "car.kcd").write_text(kcd(**texts))
    log = log_of(tmp_path, can0=BODY, can1=ENGINE)
    assert sorted(chosen([file], log)[0]) == [("can0", "Body"), ("can1", "Engine")]
    assert chosen([tmp_path], log, dbc_bus="Body")[0] == [("can0", "Body")]


def test_a_log_of_names_is_read_with_the_ids_of_the_file_that_fits(tmp_path):
    dbc(tmp_path / "all/car.dbc", ENGINE)
    dbc(tmp_path / "all/other.dbc", FOREIGN, head=f"BO_ 1 M{ENGINE[0]}: 8 Car\n")
    lines = [f"   {at / 100:.6f} 1  M{each}  Rx   d 8 00 00 00 00 00 00 00 00\n" for at, each in enumerate(ENGINE * 3)]
    (log := tmp_path / "drive.asc").write_text("base hex  timestamps absolute\n" + "".join(lines))
    (bus,) = sources_for(read_shelf([tmp_path / "all"]), str(log), None, lambda _: None, print).buses
    assert {frame_id for frame_id, _ in bus.channel.streams} == set(ENGINE)


def test_without_a_log_files_make_one_bus_unless_their_ids_clash(tmp_path):
    engine, body = dbc(tmp_path / "engine.dbc", ENGINE), dbc(tmp_path / "body.dbc", BODY)
    assert [(each.loaded.path, each.channel) for each in without_log(read_shelf([engine, body]))] == [
        (engine, None),
        (body, None),
    ]
    with pytest.raises(CanvhalError, match=f"engine.dbc and other.dbc both describe the id 0x{ENGINE[0]:X}"):
        without_log(read_shelf([engine, dbc(tmp_path / "other.dbc", ENGINE[:1])]))


def test_no_file_is_said_to_be_used_when_none_fits(tmp_path, capsys):
    files = [dbc(tmp_path / "engine.dbc", ENGINE), dbc(tmp_path / "body.dbc", BODY)]
    assert write_draft(tmp_path / "car.toml", [tmp_path], str(log_of(tmp_path, can0=FOREIGN))) == 1
    assert " is used" not in capsys.readouterr().err
    write_draft(tmp_path / "car.toml", files)
    assert "engine.dbc is used.\nbody.dbc is used.\n" in capsys.readouterr().err


def built_in_for(folder, text):
    (folder / "built_in.log").write_text(text)
    found = fitting_built_in(read_capture(str(folder / "built_in.log")))
    return found and found.name


def test_a_profile_that_transmits_is_never_included(tmp_path):
    knob = "".join(f"({at}.0) can0 264#E1FD000000\n({at}.1) can0 267#E1FD0000DD01\n" for at in range(9))
    assert built_in_for(tmp_path, knob) is None
    assert built_in_for(tmp_path, "(1.0) can0 7DF#02010D0000000000\n(1.1) can0 7E8#03410D3200000000\n") == "obd2"
    assert built_in_for(tmp_path, "(1.0) can0 7E8#037F221100000000\n") is None


def test_the_demo_is_included_only_for_its_own_car(tmp_path):
    car = Car(builder := compile_profile(locate_profile("demo")))
    for owner in builder.index.messages[:8]:
        car.move(f"{owner.message.name}.{owner.message.signals[0].name}", 0, 0)
    frames = [frame for step in range(200) for frame in car.frames(step * 10**7)]
    assert built_in_for(tmp_path, candump_text(frames)) == "demo"
    assert built_in_for(tmp_path, candump_text(each._replace(data=bytes(8)) for each in frames)) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda line: line, "toyota-rav4"),
        (lambda line: "" if " 3BC#" in line else line, None),
        (lambda line: line[:-3] + "\n" if " 620#" in line else line, None),
        (lambda line: line[:-3] + "00\n" if " 0B4#" in line else line, None),
    ],
    ids=["itself", "no gear", "shorter", "another checksum"],
)
def test_a_cousin_does_not_get_a_built_in_profile(corpus, tmp_path, change, expected):
    lines = gzip.decompress((corpus / "toyota_rav4/highway.log.gz").read_bytes()).decode().splitlines(keepends=True)
    assert built_in_for(tmp_path, "".join(map(change, lines[:30000]))) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("car", "file", "built_in"),
    [
        ("ford_mustang_s550", "ford_lincoln_base_pt", "ford-mustang-s550"),
        ("scion_xb", "toyota_", None),
        ("j1939_engine", None, "j1939"),
        ("mitsubishi_ralliart", None, None),
    ],
)
def test_real_cars_find_their_family_in_opendbc(corpus, car, file, built_in):
    log = str(next((corpus / car).glob("*.log.gz")))
    sources = sources_for(read_shelf([corpus / "opendbc"]), log, None, lambda _: None, print)
    assert [each.loaded.path.name[: len(file or "")] for each in sources.buses] == [file] * bool(file)
    assert (sources.built_in and sources.built_in.name) == built_in


@pytest.mark.slow
def test_a_distant_relative_gives_only_what_the_log_confirms(corpus, tmp_path):
    """This older Ford's file has the Mustang's speed right, and its body message laid out otherwise."""
    log = str(corpus / "ford_mustang_s550/drive.log.gz")
    shelf = read_shelf([corpus / "opendbc/ford_cgea1_2_ptcan_2011.dbc"])
    buses, capture, _ = sources_for(shelf, log, None, lambda _: None, print)
    active = tomllib.loads(draft_profile(buses, tmp_path / "car.toml", log, capture).text)["property"]
    assert "PERF_VEHICLE_SPEED" in active and not active.keys() & {"NIGHT_MODE", "HEADLIGHTS_STATE", "PARKING_BRAKE_ON"}


def test_the_output_is_replaced_whole_and_only_when_asked(tmp_path):
    (kept := tmp_path / "kept.toml").write_text("mine")
    (link := tmp_path / "link.toml").symlink_to(kept)
    for output, force, why in (
        (link, False, "add --force"),
        (tmp_path / "no/car.toml", True, "there is no folder"),
        (tmp_path, True, "is a folder"),
    ):
        with pytest.raises(CanvhalError, match=why):
            write_output(output, "draft", force)
    with pytest.raises(CanvhalError, match="one of the inputs"):
        check_output(link, True, [kept])
    assert kept.read_text() == "mine"
    write_output(link, "draft", True)
    assert kept.read_text() == "draft" and sorted(tmp_path.iterdir()) == [kept, link]


@pytest.mark.slow
def test_init_drafts_from_a_folder_and_writes_nothing_for_another_make(tmp_path):
    dbc(tmp_path / "all/car.dbc", ENGINE, SPEED)
    wrong = dbc(tmp_path / "all/wrong.dbc", ENGINE[:3] + FOREIGN, SPEED)
    log, output = log_of(tmp_path, vcan3=ENGINE + BODY), tmp_path / "car.toml"
    assert "add a --log" in canvhal("init", "--dbc", tmp_path / "all", "-o", output, status=2).stderr
    assert "OBD-II" in canvhal("init", "--dbc", wrong, "--log", log, "-o", output, status=1).stderr
    assert not output.exists()
    canvhal("init", "--dbc", tmp_path / "all", "--log", "-", "-o", output, input=log.read_text())
    draft = tomllib.loads(output.read_text())
    assert draft["bus"]["main"] == {"dbc": "all/car.dbc", "interface": "vcan3"}
    assert "PERF_VEHICLE_SPEED" in draft["property"]
