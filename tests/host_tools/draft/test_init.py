"""`canvhal init` as a new user runs it."""

import tomllib

import pytest

from canvhal.gateway.database.loading import load_database
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.profile.cache import load_plan
from canvhal.host_tools.commands import init
from canvhal.host_tools.draft.choice import ChosenBus
from canvhal.host_tools.draft.profile import draft_profile
from tests.support.cars import Car, candump_text
from tests.support.tools import canvhal, json_lines

CARS = {
    "ford_mustang_s550": ("ford_lincoln_base_pt.dbc", "drive.log.gz", 15.914, [8, 1, 2, 1, 4]),
    "toyota_rav4": ("toyota_new_mc_pt_generated.dbc", "highway.log.gz", 20.292, [8]),
    "hyundai_kona_ev": ("hyundai_kia_generic.dbc", "power_cycle.log.gz", 0, [4]),
}


def values(result, name):
    return [
        each["value"] for each in json_lines(result.stdout) if each["property"] == name and each["value"] is not None
    ]


@pytest.mark.parametrize("name", CARS)
@pytest.mark.slow
def test_a_draft_replays_unedited(corpus, tmp_path, name):
    dbc, log, top_speed, gears = CARS[name]
    canvhal("init", "--dbc", corpus / name / dbc, "--log", corpus / name / log, "--output", tmp_path / "car.toml")
    result = canvhal("replay", corpus / name / log, "--profile", tmp_path / "car.toml", "--format", "jsonl")
    assert max(values(result, "PERF_VEHICLE_SPEED")) == pytest.approx(top_speed, rel=0.06)
    assert values(result, "GEAR_SELECTION") == gears
    if name == "ford_mustang_s550":
        ticks = tomllib.loads((tmp_path / "car.toml").read_text())["property"]["WHEEL_TICK"]
        assert ticks["micrometres_per_tick"] == pytest.approx(16800, rel=0.03)


@pytest.mark.slow
def test_the_draft_of_every_awkward_dbc_compiles(corpus, tmp_path):
    with_speed = 0
    for path in sorted(corpus.glob("dbc/*.dbc")):
        draft = draft_profile([ChosenBus(load_database(path), None, False, [])], tmp_path / "car.toml")
        (tmp_path / "car.toml").write_text(draft.text)
        if draft.mapped:
            with_speed += "PERF_VEHICLE_SPEED" in [each["name"] for each in load_plan(tmp_path / "car.toml")["configs"]]
    assert with_speed >= 6


INVENTED = """BO_ 16 Tempomat: 2 Car
 SG_ VehicleSpeedSet : 0|16@1+ (1,0) [0|0] "km/h" Car
BO_ 17 Kombi: 2 Car
 SG_ VehicleSpeed : 0|16@1+ (1,0) [0|0] "km/h" Car
BO_ 18 Bremse: 8 Car
 SG_ FzgGeschw_KPH : 0|16@1+ (0.1,0) [0|0] "" Car
 SG_ Zaehler_VL : 16|8@1+ (1,0) [0|0] "" Car
 SG_ Zaehler_VR : 24|8@1+ (1,0) [0|0] "" Car
 SG_ Zaehler_HL : 32|8@1+ (1,0) [0|0] "" Car
 SG_ Zaehler_HR : 40|8@1+ (1,0) [0|0] "" Car
BO_ 19 Getriebe: 6 Car
 SG_ Stufe : 0|4@1+ (1,0) [0|0] "" Car
 SG_ Abtrieb : 8|16@1+ (0.01,0) [0|0] "m/s" Car
 SG_ TPMSFLpressure : 24|8@1+ (1,0) [0|0] "" Car
CM_ SG_ 18 FzgGeschw_KPH "two lines
[property.INJECTED]";
VAL_ 19 Stufe 0 "POS_Zwischenstellung_P_R" 5 "POS_P" 6 "POS_R" 7 "POS_N" 8 "POS_D" 15 "POS_Fehler" ;
"""


@pytest.mark.slow
def test_behaviour_outweighs_names_and_what_is_unsure_is_left_out(tmp_path):
    car, frames = Car(tmp_path, INVENTED, ""), []
    for step in range(600):
        seconds, speed = step / 50, max(0, 125 - abs(step % 300 - 150)) / 25
        counts = {f"Zaehler_{wheel}": step % 16 for wheel in ("VL", "VR", "HL", "HR")}  # alive counters, not pulses
        frames += [
            car.frame(seconds, "Tempomat", VehicleSpeedSet=50),
            car.frame(seconds, "Kombi", VehicleSpeed=77),
            car.frame(seconds, "Bremse", FzgGeschw_KPH=speed * 3.6, **counts),
            car.frame(seconds, "Getriebe", Stufe=6 if step < 300 else 8, Abtrieb=speed),
        ]
    log, output = tmp_path / "drive.log", tmp_path / "draft.toml"
    log.write_text(candump_text(frames))
    canvhal("init", "--dbc", tmp_path / "car.dbc", "--log", "-", "-o", output, input=log.read_text())
    drafted = tomllib.loads(output.read_text())["property"]
    assert list(drafted) == ["PERF_VEHICLE_SPEED", "GEAR_SELECTION"]
    assert drafted["GEAR_SELECTION"]["map"] == {
        "5": "GEAR_PARK",
        "6": "GEAR_REVERSE",
        "7": "GEAR_NEUTRAL",
        "8": "GEAR_DRIVE",
    }
    assert "# Also possible: Abtrieb" in output.read_text()
    speeds = values(canvhal("replay", log, "-p", output, "-f", "jsonl"), "PERF_VEHICLE_SPEED")
    assert min(speeds) == pytest.approx(-5, abs=0.1)
    assert "--force" in canvhal("init", "--dbc", tmp_path / "car.dbc", "-o", output, status=2).stderr


@pytest.mark.slow
def test_a_database_with_no_frame_of_the_log_is_unusable_input(tmp_path):
    Car(tmp_path, INVENTED, "")
    arguments = ("init", "--dbc", tmp_path / "car.dbc", "--log", "-", "-o", tmp_path / "draft.toml")
    assert "none of its ids" in canvhal(*arguments, input="(1.0) can0 123#00\n", status=2).stderr


def test_force_replaces_no_database_of_a_folder(tmp_path):
    Car(tmp_path, INVENTED, "")
    with pytest.raises(CanvhalError, match="is one of the inputs"):
        init.command(tmp_path / "car.dbc", [tmp_path], "drive.log", force=True)
