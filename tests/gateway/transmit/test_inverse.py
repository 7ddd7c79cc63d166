"""A write is the inverse of the reading. What was sent is decoded by cantools."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.cars import Car
from tests.support.rig import Rig
from tests.support.tools import canvhal

INVALID_ARG, ACCESS_DENIED = 2, 4
DBC = """BO_ 512 Body: 16 Car
 SG_ Open : 0|1@1+ (1,0) [0|0] "" Car
 SG_ WantOpen : 1|1@1+ (1,0) [0|0] "" Car
 SG_ State : 2|2@1+ (1,0) [0|0] "" Car
 SG_ Command : 4|2@1+ (1,0) [0|0] "" Car
 SG_ Release : 6|1@1+ (1,0) [0|0] "" Car
 SG_ Temp : 8|8@1+ (1,0) [0|0] "degC" Car
 SG_ WantF : 16|8@1+ (1,0) [0|0] "degF" Car
 SG_ WantBare : 24|8@1+ (1,0) [0|0] "" Car
 SG_ Fan : 32|4@1+ (1,0) [0|0] "" Car
 SG_ WantFan : 36|4@1+ (1,0) [0|0] "" Car
 SG_ Fine : 40|24@1+ (0.01,-40) [0|0] "degF" Car
VAL_ 512 State 0 "Open" 1 "Shut" 2 "Error" 3 "SNA" ;
VAL_ 512 Command 1 "Unlock" 2 "Lock" ;
VAL_ 512 Release 0 "Lock" 1 "Unlock" ;
VAL_ 512 Fan 6 "Invalid" ;
"""
LOCK, TEMPERATURE, FAN = "DOOR_LOCK", "HVAC_TEMPERATURE_SET", "HVAC_FAN_SPEED"
LIMITS = {LOCK: "", TEMPERATURE: "min = 16\nmax = 28", FAN: "min = 1\nmax = 7"}


def car_with(folder, name, keys):
    table = f"[property.{name}]\n{LIMITS[name]}\narea.ROW_1_LEFT = {{ {keys} }}\n"
    return Car(folder, DBC, '[let]\nshut = "not Open"\n[transmit.Body]\n' + table)


def written(car, name, value, **state):
    """The signals that the set changed, or else its status."""
    state = {"Open": 1, "Temp": 20, "Fan": 2, "Fine": 70} | state
    rig = Rig(car).run(Body=state)
    if status := rig.set(name, value):
        assert rig.sent == []
        return status
    before, after = (
        car.database.decode_message(512, data, decode_choices=False)
        for data in (car.frame(0, "Body", **state).data, rig.sent[0].data)
    )
    return {signal: round(after[signal], 6) for signal in after if after[signal] != before[signal]}


@pytest.mark.parametrize(
    ("name", "keys", "value", "result"),
    [
        (LOCK, 'value = "not Open", write = "Open"', True, {"Open": 0}),
        (LOCK, 'value = "shut", write = "Open"', True, {"Open": 0}),
        (LOCK, 'value = "Open == 0", write = "Open"', True, {"Open": 0}),
        (LOCK, 'value = "Open", map = { 0 = true, 1 = false }, write = "Open"', True, {"Open": 0}),
        (LOCK, 'value = "State", map = { Open = false, Shut = true }, write = "State"', True, {"State": 1}),
        (LOCK, 'value = "Open", write = "WantOpen"', True, {"WantOpen": 1}),
        (LOCK, 'value = "shut", write = "Command", write_map = { true = "Lock" }', True, {"Command": 2}),
        (TEMPERATURE, 'value = "Temp", unit = "degF", write = "Temp"', 20.0, {"Temp": 68}),
        (TEMPERATURE, 'value = "Temp / 2 + 10", unit = "degC", write = "Temp"', 22.5, {"Temp": 25}),
        (TEMPERATURE, 'value = "40 - Temp", write = "Temp"', 17.0, {"Temp": 23}),
        (TEMPERATURE, 'value = "Fine", write = "Fine"', 22.5, {"Fine": 72.5}),
        (TEMPERATURE, 'value = "Temp", write = "WantF"', 25.0, {"WantF": 77}),
        (TEMPERATURE, 'value = "Temp", write = "WantBare", write_unit = "degF"', 25.0, {"WantBare": 77}),
        (TEMPERATURE, 'value = "Temp", valid = "Temp != 22", write = "Temp"', 22.0, INVALID_ARG),
        (TEMPERATURE, 'value = "Fan", map = { 2 = 18.1, 3 = 21.3 }, write = "Fan"', 21.299999, {"Fan": 3}),
        (TEMPERATURE, 'value = "min(Temp, 28)", write = "Temp", write_unit = "degC"', 25.0, {"Temp": 25}),
        (FAN, 'value = "Fan + 1", write = "Fan"', 5, {"Fan": 4}),
        (FAN, 'value = "Fan + 1", write = "Fan"', 7, INVALID_ARG),
        (FAN, 'value = "Fan * 2", write = "Fan"', 5, INVALID_ARG),
        (FAN, 'value = "Fan * Fan", write = "Fan"', 1, {"Fan": 1}),
        (FAN, 'value = "Fan", write = "WantFan"', 5, {"WantFan": 5}),
    ],
)
def test_what_is_sent(tmp_path, name, keys, value, result):
    temperature = 65 if 'unit = "degF", write' in keys else 20
    assert written(car_with(tmp_path, name, keys), name, value, Temp=temperature) == result


@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        (LOCK, 'value = "not Open", write = "WantOpen"', "more than one plain signal"),
        (LOCK, 'value = "Open and WantOpen", write = "Open"', "more than one plain signal"),
        (LOCK, 'value = "Command == 2", write = "Command"', "codes 0 and 1 of Body.Command read the same"),
        (LOCK, 'value = "Open", write = "Command"', "which codes"),
        (LOCK, 'value = "Open", write = "Release"', "which codes"),
        (TEMPERATURE, 'value = "Temp", write = "WantBare"', "no unit"),
        (TEMPERATURE, 'value = "Temp", unit = "degF", write = "WantF"', "in doubt"),
        (TEMPERATURE, 'value = "min(Temp, 28)", write = "Temp"', "read the same"),
        (TEMPERATURE, 'value = "max(16, Temp + 5)", write = "Temp", write_unit = "degC"', "read the same"),
        (TEMPERATURE, 'value = "Fine", valid = "Fine != 68", write = "Fine"', "too many codes"),
        (FAN, 'value = "Fan", write = "WantF", write_unit = "degF"', "has no unit"),
        (FAN, 'value = "Fan // 2", write = "Fan"', "read the same"),
        (FAN, 'value = "Fan + 1", write = "WantFan"', "more than one plain signal"),
    ],
)
def test_what_cannot_be_derived_loads_read_only_with_the_reason(tmp_path, name, keys, cause):
    car = car_with(tmp_path, name, keys)
    (remark,) = car.plan["remarks"]
    assert (cause in remark["text"], "write_map" in remark["text"], remark["is_failure"]) == (True, True, True)
    assert (written(car, name, 1), Rig(car).cell(name).config["access"]) == (ACCESS_DENIED, 1)


def test_a_vendor_property_is_in_the_unit_of_its_signal(tmp_path):
    table = '[property.WARMTH]\ntype = "FLOAT"\nmin = 0\nmax = 40\nvalue = "Temp"\n'
    table += 'write = "WantBare"\nwrite_unit = "degF"'
    assert written(Car(tmp_path, DBC, "[transmit.Body]\n" + table), "WARMTH", 20.0) == {"WantBare": 68}


def test_of_two_areas_that_share_a_signal_the_later_set_holds(tmp_path):
    areas = "".join(f'area.ROW_1_{side} = {{ value = "Fan", write = "WantFan" }}\n' for side in ("LEFT", "RIGHT"))
    car = car_with(tmp_path, LOCK, 'value = "Open", write = "WantOpen"')
    car.profile.write_text(f"{car.profile.read_text()}[property.{FAN}]\n{LIMITS[FAN]}\n{areas}")
    rig = Rig(car).run(Body={"Fan": 2})
    assert [rig.set(FAN, 5, 4), rig.set(FAN, 3, 1), rig.set(LOCK, True)] == [0, 0, 0]
    assert [car.database.decode_message(512, each.data)["WantFan"] for each in rig.sent] == [5, 3, 3]


def test_check_fails_on_a_write_that_cannot_be_derived(tmp_path):
    car = car_with(tmp_path, LOCK, 'value = "not Open", write = "WantOpen"')
    assert "read-only" in canvhal("check", "--profile", car.profile, status=1).stdout


EXPRESSIONS = st.recursive(
    st.just("Fan"),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "/", "//", "%"]), st.integers(1, 5)),
        st.builds("({} - {})".format, st.integers(1, 9), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "default"]), inner, st.integers(1, 9)),
    ),
    max_leaves=3,
)


@pytest.mark.fuzz
@settings(deadline=None)
@given(EXPRESSIONS, st.integers(1, 7))
@pytest.mark.slow
def test_a_frame_that_is_sent_reads_as_the_value_that_was_set(expression, value):
    with tempfile.TemporaryDirectory() as folder:
        car = car_with(Path(folder), FAN, f'value = "{expression}", write = "Fan"')
        rig = Rig(car)
    for code in range(16):  # a set needs the property's value to be known
        if rig.run(Body={"Fan": code}).value(FAN):
            break
    if rig.set(FAN, value) == 0:
        assert rig.run(Body=car.database.decode_message(512, rig.sent[0].data, False)).value(FAN) == value
    else:
        assert rig.sent == []
