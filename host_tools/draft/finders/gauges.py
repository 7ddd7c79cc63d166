"""Candidates for what the dash measures: fuel, charge, range, the odometer, the outside temperature and the tires."""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from canvhal.gateway.vhal import units
from canvhal.host_tools.draft.candidate import Candidate, ranked
from canvhal.host_tools.draft.finders.weighing import guard_of, weighed
from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.judges.cabin import JUDGES, LEVELS, idle_code
from canvhal.host_tools.evidence.phrases import Phrase
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Outcome
from canvhal.host_tools.evidence.words import PLACE_WORDS, WHEELS, meanings

# Android demands limits, and no bus tells them.
TIRE_LIMITS = ["min = 180", "max = 320"]
TIRE_LIMITS_NOTE = (
    "`min` and `max` span most cars. Put in the recommended range in kPa, from the label in the door frame."
)
_LEFT = "(?:remaining|remain|rem|left|available)"
_FUEL = Phrase(
    f"""fuel | (fuel|gas)(tank)?(level|lvl|gauge|amount|volume|quantity|{_LEFT}) | fllvl | {_LEFT}fuel
    | tank(inhalt|fuellstand|level) | inhalttank | kraftstoff(stand|fuellstand|vorrat)""",
    "pc pct percent prozent liters litres hochaufl filtered eng input",
)
_CHARGE = Phrase(
    "soc(ui|disp)? | stateofcharge | ladezustand | (hv|traction)batt(ery)?level",
    "pc pct percent batt battery bat pack trac traction hv usable usbl cstmr user lb",
)
_ENERGY = Phrase(f"energy{_LEFT} | {_LEFT}(energy|kwh) | energieinhalt", "batt battery pack hv nominal usable kwh wh")
_RANGE = Phrase(
    "range | rnge? | dte | dist(ance)?toempty | remain(ing)?mileage | (rest|gesamt)?reichweite",
    "remaining remain cruising estimated est calc driving total fuel el ev electric eng km mi miles",
)
_ODOMETER = Phrase(
    "odo(meter|mtr)? | mileage | (kilometer|km)stand | gesamt(kilometer|km) | total(veh(icle)?)?dist(ance)?",
    "master total km mi miles reading high resolution hr",
)
_OUTSIDE = "(?:outside|outdoor|outsd|ots|out|ambient|amb|exterior|external|ext|aussen|environment)"
_TEMPERATURE = Phrase(
    f"{_OUTSIDE}+(air)?te?mp(erature?)? | (air)?te?mp(erature)?{_OUTSIDE} | airambte | oat",
    "ac filtered filt gef gefiltert ungef ungefiltert raw sns sensor f",
)
# These measure the air in their own housing.
_HOUSINGS = frozenset(("bms", "battery", "batt", "pack", "obc", "charger", "dcdc", "inverter", "inv", "mcu", "pcb"))
_RAW_WORDS = frozenset(("raw", "ungef", "ungefiltert", "sns", "sensor"))
_SHOWN_WORDS = frozenset(("filtered", "filt", "gef", "gefiltert", "disp", "dsply", "display", "ui", "hochaufl"))
_CORNER = "(?:fl|fr|rl|rr|lf|rf|lr|(?:front|rear)(?:left|right)|(?:left|right)(?:front|rear)|vl|vr|hl|hr)"
_TIRE = Phrase(
    f"""(tire|tyre|tpms|reifen)?({_CORNER}(tire|tyre)?(pressure|press|prs|druck) | (pressure|press|prs|druck){_CORNER})
    | (tire|tyre|tpms){_CORNER} | {_CORNER}(tire|tyre|tpms)""",
    "tire tyre tpms kpa psi bar olr orr",
)


class _Gauge(NamedTuple):
    name: str
    target: str
    # A field that cannot hold this much, in the target unit, is something else.
    reach: float


_LITRES, _WATT_HOURS = _Gauge("FUEL_LEVEL", "mL", 20e3), _Gauge("EV_BATTERY_LEVEL", "Wh", 1000)
_FUEL_SHARE, _CHARGE_SHARE = _Gauge("VENDOR_FUEL_PERCENT", "%", 99), _Gauge("VENDOR_BATTERY_PERCENT", "%", 99)
_METRES, _KILOMETRES = _Gauge("RANGE_REMAINING", "m", 2e5), _Gauge("PERF_ODOMETER", "km", 99_999)
_CELSIUS, _KILOPASCALS = _Gauge("ENV_OUTSIDE_TEMPERATURE", "°C", 45), _Gauge("TIRE_PRESSURE", "kPa", 300)


def _top(clue: Clue) -> float:
    """The most that its bits can say."""
    signal = clue.signal
    highest = np.inf if signal.is_float else 2.0 ** (signal.length - signal.is_signed) - 1
    return float(max(signal.offset, highest * signal.scale + signal.offset))


def _swing(trace: Trace) -> float:
    """How far it goes both up and down."""
    rises, falls = trace.known - np.minimum.accumulate(trace.known), np.maximum.accumulate(trace.known) - trace.known
    return float(min(rises.max(initial=0), falls.max(initial=0)))


def _measured(
    gauge: _Gauge, clue: Clue, spelling: str, clues: list[Clue], drive: Drive, score: float = 5
) -> Candidate | None:
    """Takes the signal to be in the unit that is spelt. None if that does not suit the gauge."""
    unit, target = units.find(spelling), units.find(gauge.target)
    if unit is None or target is None or unit.dimension != target.dimension or clue.signal.length < 6:
        return None
    convert = units.conversion(unit, target).apply
    if convert(_top(clue)) < gauge.reach:
        return None
    lines = [f"value = {json.dumps(clue.name)}"]
    lines += [f'unit = "{unit.symbol}"'] * (units.find(clue.signal.unit or "") != unit)
    values = clue.trace.values * (convert(1) - convert(0)) + convert(0)
    conditions = []
    if clue.all_ones is not None:
        # A sender that has just woken says all zeros or a top code. But 255 steps of a percentage end at a full tank.
        highest = clue.all_ones - 3 * (gauge.target != "%" or _top(clue) > 100.5)
        conditions.append(f"0 < raw({clue.name}) <= {highest}")
        if clue.series:
            values = np.where((clue.series.raws > 0) & (clue.series.raws <= highest), values, np.nan)
    trace, code = Trace(clue.trace.times, values), idle_code(clue)
    if guard := guard_of(clue, clues):
        trace, conditions = guard.applied(trace), [*conditions, guard.condition]
    lines += [f"valid = {json.dumps(' and '.join(conditions))}"] * bool(conditions)
    verdict = JUDGES[gauge.name](trace, [clue], drive, "")
    if code:
        verdict = verdict._replace(outcome=Outcome.CONTRADICTED, why=f"it stays {code} in the log, which is no reading")
    sloshes = gauge in (_LITRES, _FUEL_SHARE) and _swing(trace) > LEVELS[gauge.name].jump
    doubts = ["it swings as the fuel sloshes, which the gauge does not"] * sloshes
    return weighed(Candidate(score, [clue], lines, doubts), trace, verdict)


def _has_no_unit(clue: Clue) -> bool:
    return (clue.signal.unit or "").strip().lower() in ("", "-", "unitless", "none")


def _gauged(
    gauge: _Gauge, clue: Clue, others: frozenset[str], clues: list[Clue], drive: Drive, guess: str = ""
) -> Iterator[Candidate]:
    """`guess` is the unit to offer, in a comment, if neither the DBC nor the name gives one."""
    score = 5 + 0.3 * bool(others & _SHOWN_WORDS) - 0.5 * bool(others & _RAW_WORDS) - 0.02 * len(others)
    named = [word for word in sorted(others) if len(word) > 1 and units.find(word) and word != "hr"]
    stated = clue.unit.symbol if clue.unit else named[0] if len(named) == 1 and _has_no_unit(clue) else ""
    if stated and (candidate := _measured(gauge, clue, stated, clues, drive, score)):
        yield candidate
    elif not stated and _has_no_unit(clue) and (candidate := _measured(gauge, clue, guess, clues, drive, score - 1)):
        candidate.doubts.append(f"the DBC gives no unit, and {guess} is a guess")
        yield candidate


def _fuel_shares(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    for clue, others in _FUEL.among(clues):
        yield from _gauged(_FUEL_SHARE, clue, others, clues, drive, "%")


def _charge_shares(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    for clue, others in _CHARGE.among(clues):
        words = clue.words | clue.message_words
        is_traction = bool(words & {"hv", "trac", "traction", "pack", "bms", "hybrid", "ev", "lb"})
        neighbours = (meanings(each.name) for each in clue.ref.owner.message.signals)
        is_traction = is_traction or any(each & {"pack", "cell"} for each in neighbours)
        if not words & {"12", "twelve", "lv", "aux"} and (is_traction or not others & {"bat", "batt", "battery"}):
            for candidate in _gauged(_CHARGE_SHARE, clue, others, clues, drive, "%"):
                candidate.doubts += ["it may be the starter battery's"] * (not is_traction and "display" not in words)
                yield candidate


def _of_capacity(share: Candidate, capacity: str, unit: str, what: str) -> Candidate:
    lines = [f"value = {json.dumps(f'{share.clues[0].name} / 100 * {capacity}')}", f'unit = "{unit}"']
    lines += [line for line in share.lines if line.startswith("valid")]
    doubts = [*share.doubts, f"it is a percentage: write {what} in place of {capacity}"]
    return Candidate(share.score - 1 - len(share.doubts), share.clues, lines, doubts, share.notes)


def fuel_levels(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    for clue, others in _FUEL.among(clues):
        # Fuel that was used or injected is measured in litres too.
        if not clue.words <= {"fuel"} | others:
            yield from _gauged(_LITRES, clue, others, clues, drive)
    for share in _fuel_shares(clues, drive):
        yield _of_capacity(share, "TANK_LITRES", "L", "the tank's size in litres")


def battery_levels(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    for clue, others in _ENERGY.among(clues):
        yield from _gauged(_WATT_HOURS, clue, others, clues, drive)
    for share in _charge_shares(clues, drive):
        yield _of_capacity(share, "BATTERY_KWH", "kWh", "the battery's usable capacity in kWh")


def _as_vendor(shares: Iterator[Candidate]) -> Iterator[Candidate]:
    for share in shares:
        if not share.doubts:
            share.lines.insert(0, 'type = "FLOAT"')
            yield share


def ranges(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    # A radar has ranges too, in metres or with no unit.
    found = [
        (candidate, others)
        for clue, others in _RANGE.among(clues)
        if (clue.unit.size >= 1000 if clue.unit else others - {"can"} or not clue.words & {"range", "gear", "lever"})
        for candidate in _gauged(_METRES, clue, others, clues, drive, "km")
    ]
    electric = {"el", "ev", "electric"}
    sound = [others for candidate, others in found if not candidate.doubts]
    is_hybrid = any(others & electric for others in sound) and any("fuel" in others for others in sound)
    for candidate, others in found:
        if is_hybrid and others & {*electric, "fuel"}:
            candidate.doubts.append("there is a range on fuel and one on the battery, and Android wants their sum")
        yield candidate


def odometers(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    for clue, others in _ODOMETER.among(clues):
        tried = [_measured(_KILOMETRES, clue, unit, clues, drive) for unit in ("km", "mi", "m") if _has_no_unit(clue)]
        # Only a confirmation raises the score.
        proven = [each for each in tried if each and each.score > 5]
        if len(proven) == 1:
            proven[0].notes.append("The DBC gives no unit: this one follows from the distance driven.")
            yield proven[0]
        else:
            yield from _gauged(_KILOMETRES, clue, others, clues, drive, "km")


def temperatures(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    for clue, others in _TEMPERATURE.among(clues):
        # What leaves a cooler or a heater is an "out" temperature too.
        is_vague = clue.words & {"out", "ext", "external"} and clue.signal.offset > -30
        if is_vague or (_top(clue) > 130 and clue.words & {"out", "ext", "external"}):
            continue
        is_outdoors = clue.words & {"outside", "outdoor", "exterior", "aussen"}
        if (clue.words | clue.message_words) & _HOUSINGS and not is_outdoors:
            continue
        # A scale from frost that ends below 100 is too short for Fahrenheit.
        is_celsius = clue.signal.offset <= -30 and _top(clue) < 100 and "f" not in others
        if is_celsius and (clue.dimension == "angle" or _has_no_unit(clue)):
            if candidate := _measured(_CELSIUS, clue, "°C", clues, drive, 4.5 - 0.5 * bool(others & _RAW_WORDS)):
                candidate.notes.append("The DBC does not say Celsius, but the signal's scale fits nothing else.")
                yield candidate
        else:
            yield from _gauged(_CELSIUS, clue, others, clues, drive, "°F" if "f" in others else "°C")


def tire_pressures(clues: list[Clue], drive: Drive) -> Iterator[Candidate]:
    groups: dict[object, dict[str, Candidate]] = {}
    for clue, others in _TIRE.among(clues):
        is_pressure = "pressure" in clue.words or clue.dimension == "pressure"
        if clue.corner and is_pressure and "tire" in clue.words | clue.message_words:
            guess = "psi" if _top(clue) < _KILOPASCALS.reach else "kPa"
            for candidate in _gauged(_KILOPASCALS, clue, others, clues, drive, guess):
                groups.setdefault(clue.ref.owner, {}).setdefault(clue.corner, candidate)
    # Each axle or wheel may have a message of its own.
    parts = [tire for group in groups.values() if len(group) < len(WHEELS) for tire in group.values()]
    for tire in ranked(parts):
        clue = tire.clues[0]
        groups.setdefault((clue.ref.owner.bus, clue.words - PLACE_WORDS), {}).setdefault(clue.corner or "", tire)
    for group in groups.values():
        if len(group) == len(WHEELS):
            yield _all_tires([group[wheel] for wheel in WHEELS])


def _all_tires(tires: list[Candidate]) -> Candidate:
    lines = TIRE_LIMITS + [
        f"area.{wheel} = {{ {', '.join(tire.lines)} }}" for wheel, tire in zip(WHEELS, tires, strict=True)
    ]
    notes = [TIRE_LIMITS_NOTE]
    notes += [f"{wheel}: {note}" for wheel, tire in zip(WHEELS, tires, strict=True) for note in tire.notes]
    # One sensor may be silent: `valid` keeps that tire UNAVAILABLE.
    silent = [tire for tire in tires if idle_code(tire.clues[0]) and len(tire.doubts) == 1]
    doubts = [doubt for tire in tires if len(silent) > 1 or tire not in silent for doubt in tire.doubts]
    clues = [tire.clues[0] for tire in tires]
    return Candidate(min(tire.score for tire in tires), clues, lines, list(dict.fromkeys(doubts))[:2], notes)


FINDERS = {
    "FUEL_LEVEL": fuel_levels,
    "VENDOR_FUEL_PERCENT": lambda clues, drive: _as_vendor(_fuel_shares(clues, drive)),
    "EV_BATTERY_LEVEL": battery_levels,
    "VENDOR_BATTERY_PERCENT": lambda clues, drive: _as_vendor(_charge_shares(clues, drive)),
    "RANGE_REMAINING": ranges,
    "PERF_ODOMETER": odometers,
    "ENV_OUTSIDE_TEMPERATURE": temperatures,
    "TIRE_PRESSURE": tire_pressures,
}
