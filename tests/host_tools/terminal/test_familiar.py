"""Expected values follow from the units' definitions: a mile is 1609.344 m, and a US gallon 3.785411784 L."""

import pytest

from canvhal.gateway.vhal import catalogue, units
from canvhal.host_tools.terminal.familiar import familiar_values


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("PERF_VEHICLE_SPEED", 26.8224, ["96.6 km/h", "60.0 mph"]),
        ("PERF_VEHICLE_SPEED", -0.001, ["0.0 km/h", "0.0 mph"]),
        ("PERF_VEHICLE_SPEED", None, []),
        ("TIRE_PRESSURE", 220.632, ["2.21 bar", "32.0 psi"]),
        ("ENGINE_OIL_TEMP", 100.0, ["212.0 °F"]),
        ("PERF_ODOMETER", 1609.344, ["1000.0 mi"]),
        ("RANGE_REMAINING", 160934.4, ["160.9 km", "100.0 mi"]),
        ("FUEL_LEVEL", 37854.1, ["37.9 L", "10.0 US gal"]),
        ("EV_BATTERY_LEVEL", 64000.0, ["64.00 kWh"]),
        ("EV_BATTERY_INSTANTANEOUS_CHARGE_RATE", 11e6, ["11.00 kW"]),
        ("EV_CHARGE_TIME_REMAINING", 5400, ["90 min"]),
        ("INFO_EXTERIOR_DIMENSIONS", [1380, 4780], ["[1.38, 4.78] m"]),
        ("EXTERNAL_CAR_TIME", 10**12, ["2001-09-09 01:46:40 UTC"]),
        ("EXTERNAL_CAR_TIME", 2**63 - 1, []),
        ("ENGINE_RPM", 800.0, []),
    ],
)
def test_a_value_in_familiar_units(name, value, expected):
    config = {"name": name, "unit": units.symbol(catalogue.properties()[name].unit)}
    assert familiar_values(config, value) == expected
