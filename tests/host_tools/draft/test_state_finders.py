"""States and their lookalikes. cantools encodes the frames, and the gateway itself plays what is drafted."""

import numpy as np
import pytest

from canvhal.gateway.database.loading import load_database
from canvhal.gateway.profile.signals import SignalIndex
from canvhal.gateway.profile.tables import Tables
from canvhal.host_tools.draft.candidate import ranked
from canvhal.host_tools.draft.finders import doors_and_belts, gear, ignition, parking_brake, turn_signal
from canvhal.host_tools.evidence.clue import clues_of
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.traffic.capture import read_capture
from tests.support.cars import Car, candump_text

FINDERS = gear.FINDERS | parking_brake.FINDERS | ignition.FINDERS | turn_signal.FINDERS | doors_and_belts.FINDERS
FINDERS["GEAR_SELECTION"] = gear.gear_selections
GEAR, BRAKE, TURN = "GEAR_SELECTION", "PARKING_BRAKE_ON", "TURN_SIGNAL_STATE"
HAZARD, IGNITION, DOOR, BELT = "HAZARD_LIGHTS_STATE", "IGNITION_STATE", "DOOR_POS", "SEAT_BELT_BUCKLED"
PRND = "0=P,1=R,2=N,3=D"
TIMES = np.arange(0, 20, 0.1)
# It stands for 8 s, and then speeds up to 24 m/s.
DRIVES, STANDS = Drive(Trace(TIMES, np.maximum(0, 2 * (TIMES - 8)))), Drive(Trace(TIMES, 0 * TIMES))


def dbc(signals):
    """Each signal is `[Message.]Name[:code=name,...]`. Without a table it is a flag."""
    messages, tables = {}, []
    for signal in signals.split():
        name, _, table = signal.partition(":")
        message, _, name = name.rpartition(".")
        rows = messages.setdefault(message or "Body", [])
        rows.append(f' SG_ {name} : {4 * len(rows)}|{2 if table else 1}@1+ (1,0) [0|0] "" X\n')
        pairs = " ".join('{} "{}"'.format(*pair.split("=")) for pair in table.split(",") if table)
        tables += [f"VAL_ {list(messages).index(message or 'Body') + 1} {name} {pairs} ;\n"] * bool(table)
    heads = [f"BO_ {at} {name}: 8 X\n{''.join(rows)}\n" for at, (name, rows) in enumerate(messages.items(), 1)]
    return "".join(heads + tables)


def clues_for(folder, signals, log=None):
    """`log` gives the signals of the message Body at a time."""
    car, index, channels = Car(folder, dbc(signals), ""), SignalIndex(), {}
    index.add(0, "main", load_database(folder / "car.dbc"))
    if log:
        (folder / "drive.log").write_text(candump_text([car.frame(t, "Body", **log(t)) for t in TIMES.tolist()]))
        channels = dict(enumerate(read_capture(str(folder / "drive.log")).channels.values()))
    return clues_of(index, channels, Tables().options)


def found(folder, name, signals, log=None, drive=DRIVES):
    return ranked(list(FINDERS[name](clues_for(folder, signals, log), drive if log else Drive())))


def active(*arguments):
    return [each.names for each in found(*arguments) if not each.doubts]


@pytest.mark.parametrize(
    ("name", "signals"),
    [
        (BRAKE, "ParkBrakeFitted Config.ParkBrake ParkBrakeChime ParkBrakeReq EPB_Switch EPB_Active ParkBrakeLamp"),
        (BRAKE, "HAS_ParkBrake NO_Handbrake XY_ParkBrake"),
        (DOOR, "DriverDoorSwitchOpen PassengerDoorNotOpen"),
        (TURN, "TurnLeftFailed TurnRightFailed TurnLampLeftOut TurnLampRightOut"),
        (TURN, "BlindSpotIndicatorLeft BlindSpotIndicatorRight LaneBlinkLeft LaneBlinkRight"),
        (TURN, "Trailer.LeftBlinker Trailer.RightBlinker TurnCmd:0=Off,1=Left,2=Right"),
        (TURN, "LKAS_HUD.TurnSignal:0=Off,1=Left,2=Right"),
        (HAZARD, "HazardButton HazardSwitch HazardRequest RoadHazard"),
        (GEAR, f"GearRequest:{PRND} TargetGear:{PRND} GearButton:{PRND} GearAtKeyOff:{PRND}"),
        (GEAR, f"GEARBOX_CVT.Lever:{PRND} GEARBOX_AUTO.Shifter:{PRND}"),
        (HAZARD, "HazardWarning"),
        (DOOR, "TrunkOpenSwitch"),
        (IGNITION, "Ign1 Ign2"),
        (IGNITION, "KeyInIgnition IgnitionInhibit SteeringPowerMode:0=Off,1=On"),
        (DOOR, "ChildLockDoorRL DoorLockedFL DriverDoorHandleOpen FuelDoorOpen DoorFR RearDoorOpen"),
        (BELT, "DriverBelt DriverBeltWarning PassengerBeltUnlatched BeltSwitchFL:0=Off,1=On"),
    ],
)
def test_a_lookalike_is_not_chosen(tmp_path, name, signals):
    assert active(tmp_path, name, signals) == []


@pytest.mark.parametrize(
    ("name", "signals", "shown"),
    [
        (BRAKE, "HandbrakeReleased", [({"HandbrakeReleased": 0}, True), ({"HandbrakeReleased": 1}, False)]),
        (BRAKE, "EPB_Status:0=offen,1=geschlossen,2=im_Lauf", [({"EPB_Status": 1}, True), ({"EPB_Status": 2}, None)]),
        (GEAR, "Lever:0=Drive,1=Reverse,2=Park", [({"Lever": 2}, 4), ({"Lever": 0}, 8), ({"Lever": 3}, None)]),
        ("CURRENT_GEAR", "Gear:0=R,1=1st,2=2nd,3=3rd", [({"Gear": 2}, 32), ({"Gear": 0}, 2)]),
        (TURN, "BlinkerL BlinkerR", [({"BlinkerL": 1}, 2), ({"BlinkerL": 1, "BlinkerR": 1}, 0), ({"BlinkerR": 1}, 1)]),
        (TURN, "Turn:0=Off,1=Right,2=Left,3=Hazard", [({"Turn": 2}, 2), ({"Turn": 3}, 0)]),
        (HAZARD, "Turn:0=Off,1=Right,2=Left,3=Hazard", [({"Turn": 2}, 0), ({"Turn": 3}, 1)]),
        (IGNITION, "PowerMode:0=Off,1=Acc,2=Run,3=Crank_Request", [({"PowerMode": 1}, 3), ({"PowerMode": 3}, 5)]),
        (GEAR, "Gear:0=P,1=R,2=D,3=Not_P", [({"Gear": 0}, 4), ({"Gear": 3}, None)]),
        (
            BRAKE,
            "Handbrake:0=Released,1=Applied,2=Being_released",
            [({"Handbrake": 1}, True), ({"Handbrake": 2}, None)],
        ),
        (DOOR, "DoorFL:0=Closed,1=Open,2=Not_fully_closed", [({"DoorFL": 0}, 0), ({"DoorFL": 2}, 1)]),
        (DOOR, "DoorFL:0=Closed,1=Open,2=Half_closed", [({"DoorFL": 0}, 0), ({"DoorFL": 2}, None)]),
        (IGNITION, "Ignition:0=KeyOut,1=Acc,2=Run,3=Start_stop", [({"Ignition": 0}, 2), ({"Ignition": 3}, None)]),
        (TURN, "Turn:0=Both_off,1=Left_on_right_off,2=R", [({"Turn": 1}, 2), ({"Turn": 0}, 0), ({"Turn": 2}, 1)]),
        (HAZARD, "Warnblinker", [({"Warnblinker": 1}, 1)]),
        (HAZARD, "HazardWarningLights:0=De-activated,1=Activated", [({"HazardWarningLights": 0}, 0)]),
        (DOOR, "DriverDoorClosed", [({"DriverDoorClosed": 1}, 0), ({"DriverDoorClosed": 0}, 1)]),
        (BELT, "Gurt_Fahrer:2=nicht_gesteckt,3=gesteckt", [({"Gurt_Fahrer": 2}, False), ({"Gurt_Fahrer": 3}, True)]),
    ],
)
def test_a_plain_state_shows_what_its_dbc_says(tmp_path, name, signals, shown):
    best = found(tmp_path, name, signals)[0]
    assert not best.doubts
    car = Car(tmp_path, dbc(signals), "\n".join([f"[property.{name}]", *best.lines]))
    frames = [car.frame(at / 10, "Body", **values) for at, (values, _) in enumerate(shown)]
    assert [value for _, value in car.values(frames)][: len(shown)] == [value for _, value in shown]


@pytest.mark.parametrize(
    "text",
    ['VAL_TABLE_ Turn 2 "Right Turn" 1 "Left Turn" 0 "None" ;', 'CM_ SG_ 1 Turn "0 = off, 1 = left, 2 = right";'],
)
def test_codes_may_be_named_outside_the_signals_value_table(tmp_path, text):
    Car(tmp_path, f'BO_ 1 Body: 8 X\n SG_ Turn : 0|2@1+ (1,0) [0|0] "" X\n\n{text}\n', "")
    index = SignalIndex()
    index.add(0, "main", load_database(tmp_path / "car.dbc"))
    (only,) = FINDERS[TURN](clues_of(index, {}, Tables().options), Drive())
    assert (only.lines[1], only.doubts) == ('map = { 0 = "NONE", 1 = "LEFT", 2 = "RIGHT" }', [])


def test_the_tailgate_is_no_rear_door(tmp_path):
    (doors,) = found(tmp_path, DOOR, "RearTailgateOpen DoorOpenRR")
    assert [line.split()[0] for line in doors.lines[2:]] == ["area.REAR", "area.ROW_2_RIGHT"]


def test_the_switch_goes_before_the_lamps(tmp_path):
    switch, lamps = found(tmp_path, TURN, "TurnLampLeft TurnLampRight TurnSwitchLeft TurnSwitchRight")
    assert switch.names == "TurnSwitchLeft, TurnSwitchRight"
    assert "may blink" in lamps.notes[0]


def test_the_gear_message_of_a_variant_is_named_as_such(tmp_path):
    usual, hybrid = found(tmp_path, GEAR, f"GEAR_HYBRID.Lever:{PRND} GEAR.Shifter:0=D,1=N,2=R,3=P")
    assert (usual.names, usual.doubts) == ("Shifter", [])
    assert "GEAR_HYBRID" in usual.notes[0]
    assert "hybrid drive" in hybrid.doubts[0]


@pytest.mark.parametrize(
    ("name", "signal", "value", "drive", "doubt"),
    [
        (GEAR, f"Gear:{PRND}", lambda _: 0, DRIVES, "Park while the car moves"),
        (GEAR, f"Gear:{PRND}", lambda _: 1, DRIVES, "Reverse at 86 km/h"),
        (GEAR, f"Gear:{PRND}", lambda _: 2, DRIVES, "Neutral while the car gains speed"),
        (GEAR, f"Gear:{PRND}", lambda t: round(t * 10) % 4, STANDS, "counter"),
        (GEAR, f"Gear:{PRND}", lambda t: int(5 < t < 9), STANDS, "manual gearbox"),
        (GEAR, "Gear:0=D,1=R,2=P", lambda t: int(2 < t < 5), DRIVES, "manual gearbox"),
        (GEAR, f"Gear:{PRND}", lambda _: 0, STANDS, "manual gearbox"),
        (GEAR, "Gear:0=P,1=R,2=D", lambda t: 3 - (t < 3), STANDS, "outside the map"),
        (BRAKE, "ParkBrake", lambda _: 1, DRIVES, "while the car drives"),
        (BRAKE, "ParkBrake", lambda t: round(t * 10) // 8 % 2, STANDS, "counter"),
        (IGNITION, "KeyPosition:0=Off,1=Acc,2=On", lambda _: 1, DRIVES, "not on while the car moves"),
        (IGNITION, "IgnitionOn", lambda _: 0, STANDS, "never on"),
        (TURN, "Turn:0=Off,1=Left,2=Right", lambda t: round(t * 10) % 3, STANDS, "counter"),
        (HAZARD, "HazardLights", lambda _: 1, STANDS, "whole log"),
        (DOOR, "DoorOpenFL", lambda t: int(t > 5), DRIVES, "open while the car drives"),
        (BELT, "DriverBeltLatched", lambda t: int(t < 5), DRIVES, "inverted"),
    ],
)
def test_the_log_outweighs_a_good_name(tmp_path, name, signal, value, drive, doubt):
    (only,) = found(tmp_path, name, signal, lambda t: {signal.partition(":")[0]: value(t)}, drive)
    assert doubt in only.doubts[0]


def test_a_lamp_that_blinks_is_no_counter(tmp_path):
    def log(t):
        return {"BlinkerLeft": round(t * 10) // 4 % 2}

    assert active(tmp_path, TURN, "BlinkerLeft BlinkerRight", log) == ["BlinkerLeft, BlinkerRight"]


def test_the_log_settles_which_value_is_open(tmp_path):
    doors = active(tmp_path, DOOR, "DoorFL DoorFR DoorSwitchRL", lambda t: {"DoorFL": int(t < 4)})
    assert doors == ["DoorFL, DoorFR"]


@pytest.mark.parametrize(
    ("name", "signals", "value", "is_active"),
    [
        (TURN, "LeftIndicator RightIndicator", lambda t: t < 6 and t % 0.8 < 0.4, True),
        (TURN, "LeftIndicator RightIndicator", lambda t: 2 < t < 6, False),
        (HAZARD, "HazardSwitch", lambda t: 1 < t < 7, True),
        (HAZARD, "HazardSwitch", lambda t: 1 < t < 1.4 or 7 < t < 7.4, False),
        (IGNITION, "Ign1", lambda t: t > 3, True),
    ],
)
def test_the_log_settles_a_name_that_only_hints(tmp_path, name, signals, value, is_active):
    assert bool(active(tmp_path, name, signals, lambda t: {signals.split()[0]: int(value(t))})) == is_active


def test_a_steady_turn_signal_goes_before_one_that_blinks(tmp_path):
    def log(t):
        return {"TurnSignal": int(t < 6 and t % 0.8 < 0.4), "BlinkerLeft": int(t < 6)}

    assert active(tmp_path, TURN, "TurnSignal:0=Off,1=Left,2=Right BlinkerLeft BlinkerRight", log)[0].startswith(
        "Blink"
    )


def test_a_lever_that_is_walked_through_its_gears_is_no_counter(tmp_path):
    def log(t):
        return {"Gear": [0, 1, 2, 3, 2, 1][round(t * 10) // 4 % 6] if t < 6 else 3}

    assert active(tmp_path, GEAR, f"Gear:{PRND}", log) == ["Gear"]


@pytest.mark.parametrize(("name", "signal", "third"), [(GEAR, "SelectedGear", 8), ("CURRENT_GEAR", "CurrentGear", 64)])
def test_j1939s_gears_need_no_value_table(tmp_path, name, signal, third):
    text = f'BO_ 1 Body: 8 X\n SG_ {signal} : 0|8@1+ (1,-125) [0|0] "" X\n'
    Car(tmp_path, text, "")
    index = SignalIndex()
    index.add(0, "main", load_database(tmp_path / "car.dbc"))
    (only,) = FINDERS[name](clues_of(index, {}, Tables().options), Drive())
    assert not only.doubts
    car = Car(tmp_path, text, "\n".join([f"[property.{name}]", *only.lines]))
    frames = [car.frame(at / 10, "Body", **{signal: raw - 125}) for at, raw in enumerate((251, 124, 125, 128, 255))]
    assert [value for _, value in car.values(frames)][:5] == [4, 2, 1, third, None]


def test_a_still_signal_is_dead_beside_one_that_moves(tmp_path):
    alive, dead = found(tmp_path, BRAKE, "ParkBrakeApplied Handbrake", lambda t: {"Handbrake": int(t < 4)}, STANDS)
    assert (alive.names, alive.doubts, dead.doubts) == ("Handbrake", [], ["it stays still while Handbrake changes"])


def test_rivals_that_disagree_are_both_doubted(tmp_path):
    assert active(tmp_path, BRAKE, "ParkBrakeApplied Handbrake", lambda _: {"Handbrake": 1}, STANDS) == []


def test_a_code_without_a_name_is_noted(tmp_path):
    (only,) = found(tmp_path, GEAR, "Gear:0=P,1=R,2=D", lambda t: {"Gear": 3 if t < 2 else 0 if t < 6 else 2})
    assert not only.doubts
    assert "also shows 3" in " ".join(only.notes)


def test_a_manual_car_keeps_its_reverse_switch(tmp_path):
    clues = clues_for(tmp_path, f"Gear:{PRND}", lambda t: {"Gear": int(2 < t < 5)})
    (reverse,) = gear.reverse_conditions(clues, DRIVES)
    assert (reverse.expression, reverse.candidate.doubts) == ("Gear == 1", [])
    assert reverse.trace.at(np.array([1, 3, 12])).tolist() == [0, 1, 0]


@pytest.mark.slow
def test_the_manual_camaro_gets_no_gear_but_keeps_its_reverse(corpus):
    index = SignalIndex()
    index.add(0, "main", load_database(corpus / "opendbc/generator/gm/gm_global_a_powertrain.dbc"))
    channels = read_capture(str(corpus / "chevrolet_camaro/drive.log.gz")).channels
    clues = clues_of(index, dict(enumerate(channels.values())), Tables().options)
    assert [each.names for each in gear.gear_selections(clues, Drive()) if not each.doubts] == []
    sure = {
        each.expression: each.trace for each in gear.reverse_conditions(clues, Drive()) if not each.candidate.doubts
    }
    trace = sure["PRNDL2 == 2"]
    starts = trace.times[1:][np.diff(trace.values) > 0]
    assert starts == pytest.approx([1.28, 3.96, 6.06, 7.99, 11.29, 16.09, 20.59, 23.82], abs=0.01)
