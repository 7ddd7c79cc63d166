import pytest

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.terminal.short_names import config_to_read

NAMES = """PERF_VEHICLE_SPEED_DISPLAY PERF_VEHICLE_SPEED GEAR_SELECTION CURRENT_GEAR PERF_ODOMETER TIRE_PRESSURE
CRITICALLY_LOW_TIRE_PRESSURE VENDOR_77 VENDOR_SPEEDING"""
CONFIGS = [{"name": name, "id": 100 + at} for at, name in enumerate(NAMES.split())]


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("speed", "PERF_VEHICLE_SPEED"),
        ("Speed-Display", "PERF_VEHICLE_SPEED_DISPLAY"),
        ("odo", "PERF_ODOMETER"),
        ("tire", "TIRE_PRESSURE"),
        ("current gear", "CURRENT_GEAR"),
    ],
)
def test_a_short_name_is_taken_aloud(given, name, capsys):
    assert config_to_read(CONFIGS, given, "the car")["name"] == name
    assert capsys.readouterr() == ("", f"Taking '{given}' as {name}.\n")


@pytest.mark.parametrize("given", ["current_gear", "103", "0x67"])
def test_a_whole_name_or_an_id_is_taken_in_silence(given, capsys):
    assert config_to_read(CONFIGS, given, "the car")["name"] == "CURRENT_GEAR"
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("given", "said"),
    [("gear", "may mean: GEAR_SELECTION, CURRENT_GEAR"), *((each, "no property") for each in ("77", "", "_", "meter"))],
)
def test_what_is_unclear_is_refused(given, said):
    with pytest.raises(CanvhalError, match=said):
        config_to_read(CONFIGS, given, "the car")


@pytest.mark.parametrize(
    ("given", "other"),
    [
        ("FUEL_LEVEL", "FUEL_LEVEL_LOW"),
        ("tire pressure", "CRITICALLY_LOW_TIRE_PRESSURE"),
        ("perf_vehicle_speed", "PERF_VEHICLE_SPEED_DISPLAY"),
        ("VENDOR_BOOST", "VENDOR_BOOST_LIMIT"),
    ],
)
def test_no_other_property_stands_in_for_one_that_the_car_lacks(given, other):
    with pytest.raises(CanvhalError, match=f"has no property '{given}'"):
        config_to_read([{"name": other, "id": 1}], given, "the car")
