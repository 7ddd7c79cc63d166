"""A simulated car's wheels roll as a rigid body's do. The recorded cars' true values come from their DBCs."""

import numpy as np
import pytest

from benchmarks._truth.cars import cars, truth_of
from canvhal.gateway.engine.rules.wheel_steps import CounterSteps
from canvhal.host_tools.discovery.field import Field
from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.discovery.wheels import find_wheels
from canvhal.host_tools.marks.mark import Mark
from canvhal.host_tools.traffic.capture import Capture, Channel, Stream, read_capture

pytestmark = pytest.mark.slow

TIMES = np.arange(0, 70, 0.02)
SPEED = np.interp(TIMES, [0, 3, 8, 36, 46, 54, 66, 70], [0, 0, 4, 4, 18, 18, 0, 0])
# The order in the frames.
ORDER = ("RIGHT_REAR", "LEFT_FRONT", "LEFT_REAR", "RIGHT_FRONT")


def turn(t, side):
    return Mark(t, "turn", "", side)


TURNS = [turn(14, 1), turn(27, -1)]


def wheel_speeds(radius=6.0, front_tires=1.0):
    """It turns left from 10 to 18 s, and right from 23 to 31 s."""
    bend = np.interp(TIMES, [10, 11, 17, 18, 23, 24, 30, 31], [0, 1, 1, 0, 0, -1, -1, 0]) / radius
    rows = [
        SPEED * np.hypot(1 + bend * (-0.78 if "LEFT" in wheel else 0.78), bend * 2.7 * ("FRONT" in wheel))
        for wheel in ORDER
    ]
    tires = [[front_tires if "FRONT" in wheel else 1] for wheel in ORDER]
    return np.array(rows) * tires * np.random.default_rng(1).normal(1, 0.002, (4, len(TIMES)))


def counts(speeds, tick):
    return (np.cumsum(speeds, axis=1) * 0.02 / tick + [[11], [97], [150], [222]]).astype(int)


def stream(frame_id, rows, pitch, big_endian=False, kept=slice(None)):
    words = sum(np.round(row).astype(np.uint64) << np.uint64(pitch * at) for at, row in enumerate(rows))
    data = words.astype(">u8" if big_endian else "<u8").view(np.uint8).reshape(-1, 8)
    return Stream(frame_id, False, TIMES[kept], np.full(len(TIMES), 8, np.uint8)[kept], data[kept])


def found(*streams, marks=TURNS):
    own = stream(0x100, [SPEED * 360], 16)
    channel = Channel("can0", {(each.id, False): each for each in (own, *streams)})
    speed = Finding("PERF_VEHICLE_SPEED", fields=[Field(channel, own, 0, 16)], scale=1 / 360)
    return {each.area: each for each in find_wheels(Survey(Capture({"can0": channel}, 70, [])), speed, marks)}


def places(wheels):
    """The wheel that each one truly is, in a little-endian frame of 16-bit fields."""
    return {area: ORDER[each.fields[0].start // 16] for area, each in wheels.items()}


def counted_by_the_gateway(wheel):
    raws = wheel.raws()
    spec = {"micrometres": [round(wheel.scale * 1e6)], "masks": [2 ** wheel.fields[0].length - 1]}
    steps, ticks = CounterSteps({**spec, "jitter_s": 0.02, "top_speed": 140}), 0
    for gap, before, now in zip(np.diff(raws.times), raws.values[:-1], raws.values[1:], strict=True):
        ticks += steps.take([0, int(before)], [0, int(now)], round(gap * 1e9), round(gap * 1e3))[0]
    return ticks * wheel.scale


@pytest.mark.parametrize(
    ("width", "pitch", "big_endian", "tick"),
    [(8, 8, False, 0.02), (10, 10, True, 0.023), (10, 16, False, 0.02), (16, 16, False, 0.004)],
)
def test_counters_go_before_speeds_and_survive_lost_frames(width, pitch, big_endian, tick):
    speeds, kept = wheel_speeds(), np.random.default_rng(2).random(len(TIMES)) > 0.3
    counters = stream(0x300, counts(speeds, tick) % 2**width, pitch, big_endian, kept)
    wheels = found(stream(0x200, speeds * 360, 16), counters)
    for area, true in zip(ORDER, counts(speeds, tick), strict=True):
        assert wheels[area].is_counter
        assert (wheels[area].raws().values == true[kept] % 2**width).all()
        assert wheels[area].fields[0].length == width
        assert counted_by_the_gateway(wheels[area]) == pytest.approx((true[-1] - true[0]) * tick, rel=0.015)


@pytest.mark.parametrize(
    "rows",
    [
        counts(wheel_speeds(), 0.02) % 1000,
        counts(wheel_speeds() * np.where(TIMES < 6, -1, 1), 0.02) % 1024,
        counts(np.ones((4, len(TIMES))), 0.02) % 1024,
        counts(np.maximum(wheel_speeds(), 3), 0.02) % 1024,
        counts(wheel_speeds(), 0.02) % 1024 * [[1], [0], [0], [0]],
    ],
    ids=["short lap", "down in reverse", "clocks", "idling engine", "one for the car"],
)
def test_what_the_gateway_would_miscount_gives_way_to_the_speeds(rows):
    wheels = found(stream(0x200, wheel_speeds() * 360, 16), stream(0x300, rows, 16))
    assert [each.fields[0].stream.id for each in wheels.values()] == [0x200] * 4


def test_speeds_two_and_two_have_their_offset_their_width_and_their_invalid_codes():
    raws = wheel_speeds() * 360 + 10000
    raws[:, :20] = 0xFFFF
    wheels = found(stream(0x200, raws[:2], 16, True), stream(0x202, raws[2:], 16, True))
    for area, true in zip(ORDER, wheel_speeds(), strict=True):
        values = wheels[area].trace().values
        assert np.isnan(values[:20]).all()
        assert values[20:] == pytest.approx(true[20:], rel=0.02, abs=0.005)
        assert wheels[area].fields[0].length >= 15


def test_a_fault_flag_above_a_speed_is_not_part_of_it():
    assert {each.fields[0].length for each in found(stream(0x200, wheel_speeds() * 360, 16)).values()} == {15}


@pytest.mark.parametrize("front_tires", [0.97, 1.03])
@pytest.mark.parametrize(
    "marks",
    [
        TURNS,
        [turn(18.5, 1), turn(31, -1)],
        [Mark(t, "PERF_STEERING_ANGLE", "", v, 1) for t, v in ((14, -24), (27, 24))],
    ],
    ids=["turns", "late", "angles"],
)
def test_two_marked_turns_place_every_wheel(marks, front_tires):
    wheels = found(stream(0x200, wheel_speeds(front_tires=front_tires) * 360, 16), marks=marks)
    assert places(wheels) == {each: each for each in ORDER}
    assert not any(each.rivals or each.notes or each.next_mark for each in wheels.values())


def test_a_mistaken_turn_is_named():
    wheels = found(stream(0x200, wheel_speeds() * 360, 16), marks=[*TURNS, turn(16, -1)])
    assert places(wheels) == {each: each for each in ORDER}
    assert wheels["LEFT_REAR"].mistaken == [turn(16, -1)]


def test_a_wide_bend_settles_only_the_sides():
    wheels = found(stream(0x200, wheel_speeds(20, 0.97) * 360, 16))
    seen = places(wheels)
    assert all(area.split("_")[0] == true.split("_")[0] for area, true in seen.items())
    assert len(set(seen.values())) == 2
    assert len({true.split("_")[1] for true in seen.values()}) == 1
    assert "full lock" in wheels["LEFT_REAR"].next_mark


@pytest.mark.parametrize("marks", [TURNS[:1], [turn(14, 1), turn(27, 1)]], ids=["one", "at odds"])
def test_a_mark_that_nothing_confirms_leaves_the_sides_open(marks):
    seen = places(found(stream(0x200, wheel_speeds() * 360, 16), marks=marks))
    assert all(area.split("_")[1] == true.split("_")[1] for area, true in seen.items())
    assert len(set(seen.values())) == 2


def test_wheelspin_is_no_turn():
    speeds = wheel_speeds(radius=1e6)
    speeds[[1, 3]] *= np.where((TIMES > 37) & (TIMES < 45), 1.08, 1)
    wheels = found(stream(0x200, speeds * 360, 16), marks=[turn(39, 1), turn(43, 1)])
    assert len(set(places(wheels).values())) == 1
    assert len(wheels["LEFT_REAR"].rivals) == 4


def test_a_dynamometer_gives_no_wheels():
    assert not found(stream(0x200, wheel_speeds() * 360 * [[1], [0], [1], [0]], 16))


def recorded(name, frame_id, start, length, scale, marks=()):
    capture = read_capture(str(cars()[name].log))
    channel = capture.channels["can0"]
    field = Field(channel, channel.streams[frame_id, False], start, length, True)
    return find_wheels(Survey(capture), Finding("PERF_VEHICLE_SPEED", fields=[field], scale=scale), list(marks))


@pytest.mark.usefixtures("corpus")
def test_the_mustang_has_its_ticks_with_no_turn_marked():
    wheels, truth = recorded("ford_mustang_s550", 0x415, 7, 16, 1 / 360), truth_of("ford_mustang_s550")
    assert len(wheels) == 4
    for each in wheels:
        assert counted_by_the_gateway(each) == pytest.approx(truth[f"WHEEL_TICK/{each.area}"].values[-1], rel=0.03)


@pytest.mark.usefixtures("corpus")
def test_the_giulias_turns_place_its_counters_as_its_dbc_does():
    angle, times = truth_of("alfa_romeo_giulia")["PERF_STEERING_ANGLE"], np.arange(1, 138, 2.0)
    marks = [turn(t + 0.5, -np.sign(value)) for t, value in zip(times, angle.at(times), strict=True) if abs(value) > 5]
    wheels = recorded("alfa_romeo_giulia", 0x101, 15, 11, 0.017, marks)
    assert [(each.fields[0].stream.id, min(each.fields[0].bits)) for each in wheels] == [
        (0x116, 8 * at) for at in range(4)
    ]
