"""A checked expression, or a part of one, as generated Python with what is known about it."""

import ast
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from canvhal.gateway.errors import did_you_mean
from canvhal.gateway.profile.expressions.exact import Exact, exact_constant, meant_fraction
from canvhal.gateway.profile.problems import Mistake
from canvhal.gateway.profile.signals import SignalRef
from canvhal.gateway.vhal import units

Kind = Literal["int", "float", "text", "list"]


@dataclass(frozen=True)
class Dimension:
    """The DBC's unit, for as long as an expression provably keeps it.

    `count` signals were added up, so dividing by it gives their mean, in the same unit.
    """

    spelling: str
    count: int = 1
    doubt: str = ""

    @property
    def meaning(self) -> object:
        return units.find(self.spelling) or self.spelling


@dataclass(frozen=True)
class Term:
    """In generated code, `$value3$` is the raw value of the reading's signal 3, or None.

    While that is None, `$code3$` is its error code, or None. `$absent3$` says that the car lacks the signal.
    """

    code: str
    kind: Kind
    # All must hold before `code` may run.
    guards: tuple[str, ...] = ()
    required: tuple[SignalRef, ...] = ()
    # None for plain numbers, which take on the unit of whatever they meet.
    dimension: Dimension | None = None
    # Every result that it can have, where that is known.
    constants: frozenset[float | str] | None = None
    # Set when the term is nothing but one signal.
    signal: SignalRef | None = None
    # Set when it is nothing but raw(Signal).
    bits_of: SignalRef | None = None
    # Of a list.
    length: int = 0
    # Of a float: the same number without rounding, where it can be had.
    steps: Exact | None = None
    # The error codes that it compares a signal with, and so takes for values.
    named: frozenset[tuple[SignalRef, float]] = frozenset()

    @property
    def guard(self) -> str:
        return " and ".join(self.guards) or "True"

    @property
    def exact(self) -> Exact | None:
        return self.steps or (Exact(self.code) if self.kind == "int" else None)

    @property
    def rounded_once(self) -> str:
        """Code for the float that is nearest to its exact value, and so equals that number as it is typed."""
        steps = self.steps if self.kind == "float" else None
        return f"({steps.over(steps.denominator)} / {steps.denominator})" if steps else self.code


def constant(value: float | str) -> Term:
    kind: Kind = "text" if isinstance(value, str) else "float" if isinstance(value, float) else "int"
    # `$` marks signals, so text must not hold one.
    code = f"({ascii(value)})".replace("$", r"\x24")
    steps = None if isinstance(value, str) else exact_constant(meant_fraction(value))
    return Term(code, kind, constants=frozenset([value]), steps=steps)


def combine(code: str, kind: Kind, parts: Iterable[Term], dimension: Dimension | None = None) -> Term:
    """A term that needs everything that its parts need."""
    parts = list(parts)
    guards = tuple(dict.fromkeys(guard for part in parts for guard in part.guards))
    required = tuple(dict.fromkeys(ref for part in parts for ref in part.required))
    return Term(code, kind, guards, required, dimension, named=frozenset().union(*(part.named for part in parts)))


def guarded(term: Term, *tests: str) -> Term:
    return replace(term, guards=tuple(dict.fromkeys((*term.guards, *tests))))


def truth(code: str, parts: Iterable[Term]) -> Term:
    return replace(combine(code, "int", parts), constants=frozenset([0, 1]))


def number_kind(terms: Iterable[Term]) -> Kind:
    return "float" if any(term.kind == "float" for term in terms) else "int"


def list_of(items: list[Term]) -> Term:
    for item in items:
        need_number(item, "an item of a list")
    code = f"[{', '.join(item.code for item in items)}]"
    known = [item.constants for item in items if item.constants is not None]
    return replace(
        combine(code, "list", items, shared_dimension(items)),
        length=len(items),
        constants=frozenset().union(*known) if len(known) == len(items) else None,
    )


def need_number(term: Term, role: str) -> None:
    if term.kind in ("text", "list"):
        raise Mistake(f"{role} must be a number, not {'text' if term.kind == 'text' else 'a list'}")


def shared_dimension(terms: Iterable[Term]) -> Dimension | None:
    """The unit of a result that is one of these terms."""
    dimensions = [term.dimension for term in terms if term.dimension]
    for other in dimensions:
        if other.doubt:
            return other
        if (other.meaning, other.count) != (dimensions[0].meaning, dimensions[0].count):
            return Dimension("", doubt=f"it mixes '{dimensions[0].spelling}' and '{other.spelling}'")
    return dimensions[0] if dimensions else None


def dimension_after(operator: type[ast.operator], left: Term, right: Term) -> Dimension | None:
    """Sums, changes of sign and means keep a unit. Any other factor may be a conversion by hand."""
    first, second = left.dimension, right.dimension
    known = first or second
    if known is None:
        return None
    if operator in (ast.Add, ast.Sub):
        if first and second and operator is ast.Add and first.meaning == second.meaning and not second.doubt:
            return replace(first, count=first.count + second.count)
        return shared_dimension([left, right])
    factor = right if first else left
    if factor.dimension is None and factor.constants:
        if operator is ast.Mult and factor.constants <= {-1, 0, 1}:
            return known
        mean = {ast.Div: known.count, ast.Mult: 1 / known.count}.get(operator)
        if factor.constants == {mean} and (first or operator is ast.Mult):
            return replace(known, count=1)
    return Dimension("", doubt="the expression rescales a signal")


def convert(term: Term, declared: str | None, target_spelling: str) -> Term:
    """The number in the target unit, from the unit that the profile declares or else the DBC's."""
    dimension = term.dimension
    if declared is None and dimension is None:
        return term
    target = units.find(target_spelling)
    if target is None:
        raise Mistake(f"unknown unit '{target_spelling}'.{did_you_mean(target_spelling, units.symbols())}")
    choices = units.symbols(target.dimension)
    advice = f"Set `unit` to the expression's unit: {', '.join(choices)}."
    if declared is None:
        assert dimension is not None
        if dimension.doubt or dimension.count != 1:
            raise Mistake(f"its unit cannot be told, as {dimension.doubt or 'it is a sum'}. {advice}")
        if not dimension.spelling.strip():
            raise Mistake(f"the DBC gives no unit. {advice}")
    spelling = declared if declared is not None else dimension.spelling if dimension else ""
    whose = "" if declared is not None else " in the DBC"
    source = units.find(spelling)
    if source is None:
        raise Mistake(f"unknown unit '{spelling}'{whose}.{did_you_mean(spelling, choices)} {advice}")
    if source.dimension != target.dimension:
        raise Mistake(f"'{spelling}'{whose} is a unit of {source.dimension}, not {target.dimension}. {advice}")
    if source == target:
        return term

    def scaled(code: str) -> str:
        before, multiplier, divisor, after = units.conversion(source, target)
        code = f"({code} - {before!r})" if before else code
        code += f" * {multiplier!r}" * (multiplier != 1) + f" / {divisor!r}" * (divisor != 1)
        return f"({code} + {after!r})" if after else f"({code})"

    if term.kind == "list":
        return replace(term, code=f"[{scaled('x')} for x in {term.code}]", constants=None)
    return combine(scaled(term.code), "float", [term])
