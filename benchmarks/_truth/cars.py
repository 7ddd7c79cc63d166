"""The recorded cars, and the true values of their properties over time. cars.toml says where each is found."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks._shared import corpus
from benchmarks._truth.decoding import Decoded, Floats

_CARS = tomllib.loads(Path(__file__).with_name("cars.toml").read_text())
_UNITS = {"": 1, "km/h": 1 / 3.6, "mph": 0.44704, "mi": 1.609344}
# Android's numbers. Its gears are bits, so one number can stand for a choice of them.
_CODES = {"N": 1, "R": 2, "P": 4, "D": 8, "N or D": 9, "NONE": 0, "KEY_OFF": 2, "RUN": 4, "START": 5, "AUTOMATIC": 256}
LOGGER_PAUSE = 1.0
_USUAL_STEERING_RATIO = 15  # Android's angle is the road wheels', with left negative


class Car(NamedTuple):
    name: str
    log: Path
    dbc: Path | None
    needs_speed: bool
    no_source: list[str]

    def has_no_source(self, name: str) -> bool:
        return name in self.no_source or "*" in self.no_source


class Truth(NamedTuple):
    """Samples in Android's unit, at seconds since the log's first frame; for a wheel's ticks, its metres so far.

    NaN is a sample with no reading. Samples whose meaning is not known are left out.
    """

    times: Floats
    values: Floats
    is_optional: bool = False

    def at(self, times: Floats) -> Floats:
        """The latest sample at each time, or else the first."""
        return self.values[np.maximum(np.searchsorted(self.times, times, "right") - 1, 0)]


def cars() -> dict[str, Car]:
    return {
        name: Car(
            name,
            corpus() / name / car["log"],
            corpus() / car["dbc"] if "dbc" in car else None,
            car.get("needs_speed", False),
            car.get("no_source", []),
        )
        for name, car in _CARS.items()
    }


@cache
def truth_of(name: str) -> dict[str, Truth]:
    """By "PROPERTY" or "PROPERTY/AREA", and "reverse" for the direction. Speed and metres have their sign."""
    car, labels = cars()[name], _CARS[name]
    if not car.dbc:
        return {}
    decoded = Decoded(car.log, labels.get("channel", "can0"), car.dbc, labels.get("is_j1939", False))
    sources = {key: {"signal": each} if isinstance(each, str) else each for key, each in labels["truth"].items()}
    truths = {key: _read(decoded, source) for key, source in sources.items()}
    reverse = truths.get("reverse")
    for key, source in sources.items():
        if key.startswith("WHEEL_TICK"):
            truths[key] = _metres(truths[key], source, reverse)
    if wheel := truths.get("VENDOR_STEERING_WHEEL_ANGLE"):
        truths["PERF_STEERING_ANGLE"] = Truth(wheel.times, -wheel.values / _USUAL_STEERING_RATIO, is_optional=True)
    if reverse:
        truths["PERF_VEHICLE_SPEED"] = _signed(truths["PERF_VEHICLE_SPEED"], reverse)
    return truths


def _read(decoded: Decoded, source: dict[str, Any]) -> Truth:
    first, *flags = [source["signal"]] if isinstance(source["signal"], str) else source["signal"]
    times, values = decoded.series(first)
    for bit, flag in enumerate(flags, 1):
        values = values + Truth(*decoded.series(flag)).at(times) * 2**bit
    is_invalid = np.isclose(values[:, None], source.get("invalid", [])).any(axis=1)
    if "map" in source:
        meanings = {float(code): _CODES.get(meaning, meaning) for code, meaning in source["map"].items()}
        values = np.array([meanings.get(code, np.nan) for code in values], float)
    is_kept = is_invalid | ~np.isnan(values)
    values = np.where(is_invalid, np.nan, values * _UNITS[source.get("unit", "")] * source.get("scale", 1))
    return Truth(times[is_kept], values[is_kept], source.get("optional", False))


def _signed(speed: Truth, reverse: Truth) -> Truth:
    """A car that is shifted while it rolls goes on as before, for a time that is not known. That time is left out."""
    signs = 1 - 2 * reverse.at(speed.times)
    is_known: NDArray[np.bool_] = np.ones(len(signs), bool)
    for place in range(1, len(signs)):
        may_have_stopped = speed.values[place] == 0 or speed.times[place] - speed.times[place - 1] > LOGGER_PAUSE
        is_known[place] = may_have_stopped or (is_known[place - 1] and signs[place] == signs[place - 1])
    return Truth(speed.times[is_known], (speed.values * signs)[is_known])


def _metres(wheel: Truth, source: dict[str, Any], reverse: Truth | None) -> Truth:
    if "wraps" in source:
        steps = np.round(np.diff(wheel.values) / source["scale"]) % source["wraps"] * source["scale"]
    else:
        seconds = np.diff(wheel.times)
        steps = wheel.values[:-1] * np.where(seconds < LOGGER_PAUSE, seconds, 0)
    if reverse:
        steps *= 1 - 2 * reverse.at(wheel.times[1:])
    return wheel._replace(values=np.concatenate([[0], np.cumsum(steps)]))
