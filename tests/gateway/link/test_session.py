import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from canvhal.gateway.link import framing, schema, wire
from canvhal.gateway.link.client.session import ClientSession
from canvhal.gateway.vhal import codes
from tests.support.cars import Car
from tests.support.line import CLIENT_CLOCK_AHEAD_NS, MS, Line, messages_in

MESSAGES = """
BO_ 1 State: 8 Car
 SG_ Speed : 0|16@1+ (0.01,0) [0|0] "m/s" Car
 SG_ Gear : 16|8@1+ (1,0) [0|0] "" Car
 SG_ Count : 24|8@1+ (1,0) [0|0] "" Car
"""
FLOATS = [f"FLOAT_{number}" for number in range(6)]
PROPERTIES = """
[property.PERF_VEHICLE_SPEED]
value = "Speed"
timeout = 0.5
[property.GEAR_SELECTION]
value = "Gear"
timeout = 0.5
[property.WHEEL_TICK]
counters = { LEFT_FRONT = "Count", RIGHT_FRONT = "Count", LEFT_REAR = "Count", RIGHT_REAR = "Count" }
micrometres_per_tick = 20000
""" + "".join(f'[property.{name}]\ntype = "FLOAT"\nchange_mode = "CONTINUOUS"\nvalue = "Speed"\n' for name in FLOATS)
PARK, DRIVE = 4, 8


@pytest.fixture(scope="module")
def car(tmp_path_factory):
    return Car(tmp_path_factory.mktemp("car"), MESSAGES, PROPERTIES)


def connected(car, baud=None, **rates):
    line = Line(car.plan, baud)
    line.signals = {"Speed": 10, "Gear": PARK}
    line.traffic = lambda t: [car.frame(t, "State", **line.signals)] * (round(t * 1000) % 10 == 0)
    line.subscribe(**(rates or {"PERF_VEHICLE_SPEED": 100, "GEAR_SELECTION": 0}))
    line.run(0.3 if baud is None else 2)
    assert line.client.is_connected
    line.events.clear()
    return line


def values(line, name):
    return [event.value for event in line.events if event.property == name]


def test_the_client_learns_the_configs_and_the_clock(car):
    line = connected(car)
    assert line.client.mirror.configs == car.plan["configs"]
    assert line.client.offset_ns == pytest.approx(CLIENT_CLOCK_AHEAD_NS, abs=MS)


def test_a_constant_value_flows_at_its_rate_with_distinct_stamps(car):
    line = connected(car)
    line.run(1)
    assert values(line, "PERF_VEHICLE_SPEED") == [10] * 100
    assert {later.time_ns - earlier.time_ns for earlier, later in zip(line.events, line.events[1:], strict=False)} == {
        10 * MS
    }


def test_rates_are_clamped_and_unsubscribing_stops_the_flow(car):
    line = connected(car, PERF_VEHICLE_SPEED=5000)
    line.run(0.5)
    line.client.unsubscribe([line.id_of("PERF_VEHICLE_SPEED")], line.client_ns)
    line.run(0.01)
    before = line.bytes_to_client
    line.run(0.5)
    assert len(line.events) == 50
    assert line.bytes_to_client - before < 400


def test_two_gets_of_an_unchanged_value_have_one_stamp(car):
    line = connected(car)
    first = line.ask("get", "GEAR_SELECTION", 0)[1]
    line.run(0.3)
    assert line.ask("get", "GEAR_SELECTION", 0) == (codes.OK, first)
    line.signals["Gear"] = DRIVE
    line.run(0.02)
    assert line.ask("get", "GEAR_SELECTION", 0)[1].time_ns > first.time_ns


def test_requests_are_answered_with_androids_codes(car):
    line = connected(car)
    assert line.ask("get", "GEAR_SELECTION", 1)[0] == codes.INVALID_ARG
    assert line.ask("set", "GEAR_SELECTION", 0, wire.INTEGER, DRIVE)[0] == codes.ACCESS_DENIED
    line.traffic = lambda t: []
    line.run(0.6)
    status, event = line.ask("get", "GEAR_SELECTION", 0)
    assert (status, event.value, event.reason) == (codes.NOT_AVAILABLE, None, "State.Gear: silent for 0.5 s")
    assert line.current("PERF_VEHICLE_SPEED") is None


def test_speed_ticks_and_six_floats_at_100_hz_fit_115200_baud(car):
    line = connected(car, 115200, PERF_VEHICLE_SPEED=100, WHEEL_TICK=100, **dict.fromkeys(FLOATS, 100))
    ticks = line.pipeline.engine.cell(line.id_of("WHEEL_TICK"), 0)
    ticks.value = [100, *[2**40] * 4]  # 22 million kilometres
    before = line.bytes_to_client
    line.run(1)
    assert len(line.events) == 800
    assert line.bytes_to_client - before < 11520


def test_a_slow_line_thins_continuous_values_and_keeps_every_gear(car):
    line = connected(car, 9600, GEAR_SELECTION=0, PERF_VEHICLE_SPEED=0, **dict.fromkeys(FLOATS, 100))
    for step in range(100):
        line.signals = {"Speed": step, "Gear": (DRIVE, PARK)[step // 10 % 2]}
        line.run(0.01)
    line.run(0.25)
    assert values(line, "GEAR_SELECTION") == [DRIVE, PARK] * 5
    speeds = values(line, "PERF_VEHICLE_SPEED")
    assert speeds == sorted(speeds) and speeds[-1] == 99 and len(speeds) < 30


@pytest.mark.parametrize("lost_resyncs", [0, 1])
def test_a_lost_gear_change_is_made_good_within_200_ms(car, lost_resyncs):
    line = connected(car, GEAR_SELECTION=0)
    to_lose = {wire.VALUES: 1, wire.RESYNC: lost_resyncs}

    def lossy(data):
        for message in messages_in(data):
            if to_lose.get(message.type):
                to_lose[message.type] -= 1
                return b""
        return data

    line.to_client = line.to_gateway = lossy
    line.signals["Gear"] = DRIVE
    line.run(0.2)
    assert values(line, "GEAR_SELECTION") == [DRIVE]
    assert not any(to_lose.values())


def test_a_resync_repeats_nothing_that_the_client_has(car):
    line = connected(car, GEAR_SELECTION=0)
    line.to_client = lambda data: b""
    line.run(0.1)
    line.to_client = lambda data: data
    line.run(1)
    assert (line.hub.counters["resyncs"], line.events) == (1, [])


def test_a_dead_gateway_makes_everything_unavailable_within_a_second(car):
    line = connected(car)
    line.to_client = lambda data: b""
    line.run(1)
    assert (line.current("GEAR_SELECTION"), line.current("PERF_VEHICLE_SPEED")) == (None, None)
    line.to_client = lambda data: data
    line.run(1)
    assert (line.current("GEAR_SELECTION"), line.current("PERF_VEHICLE_SPEED")) == (PARK, 10)


def test_a_loss_that_cannot_be_repaired_makes_values_unavailable(car):
    line = connected(car, GEAR_SELECTION=0)
    line.to_client = lambda data: b"" if any(each.type == wire.VALUES for each in messages_in(data)) else data
    line.signals["Gear"] = DRIVE
    line.run(1)
    assert values(line, "GEAR_SELECTION") == [None]


def test_a_restart_with_another_profile_confuses_no_handle(car, tmp_path):
    line = connected(car)
    other = Car(tmp_path, MESSAGES, '[property.ENGINE_RPM]\nvalue = "7"\n[property.GEAR_SELECTION]\nvalue = "Gear"\n')
    line.restart_gateway(other.plan)
    line.run(1)
    assert values(line, "PERF_VEHICLE_SPEED") == [None]
    assert values(line, "GEAR_SELECTION") == [None, PARK]


def test_a_new_client_takes_over_a_serial_line(car):
    line = connected(car, 115200)
    line.client = ClientSession(line.events.append)
    line.subscribe(GEAR_SELECTION=0)
    line.run(1)
    assert [event.value for event in line.events] == [PARK]
    assert len(line.hub.outboxes) == 1


def test_the_gateway_is_quiet_once_its_client_has_gone(car):
    line = connected(car)
    line.to_gateway = lambda data: b""
    line.run(3.1)
    before = line.bytes_to_client
    line.run(0.5)
    assert (line.bytes_to_client, line.hub.outboxes) == (before, [])


def damage(data, chance, source):
    if not data or source.random() > chance:
        return data
    at = source.randrange(len(data))
    flipped = bytes([data[at] ^ 1 << source.randrange(8)])
    return data[:at] + source.choice([flipped, b"", data[at : at + 1] + source.randbytes(1)]) + data[at + 1 :]


def test_noise_never_delivers_a_wrong_value(car):
    line, source = connected(car), random.Random(1)
    line.to_client = line.to_gateway = lambda data: damage(data, 0.15, source)
    for gear in [DRIVE, PARK] * 5:
        line.signals["Gear"] = gear
        line.run(0.3)
        assert line.current("GEAR_SELECTION") == gear
    assert set(values(line, "PERF_VEHICLE_SPEED")) == {10}
    assert line.client.counters["lost_frames"] > 20


@pytest.mark.slow
def test_no_damaged_frame_of_a_million_is_taken_for_good():
    source, deframer, survivors = random.Random(2), framing.Deframer(), 0
    message = b""
    for _ in range(1_000_000):
        previous, message = message, source.randbytes(source.randrange(8, 40))
        taken = deframer.feed(damage(framing.frame(message), 1, source))
        assert set(taken) <= {previous, message}  # this frame's first zero may end the one before
        survivors += len(taken)
    assert survivors < 200_000  # those that lost only a delimiter


def frame_of(line, kind, body, version=wire.VERSION):
    return framing.frame(bytes([version, kind]) + line.client._id.to_bytes(4, "little") + b"\0\0" + body)


def test_another_version_is_refused_in_words(car):
    line = connected(car)
    line.session.receive(frame_of(line, wire.HELLO, bytes(8), version=2), line.now_ns)
    refusal = messages_in(line.session.output(line.now_ns))[0].body
    assert (refusal.code, refusal.text) == (wire.WRONG_VERSION, "this gateway speaks version 1")


def test_requests_beyond_the_rate_limit_get_try_again(car):
    line = connected(car)
    line.run(1)
    get = frame_of(line, wire.GET, schema.BODIES[wire.GET].build({"request": 1, "property": 0x11400400, "area": 0}))
    statuses = []
    for _ in range(12):
        line.session.receive(get * 50, line.now_ns)
        statuses += [each.body.status for each in messages_in(line.session.output(line.now_ns))]
    assert statuses == [codes.OK] * 500 + [codes.TRY_AGAIN] * 100


@pytest.fixture(scope="module")
def fuzzed(car):
    return connected(car)


@pytest.mark.fuzz
@given(st.integers(2, 12), st.binary(max_size=30))
def test_any_request_body_gets_a_well_formed_answer_or_none(fuzzed, kind, body):
    fuzzed.session.receive(frame_of(fuzzed, kind, body), fuzzed.now_ns)
    assert all(message.type & wire.FROM_GATEWAY for message in messages_in(fuzzed.session.output(fuzzed.now_ns)))


@pytest.mark.fuzz
@given(st.integers(0x81, 0x8A), st.binary(max_size=40))
@pytest.mark.slow
def test_a_client_outlives_any_answer(car, kind, body):
    line = Line(car.plan)
    line.subscribe(GEAR_SELECTION=0)
    line.run(0.005)
    header = bytes([1, kind]) + line.client._id.to_bytes(4, "little") + b"\x10\0"
    line.client.receive(framing.frame(header + body), line.client_ns)
    assert len(line.client.output(line.client_ns + 1000 * MS)) > 0
