"""How well a field, with some scale and offset, explains numbers that were read off a dial."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from canvhal.host_tools.discovery.readings import Reading, raws_at
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.marks.mark import Mark
from canvhal.host_tools.traffic.arrays import Flags, Floats

# How much earlier than its mark the dial was read, and how likely that is.
_LATE_S = np.array([-0.4, -0.2, 0, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 1.05, 1.25])
_LATE_SHARES = np.array([0.02, 0.04, 0.3, 0.1, 0.1, 0.1, 0.1, 0.07, 0.06, 0.05, 0.04, 0.02])
_MISTAKES = 0.03
# Of the value: how far two honest sensors differ from moment to moment. Now and then it is more, as in a bend.
_SPREAD, _WIDE_SPREAD, _WIDE_SHARE = 0.005, 0.02, 0.15
_MOST_MARKS = 24
_LITTLE_ELSE = 0.8


class Guesses(NamedTuple):
    """Ways to read a field: the dial shows (raw * scale + offset) * gain."""

    scales: Floats
    offsets: Floats
    gains: Floats
    # How likely each is before the marks are seen.
    priors: Floats
    # 1 for a scale that a database gives, or that makers are known to use.
    is_customary: Floats

    @classmethod
    def of(cls, *columns: Floats | float) -> "Guesses":
        table = np.empty((len(columns), *np.broadcast(*columns).shape))
        for number, column in enumerate(columns):
            table[number] = column
        return cls(*table.reshape(len(columns), -1))

    def __or__(self, other: "Guesses") -> "Guesses":
        return Guesses(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


class Dial:
    """The marks of one number."""

    def __init__(self, marks: list[Mark], span: float, has_sign: bool, is_exact: bool = False) -> None:
        """`span` is the width of what the number may be. `is_exact` marks are a machine's, not a person's."""
        if len(marks) > _MOST_MARKS:
            by_value = sorted(marks, key=lambda mark: mark.value)
            marks = sorted(by_value[round(at)] for at in np.linspace(0, len(marks) - 1, _MOST_MARKS))
        self.marks, self.has_sign, self.is_exact = marks, has_sign, is_exact
        self.times = np.array([mark.t for mark in marks])
        self.values = np.array([mark.value if has_sign else abs(mark.value) for mark in marks])
        self.steps = np.array([mark.step for mark in marks])
        # Round marks may as well be exact, as when each speed was held at a line.
        self._roundings = [self.steps]
        digits = np.round(np.unique((self.values / self.steps)[self.values != 0]), 3)
        # Who writes only 30, 45 and 60 has rounded to the dial's lines.
        for lines in (500, 100, 50, 10, 5):
            if len(digits) >= 3 and not is_exact and not (digits % lines).any() and digits.max() >= 5 * lines:
                self.steps = self.steps * lines
                self._roundings.append(self.steps)
                break
        self.span = max(span, float(np.ptp(self.values)), 10 * float(self.steps.max()))
        # Any field that holds still repeats its value, so a mark that repeats another says little.
        is_repeat = np.tril(np.abs(self.values[:, None] - self.values) <= self.steps / 2, -1).any(axis=1)
        self._chance = np.where(is_repeat | (self.values == 0), 0.3 / self.steps, 0) + 0.7 / self.span

    @property
    def is_varied(self) -> bool:
        return len(np.unique(self.values)) >= 3 and bool(np.ptp(self.values) > 8 * self.steps.min())

    def raws(self, survey: Survey, reading: Reading) -> Floats:
        """A row for each mark, with the field's values at the moments at which the dial may have been read."""
        patience = max(0.5, 1.5 * min(reading.period, 30))
        raws = raws_at(survey, reading.field, self.times[:, None] - _LATE_S, patience)
        return np.where((raws < reading.low) | (raws > reading.high), np.nan, raws)

    def fit(self, reading: Reading, raws: Floats, guesses: Guesses, spread: float = 1) -> "Fit":
        """`spread` is 0 for a number that is counted, not measured."""
        scales, offsets, gains = (each[:, None, None] for each in guesses[:3])
        shown = (raws * scales + offsets) * gains
        misses = (shown if self.has_sign else np.abs(shown)) - self.values[:, None]
        values, steps = np.abs(self.values[:, None]) * spread, np.array(self._roundings)[:, None, :, None]
        # A slow message leaves open what happened between its frames.
        blur = np.fmax(np.abs(raws[:, :1] - raws[:, -1:]), 0) * min(reading.period, 10) / 5
        rounding = (0.33 * steps) ** 2 + scales**2 * ((0.3 * reading.grain) ** 2 + blur**2)
        near, far = rounding + (_SPREAD * values) ** 2, 4 * rounding + (_WIDE_SPREAD * values) ** 2
        densities = (1 - _WIDE_SHARE) * _bell(misses, near) + _WIDE_SHARE * _bell(misses, far)
        shares = _LATE_SHARES * ~np.isnan(raws)
        is_seen = shares.any(axis=1)
        honest = (1 - _MISTAKES) * (np.fmax(densities, 0) * shares).sum(axis=-1) / (shares.sum(axis=1) + 1e-12)
        either = np.where(is_seen, honest + _MISTAKES / self.span, self._chance / 2)
        logs = np.log(either / self._chance).sum(axis=-1) + np.log(guesses.priors / len(steps))
        weights = np.exp(logs - logs.max())
        evidence, weights = float(logs.max() + np.log(weights.sum())), weights / weights.sum()
        is_mistaken = is_seen & (np.tensordot(weights, honest / either) < 0.3)
        weights = weights.sum(axis=0)
        return Fit(reading, guesses, weights, evidence, is_mistaken, is_seen & ~is_mistaken, *_choice(guesses, weights))


def _bell(misses: Floats, variances: Floats) -> Floats:
    # Single precision is several times as fast here.
    exponents = np.maximum((misses * misses * (-0.5 / variances)).astype(np.float32), -60)
    return np.asarray(np.exp(exponents) / np.sqrt(2 * np.pi * variances))


def _choice(guesses: Guesses, weights: Floats) -> tuple[float, float, float]:
    """A customary scale and offset where the marks leave little else, or else the middle of what they allow."""
    customary = weights * guesses.is_customary
    best = int(customary.argmax())
    share = float(
        customary[(guesses.scales == guesses.scales[best]) & (guesses.offsets == guesses.offsets[best])].sum()
    )
    if share > _LITTLE_ELSE:
        return float(guesses.scales[best]), float(guesses.offsets[best]), share
    order = np.argsort(guesses.scales)
    median = guesses.scales[order[np.searchsorted(np.cumsum(weights[order]), 0.5)]]
    near = weights * (np.abs(guesses.scales - median) <= 0.06 * abs(median))
    return float(near @ guesses.scales / near.sum()), float(near @ guesses.offsets / near.sum()), share


@dataclass(eq=False)
class Fit:
    reading: Reading
    guesses: Guesses
    # How likely each guess is, given the marks.
    weights: Floats
    # The logarithm of how much better than chance it explains the marks.
    evidence: float
    # For each mark. One that falls where the field had no value is neither.
    is_mistaken: Flags
    is_met: Flags
    scale: float
    offset: float
    # How likely it is that the scale is the likeliest customary one.
    custom: float

    @property
    def is_customary(self) -> bool:
        return self.custom > _LITTLE_ELSE

    @cached_property
    def curve(self) -> Floats:
        return self.reading.curve * self.scale + self.offset

    @property
    def ends(self) -> Floats:
        """Its lowest and highest value in the log."""
        return np.sort(np.array([self.reading.low, self.reading.high]) * self.scale + self.offset)

    def certainty(self, tolerance: float) -> float:
        """How likely it is that no value in the log is further off than that."""
        raws = np.array([[self.reading.low], [self.reading.high]])
        misses = raws * (self.guesses.scales - self.scale) + self.guesses.offsets - self.offset
        return float(self.weights[(np.abs(misses) <= tolerance).all(axis=0)].sum())
