"""Scaled values as whole numbers over a denominator, so that 1023 steps of 0.1 equal 102.3."""

import math
import struct
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

_LARGEST_DENOMINATOR = 10**30
_TYPED_DIGITS = 9


class Exact(NamedTuple):
    """`numerator` is generated code, or a number where that is constant."""

    numerator: str | int
    denominator: int = 1

    def over(self, denominator: int) -> str:
        """Code for the numerator that goes with a multiple of its own denominator."""
        factor = denominator // self.denominator
        if isinstance(self.numerator, int):
            return f"({self.numerator * factor})"
        return self.numerator if factor == 1 else f"({self.numerator} * {factor})"

    @property
    def constant(self) -> Fraction | None:
        return Fraction(self.numerator, self.denominator) if isinstance(self.numerator, int) else None


def _single(value: Fraction) -> Fraction:
    return Fraction(struct.unpack("f", struct.pack("f", value))[0])


def meant_fraction(number: float) -> Fraction:
    """A short decimal means itself. A long one, such as 0.392156862745098 or 0.100000001490116, is a rounded ratio."""
    if isinstance(number, int):
        return Fraction(number)
    decimal = Decimal(repr(number)).normalize()
    written = Fraction(decimal)
    if len(decimal.as_tuple().digits) > _TYPED_DIGITS:
        simple, fine = written.limit_denominator(100), written.limit_denominator(100_000)
        last_digit = max(10.0 ** int(decimal.as_tuple().exponent), 1e-15 * abs(number))
        if abs(number) < 1e9 and min(abs(each - written) for each in (simple, _single(simple))) <= last_digit / 2:
            return simple
        if abs(fine - written) <= min(1e-13 * abs(written), 1e-6):
            return fine
    return written


def exact_constant(value: Fraction) -> Exact | None:
    return Exact(value.numerator, value.denominator) if value.denominator <= _LARGEST_DENOMINATOR else None


def common(parts: Sequence[Exact | None]) -> tuple[list[str], int] | None:
    """Their numerators over one denominator, if all are exact."""
    known = [part for part in parts if part]
    denominator = math.lcm(*(part.denominator for part in known))
    if len(known) < len(parts) or denominator > _LARGEST_DENOMINATOR:
        return None
    return [part.over(denominator) for part in known], denominator


def joined(pattern: str, parts: Sequence[Exact | None]) -> Exact | None:
    """For what commutes with scaling, such as a sum or a choice. `pattern` has a {} for each part."""
    found = common(parts)
    return Exact(pattern.format(*found[0]), found[1]) if found else None


def negated(part: Exact | None) -> Exact | None:
    if part is None:
        return None
    return Exact(-part.numerator if isinstance(part.numerator, int) else f"(-{part.numerator})", part.denominator)


def arithmetic(operator: str, left: Exact | None, right: Exact | None) -> Exact | None:
    if left is None or right is None:
        return None
    if operator == "/":
        return arithmetic("*", left, exact_constant(1 / right.constant)) if right.constant else None
    if operator == "*":
        denominator = left.denominator * right.denominator
        product = f"({left.over(left.denominator)} * {right.over(right.denominator)})"
        return Exact(product, denominator) if denominator <= _LARGEST_DENOMINATOR else None
    result = joined(f"({{}} {operator} {{}})", [left, right])
    return result._replace(denominator=1) if result and operator == "//" else result
