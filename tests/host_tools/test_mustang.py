"""The whole path on a real recording. Expected values were computed with cantools."""

import pytest

from tests.support.tools import canvhal, canvhal_running, json_lines, wait_until

PROFILE = ("--profile", "ford-mustang-s550")


@pytest.fixture(scope="module")
def log(corpus):
    return corpus / "ford_mustang_s550" / "drive.log.gz"


@pytest.fixture(scope="module")
def replayed(log):
    return canvhal("replay", log, *PROFILE, "--format", "jsonl")


def available(text, name, area=0):
    return [
        event
        for event in json_lines(text)
        if (event["property"], event["area"], event["status"]) == (name, area, "AVAILABLE")
    ]


def values(text, name, area=0):
    return [event["value"] for event in available(text, name, area)]


def test_the_five_signals(replayed):
    text = replayed.stdout
    assert max(values(text, "PERF_VEHICLE_SPEED")) == pytest.approx(15.914, abs=0.001)
    gears = [(round(event["t"], 2), event["label"]) for event in available(text, "GEAR_SELECTION")]
    assert gears[1:] == [
        (68.23, "GEAR_NEUTRAL"),
        (68.33, "GEAR_REVERSE"),
        (68.61, "GEAR_NEUTRAL"),
        (68.65, "GEAR_PARK"),
    ]
    assert values(text, "WHEEL_TICK")[-1] == [0, 18420, 18439, 18708, 18647]
    assert [values(text, "TIRE_PRESSURE", area) for area in (1, 2, 4, 8)] == [[193], [186], [198], [133, 134]]
    assert values(text, "NIGHT_MODE") == [True]


def test_the_summary_accounts_for_every_frame(replayed):
    assert "87079 frames read in 70.37 s of log time: 13368 mapped, 73711 unknown, 0 rejected" in replayed.stderr


@pytest.mark.slow
def test_watch_gets_the_same_values_through_a_serial_port(log, replayed, short_tmp):
    port = short_tmp / "port"
    with canvhal_running("replay", log, *PROFILE, "--serve", f"pty:{port}", "--speed", 12, "--wait"):
        wait_until(port.exists)
        watched = canvhal("watch", port, "--format", "jsonl", "--duration", 8).stdout
    for name, area in [("GEAR_SELECTION", 0), ("NIGHT_MODE", 0), ("TIRE_PRESSURE", 8)]:
        assert values(watched, name, area) == values(replayed.stdout, name, area)
    assert values(watched, "WHEEL_TICK")[-1] == values(replayed.stdout, "WHEEL_TICK")[-1]
    # A busy machine thins continuous values out, but what arrives is what was replayed.
    speeds = {round(speed, 3) for speed in values(replayed.stdout, "PERF_VEHICLE_SPEED")}
    assert {round(speed, 3) for speed in values(watched, "PERF_VEHICLE_SPEED")} <= speeds
    assert json_lines(watched)[-1]["status"] == "UNAVAILABLE"
