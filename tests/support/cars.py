"""Small invented cars: a DBC and a profile in, frames encoded by cantools, events out."""

from typing import Any, NamedTuple

import cantools

from canvhal.gateway.frames.logs.frame_log import FrameLog
from canvhal.gateway.frames.replay import Replay
from canvhal.gateway.frames.ring import EXTENDED, Frame
from canvhal.gateway.profile.cache import load_plan
from canvhal.gateway.profile.locate import locate_profile
from canvhal.gateway.vhal.events import status_name

DBC_HEAD = 'VERSION ""\n\nNS_ :\n\nBS_:\n\nBU_: Car\n\n'
PROFILE_HEAD = 'format = 1\n[bus.main]\ndbc = "car.dbc"\n'


class Seen(NamedTuple):
    t: float
    property: str
    area: int
    status: str
    value: Any
    reason: str


def replay_frames(plan, frames, rate=None):
    seen = []

    def note(cell, time_ns):
        seen.append(
            Seen(time_ns / 1e9, cell.config["name"], cell.area, status_name(cell.status), cell.value, cell.reason)
        )

    channels = [bus["interface"] for bus in plan["buses"]]
    for _ in Replay(plan, lambda: [FrameLog("test", frames, channels)]).steps(note, rate):
        pass
    return seen


class Car:
    @classmethod
    def built_in(cls, name):
        car = cls.__new__(cls)
        car.profile = locate_profile(name)
        car.database = cantools.database.load_file(min(car.profile.parent.glob("*.dbc")), strict=False)
        return car

    def __init__(self, folder, messages, properties):
        """`messages` is the body of car.dbc; `properties` follows the profile's [bus.main]."""
        self.profile = folder / "car.toml"
        (folder / "car.dbc").write_text(DBC_HEAD + messages)
        self.profile.write_text(PROFILE_HEAD + properties)
        self.database = cantools.database.load_string(DBC_HEAD + messages, strict=False)

    @property
    def plan(self):
        return load_plan(self.profile)

    def frame(self, seconds, message_name, **signals):
        """Signals that are not given are 0."""
        message = self.database.get_message_by_name(message_name)
        assert signals.keys() <= {signal.name for signal in message.signals}
        values = message.gather_signals({signal.name: 0 for signal in message.signals} | signals)
        data = message.encode(values, strict=False)
        return Frame(round(seconds * 1e9), 0, message.frame_id, data, EXTENDED * message.is_extended_frame)

    def replay(self, frames, rate=None):
        return replay_frames(self.plan, frames, rate)

    def values(self, frames, rate=None):
        """(time, value) of each event; the value is None while unavailable."""
        return [(event.t, event.value) for event in self.replay(frames, rate)]


def candump_text(frames, channel="can0"):
    return "".join(
        f"({frame.time_ns // 10**9}.{frame.time_ns % 10**9 // 1000:06}) {channel} "
        f"{frame.id:0{8 if frame.flags & EXTENDED else 3}X}#{'#0' * (len(frame.data) > 8)}{frame.data.hex().upper()}\n"
        for frame in frames
    )
