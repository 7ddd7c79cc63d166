"""Rolling counters: fields that take one step with every frame, whatever the car does."""

from typing import NamedTuple

import numpy as np

from canvhal.gateway.profile.protection import DEFAULT_REPEATS
from canvhal.host_tools.evidence.schemes.payloads import Payloads
from canvhal.host_tools.evidence.schemes.places import Layout, Place, bare
from canvhal.host_tools.traffic.arrays import Bytes, Floats, Integers

_MIN_FRAMES = 16
_WINDOW = 4000
# A count that stands for longer could outlast a timeout.
_LONGEST_STAND_S = 0.25


class Counter(NamedTuple):
    place: Place
    modulus: int
    repeats: int
    # Why a profile should not rely on it, if so.
    doubt: str = ""

    @property
    def line(self) -> str:
        keys = f", max = {self.modulus - 1}" * (self.modulus < 1 << self.place.width)
        keys += f", repeats = {self.repeats}" * (self.repeats != DEFAULT_REPEATS)
        is_plain = self.place.names and not keys
        return f"counter = {self.place.text if is_plain else f'{{ signal = {self.place.text}{keys} }}'}"


def _keeps_time(steps: Integers, usual: int, gaps: Floats, span: int) -> bool:
    """Whether each longer step is explained by lost frames, as it is not for a wheel's pulses."""
    is_usual = steps == usual
    if is_usual.mean() < 0.35:
        return False
    period = float(np.median(gaps[is_usual])) or float(gaps.mean())
    is_next = (gaps > 0.5 * period) & (gaps < 1.5 * period)
    if is_next.mean() > 0.3 and np.mean(gaps < 0.5 * period) < 0.1:
        return bool(is_usual[is_next].mean() > 0.95)
    # A logger that stamps in bursts leaves only this: the count never rests, and long gaps make long steps.
    is_late = gaps > np.quantile(gaps, 0.75)
    if not is_late.any() or np.mean(steps[~is_late] == 0) > 0.04 / span**0.5:
        return False
    return bool(is_usual[~is_late].mean() > max(0.7, is_usual[is_late].mean() + 0.25))


def _counts(values: Integers, times: Floats, is_named: bool) -> bool:
    span = int(np.ptp(values)) + 1
    # Multiplexers go round in odd small numbers, and so do the bits of a checksum that follows a counter.
    if span < 3 or not (is_named or (values.min() == 0 and (span in (4, 8) or span >= 10))):
        return False
    if (stride := int(np.gcd.reduce(values - values.min()))) > 1:
        return is_named and _counts(values // stride, times, is_named)
    steps = np.diff(values) % span
    # It may be sent more often than it counts, if so with a steady beat.
    if is_named and len(moves := np.flatnonzero(steps)) >= _MIN_FRAMES:
        beats = np.diff(moves)
        if np.mean(beats == np.median(beats)) > 0.9:
            steps, times = steps[moves], times[np.r_[0, moves + 1]]
    usual = int(np.bincount(steps).argmax())
    # A long count with larger steps is rather an amount, such as the fuel used.
    if usual != 1 and not (is_named and usual and (span <= 16 or usual == span - 1)):
        return False
    return bool(np.mean(steps == usual) > 0.97) or _keeps_time(steps, usual, np.diff(times), span)


def _wraps(values: Integers) -> Integers:
    steps = np.diff(values)
    return np.flatnonzero(np.abs(steps) == np.ptp(values))


def _is_part_of_more(place: Place, frames: Bytes) -> bool:
    """Whether it is only the low bits of a number that rises evenly, such as a clock or a ramp."""
    at, values = place.end - 1, place.read(frames)
    if place.bits[-1] % 8 != 7:
        wider = bare(place.bits[0], 8 * place.end - place.bits[0])
        steps = np.diff(wider.read(frames)) % (1 << wider.width)
        usual = np.bincount(steps).argmax()
        return bool(np.mean(steps == usual) > 0.9 and np.mean(steps[_wraps(values)] == usual) > 0.9)
    wraps, is_plain = _wraps(values), np.abs(np.diff(values)) == 1
    for other in (at - 1, at + 1):
        if 0 <= other < frames.shape[1]:
            flips = np.diff(frames[:, other]) & 1
            if flips[wraps].mean() > 0.9 and not flips[is_plain].any():
                return True
    return False


def _bare_places(payloads: Payloads) -> list[Place]:
    frames, times = payloads.frames[:_WINDOW], payloads.times[:_WINDOW]
    rates = np.unpackbits(frames[1:] ^ frames[:-1], axis=1, bitorder="little").mean(axis=0)
    found: list[Place] = []
    for start in np.flatnonzero(rates > 0.5).tolist():
        if any(start in each.bits for each in found):
            continue
        for width in range(8 - start % 8, 1, -1):
            # Each bit of a count changes less often than the one below it.
            if not (np.diff(rates[start : start + width]) < 0.02).all() or not rates[start + width - 1]:
                continue
            if _counts((place := bare(start, width)).read(frames), times, False):
                if len(_wraps(place.read(payloads.frames))) >= 2 and not _is_part_of_more(place, payloads.frames):
                    found.append(place)
                break
    return found


def _counter(place: Place, payloads: Payloads) -> Counter:
    values = place.read(payloads.frames)
    steps = np.diff(values)
    highest, ends = int(values.max()), np.flatnonzero(np.r_[steps, 1])
    firsts = np.r_[0, ends[:-1] + 1]
    longest = int((ends - firsts).max())
    # Only a count that is seen to wrap by single steps shows where it ends.
    shows_end = len(_wraps(values)) >= 3 and np.mean(np.abs(steps[steps != 0]) == 1) > 0.3
    modulus = highest + 1 if shows_end else 1 << place.width
    repeats = DEFAULT_REPEATS if longest <= DEFAULT_REPEATS // 2 else min(2 * longest + 2, 1000)
    doubt = ""
    if repeats != DEFAULT_REPEATS and (longest > 50 or longest * np.diff(payloads.times).mean() > _LONGEST_STAND_S):
        doubt = f"it stood still for {longest + 1} frames"
    elif steps.min() >= 0 or steps.max() <= 0:
        doubt = "it was never seen to wrap"
    return Counter(place, modulus, repeats, doubt)


def find_counters(payloads: Payloads, layout: Layout) -> list[Counter]:
    """Those that the database names come first, and then the widest. A multiplexer may be among them."""
    if len(payloads.frames) < _MIN_FRAMES or len(payloads.distinct) < 3:
        return []
    named = [each for each in layout.counters if _counts(each.read(payloads.frames), payloads.times, True)]
    others = [each for each in _bare_places(payloads) if _counts(each.read(payloads.frames), payloads.times, False)]
    # While nothing else changes, a sum counts along.
    others = [each for each in others if not any(map(each.touches, layout.checksums))]
    places: list[Place] = []
    for place in (*named, *sorted(others, key=lambda each: -each.width)):
        if not any(map(place.touches, places)) and not layout.has_other_use(place):
            places.append(place)
    return [_counter(layout.named(place), payloads) for place in places]


def turns_pages(counter: Counter, payloads: Payloads, known: list[Place]) -> bool:
    """Whether other bytes come round with it, as a multiplexer's pages do. `known` are counters and checksums."""
    frames = payloads.frames[:_WINDOW]
    counts = counter.place.read(frames)
    for place in known:
        frames = place.blanked(frames)
    order = np.argsort(counts, kind="stable")
    is_same_count = np.diff(counts[order]) == 0
    if not is_same_count.any():
        return False
    by_frame = (frames[1:] != frames[:-1]).mean(axis=0)
    by_turn = (frames[order[1:]] != frames[order[:-1]])[is_same_count].mean(axis=0)
    is_paged = (by_frame > 1 / counter.modulus) & (by_turn < by_frame / 2)
    # One byte that changes with every count may be a checksum of an unknown kind.
    return bool(is_paged.sum() > 1 or (is_paged & (by_frame < 0.9)).any())
