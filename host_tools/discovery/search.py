"""Runs each search on the marks that concern it."""

from collections import defaultdict

from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.discovery.numbers import find_number, find_speed
from canvhal.host_tools.discovery.states import find_states
from canvhal.host_tools.discovery.survey import Survey
from canvhal.host_tools.discovery.wheels import find_wheels
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.marks.mark import SPEED, TURN, Mark
from canvhal.host_tools.traffic.capture import Report


def discover(
    survey: Survey, marks: list[Mark], known_speed: Trace | None = None, report: Report = lambda _: None
) -> list[Finding]:
    """`known_speed` is what a database gives, in m/s."""
    numbers = defaultdict(list)
    for mark in (each for each in marks if each.is_number):
        numbers[mark.subject].append(mark)
    found = []
    if speed := find_speed(survey, numbers.pop(SPEED, [])):
        report(0.3)
        found += [speed, *(find_wheels(survey, speed, marks) if speed.is_sure else ())]
        known_speed = speed.trace() if speed.is_sure else known_speed
    report(0.5)
    found += find_states(survey, [each for each in marks if not each.is_number and each.name != TURN], known_speed)
    for done, each in enumerate(numbers.values()):
        report(0.7 + 0.3 * done / len(numbers))
        found.append(find_number(survey, each))
    return found
