"""Each built-in profile's drive, with each input spoiled in turn: a value is then the clean one, or none."""

import tomllib
from bisect import bisect_right
from collections import defaultdict
from contextlib import closing

import pytest

from canvhal.gateway.engine.bits import read_field, write_field
from canvhal.gateway.engine.integrity import Integrity
from canvhal.gateway.frames.logs.opening import frames_of, open_log
from canvhal.gateway.frames.ring import EXTENDED
from canvhal.gateway.profile.compiler import compile_profile
from canvhal.gateway.profile.locate import locate_profile
from canvhal.host_tools.demo.drive import demo_frames
from tests.support.cars import replay_frames
from tests.support.tools import ROOT

pytestmark = pytest.mark.slow

RECORDINGS = tomllib.loads((ROOT / "dbc/recordings.toml").read_text())
# Every code of these is a reading, so none of them can be spoiled by one.
WITHOUT_INVALID_CODES = (
    *("WhlRotat", "Pulses", "Knob", "VolumeSteps", "Accel", "Yaw", "Temperature", "HeadLghtSwtch", "Ignition"),
    *("LAT_DIST", "REL_SPEED", "Indicator", "Length"),
)
EXEMPT = {("obd2", "FuelLevel"), ("demo", "EngineSpeed")}
# The others are spoiled with all ones, or with the largest code if they are signed.
INVALID_CODES = {"TURN_SIGNALS": 0, "EngagedGear": 14}
# These have no UNAVAILABLE: they fall to their safe side, or are events.
SAFE_SIDES = {"VENDOR_DRIVING_STATUS": 31}
HISTORIES = ("HW_", "AP_POWER", "VENDOR_AUDIO", "OBD2_LIVE")


def drive_of(name, plan, corpus):
    if name == "demo":
        return list(demo_frames())
    with closing(open_log(str(corpus / RECORDINGS[name]["log"]))) as log:
        frames, buses = list(frames_of(log)), [bus["interface"] for bus in plan["buses"]]
        route = {at: buses.index(each) for at, each in enumerate(log.channels) if each in buses} or {0: 0}
    frames = [frame._replace(channel=route[frame.channel]) for frame in frames if frame.channel in route]
    return [frame for frame in frames if any(belongs(frame, message) for message in plan["messages"])]


def belongs(frame, message):
    same_kind = (frame.channel, bool(frame.flags & EXTENDED)) == (message["bus"], message["extended"])
    return same_kind and frame.id & message["mask"] == message["id"]


def on_page(frame, message, condition):
    while condition >= 0:
        page = message["conditions"][condition]
        if not any(low <= read_field(page["field"], frame.data) <= high for low, high in page["ranges"]):
            return False
        condition = page["parent"]
    return True


def with_invalid_code(spec, message):
    field, name = spec["field"], spec["name"].split(".")[1]
    code = INVALID_CODES.get(name, (1 << field["bits"] - field["signed"]) - 1)
    sealer = Integrity(message["integrity"], message["extended"]) if "integrity" in message else None

    def spoil(frame):
        data = bytearray(frame.data)
        if on_page(frame, message, spec["condition"]):
            write_field(field, data, code)
        return frame._replace(data=sealer.seal(frame.id, data) if sealer else bytes(data))

    return spoil


def with_bad_checksum(message):
    def spoil(frame):
        data, part = bytearray(frame.data), message["integrity"]["checksum"]["parts"][0]
        write_field(part, data, read_field(part, data) ^ 1)
        return frame._replace(data=bytes(data))

    return spoil


def spoilers(name, builder):
    plan = builder.plan
    for number, message in enumerate(plan["messages"]):
        inputs = [spec for spec in plan["inputs"] if spec["message"] == number]
        timeout = max([spec["timeout_ns"] / 1e9 for spec in inputs], default=0)
        if inputs:
            yield f"{message['name']} silent", message, timeout, lambda frame: frame._replace(id=0x7FF, flags=0)
        if "checksum" in message.get("integrity", ()):
            yield f"{message['name']} corrupt", message, timeout, with_bad_checksum(message)
        for signal, spec in {spec["name"].split(".")[1]: spec for spec in inputs}.items():
            is_spoilable = spec["field"]["bits"] > 1 and not spec["takes_all"]
            is_exempt = signal.startswith(WITHOUT_INVALID_CODES) or (name, signal) in EXEMPT
            if is_spoilable and not is_exempt:
                yield f"{signal} invalid", message, 0, with_invalid_code(spec, message)


def courses(events):
    found = defaultdict(lambda: ([], []))
    for event in events:
        times, values = found[event.property, event.area]
        times.append(event.t)
        values.append(event.value)
    return found


def value_at(course, time):
    return course[1][bisect_right(course[0], time) - 1] if course[0] and course[0][0] <= time else None


def is_acceptable(name, value, clean):
    if name == "WHEEL_TICK" and value and clean:
        return value[0] > clean[0] or value == pytest.approx(clean, abs=1)
    return value in (clean, None, SAFE_SIDES.get(name))


@pytest.mark.parametrize("name", [*RECORDINGS, "demo"])
def test_a_value_is_the_clean_one_or_none(name, corpus):
    builder = compile_profile(locate_profile(name))
    frames = drive_of(name, builder.plan, corpus)
    clean, first_ns = courses(replay_frames(builder.plan, frames)), frames[0].time_ns
    length, faults, tried = (frames[-1].time_ns - first_ns) / 1e9, [], 0
    for label, message, timeout, spoil in spoilers(name, builder):
        own = [at for at, frame in enumerate(frames) if belongs(frame, message)]
        for start in (0, length / 8, length / 2):
            changed, late = list(frames), [at for at in own if frames[at].time_ns - first_ns >= start * 1e9]
            for at in late:
                changed[at] = spoil(frames[at])
            spoiled = courses(replay_frames(builder.plan, changed))
            tried += spoiled != clean
            since = start + timeout + 0.001
            for (prop, area), course in spoiled.items():
                times = [since, *(time for time in {*course[0], *clean[prop, area][0]} if time > since)]
                faults += [
                    f"{label} from {start:.1f} s: {prop} is {value} at {time} s, not {wanted}"
                    for time in (sorted(times) if since < length and not prop.startswith(HISTORIES) else ())
                    if not is_acceptable(
                        prop, value := value_at(course, time), wanted := value_at(clean[prop, area], time)
                    )
                ][:1]
    assert faults == []
    assert tried >= 2 * len([each for each in builder.plan["messages"] if "same_as" not in each]) - 2
