"""Holds what `canvhal replay` printed against a car's truth."""

import json
from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks._truth.cars import LOGGER_PAUSE, Car, Truth, truth_of
from benchmarks._truth.decoding import Floats
from canvhal.gateway.profile.cache import load_plan

# A share of the true value, and an amount. Two true speeds of one car differ by 5%. What is not listed is a state.
_TOLERANCES = {
    "PERF_VEHICLE_SPEED": (0.06, 0.3),
    "PERF_VEHICLE_SPEED_DISPLAY": (0.1, 0.7),
    "WHEEL_TICK": (0.04, 1),
    "ENGINE_RPM": (0.03, 50),
    "TIRE_PRESSURE": (0, 2),
    "PERF_ODOMETER": (0, 2),
    "RANGE_REMAINING": (0.02, 0),
    "VENDOR_FUEL_PERCENT": (0, 2),
    "ENV_OUTSIDE_TEMPERATURE": (0, 1.5),
    "ENGINE_COOLANT_TEMP": (0, 1.5),
    "VENDOR_BATTERY_PERCENT": (0, 2),
    "VENDOR_STEERING_WHEEL_ANGLE": (0.02, 2),
    "PERF_STEERING_ANGLE": (0.35, 0.2),
}
_LAGS = np.linspace(-0.3, 0.3, 13)
_MOST_OFF = 0.02
_LEAST_SHOWN = 0.5
_WHEELS = ["LEFT_FRONT", "RIGHT_FRONT", "RIGHT_REAR", "LEFT_REAR"]  # in the order of WHEEL_TICK's value
_SEATS = {1: "ROW_1_LEFT", 2: "ROW_1_CENTER", 4: "ROW_1_RIGHT", 16: "ROW_2_LEFT", 32: "ROW_2_CENTER", 64: "ROW_2_RIGHT"}
_AREAS = {
    "TIRE_PRESSURE": {1: "LEFT_FRONT", 2: "RIGHT_FRONT", 4: "LEFT_REAR", 8: "RIGHT_REAR"},
    "SEAT_BELT_BUCKLED": _SEATS,
    "DOOR_POS": _SEATS | {1 << 28: "HOOD", 1 << 29: "REAR"},
}
# It is computed from the other properties, and reads no signal.
DERIVED = "VENDOR_DRIVING_STATUS"


class Outcome(IntEnum):
    """A property has the last of these that one of its areas has."""

    RIGHT = 0
    MISSING = 1
    UNJUDGED = 2
    WRONG = 3


class Score(NamedTuple):
    outcome: Outcome
    why: str = ""


def shown_by(profile: Path, event_lines: str) -> dict[str, Truth]:
    """The values in the form of the truth, with NaN while there is none."""
    configs = {config["name"]: config for config in load_plan(str(profile))["configs"]}
    samples = defaultdict[str, list[tuple[float, float]]](lambda: [(-np.inf, np.nan)])
    for event in map(json.loads, event_lines.splitlines()):
        name, area, value = event["property"], event["area"], event["value"]
        if name == "WHEEL_TICK":
            supported, *micrometres = configs[name]["config_array"]
            for place, (wheel, bit) in enumerate(zip(_WHEELS, (1, 2, 8, 4), strict=True)):
                if supported & bit:
                    metres = value[place + 1] * micrometres[place] / 1e6 if value else np.nan
                    samples[f"{name}/{wheel}"].append((event["t"], metres))
        else:
            key = f"{name}/{_AREAS.get(name, {}).get(area, area)}" if area else name
            number = np.nan if value is None else value if isinstance(value, int | float) else np.inf
            samples[key].append((event["t"], number))
    for name in configs.keys() - {key.partition("/")[0] for key in samples}:
        samples[name].append((0, np.nan))
    return {key: Truth(*np.array(each, float).T) for key, each in samples.items() if key != DERIVED}


def score(car: Car, shown: dict[str, Truth]) -> dict[str, Score]:
    """By property: each that is active, and each that the car has and a draft should have."""
    scores = dict[str, Score]()
    for key, each in _area_scores(car, shown):
        name, _, area = key.partition("/")
        if name not in scores or each.outcome > scores[name].outcome:
            scores[name] = Score(each.outcome, f"{area} {each.why}".strip() if each.why else "")
    return scores


def mean_of(wheels: list[Truth]) -> Truth:
    """What wheels that share one signal should show. They claim a distance, and no place."""
    return wheels[0]._replace(values=np.mean([each.at(wheels[0].times) for each in wheels], axis=0))


def _area_scores(car: Car, shown: dict[str, Truth]) -> Iterator[tuple[str, Score]]:
    truths = {key: truth for key, truth in truth_of(car.name).items() if key != "reverse"}
    for key, truth in truths.items():
        if key not in shown and not truth.is_optional and not np.isnan(truth.values).all():
            yield key, Score(Outcome.MISSING)
    for key, values in shown.items():
        name = key.partition("/")[0]
        if name == "PERF_VEHICLE_SPEED_DISPLAY" and (speed := truths.get("PERF_VEHICLE_SPEED")):
            yield (
                key,
                compare(name, speed._replace(values=abs(speed.values)), values._replace(values=abs(values.values))),
            )
        elif known := truths.get("TURN_SIGNAL_STATE" if name.startswith("TURN_SIGNAL_") else key):
            if name == "WHEEL_TICK":
                alike = [each for each in shown if np.array_equal(shown[each].values, values.values, equal_nan=True)]
                known = mean_of([truths[each] for each in alike if each.startswith(name) and each in truths])
            yield key, compare(name, known, values)
        elif np.isnan(values.values).all():
            yield key, Score(Outcome.UNJUDGED, "never has a value")
        elif car.has_no_source(name):
            yield key, Score(Outcome.WRONG, "the bus has no source for it")
        else:
            yield key, Score(Outcome.UNJUDGED)


def compare(name: str, truth: Truth, shown: Truth) -> Score:
    """At each true sample. The value shown may be a little early or late, since it may be from another message."""
    values = shown.at(truth.times + 0.001)  # event lines are rounded to that
    is_shown = ~np.isnan(values)
    if name == "WHEEL_TICK":
        truth, values = _while_counting(truth, values)
    is_off = is_shown & ~_agrees(name, truth, values)
    # A state that is rare, such as reverse, must be right too. So must one that is no reading.
    groups = [is_shown, np.isnan(truth.values)]
    groups += [] if name in _TOLERANCES else [is_shown & (truth.values == each) for each in np.unique(truth.values)]
    for group, most in zip(groups, [_MOST_OFF] + [0.5] * len(groups), strict=False):
        if (is_off & group).sum() > most * group.sum():
            places = np.flatnonzero(is_off & group)
            place = places[len(places) // 2]
            example = f"{values[place]:g} for {truth.values[place]:g} at {truth.times[place]:.1f} s"
            return Score(Outcome.WRONG, f"off in {is_off.sum() / is_shown.sum():.0%} of samples, such as {example}")
    # Where the truth is a choice of gears, the bus does not say which, and so to show none is right too.
    is_due = ~np.isnan(truth.values) & ((name != "GEAR_SELECTION") | (truth.values != 9))
    if (is_shown & is_due).sum() < _LEAST_SHOWN * is_due.sum():
        return Score(Outcome.MISSING, f"has a value in only {is_shown[is_due].mean():.0%} of samples")
    return Score(Outcome.RIGHT)


def _while_counting(truth: Truth, metres: Floats) -> tuple[Truth, Floats]:
    """Both distances, without the spells in which the gateway says that it does not count, or the logger paused."""
    steps = np.diff(metres, prepend=metres[0])
    is_pause = np.diff(truth.times, prepend=truth.times[0]) > LOGGER_PAUSE
    steps[is_pause] = np.nan
    true_steps = np.where(np.isnan(steps), 0, np.diff(truth.values, prepend=0))
    return truth._replace(values=np.cumsum(true_steps)), np.nancumsum(steps)


def _agrees(name: str, truth: Truth, values: Floats) -> NDArray[np.bool_]:
    nearby = np.array([truth.values, *(truth.at(truth.times + lag) for lag in _LAGS)])
    if name in _TOLERANCES:
        share, amount = _TOLERANCES[name]
        size = np.cumsum(abs(np.diff(truth.values, prepend=0))) if name == "WHEEL_TICK" else abs(truth.values)
        margin = share * size + amount
        is_near = (np.fmin.reduce(nearby) - margin <= values) & (values <= np.fmax.reduce(nearby) + margin)
    elif name == "GEAR_SELECTION":
        gears = np.minimum(np.nan_to_num(values), 8).astype(int)  # a numbered gear is a kind of drive
        is_near = (np.nan_to_num(nearby).astype(int) & gears).any(axis=0)
    else:
        is_near = (nearby == (np.maximum(values, 2) if name == "IGNITION_STATE" else values)).any(axis=0)  # LOCK is OFF
    return np.asarray(is_near)
