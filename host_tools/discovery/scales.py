"""The scales that makers are known to use, and how far each kind of number goes."""

from typing import NamedTuple

import numpy as np

from canvhal.gateway.vhal import catalogue, units
from canvhal.host_tools.discovery.field import Field
from canvhal.host_tools.marks.mark import Mark

KM_H, MPH = 1 / 3.6, 0.44704
_PSI, _MILE = 6.894757, 1.609344

# In m/s, each with a rough share of the speed signals that have it.
SPEED_SCALES = {
    0.01 * KM_H: 0.3,
    **{scale * KM_H: 0.05 for scale in (1, 0.1, 0.05625)},
    **{KM_H / parts: 0.03 for parts in (16, 32, 64, 128, 256)},
    **{scale * KM_H: 0.008 for scale in (0.5, 0.05, 0.02, 0.0075, 0.005)},
    **dict.fromkeys((MPH, 0.1 * MPH, 0.01 * MPH, 0.01), 0.004),
}


class Kind(NamedTuple):
    """In Android's unit."""

    low: float
    high: float
    scales: tuple[float, ...]
    offsets: tuple[float, ...] = (0,)
    # So far off may a value be, beside a few percent of it.
    slack: float = 0
    # Per second.
    steepest: float = np.inf
    # It never falls, and its dial is exact.
    is_count: bool = False
    # What would make it change.
    manoeuvre: str = "mark it again when it has changed by much"


_PERCENT = Kind(0, 100, (1, 0.5, 0.4, 100 / 255, 0.1, 0.01), slack=2)
_TEMPERATURE = Kind(-50, 150, (1, 0.5, 0.75, 0.25, 0.1, 1 / 32), (0, -40, -48, -50, -60, -128, -273), 1.5, 10)
_PRESSURE_STEPS = (1, 2, 2.5, 4, 5, 10, 1.373, _PSI, _PSI / 4, _PSI / 5, _PSI / 10)
_WHEEL_STEPS = (0.1, 1, 1.5, 0.5, 1 / 16, 0.04375)
# By a part of the property's name. The first that matches counts.
_KINDS = {
    "RPM": Kind(
        0, 8000, (1, 0.25, 0.125, 0.5, 2, 0.78125), slack=30, steepest=25000, manoeuvre="mark it at idle and at two "
        "higher engine speeds, held steady while the car stands",
    ),
    "ODOMETER": Kind(0, 999_999, (1, 0.1, 0.01, 0.125, 0.005, 1 / 64, _MILE, _MILE / 10), slack=2, is_count=True),
    "TIRE_PRESSURE": Kind(0, 450, _PRESSURE_STEPS, slack=4, steepest=50),
    "OUTSIDE_TEMP": _TEMPERATURE._replace(high=60),
    "TEMP": _TEMPERATURE,
    "PERCENT": _PERCENT,
    "STEERING_WHEEL": Kind(
        -720, 720, (*_WHEEL_STEPS, *(-each for each in _WHEEL_STEPS)), slack=5, steepest=2000,
        manoeuvre="mark it with the wheel straight, and turned far to each side",
    ),
    "STEERING": Kind(-50, 50, (), slack=1, manoeuvre="mark it with the wheel straight, and turned far to each side"),
    "FUEL_LEVEL": Kind(0, 120_000, (1000, 500, 250, 100, 10), slack=1000),
    "RANGE": Kind(0, 1_200_000, (1000, 100, 1000 * _MILE), slack=2000),
}  # fmt: skip


def kind_of(marks: list[Mark]) -> Kind:
    """A number that is not known here may go twice as far as it was marked. So may any that was marked near its end."""
    values, step = [mark.value for mark in marks], min(mark.step for mark in marks)
    unknown = Kind(min(0, 2 * min(values)), max(2 * max(values), 10 * step), (1, 0.5, 0.1, 0.01))
    kind = next((kind for part, kind in _KINDS.items() if part in marks[0].name), unknown)
    return kind._replace(low=min(kind.low, *values), high=max(kind.high, *values))


def stated(field: Field, unit: str) -> tuple[float, float] | None:
    """A signal's scale and offset by its database, in that unit. None if the database has no unit that converts."""
    goal = units.find(unit)
    if not (field.clue and field.clue.unit and goal and field.clue.unit.dimension == goal.dimension):
        return None
    convert, signal = units.conversion(field.clue.unit, goal).apply, field.clue.signal
    return (convert(1) - convert(0)) * signal.scale, convert(signal.offset)


def android_unit(name: str) -> str:
    known = catalogue.properties().get(name)
    return known.unit or "" if known else ""
