"""What no recording has: things done that the bus does not tell, and signals spliced into its unused bits."""

from dataclasses import replace
from random import Random

import numpy as np

from benchmarks._truth.cars import Truth
from benchmarks._truth.decoding import Floats
from benchmarks.marks.person import KEYS, Subject
from canvhal.host_tools.evidence.schemes import find_protection
from canvhal.host_tools.marks.mark import KEY, REVERSE, SPEED
from canvhal.host_tools.traffic.capture import Capture, Channel, Stream

# The area, the value at rest, and the others.
_ACTS = {
    "DOOR_POS": ("ROW_1_LEFT", 0, [1]),
    "HEADLIGHTS_STATE": ("", 0, [1]),
    "TURN_SIGNAL_STATE": ("", 0, [1, 2]),
    KEY: ("", 0, list(KEYS)),
    "NIGHT_MODE": ("", 0, [1]),
    "PARKING_BRAKE_ON": ("", 0, [1]),
    REVERSE: ("", 0, [1]),
    "GEAR_SELECTION": ("", 4, [2, 8]),
}
ACTED = list(_ACTS)
SPLICED = {"door": "DOOR_POS", "light": "HEADLIGHTS_STATE", "turn-signal": "TURN_SIGNAL_STATE", "key": KEY}
_RANGES = {SPEED: (0, 25), "ENGINE_RPM": (700, 4000), "ENGINE_COOLANT_TEMP": (20, 95)}
_BLINK_S = 0.7
_SLOWEST_HOST_S = 0.5


def moments(capture: Capture) -> Floats:
    """Each twentieth of a second in which the logger ran."""
    streams = [each for channel in capture.channels.values() for each in channel.streams.values()]
    return np.asarray(np.unique(np.concatenate([np.round(each.times * 20) for each in streams])) / 20)


def acted(name: str, times: Floats, random: Random) -> Subject:
    """A state that is switched on two to four times, for some seconds each."""
    area, rest, others = _ACTS[name]
    values = np.full(len(times), float(rest))
    for number, rows in enumerate(np.array_split(np.arange(len(times)), random.randint(2, 4))):
        slot = times[rows[-1]] - times[rows[0]]
        seconds = min(random.uniform(1, 2.5) if name == KEY else random.uniform(2, 8), 0.5 * slot)
        start = times[rows[0]] + random.uniform(0.2 * slot, 0.9 * slot - seconds)
        values[(times >= start) & (times < start + seconds)] = others[number % len(others)]
    return Subject(name, area, Truth(times, values))


def wandering(name: str, times: Floats, random: Random) -> Subject:
    """A number that goes its own way."""
    knots = np.linspace(0, times[-1], random.randint(4, 9))
    return Subject(name, "", Truth(times, np.interp(times, knots, [random.uniform(*_RANGES[name]) for _ in knots])))


def _unused_bytes(capture: Capture, count: int, random: Random) -> list[tuple[Stream, int]]:
    """Bytes that never change, in regular messages with no checksum or counter that a new signal could upset."""
    hosts = [(channel, each) for channel in capture.channels.values() for each in channel.streams.values()]
    found = list[tuple[Stream, int]]()
    for channel, stream in random.sample(hosts, len(hosts)):
        if stream.period > _SLOWEST_HOST_S or np.ptp(stream.times) < 0.8 * capture.duration:
            continue
        unused = np.flatnonzero(np.ptp(stream.data[:, : stream.lengths.min()], axis=0) == 0).tolist()
        if unused and not find_protection(stream, None, channel).bits:
            found += [(stream, place) for place in random.sample(unused, min(2, len(unused)))]
        if len(found) >= count:
            return random.sample(found, count)
    return []


def _decoys(truth: Truth, times: Floats, random: Random) -> tuple[Floats, Floats]:
    """A lamp that blinks while the state is on, and a follower: late, or else staying on as a dome light does."""
    states = np.searchsorted(np.unique(truth.values), truth.values).astype(float)
    now = Truth(truth.times, states).at(times)
    began = np.maximum.accumulate(np.where(np.diff(now, prepend=0) != 0, times, 0))
    late = Truth(truth.times, states).at(times - random.uniform(0.6, 2))
    return now * ((times - began) % _BLINK_S < _BLINK_S / 2), random.choice([late, np.where(now > 0, now, late)])


def _write(stream: Stream, place: int, codes: Floats, random: Random) -> None:
    stream.data[:, place] ^= codes.astype(np.uint8) << random.randint(0, 5)


def _copy(capture: Capture) -> Capture:
    channels = {
        name: Channel(name, {key: replace(each, data=each.data.copy()) for key, each in channel.streams.items()})
        for name, channel in capture.channels.items()
    }
    return replace(capture, channels=channels)


def spliced(real: Capture, random: Random) -> tuple[Capture, dict[str, Subject]]:
    """A copy of the log with a switch and its two decoys for each of SPLICED. It has none if there is no room."""
    capture, times, subjects = _copy(real), moments(real), {}
    if not (places := _unused_bytes(capture, 3 * len(SPLICED), random)):
        return capture, {}
    for label, name in SPLICED.items():
        subject, (stream, place) = acted(name, times, random), places.pop()
        values, states = subject.truth.at(stream.times), np.unique(subject.truth.values)
        # Two flags or one code; and a single flag may be low when it is on.
        codes = random.choice([[0, 1], [1, 0], [1, 2]] if len(states) == 2 else [[0, 1, 2], [3, 1, 2], [0, 5, 3]])
        _write(stream, place, np.array(codes, float)[np.searchsorted(states, values)], random)
        subjects[label] = subject._replace(truth=Truth(stream.times, values))
        for decoy in range(2):
            stream, place = places.pop()
            _write(stream, place, _decoys(subject.truth, stream.times, random)[decoy], random)
    return capture, subjects
