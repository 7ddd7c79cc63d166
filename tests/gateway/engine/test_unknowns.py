"""No error code, short frame or impossible result is shown as a good value, whatever rule reads it."""

import pytest

from canvhal.gateway.frames.ring import EXTENDED, Frame
from canvhal.gateway.profile.cache import load_plan
from canvhal.gateway.vhal import codes
from tests.support.cars import Car, candump_text, replay_frames
from tests.support.rig import Rig
from tests.support.tools import canvhal, json_lines

DBC = """BO_ 256 M: 8 Car
 SG_ Speed : 0|16@1+ (0.01,0) [0|655.35] "km/h" Car
 SG_ Lever : 16|4@1+ (1,0) [0|15] "" Car
 SG_ Light : 24|8@1+ (1,0) [0|255] "" Car
 SG_ Fan : 32|4@1+ (1,0) [0|15] "" Car
 SG_ Brake : 40|2@1+ (1,0) [0|3] "" Car
 SG_ Wide : 42|2@1+ (1,0) [0|3] "" Car
 SG_ Tenths : 48|10@1+ (0.1,0) [0|0] "m/s" Car
BO_ 257 Request: 1 Car
 SG_ Want : 0|1@1+ (1,0) [0|1] "" Car
VAL_ 256 Lever 0 "Park" 1 "Reverse" 3 "Drive" 15 "Invalid" ;
VAL_ 256 Light 255 "Invalid" ;
VAL_ 256 Fan 14 "Init" 15 "Not available" ;
VAL_ 256 Brake 0 "Released" 1 "Applied" 3 "Not available" ;
"""


def history(tmp_path, profile, *states):
    rig = Rig(Car(tmp_path, DBC, profile))
    for state in states:
        rig.run(M=state)
    return [value for _, _, value in rig.events]


def test_invalid_codes_through_the_command(tmp_path):
    profile = """[property.PERF_VEHICLE_SPEED]\nvalue = "-Speed if Lever == 'Reverse' else Speed"
        [property.NIGHT_MODE]\nvalue = "Light < 50"
        [property.PARKING_BRAKE_ON]\nvalue = "Brake != 'Released'"
        [property.VENDOR_FAN]\ntype = "INT32"\nvalue = "Fan"\n"""
    car = Car(tmp_path, DBC, profile)
    frames = [
        car.frame(0, "M", Speed=36, Lever=1, Light=10, Fan=2),
        car.frame(0.1, "M", Speed=36, Lever=15, Light=255, Fan=15, Brake=3),
    ]
    lines = json_lines(canvhal("replay", "-", "-p", car.profile, "-f", "jsonl", input=candump_text(frames)).stdout)
    assert [line["value"] for line in lines] == [-10, True, False, 2] + [None] * 4
    assert lines[4]["reason"] == "M.Lever: invalid code 15"


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("Fan + 1", None),
        ("Fan in (1, 2)", None),
        ("Fan == 'Init'", None),
        ("Fan > 0 or Light == 0", None),
        ("Fan == 'Not available'", 1),
        ("Fan not in (0, 15)", 0),
        ("Fan != 15 and Fan > 3", 0),
        ("7 if Fan == 15 else Fan", 7),
        ("raw(Fan)", 15),
        ("default(Fan, 9)", 9),
    ],
)
def test_only_what_asks_sees_an_invalid_code(tmp_path, value, expected):
    assert history(tmp_path, f'[property.V]\ntype = "INT32"\nvalue = "{value}"', {"Fan": 15}) == [expected]


@pytest.mark.parametrize(("key", "expected"), [("15", 2), ('"Not available"', 2), ('"14..15"', 2), ('"5..15"', None)])
def test_a_map_key_names_an_invalid_code_and_a_wide_range_does_not(tmp_path, key, expected):
    profile = f'[property.V]\ntype = "INT32"\nvalue = "Fan"\nmap = {{ 0 = 1, {key} = 2 }}'
    assert history(tmp_path, profile, {"Fan": 0}, {"Fan": 15}) == [1, expected]


@pytest.mark.parametrize(
    "keys",
    ['value = "Speed"\nvalid = "Wide"', 'value = "Speed if Wide else 0"', 'value = "Speed * (not (Wide and Brake))"'],
)
def test_a_wide_flag_is_a_condition_only_at_0_and_1(tmp_path, keys):
    profile = f'[property.PERF_VEHICLE_SPEED]\nunit = "km/h"\n{keys}'
    assert history(tmp_path, profile, {"Speed": 36, "Wide": 1}, {"Wide": 2}) == [10, None]


def test_keys_sounds_and_power_take_no_invalid_code_for_true(tmp_path):
    profile = """[keys.wheel.flags]\nBACK = "Fan > 0"\n[sound.chime]\nwhen = "Fan != 0"\nusage = "SAFETY"
        [power]\non = "Fan >= 1"\n"""
    assert history(tmp_path, profile, {"Fan": 15}) == [[]]
    assert len(history(tmp_path, profile, {"Fan": 3})) == 4


@pytest.mark.parametrize("only_if", ["Lever != 'Drive'", "default(Lever, 0) == 0", "default(Wide, 1)", "raw(Fan) > 3"])
def test_an_unknown_closes_an_interlock_whatever_is_wrapped_round_it(tmp_path, only_if):
    profile = f"""[transmit.Request]\ndata = "00"\nonly_if = "{only_if}"
        [property.DOOR_LOCK]\narea.ROW_1_LEFT = {{ value = "Brake", write = "Want" }}"""
    rig = Rig(Car(tmp_path, DBC, profile))
    assert rig.run(M={"Wide": 1, "Fan": 4}).set("DOOR_LOCK", True) == codes.OK
    assert rig.run(M={"Lever": 15, "Wide": 2, "Fan": 15}).set("DOOR_LOCK", True) == codes.NOT_AVAILABLE_SAFETY


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ('type = "FLOAT"\nvalue = "Tenths"\nvalid = "Tenths != 102.3"', None),
        ('type = "FLOAT"\nvalue = "Tenths"\nmin = 0\nmax = 102.3', 102.3),
        ('type = "INT32"\nvalue = "Tenths"\nmap = { "0..102.3" = 4 }', 4),
        ('type = "BOOLEAN"\nvalue = "Tenths"\non_above = 102.3', False),
        ('type = "BOOLEAN"\nvalue = "abs(Tenths) - Speed == 102.1"', True),
    ],
)
def test_scaled_values_compare_exactly(tmp_path, keys, expected):
    assert history(tmp_path, f"[property.V]\n{keys}", {"Tenths": 102.3, "Speed": 0.2}) == [expected]


def test_no_car_does_182_metres_a_second(tmp_path):
    profile = '[property.PERF_VEHICLE_SPEED]\nvalue = "Speed"'
    assert history(tmp_path, profile, {"Speed": 360}, {"Speed": 655.35}) == [100, None]


def test_a_short_frame_ends_the_signals_beyond_it_at_once(tmp_path):
    car = Car(
        tmp_path, DBC, '[property.PERF_VEHICLE_SPEED]\nvalue = "Speed"\n[property.NIGHT_MODE]\nvalue = "Light < 9"'
    )
    short = car.frame(0.1, "M", Speed=72)
    events = car.replay([car.frame(0, "M", Speed=36), short._replace(data=short.data[:3])])
    assert [(each.value, each.reason) for each in events[2:]] == [(20, ""), (None, "M.Light: frame too short")]


@pytest.mark.parametrize(
    ("profile", "words"),
    [
        (f'[property.V]\ntype = "INT64_VEC"\nvalue = "Fan"\nmap = {{ 0 = {[2**40] * 600} }}', "has 600 items"),
        (f'[property.V]\ntype = "STRING"\nvalue = "Fan"\nmap = {{ 0 = "{"é" * 1100}" }}', "has 2200 items"),
        ("[property.INFO_MODEL_YEAR]\nvalue = 19", "no vehicle has 19"),
    ],
    ids=["vector", "text", "constant"],
)
@pytest.mark.slow
def test_an_unsafe_property_is_unavailable_and_the_rest_of_its_profile_works(tmp_path, profile, words):
    car = Car(tmp_path, DBC, profile + '\n[property.NIGHT_MODE]\nvalue = "Light < 9"')
    events = car.replay([car.frame(0, "M")])
    assert [each.value for each in events] == [None, True]
    assert words in events[0].reason
    if "600" in words:
        assert "fail: " in canvhal("check", "--profile", car.profile, status=1).stdout


def frames_of(*lines):
    """Each is a time, and a frame as cansend writes it."""
    split = [(seconds, *text.split("#")) for seconds, text in lines]
    return [
        Frame(round(t * 1e9), 0, int(id_, 16), bytes.fromhex(data), EXTENDED * (len(id_) > 3)) for t, id_, data in split
    ]


def speeds(profile, frames):
    return [(each.t, each.value) for each in replay_frames(load_plan(profile), frames) if "SPEED" in each.property]


ENGINE, CAB = "18FEF100#FF0024", "18FEF131#F7FFFF"


def test_one_j1939_senders_not_available_does_not_replace_anothers_value():
    frames = frames_of(*((n / 10, CAB if n % 2 or n > 4 else ENGINE) for n in range(20)))
    assert speeds("j1939", frames) == [(0.15, 10), (1.4, None)]


def test_of_two_senders_with_values_the_lower_address_is_believed():
    frames = frames_of(*((n / 10, ENGINE if n % 2 and n < 9 else "18FEF117#FF0000") for n in range(30)))
    assert [value for _, value in speeds("j1939", frames) if value is not None] == [0, 10, 0]


def test_check_names_the_senders(tmp_path):
    text = candump_text(frames_of((0, ENGINE), (0.1, CAB), (0.2, "18FEF117#FF0000")))
    out = canvhal("check", "--profile", "j1939", "--log", "-", input=text).stdout
    assert "from 0x00, 0x17, 0x31 (no value)" in out
    assert "WheelBasedVehicleSpeed: of its senders, the lowest is believed" in out


def test_messages_of_one_pgn_from_different_sources_stay_apart(tmp_path):
    dbc = "".join(
        f'BO_ {0x98FF1000 + source} Pack{source}: 8 Car\n SG_ S{source} : 0|8@1+ (1,0) [0|0] "" Car\n'
        for source in (0, 1)
    )
    profile = 'protocol = "j1939"\n' + "".join(f'[property.V{n}]\ntype = "INT32"\nvalue = "S{n}"\n' for n in (0, 1))
    events = Car(tmp_path, dbc, profile).replay(
        frames_of((0, "18FF1000#0A"), (0.1, "0CFF1001#14"), (0.2, "18FF1002#1E"))
    )
    assert [(each.property, each.value) for each in events] == [("V0", 10), ("V1", 20)]


@pytest.mark.parametrize(("engine", "gearbox"), [("7E8", "7E9"), ("18DAF110", "18DAF118")])
def test_obd_answers_of_any_controller_with_either_width_of_id(engine, gearbox):
    frames = frames_of((0, f"{gearbox}#03410D12"), (1, f"{engine}#03410D24AAAAAAAA"), (2, f"{gearbox}#03410D48"))
    assert speeds("obd2", frames) == [(0, 5), (1, 10)]


def test_a_polled_speed_is_dead_after_a_second_and_a_half():
    assert speeds("obd2-poll", frames_of((0, "7E8#03410D2400000000"), (20, "123#00"))) == [(0, 10), (1.5, None)]
