"""Random expressions over random signals agree with an evaluator written from the manual alone."""

import ast
import math
import random
import tempfile
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from functools import partial
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from canvhal.gateway.frames.ring import Frame
from tests.support.cars import Car
from tests.support.expression_model import INVALID, Model, Signal, known, parse
from tests.support.rig import Rig

MESSAGES, PROPERTIES, STATES = 4, 40, 16
TIMEOUT_NS = 10**9
SCALES = ["1", "1", "0.1", "0.1", "0.01", "0.25", "0.05", "2", "-0.1"]
OFFSETS = ["0", "0", "0", "-40", "0.5", "-102.3"]
NUMBERS = ["0", "1", "2", "3", "10", "0.1", "0.3", "0.25", "3.6", "-1", "-0.5"]
ORDERS = ["<", "<=", ">", ">=", "==", "!="]


def decimal(number):
    return f"{Decimal(number.numerator) / number.denominator:f}"


def random_signal(rng, name, bits):
    is_quantity = bits >= 8
    signed = is_quantity and rng.random() < 0.4
    low = -(2 ** (bits - 1)) * signed
    high = low + 2**bits - 1
    # Few codes for each signal, so that the constants and the states meet.
    pool = sorted({0, 1, low, high, high - 1, *(rng.randint(low, high) for _ in range(2))})
    bad_names = rng.sample(["SNA", "Invalid", "Not available"], rng.randint(0, min(3, len(pool) - 1)))
    codes = dict(zip([*bad_names, "Low", "High"], rng.sample(pool, len(pool)), strict=False))
    invalid = frozenset(codes[each] for each in bad_names if bits > 1)
    scaling = (rng.choice(SCALES), rng.choice(OFFSETS)) if is_quantity else (1, 0)
    unit = rng.choice(["", "V"]) if is_quantity else ""
    return Signal(name, bits, signed, *map(Fraction, scaling), unit, codes, invalid), pool


class Draft:
    """A random car: signals two to a message, [let] names and properties."""

    def __init__(self, rng):
        self.rng, self.signals, self.pools, self.lets = rng, {}, {}, {}
        widths = [1, 1, 2, 4, 8, *(rng.randint(8, 16) for _ in range(2 * MESSAGES - 5))]
        for name, bits in zip("ABCDEFGH", rng.sample(widths, len(widths)), strict=True):
            self.signals[name], self.pools[name] = random_signal(rng, name, bits)
        signals = list(self.signals.values())
        self.messages = list(zip(signals[::2], signals[1::2], strict=True))
        self.cast = list(self.signals)
        for index in range(2):
            self.lets[f"number{index}"] = self.number(index)
            self.lets[f"condition{index}"] = self.condition(index)
        self.properties = [self.property() for _ in range(PROPERTIES)]

    def one_of(self, *makers):
        return self.rng.choice(makers)()

    def name(self):
        return self.rng.choice(self.cast)

    def let(self, kind):
        return self.rng.choice([name for name in self.lets if name.startswith(kind)] or self.cast)

    def level(self, name):
        """One of the signal's steps, or now and then a number that is none."""
        signal, code = self.signals[name], self.rng.choice(self.pools[name])
        return decimal(self.rng.choice([signal.scaled(code)] * 4 + [code, signal.scaled(code + Fraction(1, 2))]))

    def literal(self, name):
        """The compiler takes a name only on the right, and in no chain."""
        return self.one_of(lambda: self.level(name), lambda: repr(self.rng.choice(list(self.signals[name].codes))))

    def reachable(self, text):
        """A constant that the expression can equal exactly, where rounding would show."""
        codes = {name: self.rng.choice(pool) for name, pool in self.pools.items()}
        found = Model(self.signals, codes).value(parse(text, self.lets))
        # No rounded thirds: the gateway takes a near miss such as 1000.333333 for a hit.
        return decimal(Fraction(found)) if known(found) and found * 10**5 % 1 == 0 else self.rng.choice(NUMBERS)

    def number(self, depth):
        pick = self.rng.choice
        if depth <= 0:
            return pick([self.name()] * 6 + [f"raw({self.name()})", self.let("number")])

        def inner():
            return self.number(depth - self.rng.randint(1, 2))

        def either():
            return self.one_of(inner, lambda: pick(NUMBERS))

        return self.one_of(
            lambda: f"({inner()} {pick('+-')} {either()})",
            lambda: f"({either()} {pick('+-')} {inner()})",
            lambda: f"({inner()} {pick('*/')} {pick(NUMBERS[1:])})",
            lambda: f"{pick(['abs', '-'])}({inner()})",
            lambda: f"{pick(['min', 'max'])}({inner()}, {either()})",
            lambda: f"default({inner()}, {either()})",
            lambda: f"({either()} if {self.condition(depth - 1)} else {either()})",
        )

    def comparison(self, depth):
        pick, name, number = self.rng.choice, self.name(), self.number(depth)

        def among(make):
            return f"{pick(['in', 'not in'])} ({', '.join(make() for _ in range(self.rng.randint(1, 3)))},)"

        return self.one_of(
            lambda: f"({name} {pick(['==', '!='])} {self.literal(name)})",
            lambda: f"({name} {pick(ORDERS)} {self.literal(name)})",
            lambda: f"({self.level(name)} {pick(ORDERS)} {name})",
            lambda: f"({self.level(name)} {pick(ORDERS)} {name} {pick(ORDERS)} {self.level(name)})",
            lambda: f"({name} {among(lambda: self.literal(name))})",
            lambda: f"({number} {pick(ORDERS)} {self.reachable(number)})",
            lambda: f"({number} {pick(ORDERS)} {self.number(depth)})",
            lambda: f"({self.reachable(number)} {pick(ORDERS)} {number} {pick(ORDERS)} {self.number(depth)})",
            lambda: f"({number} {among(lambda: self.reachable(number))})",
        )

    def condition(self, depth):
        pick = self.rng.choice
        if depth <= 0:
            return pick([self.comparison(0)] * 4 + [self.name(), self.let("condition")])

        def inner():
            return self.condition(depth - self.rng.randint(1, 2))

        def joined():
            return f"({pick([' and ', ' or ']).join(inner() for _ in range(pick([2, 2, 3])))})"

        return self.one_of(
            joined,
            joined,
            lambda: self.comparison(depth),
            lambda: self.number(depth),
            lambda: f"(not {inner()})",
            lambda: f"default({inner()}, {self.one_of(inner, lambda: pick(['True', 'False']))})",
            lambda: f"({inner()} if {inner()} else {inner()})",
        )

    def table(self, value):
        signal = self.signals.get(value)
        if signal:
            points = {signal.scaled(code) for code in self.pools[value]}
        else:
            points = {Fraction(self.reachable(value)) for _ in range(5)}
        names = {signal.scaled(code): name for name, code in signal.codes.items()} if signal else {}
        points, keys = sorted(points), []
        while points:
            low = points.pop(0)
            if points and self.rng.random() < 0.3:
                keys.append((low, points.pop(0)))
            else:
                keys.append(self.rng.choice([low, names.get(low, low)]))
        return {key: 100 + index for index, key in enumerate(self.rng.sample(keys, max(1, len(keys) - 1)))}

    def property(self):
        # A small cast makes a signal meet itself, as in `X != 'SNA' and X > 5`.
        self.cast = self.rng.sample(list(self.signals), self.rng.randint(1, 3))
        depth, use = self.rng.randint(0, 3), self.rng.choice(["number", "flag", "valid", "map"])
        if use == "flag":
            return {"type": "BOOLEAN", "value": self.condition(depth)}
        if use == "valid":
            return {"type": "FLOAT", "value": self.number(0), "valid": self.condition(depth)}
        if use == "map":
            value = self.number(depth - 1)
            return {"type": "FLOAT", "value": value, "map": self.table(value)}
        return {"type": "FLOAT", "value": self.number(depth)}

    def dbc(self):
        lines = []
        for index, message in enumerate(self.messages):
            lines.append(f"BO_ {index + 1} M{index}: 4 Car")
            for start, s in zip((0, 16), message, strict=True):
                layout = f"{start}|{s.bits}@1{'+-'[s.signed]} ({decimal(s.scale)},{decimal(s.offset)})"
                lines.append(f' SG_ {s.name} : {layout} [0|0] "{s.unit}" Car')
        for index, message in enumerate(self.messages):
            for s in message:
                table = " ".join(f'{code} "{name}"' for name, code in s.codes.items())
                lines.append(f"VAL_ {index + 1} {s.name} {table} ;")
        return "\n".join(lines) + "\n"

    def profile(self):
        lines = [f"[message.M{index}]\ntimeout = {TIMEOUT_NS / 1e9}" for index in range(MESSAGES)]
        lines += ["[let]", *(f'{name} = "{text}"' for name, text in self.lets.items())]
        lines += [f"[property.VENDOR_P{index}]\n{toml(keys)}" for index, keys in enumerate(self.properties)]
        return "\n".join(lines) + "\n"

    def states(self):
        """The codes of the signals on the bus. A message that is left out was never seen, or has fallen silent."""
        codes = {}
        for _ in range(STATES):
            last, codes = codes, {}
            for message in self.messages:
                if self.rng.random() < (0.85 if last else 0.6):
                    for name in (signal.name for signal in message):
                        keeps = name in last and self.rng.random() < 0.3
                        codes[name] = last[name] if keeps else self.rng.choice(self.pools[name])
            yield codes

    def frames(self, codes, time_ns):
        for index, message in enumerate(self.messages):
            if message[0].name in codes:
                data = b"".join((codes[s.name] % 2**s.bits).to_bytes(2, "little") for s in message)
                yield Frame(time_ns, 0, index + 1, data, 0)


def toml(keys):
    def written(key):
        return key if isinstance(key, str) else "..".join(map(decimal, key if isinstance(key, tuple) else [key]))

    lines = [f'{key} = "{text}"' for key, text in keys.items() if key != "map"]
    return "\n".join(lines + [f'map."{written(key)}" = {result}' for key, result in keys.get("map", {}).items()])


def expected(model, keys, trees):
    if "valid" in keys and not (known(holds := model.value(trees["valid"], True)) and holds):
        return INVALID
    if "map" in keys:
        return model.mapped(trees["value"], keys["map"])
    return (model.flag if keys["type"] == "BOOLEAN" else model.value)(trees["value"])


def outcomes(draft):
    """(keys, their syntax trees, codes, the results allowed, the gateway's) for each property in each state."""
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(Car(Path(folder), draft.dbc(), draft.profile()), may_transmit=False)
    cells = [rig.cell(f"VENDOR_P{index}") for index in range(len(draft.properties))]
    parsed = [
        {key: parse(keys[key], draft.lets) for key in ("value", "valid") if key in keys} for keys in draft.properties
    ]
    now_ns = 0
    for codes in draft.states():
        for _ in range(3):
            now_ns += TIMEOUT_NS // 2
            for frame in draft.frames(codes, now_ns):
                rig.pipeline.ring.push(frame)
            rig.pipeline.advance(now_ns)
        model = Model(draft.signals, codes)
        for keys, trees, cell in zip(draft.properties, parsed, cells, strict=True):
            yield keys, trees, codes, model.allowed(partial(expected, model, keys, trees)), cell.value


def agree(allowed, found):
    if found is None:
        return None in allowed
    return any(math.isclose(found, each, rel_tol=1e-6, abs_tol=1e-9) for each in allowed - {None})


def check(seed):
    """Returns how often each use had each kind of result."""
    draft, reached = Draft(random.Random(seed)), Counter()
    for keys, trees, codes, allowed, found in outcomes(draft):
        assert agree(allowed, found), (
            f"seed {seed}: {found} is not among {allowed}\n{toml(keys)}\n"
            f"that is {[ast.unparse(tree) for tree in trees.values()]}\nwith the raw codes {codes} of\n{draft.dbc()}"
        )
        use = next((key for key in ("valid", "map") if key in keys), keys["type"])
        reached[use, "open" if len(allowed) > 1 else "unknown" if found is None else "known"] += 1
    return reached


@pytest.mark.slow
def test_fixed_cars_agree_with_the_manual_in_known_and_unknown_results():
    reached = sum(map(check, range(12)), Counter())
    for use in "FLOAT", "BOOLEAN", "valid", "map":
        assert min(reached[use, "known"], reached[use, "unknown"]) > max(100, 10 * reached[use, "open"]), reached


@pytest.mark.fuzz
@settings(max_examples=10 if settings.default.derandomize else settings.default.max_examples)
@given(st.integers(0, 2**32))
def test_any_expression_agrees_with_the_manual(seed):
    check(seed)
