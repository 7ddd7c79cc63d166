"""Comparisons, `and`, `or` and the choices, with what each makes of an unknown."""

from dataclasses import replace

from canvhal.gateway.profile.expressions import exact
from canvhal.gateway.profile.expressions.readings import SignalTerms
from canvhal.gateway.profile.expressions.terms import Term, combine, guarded, number_kind, shared_dimension, truth
from canvhal.gateway.profile.problems import Mistake

# A finer guard repeats parts of the code. Past this length, every part is simply needed.
_MAX_FINE_GUARD = 4000
_EQUALITIES = ("==", "!=", "in", "not in")


def _naming(term: Term, others: list[Term], signals: SignalTerms) -> Term:
    values = [other.exact.constant for other in others if other.exact]
    return signals.naming(term, [(value, value) for value in values if value is not None])


def comparison(left: Term, steps: list[tuple[str, list[Term]]], signals: SignalTerms) -> Term:
    """Each step is an operator and its right side, which for `in` is the list's items."""
    if len(steps) == 1 and steps[0][0] in _EQUALITIES:
        symbol, items = steps[0]
        if not symbol.endswith("in"):
            steps = [(symbol, [_naming(items[0], [left], signals)])]
        left = _naming(left, items, signals)
    parts = [left, *(term for _, terms in steps for term in terms)]
    whole = exact.common([part.exact for part in parts])
    codes = iter(whole[0] if whole else [part.rounded_once for part in parts])
    code = next(codes)
    for symbol, terms in steps:
        right = f"({''.join(next(codes) + ',' for _ in terms)})" if symbol.endswith("in") else next(codes)
        code += f" {symbol} {right}"
    return truth(f"({code})", parts)


def _heard(term: Term, signals: SignalTerms) -> tuple[str, ...]:
    return tuple(signals.is_heard(ref) for ref in term.required)


def junction(word: str, parts: list[Term], signals: SignalTerms) -> Term:
    """Every side is needed, unless one names an error code: then any side that is known may settle it."""
    code = f"({f' {word} '.join(part.rounded_once for part in parts)})"
    term = combine(code, number_kind(parts), parts, shared_dimension(parts))
    are_flags = all(part.constants and part.constants <= {0, 1} for part in parts)
    term = replace(term, constants=frozenset([0, 1]) if are_flags else None)
    if not term.named or not (are_flags or word == "and"):
        return term
    settles = [f"{part.guard} and {'not ' * (word == 'and')}{part.rounded_once}" for part in parts]
    settled = f"({' or '.join(settles)})"
    if len(settled) > _MAX_FINE_GUARD:
        return term
    guards = (*_heard(term, signals), f"({settled} or {term.guard})")
    return replace(term, code=f"({word == 'or'} if {settled} else {code})", guards=guards)


def _either(first: Term, test: str, second: Term) -> Term:
    both = [first, second]
    kinds = {"number" if term.kind in ("int", "float") else term.kind for term in both}
    if len(kinds) > 1:
        words = sorted(str(each) for term in both if term.kind == "text" for each in term.constants or ())
        hint = f" Is '{words[0]}' misspelt?" if words else ""
        raise Mistake(f"the two choices must be of one kind, not {' and '.join(sorted(kinds))}.{hint}")
    steps = exact.common([first.exact, second.exact])
    return Term(
        f"({first.code} if {test} else {second.code})",
        number_kind(both) if kinds == {"number"} else first.kind,
        dimension=shared_dimension(both),
        constants=first.constants and second.constants and first.constants | second.constants,
        length=max(first.length, second.length),
        steps=steps and exact.Exact(f"({steps[0][0]} if {test} else {steps[0][1]})", steps[1]),
        named=first.named | second.named,
    )


def choice(test: Term, first: Term, second: Term, signals: SignalTerms) -> Term:
    """`first if test else second`. Both must be heard, but an error code on the side not taken does no harm."""
    needs = combine("", "int", [test, first, second])
    term = replace(_either(first, test.rounded_once, second), required=needs.required, named=needs.named)
    shared = (*test.guards, *_heard(needs, signals), *(guard for guard in first.guards if guard in second.guards))
    own = [" and ".join(guard for guard in side.guards if guard not in shared) for side in (first, second)]
    taken = f"({own[0] or True} if {test.rounded_once} else {own[1] or True})"
    return guarded(term, *((*shared, taken) if any(own) and len(taken) <= _MAX_FINE_GUARD else needs.guards))


def default(first: Term, second: Term) -> Term:
    term = _either(first, first.guard, second)
    return guarded(term, f"({first.guard} or {second.guard})") if second.guards else term


def if_absent(first: Term, second: Term, signals: SignalTerms) -> Term:
    if not first.required:
        raise Mistake("the first argument of if_absent() needs a signal outside default()")
    signals.may_be_absent |= set(first.required)
    is_absent = " or ".join(signals.slot(ref, "absent") for ref in first.required)
    return guarded(_either(first, first.guard, second), f"({first.guard} or ({is_absent}) and {second.guard})")
