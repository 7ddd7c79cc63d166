"""The corpus's own marks.csv files through the real `init`, and their drafts through the real `replay`."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks._truth.cars import Truth, cars, truth_of
from benchmarks._truth.scoring import Outcome, compare, score, shown_by
from benchmarks.drafts.recorded import run_checked

_SPEED, _GEAR = "PERF_VEHICLE_SPEED", "GEAR_SELECTION"
_MOST_OFF = 0.03
# The top speed in m/s and the metres, as the corpus's README has them.
_DRIVES = {"alfa_romeo_giulia": (25.568, 1157), "ford_mustang_s550": (15.914, 310.1)}
_NEEDS = {
    "alfa_romeo_giulia": [_SPEED],
    "ford_mustang_s550": [_SPEED, "WHEEL_TICK"],
    "nissan_leaf_ze0": [_GEAR],
    "chevrolet_camaro": [],
}
NAMES = list(_NEEDS)
_CAMARO_LAST_MARK_S = 13
_GEAR_REVERSE = 2


class Check(NamedTuple):
    passes: bool
    text: str


def _drive(speed: Truth, top: float, metres: float) -> Iterator[Check]:
    times, values = speed.times[1:], np.nan_to_num(abs(speed.values[1:]))
    driven = float(values[:-1] @ np.diff(times))
    for what, shown, true in ("top speed", float(values.max()), top), ("distance", driven, metres):
        yield Check(abs(shown / true - 1) <= _MOST_OFF, f"{what} {shown:.2f} for {true:g}, {shown / true - 1:+.1%}")


def _later_reverse(truth: Truth, gear: Truth) -> Check:
    later = truth.times > _CAMARO_LAST_MARK_S
    is_reverse = gear._replace(values=(gear.values == _GEAR_REVERSE) * 1.0)
    outcome, why = compare("reverse", Truth(truth.times[later], truth.values[later]), is_reverse)
    return Check(outcome is Outcome.RIGHT, f"reverse after the last mark is {outcome.name.lower()} {why}".strip())


def checks(command: list[str], name: str, folder: Path) -> Iterator[Check]:
    car, profile = cars()[name], folder / f"{name}.toml"
    marks = car.log.with_name("marks.csv")
    init = run_checked(command, "init", "--log", car.log, "--marks", marks, "--output", profile, allowed=(0, 1))
    if init.returncode:
        yield Check(False, "no draft")
        return
    replay = run_checked(command, "replay", car.log, "--profile", profile, "--format", "jsonl", allowed=(0,))
    shown = shown_by(profile, replay.stdout)
    for key, (outcome, why) in score(car, shown).items():
        if key in _NEEDS[name] or outcome is Outcome.WRONG:
            yield Check(outcome is Outcome.RIGHT, f"{key} is {outcome.name.lower()} {why}".strip())
    if name in _DRIVES and _SPEED in shown:
        yield from _drive(shown[_SPEED], *_DRIVES[name])
    if name == "chevrolet_camaro":
        yield _later_reverse(truth_of(name)["reverse"], shown[_GEAR]) if _GEAR in shown else Check(False, "no gear")
