"""Night mode, lights, gauges and steering: from a DBC and a log that cantools encodes, to the engine's values."""

import math

import cantools
import numpy as np
import pytest

import canvhal
from canvhal.gateway.database.loading import load_database
from canvhal.gateway.profile.signals import SignalIndex
from canvhal.gateway.profile.tables import Tables
from canvhal.host_tools.draft.candidate import ranked
from canvhal.host_tools.draft.finders import gauges, lights, steering
from canvhal.host_tools.evidence.advice import advice_for
from canvhal.host_tools.evidence.clue import clues_of
from canvhal.host_tools.evidence.drive import Drive, find_drive
from canvhal.host_tools.evidence.judges.cabin import JUDGES
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome
from canvhal.host_tools.traffic.capture import read_capture

FINDERS = lights.FINDERS | gauges.FINDERS | steering.FINDERS


def signal(name, bits=1, unit="", scale=1, offset=0, table="", sign="+", at=None):
    """`at` gives its value at a time."""
    return name, bits, unit, scale, offset, table, sign, at


class Car:
    def __init__(self, folder, *signals, seconds=0, hertz=5, message="Body"):
        self.folder, start, lines, tables = folder, 0, [], []
        for name, bits, unit, scale, offset, table, sign, _ in signals:
            lines.append(f' SG_ {name} : {start}|{bits}@1{sign} ({scale},{offset}) [0|0] "{unit}" Dash')
            tables += [f"VAL_ 256 {name} {table} ;"] * bool(table)
            start += bits
        head = ['VERSION ""', "NS_ :", "BS_:", "BU_: Dash", f"BO_ 256 {message}: {8 if start <= 64 else 16} Dash"]
        (folder / "car.dbc").write_text("\n".join([*head, *lines, "", *tables, ""]))
        channels = []
        if seconds:
            encode = cantools.database.load_file(folder / "car.dbc").messages[0].encode
            times = np.arange(0, seconds, 1 / hertz)
            frames = [encode({each[0]: each[-1](time) for each in signals}, strict=False).hex() for time in times]
            mark = "#" if start <= 64 else "##0"
            log = (f"({1000 + time:.6f}) can0 100{mark}{data}\n" for time, data in zip(times, frames, strict=True))
            (folder / "car.log").write_text("".join(log))
            channels = list(read_capture(str(folder / "car.log")).channels.values())
        self.clues = clues_in(folder / "car.dbc", channels)
        self.drive = find_drive(self.clues, channels)

    def found(self, name):
        return ranked(list(FINDERS[name](self.clues, self.drive)))

    def active(self, name):
        return [each.names for each in self.found(name) if not each.doubts]

    def replayed(self, name, **filled_in):
        """The values of the best candidate, as the engine gives them."""
        text = "\n".join(self.found(name)[0].lines)
        for blank, number in filled_in.items():
            text = text.replace(blank, str(number))
        (self.folder / "car.toml").write_text(f'format = 1\n[bus.main]\ndbc = "car.dbc"\n[property.{name}]\n{text}\n')
        return [each.value for each in canvhal.replay(self.folder / "car.log", self.folder / "car.toml")]


def clues_in(path, channels=()):
    index = SignalIndex()
    index.add(0, "main", load_database(path))
    return clues_of(index, dict(enumerate(channels)), Tables().options)


def known(values):
    return [value for value in values if value is not None]


NIGHT_SOURCES = [
    (signal("DayNight", 2, table='1 "Day" 2 "Night"'), ""),
    (signal("AmbientLight", 12, "lx"), "a light level"),
    (signal("DASH_DIMMED"), "dimming"),
    (signal("LowBeamOn"), "the headlights"),
    (signal("TailLamps"), "the position lamps"),
]


@pytest.mark.parametrize("first", range(len(NIGHT_SOURCES)))
def test_night_mode_falls_back_in_order_and_says_so(tmp_path, first):
    best = Car(tmp_path, *(each for each, _ in reversed(NIGHT_SOURCES[first:]))).found("NIGHT_MODE")[0]
    source, words = NIGHT_SOURCES[first]
    assert (best.names, best.doubts) == (source[0], [])
    assert words in best.notes[0] if words else not best.notes


def test_a_light_level_has_hysteresis(tmp_path):
    lux = [900, 250, 50, 250, 900]
    car = Car(tmp_path, signal("AmbientLight", 12, "lux", at=lambda time: lux[int(time // 4)]), seconds=20)
    assert known(car.replayed("NIGHT_MODE")) == [False, True, False]


def test_a_scale_of_twilight_is_a_light_level(tmp_path):
    table = '0 "Day" 1 "Twilight 1" 2 "Twilight 2" 3 "Twilight 3" 4 "Night" 9 "Spare"'
    codes = [0, 2, 4, 2, 9]
    car = Car(tmp_path, signal("LightSensor", 4, table=table, at=lambda time: codes[int(time // 4)]), seconds=20)
    assert car.replayed("NIGHT_MODE")[:3] == [False, True, None]


def test_lookalikes_make_nothing_active(tmp_path):
    flags = """DaytimeLights AutoHighBeam HighBeamFlash LowBeamFault LowBeamReq FogLampFitted NightVisionOn DayNight
        AUTO_HEADLIGHTS TrailerTailLight FuelFilterLamp ParkLightLeft"""
    car = Car(
        tmp_path,
        *map(signal, flags.split()),
        signal("Headlamps", 2, table='0 "Off" 1 "On" 2 "Auto"'),
        signal("RearFogLamps", table='0 "Not installed" 1 "Installed"'),
        signal("IntakeAirTemp", 8, "degC", 1, -40),
        signal("CoolantOutTemp", 8, "degC", 1, -40),
        signal("TripOdometer", 20, "km"),
        signal("Odometer", 8, "m", 10),
        signal("Range", 12, "m", 0.1),
        signal("UreaRange", 12, "km"),
        signal("FuelUsed", 8, "l"),
        signal("BatterySOC", 7, "%"),
        signal("SteeringAngleCmd", 14, "deg", 0.1, sign="-"),
    )
    assert {name: car.active(name) for name in FINDERS if car.active(name)} == {}


@pytest.mark.parametrize("message", ["CarConfig", "BulbOutage", "CameraRequests"])
def test_a_flag_in_a_message_of_another_kind_is_not_the_lamp(tmp_path, message):
    assert not Car(tmp_path, signal("HighBeam"), message=message).active("HIGH_BEAM_LIGHTS_STATE")


def test_the_log_refuses_flags_that_chatter_are_stuck_on_or_are_dead(tmp_path):
    car = Car(
        tmp_path,
        signal("FrontFog", at=lambda time: round(time * 5) % 2),
        signal("HighBeam", at=lambda time: 1),
        signal("LowBeam", at=lambda time: 0),
        signal("DippedBeamOn", at=lambda time: int(time > 5)),
        seconds=10,
    )
    assert car.active("FRONT_FOG_LIGHTS_STATE") == car.active("HIGH_BEAM_LIGHTS_STATE") == []
    assert car.active("HEADLIGHTS_STATE") == ["DippedBeamOn"]
    assert known(car.replayed("HEADLIGHTS_STATE")) == [0, 1]


def test_gauges_come_in_androids_units_and_without_their_waking_codes(tmp_path):
    def waking(first, value):
        return lambda time: first if time < 1 else value

    car = Car(
        tmp_path,
        signal("FuelLevel", 8, "l", 0.5, at=waking(127.5, 40)),
        signal("EnergyRemaining", 10, "kWh", 0.1, at=waking(0, 52.5)),
        signal("DistanceToEmpty", 10, "mi", at=waking(0, 100)),
        signal("OutsideTemp", 8, "deg", 0.5, -40, at=waking(-40, 21.5)),
        seconds=2,
    )
    expected = {"FUEL_LEVEL": 40_000, "EV_BATTERY_LEVEL": 52_500, "RANGE_REMAINING": 160_934.4}
    for name, value in (expected | {"ENV_OUTSIDE_TEMPERATURE": 21.5}).items():
        assert car.active(name)
        assert known(car.replayed(name)) == [pytest.approx(value)]


def test_a_percentage_waits_for_the_capacity(tmp_path):
    car = Car(tmp_path, signal("FuelLevel", 8, "%", 100 / 255, at=lambda time: 100 if time < 1 else 80), seconds=2)
    assert not car.active("FUEL_LEVEL")
    assert known(car.replayed("FUEL_LEVEL", TANK_LITRES=50)) == pytest.approx([50_000, 40_000])
    assert known(car.replayed("VENDOR_FUEL_PERCENT")) == pytest.approx([100, 80])


def test_a_reading_that_its_sender_calls_invalid_is_unavailable(tmp_path):
    car = Car(
        tmp_path,
        signal("OutsideTemp", 8, "degC", 0.5, -40, at=lambda time: 20 if time < 1 else 22),
        signal("OutsideTempV", table='0 "Valid" 1 "Invalid"', at=lambda time: int(time < 1)),
        seconds=2,
    )
    assert known(car.replayed("ENV_OUTSIDE_TEMPERATURE")) == [22]


@pytest.mark.parametrize("at", [lambda time: 90, lambda time: 20 + 15 * (round(time * 5) % 2), lambda time: -40])
def test_an_implausible_temperature_is_not_active(tmp_path, at):
    car = Car(tmp_path, signal("AmbientTemp", 8, "degC", 1, -40, at=at), seconds=3)
    assert car.found("ENV_OUTSIDE_TEMPERATURE")[0].doubts


@pytest.mark.parametrize(("silent", "is_active"), [((), True), (("RR",), True), (("FL", "FR", "RL", "RR"), False)])
@pytest.mark.slow
def test_tires_need_readings(tmp_path, silent, is_active):
    tires = [
        signal(f"TirePressure{corner}", 8, "bar", 0.025, at=lambda _, bar=6.375 if corner in silent else 2.5: bar)
        for corner in ("FL", "FR", "RL", "RR")
    ]
    car = Car(tmp_path, *tires, seconds=2)
    assert bool(car.active("TIRE_PRESSURE")) == is_active
    assert known(car.replayed("TIRE_PRESSURE")) == [250] * (4 - len(silent))


def pace(time):
    return min(30, 3 * time)


def metres(time):
    return 1.5 * time**2 if time < 10 else 30 * time - 150


def driven(folder, unit, at):
    speed = signal("VehicleSpeed", 16, "m/s", 0.01, at=pace)
    twin = signal("WheelSpeedFL", 16, "m/s", 0.01, at=pace)
    return Car(folder, speed, twin, signal("Odometer", 24, unit, 0.1, at=at), seconds=60)


@pytest.mark.parametrize("unit", [1000, 1609.344])
@pytest.mark.slow
def test_the_distance_driven_gives_an_odometer_its_unit(tmp_path, unit):
    car = driven(tmp_path, "", lambda time: 5000 + metres(time) / unit)
    assert car.active("PERF_ODOMETER")
    assert known(car.replayed("PERF_ODOMETER"))[0] == pytest.approx(5 * unit)


@pytest.mark.parametrize(
    "at", [lambda time: 5000 + time, lambda time: 5000 + metres(time) / 1609, lambda time: 1 + metres(time) / 1000 % 1]
)
@pytest.mark.slow
def test_an_odometer_that_falls_or_keeps_another_pace_is_refused(tmp_path, at):
    assert driven(tmp_path, "km", at).found("PERF_ODOMETER")[0].doubts


def slalom(folder, ratio, lock):
    """A car of 2.7 m by 1.55 m, whose wheels roll about one centre."""

    def front(time):
        return lock * math.sin(time / 3 + 0.01)

    def wheel(ahead, right):
        def at(time):
            radius = 2.7 / math.tan(math.radians(front(time)))
            return min(3, 0.5 + time) * math.hypot(ahead, radius - right) / abs(radius)

        return at

    places = {"FL": (2.7, -0.775), "FR": (2.7, 0.775), "RL": (0, -0.775), "RR": (0, 0.775)}
    wheels = [signal(f"WheelSpeed{name}", 12, "m/s", 0.01, at=wheel(*place)) for name, place in places.items()]
    angle = signal("SteeringAngle", 16, "deg", 0.1, sign="-", at=lambda time: ratio * front(time))
    return Car(folder, *wheels, angle, seconds=15, hertz=10)


@pytest.mark.parametrize("ratio", [13, -17])
@pytest.mark.slow
def test_tight_bends_give_the_steering_ratio_and_sign(tmp_path, ratio):
    car = slalom(tmp_path, ratio, lock=30)
    assert car.active("PERF_STEERING_ANGLE")
    angles = known(car.replayed("PERF_STEERING_ANGLE"))
    assert max(angles[: len(angles) // 3]) == pytest.approx(30, rel=0.05)


@pytest.mark.slow
def test_gentle_bends_give_only_the_steering_wheel(tmp_path):
    car = slalom(tmp_path, -15, lock=10)
    assert not car.active("PERF_STEERING_ANGLE")
    assert known(car.replayed("PERF_STEERING_ANGLE", STEERING_RATIO=15))[30] > 0
    assert known(car.replayed("VENDOR_STEERING_WHEEL_ANGLE"))[30] < 0


@pytest.mark.parametrize(("factor", "words"), [(1, "agree"), (-1, "left bends"), (2, "times"), (15, "front wheel")])
@pytest.mark.slow
def test_a_written_steering_angle_is_held_to_the_wheels(tmp_path, factor, words):
    car = slalom(tmp_path, 1, lock=30)
    angle = car.clues[-1]
    verdict = JUDGES["PERF_STEERING_ANGLE"](
        Trace(angle.trace.times, factor * angle.trace.values), [angle], car.drive, ""
    )
    assert verdict.outcome is (Outcome.CONFIRMED if factor == 1 else Outcome.CONTRADICTED)
    assert words in verdict.why


def test_a_written_property_that_shows_all_ones_is_contradicted(tmp_path):
    car = Car(tmp_path, signal("Pressure", 8, "kPa", at=lambda time: 255), seconds=1)
    verdict = JUDGES["TIRE_PRESSURE"](car.clues[0].trace, car.clues, Drive(), "LEFT_FRONT")
    assert verdict.outcome is Outcome.CONTRADICTED


def test_each_property_has_advice_of_its_own():
    assert advice_for("VENDOR_OTHER") not in map(advice_for, FINDERS)


@pytest.mark.slow
def test_the_mustangs_dash(corpus):
    folder = corpus / "ford_mustang_s550"
    channels = list(read_capture(str(folder / "drive.log.gz")).channels.values())
    clues = clues_in(folder / "ford_lincoln_base_pt.dbc", channels)
    drive = find_drive(clues, channels)
    best = {name: each for name, finder in FINDERS.items() for each in ranked(list(finder(clues, drive)))[:1]}
    assert {name: each.clues[0].name for name, each in best.items() if not each.doubts} == {
        "NIGHT_MODE": "Day_Night_Status",
        "HEADLIGHTS_STATE": "HeadLampLoActv_B_Stat",
        "HIGH_BEAM_LIGHTS_STATE": "HeadLghtHiOn_B_Stat",
        "FRONT_FOG_LIGHTS_STATE": "FogLghtFrontOn_B_Stat",
        "REAR_FOG_LIGHTS_STATE": "FogLghtRearOn_B_Stat",
        "FUEL_LEVEL_LOW": "FuelLvlWarn_D_Actl",
        "PERF_ODOMETER": "OdometerMasterValue",
        "ENV_OUTSIDE_TEMPERATURE": "AirAmb_Te_ActlFilt",
        "TIRE_PRESSURE": "Tire_Press_LF_Data",
    }


@pytest.mark.parametrize(
    ("name", "is_outside"), [("AirAmb_Te_ActlFilt", True), ("AC_AmbientTemp", True), ("BMS_AmbientTemp", False)]
)
def test_the_air_in_a_housing_is_not_outside(tmp_path, name, is_outside):
    assert Car(tmp_path, signal(name, 8, "degC", 0.5, -40)).active("ENV_OUTSIDE_TEMPERATURE") == [name] * is_outside


def test_headlights_with_several_positions(tmp_path):
    table = '0 "Off" 1 "Parking" 2 "Low beam" 3 "High beam"'
    car = Car(tmp_path, signal("Headlights", 2, table=table, at=lambda time: [1, 2, 0, 3][int(time // 2)]), seconds=8)
    assert car.active("NIGHT_MODE")
    assert known(car.replayed("NIGHT_MODE")) == [False, True, False, True]


def test_flashing_the_high_beam_is_no_chatter(tmp_path):
    car = Car(tmp_path, signal("HighBeam", at=lambda time: int(2 < time < 6 and time % 0.8 < 0.3)), seconds=10)
    assert car.active("HIGH_BEAM_LIGHTS_STATE") == ["HighBeam"]


def test_each_axle_may_have_its_own_tire_message(tmp_path):
    row = ' SG_ TPMS_{} : {}|8@1+ (0.25,0) [0|0] "psi" X\n'
    axles = (
        f"BO_ {at} Axle{end}: 8 X\n{row.format(f'{end}L', 0)}{row.format(f'{end}R', 8)}" for at, end in enumerate("FR")
    )
    (tmp_path / "car.dbc").write_text("\n".join(axles))
    (tires,) = FINDERS["TIRE_PRESSURE"](clues_in(tmp_path / "car.dbc"), Drive())
    assert (tires.names, tires.doubts) == ("TPMS_FL, TPMS_FR, TPMS_RL, TPMS_RR", [])
