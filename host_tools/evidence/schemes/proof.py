"""Which schemes fit the bits at one place, and whether the log was varied enough to prove one."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from canvhal.host_tools.evidence.schemes.counters import Counter
from canvhal.host_tools.evidence.schemes.crcs import crcs, crcs_by_counter
from canvhal.host_tools.evidence.schemes.payloads import Payloads, keys_of
from canvhal.host_tools.evidence.schemes.places import Layout, Place
from canvhal.host_tools.evidence.schemes.scheme import Extra, Scheme, data_bytes
from canvhal.host_tools.evidence.schemes.sums import byte_sums, is_round, signal_sums

# How many bits of checksums must have come out right, beyond those that fixed the constants.
_SURE_BITS = 40
_NEARLY_ALL = 0.98
_STRANGERS = np.random.default_rng(0).integers(0, 256, (16, 64), np.uint8)


def agree(one: Scheme, other: Scheme, payloads: Payloads) -> bool:
    """On payloads that the log does not have."""
    data = _STRANGERS[:, : payloads.length]
    return bool((one.compute(data, payloads.id) == other.compute(data, payloads.id)).all())


def counter_of(scheme: Scheme) -> Place | None:
    return next((term.counter for term in scheme.over if isinstance(term, Extra) and term.counter), None)


def _rank(numbers: Iterable[int], enough: int) -> int:
    """Over GF(2)."""
    basis: list[int] = []
    for number in numbers:
        for each in basis:
            number = min(number, number ^ each)
        if number:
            basis.append(number)
        if len(basis) == enough:
            break
    return len(basis)


@dataclass
class Finding:
    """The schemes that fit one place equally well, the likeliest first."""

    schemes: list[Scheme]
    failures: int
    payloads: Payloads
    is_named: bool
    namesakes: set[Place]
    # The database's other signals.
    signals: tuple[Place, ...]

    @property
    def best(self) -> Scheme:
        return self.schemes[0]

    @cached_property
    def sources(self) -> list[int | Place]:
        """What it covers and was seen to change."""
        return [term for term in self.best.covered if self.payloads.moves(term, self.best.place)]

    @cached_property
    def is_beyond_chance(self) -> bool:
        scheme, payloads, needed = self.best, self.payloads, -(-_SURE_BITS // self.best.place.width)
        data = payloads.distinct[:: 1 + len(payloads.distinct) // 500]
        taken = np.zeros(payloads.length, np.uint8)
        for term in scheme.covered:
            for at, mask in term.masks.items() if isinstance(term, Place) else ((term, 0xFF),):
                taken[at] |= mask
        data = scheme.place.blanked(data) & taken
        if scheme.algorithm not in ("crc", "xor"):
            return len(np.unique(keys_of(data))) > needed
        # A payload that is the xor of three others tells a linear scheme nothing new.
        counter, firsts = counter_of(scheme), dict[int, int]()
        counts = (counter.read(data) & 15).tolist() if counter else [0] * len(data)
        numbers = (int.from_bytes(row.tobytes()) for row in data)
        changes = (number ^ firsts.setdefault(count, number) for count, number in zip(counts, numbers, strict=True))
        return _rank(changes, needed) == needed

    @cached_property
    def is_by_name(self) -> bool:
        return bool(self.namesakes) and set(self.best.over) == self.namesakes and is_round(self.best)

    @cached_property
    def rivals(self) -> list[Scheme]:
        """Those that would judge some payload otherwise."""
        best = self.best
        # A round constant speaks for what is covered, though not for how it is added up.
        is_favoured = is_round(best) and best.place.width >= 8
        return [
            each
            for each in self.schemes[1:]
            if not (is_favoured and each.method == best.method and (self.is_by_name or not is_round(each)))
            and not agree(best, each, self.payloads)
        ]

    @cached_property
    def shows_method(self) -> bool:
        """Whether it is surely a checksum, and surely of this algorithm."""
        best, payloads = self.best, self.payloads
        is_whole = len(self.sources) == sum(payloads.moves(at, best.place) for at in range(payloads.length))
        # A copy of one byte, or the sum of two, may be a signal.
        needed = 2 if self.is_named or is_whole or best.algorithm == "crc" else 3
        if len(self.sources) < needed or not self.is_beyond_chance:
            return False
        if not self.is_named and (payloads.moving_bits(best.place) < best.place.width or payloads.is_copy(best.place)):
            return False
        return all(each.method == best.method for each in self.rivals)

    def _open_terms(self) -> list[int | Place]:
        """What never changed, and may or may not be covered."""
        best, payloads = self.best, self.payloads
        place, first = best.place, best.place.blanked(payloads.distinct[:1])
        is_exact = is_round(best) and place.width >= 8
        if self.is_by_name or (is_exact and "id" in best.over):
            return []
        if best.algorithm == "crc" and place.width > 4 and best.covers_all(payloads.length):
            # Each later byte shifts what came before it, so only the first ones can go unnoticed.
            before = best.covered[: best.covered.index(self.sources[0])]
            is_felt = (
                is_exact and not counter_of(best) and (best.start or first[0, data_bytes(place, payloads.length)[0]])
            )
            return [] if is_felt else before
        terms: Iterable[int | Place] = data_bytes(place, payloads.length)
        if isinstance(best.covered[0], Place):
            terms = self.signals
        still = [term for term in terms if not payloads.moves(term, place)]
        # A round constant shows that these were added, unless they are zero, or were picked to make it round.
        if not is_exact or any(term not in best.over for term in still):
            return still
        return [term for term in still if not (term.read(first)[0] if isinstance(term, Place) else first[0, term])]

    @cached_property
    def doubt(self) -> str:
        """Empty if this message's own frames prove the best scheme."""
        if self.failures:
            return f"{self.failures} of {self.payloads.frame_count} frames fail it"
        if not self.shows_method or self.rivals:
            return "the message changed too little to tell it from other schemes"
        if terms := self._open_terms():
            names = [term.names[0] if isinstance(term, Place) else f"byte {term}" for term in terms]
            listed = ", ".join(names[:4]) + " and more" * bool(names[4:])
            return f"{listed} never changed, and may or may not be covered"
        if self.best.algorithm == "sum":
            carries = self.best.total(self.payloads.distinct, self.payloads.id) >> self.best.place.width
            if not np.ptp(carries) and not (carries[0] and is_round(self.best)):
                return "the sum never overflowed"
        return ""


_Tried = dict[Scheme, int]
_KEPT: WeakKeyDictionary[Payloads, dict[tuple[Place, bool], _Tried]] = WeakKeyDictionary()


def _tried(schemes: Iterable[Scheme], payloads: Payloads) -> _Tried:
    """Those that nearly all frames pass, with their failures."""
    failures = {each: payloads.failures(each) for each in dict.fromkeys(schemes)}
    return {each: count for each, count in failures.items() if count <= (1 - _NEARLY_ALL) * payloads.frame_count}


def _by_bytes(place: Place, payloads: Payloads, is_named: bool) -> _Tried:
    kept = _KEPT.setdefault(payloads, {})
    if (place, is_named) not in kept:
        kept[place, is_named] = _tried((*byte_sums(place, payloads), *crcs(place, payloads, is_named)), payloads)
    return kept[place, is_named]


def examine(place: Place, payloads: Payloads, layout: Layout, counters: Iterable[Counter] = ()) -> Finding | None:
    """None if no scheme fits."""
    is_named = place in layout.checksums
    tried = dict(_by_bytes(place, payloads, is_named))
    if is_named and payloads.moving_bits(place):
        by_signals = _tried(signal_sums(place, payloads, layout), payloads)
        tried |= {each: count for each, count in by_signals.items() if is_round(each) or 0 not in tried.values()}
    for counter in counters if 0 not in tried.values() else ():
        tried |= _tried(crcs_by_counter(place, counter.place, counter.modulus, payloads), payloads)
    if not tried:
        return None
    fewest, namesakes = min(tried.values()), layout.namesakes(place) if is_named else set()

    def unlikeliness(scheme: Scheme) -> tuple[bool, ...]:
        is_exact, is_whole = is_round(scheme), scheme.covers_all(payloads.length)
        is_plain = scheme.algorithm != "crc"
        return not (is_exact and is_whole), set(scheme.over) != namesakes, not is_exact, not is_whole, not is_plain

    schemes = sorted((each for each, count in tried.items() if count == fewest), key=unlikeliness)
    signals = tuple(each for each in layout.usable if not each.touches(place))
    return Finding(schemes, fewest, payloads, is_named, namesakes, signals)
