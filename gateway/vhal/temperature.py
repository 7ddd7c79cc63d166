"""What Android demands of HVAC_TEMPERATURE_SET's table of settings."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from canvhal.gateway.plan import Area


def temperature_grid_problem(grid: list[int], areas: list["Area"]) -> str:
    """Empty if there is none."""
    if any(area["min"] is None for area in areas):
        return "the temperature's steps need `min` and `max`"
    if len(grid) != 6:
        return "`config_array` is the lowest, highest and step in Celsius, then in Fahrenheit, each times 10"
    scales = [(high - low, step) for low, high, step in (grid[:3], grid[3:])]
    if any(not 0 < step < span or span % step for span, step in scales):
        return "the step must divide the range from the lowest temperature to the highest, more than once"
    if len({span // step for span, step in scales}) > 1:
        return "Celsius and Fahrenheit must have the same number of steps"
    if any((area["min"], area["max"]) != (grid[0] / 10, grid[1] / 10) for area in areas):
        return f"every area's `min` and `max` must be {grid[0] / 10:g} and {grid[1] / 10:g}"
    return ""
