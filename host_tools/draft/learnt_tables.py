"""What a search found, as the tables of a profile."""

import tomllib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from canvhal.gateway.database.coding import without
from canvhal.gateway.profile.error_codes import field_range
from canvhal.gateway.vhal import catalogue, units
from canvhal.host_tools.discovery.finding import Finding
from canvhal.host_tools.draft.candidate import Candidate
from canvhal.host_tools.draft.finders.direction import reverse_gear
from canvhal.host_tools.draft.finders.gauges import TIRE_LIMITS, TIRE_LIMITS_NOTE
from canvhal.host_tools.draft.learnt_dbc import result_of, unit_of
from canvhal.host_tools.draft.toml_text import quoted
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.judging import DIRECTION
from canvhal.host_tools.marks.mark import GEAR, KEY, REVERSE

# Within this, the marks bear out a database's own scale.
_SAME_SCALE = 0.08
_RIVALS_SHOWN = 4


class Learnt(NamedTuple):
    finding: Finding
    # One for each of its fields.
    clues: list[Clue]

    @property
    def code(self) -> str:
        """An expression for a state's code."""
        terms, weight = [], 1
        for clue in self.clues:
            is_plain = (clue.signal.scale, clue.signal.offset) == (1, 0)
            terms.append(f"{weight} * " * (weight > 1) + (clue.name if is_plain else f"raw({clue.name})"))
            weight <<= clue.signal.length
        return " + ".join(terms)

    def is_one_of(self, value: float | None = None) -> str:
        """A condition for the codes of this value, or else for all that were marked."""
        codes = sorted(code for code, each in self.finding.codes.items() if value in (None, each))
        return f"{self.code} in {tuple(codes)}" if codes[1:] else f"{self.code} == {codes[0]}"


def _with_named_codes(learnt: Learnt, drafted: list[Candidate]) -> Learnt:
    """What a database calls the codes that were not marked is believed if it has the marked ones right."""
    finding, (clue, *others) = learnt.finding, learnt.clues
    known = catalogue.properties().get(finding.name)
    for each in drafted if known and not others and learnt.code == clue.name else ():
        assert known
        table = tomllib.loads("\n".join(each.lines)).get("map", {}) if each.clues == [clue] else {}
        named = {int(code): known.members.get(to, to) for code, to in table.items() if int(code) in clue.table}
        shared = named.keys() & finding.codes.keys()
        if shared and all(named[code] == finding.codes[code] for code in shared):
            return learnt._replace(finding=replace(finding, codes=named | finding.codes))
    return learnt


def _state_lines(learnt: Learnt) -> list[str]:
    finding = learnt.finding
    results = {code: result_of(finding.name, value) for code, value in sorted(finding.codes.items())}
    pairs = (f"{code} = {to if isinstance(to, int) or to.islower() else quoted(to)}" for code, to in results.items())
    lines = [f"value = {quoted(learnt.code)}", f"map = {{ {', '.join(pairs)} }}"]
    # Else `check` would take the log's other codes for an oversight.
    has_others = not np.isin(finding.raws().known, list(results)).all()
    return lines + [f"valid = {quoted(learnt.is_one_of())}"] * has_others


def _number(learnt: Learnt) -> tuple[str, str]:
    """An expression, and its unit where the signal's own will not do."""
    finding, (clue,), goal = learnt.finding, learnt.clues, unit_of(learnt.finding)
    if finding.is_counter or not finding.fields[0].clue:
        return clue.name, ""
    if goal and clue.unit and clue.dimension == goal.dimension:
        ends = np.quantile(finding.raws().known, [0, 1])
        convert = units.conversion(clue.unit, goal).apply
        stated = np.array([convert(raw * clue.signal.scale + clue.signal.offset) for raw in ends])
        if np.abs(stated - ends * finding.scale - finding.offset).max() <= _SAME_SCALE * np.abs(stated).max():
            return clue.name, clue.unit.symbol
    scale = finding.scale / clue.signal.scale
    offset = round(finding.offset - clue.signal.offset * scale, 9)
    return f"{clue.name} * {scale:.6g}" + f" + {offset:.6g}" * bool(offset), goal.symbol if goal else ""


def _lines(learnt: Learnt) -> list[str]:
    if learnt.finding.codes:
        return _state_lines(learnt)
    expression, unit = _number(learnt)
    return [f"value = {quoted(expression)}", *[f"unit = {quoted(unit)}"] * bool(unit)]


def _runs(codes: list[int]) -> list[tuple[int, int]]:
    ordered = np.unique(codes)
    return [(int(run[0]), int(run[-1])) for run in np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)]


def _invalid_line(runs: list[tuple[int, int]]) -> str:
    ranges = ", ".join(f'"{low}..{high}"' if low < high else str(low) for low, high in runs)
    return f"invalid_codes = [{ranges}]"


def _candidate(parts: list[Learnt], lines: list[str]) -> Candidate:
    findings = [each.finding for each in parts]
    notes = [note for each in findings for note in each.notes]
    for each in findings:
        rivals = ", ".join(map(str, each.rivals[:_RIVALS_SHOWN])) + " and more" * (len(each.rivals) > _RIVALS_SHOWN)
        notes += [f"Also possible: {rivals}"] * bool(rivals)
    tables = {
        f"signal.{each.clues[0].name}": [_invalid_line(_runs(each.finding.invalid_codes))]
        for each in parts
        if each.finding.invalid_codes
    }
    clues = list(dict.fromkeys(clue for each in parts for clue in each.clues))
    doubts = list(dict.fromkeys(each.doubt for each in findings if each.doubt))
    advice = " ".join(dict.fromkeys(each.next_mark for each in findings if each.next_mark))
    return Candidate(inf, clues, lines, doubts, list(dict.fromkeys(notes)), tables, advice, is_from_marks=True)


def _limits(parts: list[Learnt]) -> list[str]:
    if "require_min_max_supported_value" not in catalogue.properties()[parts[0].finding.name].flags:
        return []
    if parts[0].finding.name == "TIRE_PRESSURE":
        return TIRE_LIMITS
    values = np.concatenate([each.finding.trace().known for each in parts])
    return [f"min = {np.floor(values.min(initial=0)):.0f}", f"max = {np.ceil(values.max(initial=1)):.0f}"]


def _property(parts: list[Learnt], drafted: list[Candidate], active: Candidate | None) -> Candidate:
    if not parts[0].finding.area:
        learnt = _with_named_codes(parts[0], drafted)
        return _candidate(parts, _lines(learnt) + _limits([learnt]))
    lines = [f"area.{each.finding.area} = {{ {', '.join(_lines(each))} }}" for each in parts]
    candidate = _candidate(parts, _limits(parts) + lines)
    candidate.notes += [TIRE_LIMITS_NOTE] * (parts[0].finding.name == "TIRE_PRESSURE")
    if active and not candidate.doubts:  # its other areas stay
        keys = {line.split()[0] for line in lines}
        candidate.lines += [line for line in active.lines if line.startswith("area.") and line.split()[0] not in keys]
        candidate.clues, candidate.tables = [*candidate.clues, *active.clues], active.tables | candidate.tables
    return candidate


def _wheel_ticks(parts: list[Learnt]) -> Candidate:
    key = "counters" if parts[0].finding.is_counter else "speeds"
    numbers = {each.finding.area: _number(each) for each in parts}
    lines = [f"{key}.{wheel} = {quoted(expression)}" for wheel, (expression, _) in numbers.items()]
    if key == "counters":
        size = round(1e6 * float(np.median([each.finding.scale for each in parts])))
        return _candidate(parts, [*lines, f"micrometres_per_tick = {size} # measured in the log"])
    named = {unit for _, unit in numbers.values()}
    candidate = _candidate(parts, lines + [f"unit = {quoted(unit)}" for unit in sorted(named)[-1:] if unit])
    candidate.doubts += ["the wheels' speeds have different units"] * (len(named) > 1)
    return candidate


def _direction(learnt: Learnt, reverse: float) -> Candidate:
    candidate = _candidate([learnt], [f"reverse = {quoted(learnt.is_one_of(reverse))}"])
    # A code that was never marked must not pass for forwards.
    for clue, shift in zip(learnt.clues, np.cumsum([0, *(each.signal.length for each in learnt.clues)]), strict=False):
        mask = (1 << clue.signal.length) - 1 if learnt.clues[1:] else -1
        marked = [(code >> int(shift) & mask,) * 2 for code in learnt.finding.codes]
        if others := without([field_range(clue.signal)], [(low, high) for low, high in marked]):
            candidate.tables[f"signal.{clue.name}"] = [_invalid_line(others)]
    return candidate


def _directions(learnt: Learnt, drafted: list[Candidate]) -> Iterator[tuple[str, Candidate]]:
    if learnt.finding.name == GEAR:
        learnt, reverse = _with_named_codes(learnt, drafted), catalogue.enum("VehicleGear")["GEAR_REVERSE"]
        if reverse in learnt.finding.codes.values():
            yield DIRECTION, replace(_direction(learnt, reverse), notes=[])
    elif 1 in learnt.finding.codes.values():
        yield DIRECTION, (direction := _direction(learnt, 1))
        if not direction.doubts:
            yield GEAR, replace(reverse_gear(learnt.is_one_of(1), learnt.clues), is_from_marks=True)


def learnt_candidates(
    found: list[Learnt], drafted: dict[str, list[Candidate]], active: dict[str, Candidate]
) -> Iterator[tuple[str, Candidate]]:
    """`drafted` and `active` are what the databases give without the marks."""
    groups = defaultdict(list)
    # `reverse` comes first, as it was marked for the direction's sake.
    for each in sorted(found, key=lambda each: each.finding.name != REVERSE):
        groups[each.finding.name, each.finding.is_sure, bool(each.clues)].append(each)
    for (name, _, has_fields), parts in groups.items():
        if not has_fields:
            yield DIRECTION if name == REVERSE else name, replace(_candidate(parts, []), score=-inf)
        elif name == "WHEEL_TICK":
            yield name, _wheel_ticks(parts)
        elif name == KEY:
            pressed = [each for each in parts if 1 in each.finding.codes.values()]
            lines = [f"flags.{each.finding.area} = {quoted(each.is_one_of(1))}" for each in pressed]
            yield name, _candidate(parts, lines)
        elif name != REVERSE:
            yield name, _property(parts, drafted.get(name, []), active.get(name))
        if has_fields and name in (REVERSE, GEAR):
            yield from _directions(parts[0], drafted.get(name, []))
