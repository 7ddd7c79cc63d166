"""Marks as a person makes them: few, rounded, late, and now and then mistaken."""

from random import Random
from typing import NamedTuple

import numpy as np

from benchmarks._truth.cars import Truth
from benchmarks._truth.decoding import Floats
from canvhal.gateway.vhal import catalogue
from canvhal.host_tools.marks.mark import KEY, REVERSE, SPEED, TURN, Mark
from canvhal.host_tools.marks.wording import parse_mark

_FEWEST, _MOST = 3, 10
_MOST_LATE_S = 1.0
_MISTAKEN_SHARE = 0.2
# A state is marked once it has been seen, and before the hand moves on.
_AFTER_A_CHANGE_S, _BEFORE_A_CHANGE_S = 0.3, 0.15
KEYS = {24: "VOLUME_UP", 87: "MEDIA_NEXT"}
_WORDS = {
    TURN: {1: "left", -1: "right", 0: "straight"},
    KEY: {0: "none", **KEYS},
    "GEAR_SELECTION": {1: "N", 2: "R", 4: "P", 8: "D"},
    "IGNITION_STATE": {2: "OFF", 4: "ON", 5: "START"},
    "TURN_SIGNAL_STATE": {0: "NONE", 1: "RIGHT", 2: "LEFT"},
    "HEADLIGHTS_SWITCH": {0: "OFF", 1: "ON", 256: "AUTOMATIC"},
}


class Dial(NamedTuple):
    unit: str
    # Of its unit, in Android's.
    size: float
    step: int


_KMH, _MPH = 1 / 3.6, 0.44704
DIALS = {
    SPEED: [Dial("km/h", _KMH, 1), Dial("mph", _MPH, 1)] * 3 + [Dial("km/h", _KMH, 5), Dial("mph", _MPH, 5)],
    "ENGINE_RPM": [Dial("", 1, 50), Dial("", 1, 100)],
    "TIRE_PRESSURE": [Dial("", 1, 1)],
    "PERF_ODOMETER": [Dial("", 1, 1)],
    "ENV_OUTSIDE_TEMPERATURE": [Dial("", 1, 1)],
    "ENGINE_COOLANT_TEMP": [Dial("", 1, 1)],
}


class Subject(NamedTuple):
    """Something to be marked, and what it truly did."""

    name: str
    area: str
    truth: Truth

    @property
    def is_markable(self) -> bool:
        known = catalogue.properties().get(self.name)
        is_state = self.name == REVERSE or (known is not None and not known.unit and self.name != "WHEEL_TICK")
        return not np.isnan(self.truth.values).all() and (self.name in DIALS or is_state)

    @property
    def changes(self) -> bool:
        """By enough for a person to see, and for long enough to mark."""
        if self.name not in DIALS:
            return len(_spells(self.truth)) > 1
        dial = DIALS[self.name][0]
        return bool(np.nanmax(self.truth.values) - np.nanmin(self.truth.values) > 4 * dial.size * dial.step)

    def mark(self, t: float, text: str) -> Mark:
        return parse_mark(round(float(t), 2), f"{self.name}.{self.area}".rstrip("."), text)


def _spells(truth: Truth) -> dict[int, list[Floats]]:
    """For each value, the spells in which it holds, as the moments at which it can be marked."""
    spells = dict[int, list[Floats]]()
    for rows in np.split(np.arange(len(truth.times)), np.flatnonzero(np.diff(truth.values) != 0) + 1):
        times, value = truth.times[rows], truth.values[rows[0]]
        moments = times[(times >= times[0] + _AFTER_A_CHANGE_S) & (times <= times[-1] - _BEFORE_A_CHANGE_S)]
        if len(moments) and not np.isnan(value):
            spells.setdefault(int(value), []).append(moments)
    return spells


def _words(name: str) -> dict[int, str]:
    return _WORDS.get(name, {0: "0", 1: "1"})


def _state_marks(subject: Subject, count: int, random: Random) -> list[Mark]:
    """Each value in turn, and each of its spells in turn."""
    turns = [(value, random.sample(each, len(each))) for value, each in _spells(subject.truth).items()]
    random.shuffle(turns)
    marks = []
    for number in range(count if turns else 0):
        value, spells = turns[number % len(turns)]
        moments = spells[number // len(turns) % len(spells)]
        marks.append(subject.mark(moments[random.randrange(len(moments))], _words(subject.name)[value]))
    return marks


def _reading(dial: Dial, value: float) -> str:
    return f"{round(value / dial.size / dial.step) * dial.step} {dial.unit}".strip()


def _number_marks(subject: Subject, count: int, random: Random) -> list[Mark]:
    """A person tries for different readings, so each is the nearest of a few moments to some value."""
    is_known = ~np.isnan(subject.truth.values)
    times, values = subject.truth.times[is_known], subject.truth.values[is_known]
    dials = DIALS[subject.name]
    dial = random.choice([each for each in dials if np.ptp(values) > 8 * each.size * each.step] or dials[:2])
    marks = []
    for _ in range(count):
        wanted = random.uniform(values.min(), values.max())
        at = min(random.choices(range(len(times)), k=4), key=lambda each: abs(values[each] - wanted))
        late = min(times[at] + random.uniform(0, _MOST_LATE_S), times[-1])
        marks.append(subject.mark(late, _reading(dial, values[at])))
    return marks


def marks_of(subject: Subject, random: Random) -> list[Mark]:
    make = _number_marks if subject.name in DIALS else _state_marks
    return list({mark.t: mark for mark in make(subject, random.randint(_FEWEST, _MOST), random)}.values())


def _misread(subject: Subject, mark: Mark, random: Random) -> Mark:
    """Another moment's reading or a slip of the finger, and clearly not what the dial showed in the seconds before."""
    values = subject.truth.values[~np.isnan(subject.truth.values)]
    dial = next(each for each in DIALS[subject.name] if each.unit == mark.text.partition(" ")[2])
    shown = subject.truth.at(mark.t + np.linspace(-_MOST_LATE_S - 0.5, 0.5, 21))
    least = max(0.15 * mark.value, 5 * dial.size * dial.step)
    while True:
        slip = mark.value + random.choice([-1, 1]) * random.uniform(1, 4) * least
        value = random.choice([slip, values[random.randrange(len(values))]])
        if value >= 0 and not (abs(shown - value) < least).any():
            return subject.mark(mark.t, _reading(dial, value))


def with_a_mistake(subject: Subject, marks: list[Mark], random: Random) -> tuple[list[Mark], Mark | None]:
    """Now and then. Gives the marks, and the mistaken one among them."""
    if not marks or random.random() >= _MISTAKEN_SHARE:
        return marks, None
    good = random.choice(marks)
    if subject.name in DIALS:
        bad = _misread(subject, good, random)
    else:
        bad = subject.mark(good.t, random.choice([word for word in _words(subject.name).values() if word != good.text]))
    return [bad if each is good else each for each in marks], bad
