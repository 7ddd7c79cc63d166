"""What docs/unknowns.md and docs/profiles.md say an expression gives. It shares nothing with the compiler."""

import ast
import operator
from enum import Enum
from fractions import Fraction
from typing import NamedTuple

Unknown = Enum("Unknown", "INVALID MISSING")
INVALID, MISSING = Unknown
OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda item, items: item in items,
    ast.NotIn: lambda item, items: item not in items,
}
EQUALITIES = ast.Eq | ast.NotEq | ast.In | ast.NotIn
FUNCTIONS = {"abs": abs, "min": min, "max": max}


class Signal(NamedTuple):
    name: str
    bits: int
    signed: bool
    scale: Fraction
    offset: Fraction
    unit: str
    codes: dict  # The value table, by name.
    invalid: frozenset

    def scaled(self, code):
        return code * self.scale + self.offset

    def meaning(self, constant):
        return self.scaled(self.codes[constant]) if isinstance(constant, str) else constant

    @property
    def is_state(self):
        return 2 <= self.bits <= 8 and (self.scale, self.offset, self.unit) == (1, 0, "")


def known(value):
    return not isinstance(value, Unknown)


def strictly(function, *values):
    return MISSING if MISSING in values else INVALID if INVALID in values else function(*values)


def constant(node):
    """The number, name or tuple of them that is written there, or None."""
    try:
        found = ast.literal_eval(node)
    except ValueError:
        return None
    if isinstance(found, tuple):
        return tuple(map(constant, node.elts))
    return Fraction(str(found)) if isinstance(found, float) else found


def constants(node):
    found = constant(node)
    return found if isinstance(found, tuple) else () if found is None else (found,)


def parse(text, lets):
    class Inline(ast.NodeTransformer):
        def visit_Name(self, node):
            return parse(lets[node.id], lets) if node.id in lets else node

    return Inline().visit(ast.parse(text, mode="eval").body)


class Model:
    def __init__(self, signals, codes):
        """`codes` has the raw code of each signal that is neither missing nor stale."""
        self.signals, self.codes, self.choices, self.asked = signals, codes, [], 0

    def perhaps(self):
        """Marks a case that the manual leaves open. `allowed` tries it both ways."""
        self.asked += 1
        if self.asked > len(self.choices):
            self.choices.append(True)
        return self.choices[self.asked - 1]

    def allowed(self, evaluate):
        """The results under every reading of the manual; None stands for UNAVAILABLE."""
        results, self.choices = set(), []
        while True:
            self.asked = 0
            results.add(found if known(found := evaluate()) else None)
            if not any(self.choices):
                return results
            while not self.choices.pop():
                pass
            self.choices.append(False)

    def signal(self, node):
        return self.signals.get(node.id) if isinstance(node, ast.Name) else None

    def value(self, node, as_condition=False):
        match node:
            case ast.Constant():
                return Fraction(constant(node))
            case ast.Name(name):
                signal, code = self.signals[name], self.codes.get(name)
                if code is None:
                    return MISSING
                if code in signal.invalid or (as_condition and signal.is_state and code not in (0, 1)):
                    return INVALID
                return signal.scaled(code)
            case ast.UnaryOp(op, operand):
                return strictly(OPERATORS[type(op)], self.value(operand, isinstance(op, ast.Not)))
            case ast.BinOp(left, op, right):
                return strictly(OPERATORS[type(op)], self.value(left), self.value(right))
            case ast.Compare(_, ops, [middle, *_]):
                found = strictly(lambda *each: all(each), *(self.compare(*link) for link in links(node)))
                # Open: whether a chain names a code, as in `255 == X == 255`.
                is_open = len(ops) > 1 and known(found) and not known(self.value(middle))
                return INVALID if is_open and self.perhaps() else found
            case ast.BoolOp(op, sides):
                return self.join(node, isinstance(op, ast.And), [self.value(side, True) for side in sides])
            case ast.IfExp(test, body, orelse):
                sides = self.value(test, True), self.value(body, as_condition), self.value(orelse, as_condition)
                return MISSING if MISSING in sides else strictly(lambda holds: sides[1 if holds else 2], sides[0])
            case ast.Call(ast.Name("raw"), [ast.Name(name)]):
                return self.codes.get(name, MISSING)
            case ast.Call(ast.Name("default"), [first, second]):
                found = self.value(first, as_condition)
                found = found if known(found) else self.value(second, as_condition)
                # Open: whether a missing fallback spoils a choice that does not take it.
                return INVALID if found is MISSING and self.perhaps() else found
            case ast.Call(ast.Name(name), arguments):
                return strictly(FUNCTIONS[name], *(self.value(each, as_condition) for each in arguments))
        raise NotImplementedError(ast.unparse(node))

    def named_codes(self, left, op, right):
        """The invalid codes that a comparison names, each with its signal."""
        for one, other in (left, right), (right, left):
            if isinstance(op, EQUALITIES) and (signal := self.signal(one)):
                numbers = [signal.meaning(each) for each in constants(other)]
                yield from ((signal, code) for code in signal.invalid if signal.scaled(code) in numbers)

    def compare(self, left, op, right):
        named = self.named_codes(left, op, right)
        held = {signal.name: signal.scaled(code) for signal, code in named if self.codes.get(signal.name) == code}

        def side(node, other):
            found = constant(node)
            if found is None:
                return held[node.id] if self.signal(node) and node.id in held else self.value(node)
            meaning = self.signal(other).meaning if self.signal(other) else Fraction
            return tuple(map(meaning, found)) if isinstance(found, tuple) else meaning(found)

        return strictly(OPERATORS[type(op)], side(left, right), side(right, left))

    def is_flag(self, node):
        match node:
            case ast.Compare() | ast.UnaryOp(ast.Not()):
                return True
            case ast.BoolOp(_, sides):
                return all(map(self.is_flag, sides))
            case ast.Name(name):
                # Open: whether a state counts, since it is a condition only at 0 and 1.
                return self.signals[name].bits == 1 or (self.signals[name].is_state and self.perhaps())
        # Open: whether a choice or a function of flags counts.
        return isinstance(node, ast.IfExp | ast.Call) and self.perhaps()

    def names_a_code(self, node):
        match node:
            case ast.BoolOp(_, sides):
                return any(map(self.names_a_code, sides))
            case ast.UnaryOp(ast.Not(), operand):
                return self.names_a_code(operand)
            case ast.Compare(left, [op], [right]) if any(self.named_codes(left, op, right)):
                return True
        # Open: whether it counts in a chain, deeper inside a side, or as `raw(X) == code`.
        inside = [link for each in ast.walk(node) if isinstance(each, ast.Compare) for link in links(each)]
        return any(any(self.named_codes(*link)) or self.names_raw_code(*link) for link in inside) and self.perhaps()

    def names_raw_code(self, left, op, right):
        for one, other in (left, right), (right, left):
            match one:
                case ast.Call(ast.Name("raw"), [ast.Name(name)]) if isinstance(op, EQUALITIES):
                    if self.signals[name].invalid.intersection(constants(other)):
                        return True
        return False

    def join(self, node, is_and, sides):
        settling = [side for side in sides if known(side) and bool(side) != is_and]
        if settling and all(map(known, sides)):
            return settling[0]
        may_settle = settling and self.names_a_code(node) and (is_and or self.is_flag(node))
        if may_settle and MISSING not in sides:
            return settling[0]
        return strictly(lambda *sides: sides[-1], *sides)

    def flag(self, node):
        """A BOOLEAN property's value."""
        found = self.value(node, True)
        return INVALID if self.signal(node) and found not in (0, 1, MISSING) else strictly(bool, found)

    def mapped(self, node, table):
        """A key of `table` is a name, a number or a (low, high) range."""
        signal, found = self.signal(node), self.value(node)
        for key, result in table.items():
            low, high = key if isinstance(key, tuple) else [signal.meaning(key) if signal else key] * 2
            if known(found) and low <= found <= high:
                return result
            if signal and found is INVALID:
                named = [code for code in signal.invalid if low <= signal.scaled(code) <= high]
                if self.codes[signal.name] in named and len(named) > (high - low) / abs(signal.scale):
                    return result
        return INVALID


def links(comparison):
    return zip([comparison.left, *comparison.comparators], comparison.ops, comparison.comparators, strict=False)
