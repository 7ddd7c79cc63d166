"""Finds the field of a marked number, with its scale and offset."""

from collections.abc import Callable, Iterable

import numpy as np

from canvhal.host_tools.discovery.dial import Dial
from canvhal.host_tools.discovery.field import Field
from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.discovery.gauges import gauge_fields, search_gauge
from canvhal.host_tools.discovery.scales import KM_H
from canvhal.host_tools.discovery.speed import search_speed
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.evidence.motion import obd
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.marks.mark import SPEED, Mark
from canvhal.host_tools.traffic.capture import Stream

_ANSWERED_SPEED = 24, 8
_NO_ANSWER = 255


def _signals_first(survey: Survey, search: Callable[[Iterable[Field]], Finding], bare: Iterable[Field]) -> Finding:
    named = search(survey.signals) if survey.signals else None
    if named and named.is_sure:
        return named
    found = search(bare)
    return named if named and named.fields and not found.is_sure else found


def _speed_by(survey: Survey, marks: list[Mark], is_exact: bool = False) -> Finding:
    dial = Dial(marks, 1.2 * max(abs(mark.value) for mark in marks), has_sign=False, is_exact=is_exact)
    return _signals_first(survey, lambda fields: search_speed(survey, dial, fields), survey.fields)


def _answered(survey: Survey, stream: Stream) -> Finding:
    """The OBD-II answer itself, which the database may have too."""
    channel = next(channel for channel, each in survey.streams if each is stream)
    page = next(each for each in survey.pages(stream) if each.value >> 16 == obd.SPEED)
    bare = Field(channel, stream, *_ANSWERED_SPEED, page=page)
    alike = (each for each in survey.signals if each.stream is stream and sorted(each.bits) == bare.bits)
    named = (each for each in alike if each.clue and obd.SPEED in (each.clue.signal.multiplexer_ids or ()))
    field = next((each for each in named if len(each.raws().times)), bare)
    note = "It is an OBD-II answer, which comes only while something asks for it."
    return Finding(SPEED, fields=[field], scale=KM_H, invalid_codes=[_NO_ANSWER], notes=[note])


def _contradicted(marks: list[Mark], speed: Trace) -> list[Mark]:
    """The marks that are far from every speed around their time."""
    found, reach = [], 1.5 + speed.period
    for mark in marks:
        around = np.abs(speed.values[np.abs(speed.times - mark.t) <= reach])
        # Between slow answers the car may have done much.
        slack = 2 * mark.step + 0.1 * abs(mark.value) + min(speed.period, 10) / 2
        if (
            len(around := around[~np.isnan(around)])
            and not around.min() - slack <= abs(mark.value) <= around.max() + slack
        ):
            found.append(mark)
    return found


def find_speed(survey: Survey, marks: list[Mark]) -> Finding | None:
    """None if there are neither marks of the speed nor OBD-II answers with it. Answers go before marks."""
    marks = [mark for mark in marks if mark.name == SPEED]
    answers = obd.answers(list(survey.capture.channels.values()), obd.SPEED)
    if not answers:
        return _speed_by(survey, marks) if marks else None
    stream, speeds = answers
    told = [Mark(float(t), SPEED, "", float(value), KM_H) for t, value in zip(speeds.times, speeds.values, strict=True)]
    found = _speed_by(survey, told, is_exact=True)
    if not found.is_sure and marks:
        # A tester may have asked only while the car stood.
        found = _speed_by(survey, marks)
        if found.is_sure and len(_contradicted(told, found.trace())) <= len(told) // 5:
            return found
        found = _answered(survey, stream)
    found = found if found.is_sure else _answered(survey, stream)
    found.mistaken = _contradicted(marks, found.trace())
    return found


def find_number(survey: Survey, marks: list[Mark]) -> Finding:
    """The marks are of one property and area."""
    if marks[0].name == SPEED:
        return find_speed(survey, marks) or Finding(SPEED)
    return _signals_first(survey, lambda fields: search_gauge(survey, marks, fields), gauge_fields(survey, marks))
