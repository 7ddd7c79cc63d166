"""Candidates for what is measured: speed, wheel ticks, tire pressure and engine speed."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable
from statistics import correlation, fmean, median

from canvhal.host_tools.draft.evidence import MOVING_M_S, Candidate, Clue, Curve
from canvhal.host_tools.evidence.words import PLACE_WORDS, WHEELS, table_meanings

_NOT_OWN_SPEED = {"cruise", "cc", "acc", "lead", "rel", "relative", "obj", "object", "lat", "lateral", "wind", "sign"}
_NOT_OWN_SPEED |= {"diff", "delta", "vertical", "y", "z", "track", "radar", "slip", "avg", "average", "trip", "scc"}
_NOT_THE_ENGINE = {
    "fan",
    "wheel",
    "turbine",
    "pump",
    "compressor",
    "blower",
    "turbo",
    "input",
    "output",
    "shaft",
    "trans",
    "gear",
}
_NOT_MEASURED = {"wish", "trouble", "integrity", "quality", "acceleration"}
_TOP_SPEED_M_S = 110
_ENOUGH_METRES = 20


def is_worth_watching(clue: Clue) -> bool:
    has_place = clue.corner is not None or "speed" in clue.words
    return clue.dimension in ("speed", "rotation rate") or has_place or bool(clue.words & {"quality", "rpm"})


def _valid(clue: Clue, siblings: Iterable[Clue] = ()) -> list[str]:
    """Conditions beyond the value table's invalid codes, which the gateway excludes by itself."""
    is_unmarked = clue.all_ones is not None and not clue.is_error_code(clue.all_ones)
    conditions = [f"raw({clue.name}) < {clue.all_ones}"] * is_unmarked
    for other in siblings:
        if other.ref.owner is clue.ref.owner and "quality" in other.words and other.words >= clue.words - {"actual"}:
            good = table_meanings(other.table, {"good": "ok|valid|good|gueltig", "bad": "not|no|faulty"})
            codes = [code for code, meaning in good.items() if meaning == "good"]
            if len(codes) == 1 and (other.series is None or any(value == codes[0] for _, value in other.states())):
                conditions.append(f"{other.name} == {codes[0]}")
    return conditions


def _valid_line(conditions: list[str]) -> list[str]:
    return [f"valid = {json.dumps(' and '.join(conditions))}"] if conditions else []


def wheel_groups(clues: Iterable[Clue], score: Callable[[Clue], float]) -> list[list[Clue]]:
    """Sets of four, in the order of WHEELS: alike in name, or else in one message."""
    by_name: dict[object, dict[str, Clue]] = defaultdict(dict)
    by_message: dict[object, dict[str, Clue]] = defaultdict(dict)
    for clue in sorted(clues, key=lambda clue: (not clue.is_absent, score(clue), -len(clue.name))):
        if clue.corner:
            stem = clue.words - PLACE_WORDS
            by_name[stem][clue.corner] = by_name[stem, clue.ref.owner][clue.corner] = clue
            by_message[clue.ref.owner, clue.signal.length, clue.signal.scale][clue.corner] = clue
    groups = [
        tuple(each[wheel] for wheel in WHEELS) for each in (*by_name.values(), *by_message.values()) if len(each) == 4
    ]
    return [list(group) for group in dict.fromkeys(groups)]


def _wheel_speed_groups(clues: list[Clue], dimension: str) -> list[list[Clue]]:
    fitting = [
        clue
        for clue in clues
        if clue.dimension == dimension and "wheel" in clue.words | clue.message_words and not clue.words & _NOT_MEASURED
    ]
    return wheel_groups(fitting, lambda clue: 0)


def _speed_score(clue: Clue) -> float:
    words, context = clue.words, clue.message_words | clue.comment_words
    score = 2 * (clue.dimension == "speed") + 1.0 * ("speed" in words) + 2 * ("vehicle" in words)
    score += 2 * (words <= {"speed", "signal", "esp", "abs", "actual", "kph", "kmh", "mph", "ref"}) + 0.3 * (
        "actual" in words
    )
    score += 1.0 * ({"vehicle", "speed"} <= context) + 0.5 * bool(words & {"brake", "abs", "esp"})
    score -= (
        6 * bool(words & _NOT_MEASURED)
        + 4 * bool(words & _NOT_OWN_SPEED)
        + 2 * bool(clue.message_words & _NOT_OWN_SPEED)
    )
    return score - bool(words & {"display", "gps"}) - 0.05 * len(words) - 2 * (clue.signal.length < 8)


def _agree(one: Curve, other: Curve) -> bool:
    times = one.times[:: 1 + len(one.times) // 200]
    pairs = [(abs(one.at(time)), abs(other.at(time))) for time in times]
    moving = [abs(first - second) / max(first, second) for first, second in pairs if max(first, second) > 1]
    return len(moving) > 3 and median(moving) < 0.1


def _weigh_against_each_other(candidates: list[Candidate]) -> None:
    """Two signals that tell the same story of a drive are both the speed, whatever their names."""
    curves = [(each, each.curve) for each in candidates if each.curve and each.curve.values and each.score > 0]
    agreeing = [
        each for each, curve in curves if any(other is not each and _agree(curve, theirs) for other, theirs in curves)
    ]
    for each, curve in curves:
        top, span = max(map(abs, curve.values)), curve.times[-1] - curve.times[0]
        if each in agreeing:
            each.score += 2
            each.doubts = [] if each.score >= 4 else each.doubts
            each.notes.append("Another speed signal in the log agrees with it.")
        elif agreeing:
            each.doubts = ["in the log it differs from the other speed signals"]
        if top > _TOP_SPEED_M_S or (top and min(curve.values) == max(curve.values) and span > 5):
            each.doubts = [f"in the log it reaches {top:.0f} m/s, or never changes"]
        each.score += min(len(curve.times) / max(span, 1), 20) / 20
        each.notes.append(f"Top speed in the log: {top * 3.6:.1f} km/h.")


def speeds(clues: list[Clue]) -> list[Candidate]:
    """The first line of each is its expression."""
    found = []
    for clue in clues:
        could_be = clue.dimension == "speed" or (
            not clue.dimension and "speed" in clue.words and clue.signal.length >= 8
        )
        if could_be and not clue.corner and not (clue.words & {"wheel", "engine"} and not clue.dimension):
            doubts = [] if clue.dimension else [f"its unit {clue.signal.unit or ''!r} is no speed: add `unit`"]
            curve = Curve(clue.readings("m/s"))
            doubts = doubts or ["the log has only invalid codes for it"] * (
                clue.series is not None and not curve.values
            )
            found.append(
                Candidate(
                    _speed_score(clue),
                    [clue],
                    [clue.name, *clue.unit_lines, *_valid_line(_valid(clue, clues))],
                    doubts,
                    curve=curve,
                )
            )
    for group in _wheel_speed_groups(clues, "speed"):
        if len({clue.unit for clue in group}) == 1:
            curves = [Curve(clue.readings("m/s")) for clue in group]
            mean = Curve([(time, fmean(curve.at(time) for curve in curves)) for time in curves[0].times])
            lines = [
                f"({' + '.join(clue.name for clue in group)}) / 4",
                *_valid_line([c for clue in group for c in _valid(clue)]),
            ]
            found.append(Candidate(4.2, group, lines + group[0].unit_lines, curve=mean))
    _weigh_against_each_other(found)
    return found


def _micrometres_per_tick(clue: Clue, speed: Curve) -> float | None:
    """None unless, second by second, its counts follow the distance driven."""
    assert clue.series is not None
    ticks: dict[int, float] = defaultdict(float)
    metres: dict[int, float] = defaultdict(float)
    times, raws = clue.series.times, clue.series.raws
    for at in range(1, len(times)):
        if (gap := times[at] - times[at - 1]) < 0.2:
            ticks[int(times[at])] += (raws[at] - raws[at - 1]) % (1 << clue.signal.length)
            metres[int(times[at])] += abs(speed.at(times[at] - gap / 2)) * gap
    if sum(metres.values()) < _ENOUGH_METRES or len(set(ticks.values())) < 3 or len(set(metres.values())) < 3:
        return None
    ratio = median(
        metres[second] / max(1, ticks[second]) for second in metres if metres[second] > max(metres.values()) / 10
    )
    return ratio * 1e6 if correlation([*ticks.values()], [*metres.values()]) > 0.9 and 0.002 < ratio < 0.5 else None


def _wheel_lines(key: str, group: list[Clue]) -> list[str]:
    return [f'{key}.{wheel} = "{clue.name}"' for wheel, clue in zip(WHEELS, group, strict=True)]


def wheel_ticks(clues: list[Clue], speed: Curve | None) -> list[Candidate]:
    found = []
    counters = [
        clue
        for clue in clues
        if clue.words & {"pulse", "counter", "distance"} and 6 <= clue.signal.length <= 32 and not clue.signal.is_float
        if not clue.words & _NOT_MEASURED and not clue.dimension.startswith(("speed", "rotation"))
    ]
    for group in wheel_groups(counters, lambda clue: "pulse" in clue.words):
        sizes = [_micrometres_per_tick(clue, speed) if speed and speed.values else None for clue in group]
        if known := None not in sizes and [size for size in sizes if size]:
            size = f"micrometres_per_tick = {round(median(known) / 10) * 10} # measured in the log"
            found.append(Candidate(9, group, [*_wheel_lines("counters", group), size]))
        else:
            doubt = f"a tick's length takes a log in which the counters follow a drive of {_ENOUGH_METRES} m or more"
            found.append(
                Candidate(5, group, [*_wheel_lines("counters", group), "micrometres_per_tick = 20000"], [doubt])
            )
    for dimension in ("speed", "rotation rate"):
        for group in _wheel_speed_groups(clues, dimension):
            lines, doubts = _wheel_lines("speeds", group) + _valid_line([c for clue in group for c in _valid(clue)]), []
            lines += group[0].unit_lines
            readings = group[0].readings("m/s" if dimension == "speed" else "rad/s")
            ratios = [
                abs(speed.at(time) / value)
                for time, value in readings
                if speed and value and abs(speed.at(time)) > MOVING_M_S
            ]
            if dimension == "rotation rate":
                is_measured = len(ratios) > 20 and 0.15 < median(ratios) < 1
                lines.append(
                    f"radius = {median(ratios):.3f} # metres, measured in the log" if is_measured else "radius = 0.33"
                )
                doubts = ["the tires' rolling radius, in metres, is not known"] * (not is_measured)
            elif ratios and not 0.85 < median(ratios) < 1.15:
                doubts = ["in the log they differ from the vehicle's speed"]
            found.append(Candidate(5, group, lines, doubts))
    return found


def tire_pressures(clues: list[Clue]) -> list[Candidate]:
    def score(clue: Clue) -> float:
        is_odd = clue.words & {*_NOT_MEASURED, "placard", "plcrd", "nominal", "temp", "temperature", "inner", "low"}
        return (
            3 * (clue.dimension == "pressure")
            + 2 * ("pressure" in clue.words)
            - 6 * bool(is_odd)
            + bool(clue.readings("kPa"))
        )

    fitting = [clue for clue in clues if "tire" in clue.words | clue.message_words and clue.signal.length >= 6]
    found = []
    for group in wheel_groups([clue for clue in fitting if score(clue) > 1], score):
        values = [value for clue in group for _, value in clue.readings("kPa")]
        doubts = ["the DBC gives no unit of pressure: add `unit`"] * any(clue.dimension != "pressure" for clue in group)
        doubts += ["its values in the log are no tire's"] * bool(values and not 50 < median(values) < 1000)
        lines = ["# min = 220 # the recommended range in kPa, from the label in the door frame", "# max = 260"]
        lines += group[0].unit_lines
        for wheel, clue in zip(WHEELS, group, strict=True):
            lines.append(
                f"area.{wheel} = {{ {', '.join([f'value = {json.dumps(clue.name)}', *_valid_line(_valid(clue))])} }}"
            )
        found.append(Candidate(min(map(score, group)) + 1, group, lines, doubts))
    return found


def engine_speeds(clues: list[Clue]) -> list[Candidate]:
    found = []
    for clue in clues:
        words, is_spelt = clue.words, "rpm" in clue.signal.name.lower()
        if clue.unit and clue.unit.symbol != "rpm" and "engine" not in words:
            continue
        if (
            clue.signal.length >= 8
            and not clue.corner
            and (clue.dimension == "rotation rate" or (is_spelt and not clue.dimension))
        ):
            score = (
                2
                + 3 * ("engine" in words)
                + 1.5 * (words <= {"rpm", "speed", "engine"})
                + ("engine" in clue.message_words)
            )
            score += 0.3 * ("actual" in words) - 0.05 * len(words) - 6 * bool(words & (_NOT_MEASURED | _NOT_THE_ENGINE))
            values = (
                [value for _, value in clue.readings("rpm")]
                if clue.dimension
                else [value for _, value in clue.states()]
            )
            doubts = ["its values in the log are no engine's"] * bool(values and not 0 <= median(values) < 9000)
            doubts += ["the DBC gives no unit"] * (not clue.dimension and not any(values))
            score += len(set(values)) > 5
            lines = [f'value = "{clue.name}"', *['unit = "rpm"'] * (not clue.dimension), *_valid_line(_valid(clue))]
            found.append(Candidate(score, [clue], lines, doubts))
    return found
