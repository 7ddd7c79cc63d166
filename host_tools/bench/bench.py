"""What a scenario's steps do. Each check gives a result rather than raising."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from typing import Any, NamedTuple

from canvhal.gateway.errors import CanvhalError, did_you_mean
from canvhal.gateway.frames.channels import ChannelRouter
from canvhal.gateway.frames.decoder import Decoder
from canvhal.gateway.frames.logs.opening import frames_of, open_log
from canvhal.gateway.frames.replay import LONGEST_PAUSE_NS
from canvhal.gateway.frames.ring import EXTENDED, Frame
from canvhal.gateway.plan import Config, find_config
from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.vhal import catalogue, codes
from canvhal.gateway.vhal.events import Event, status_name
from canvhal.gateway.vhal.labels import labeller
from canvhal.host_tools.bench.car import Car, Fault, SignalValue
from canvhal.host_tools.bench.rigs import Rig
from canvhal.host_tools.terminal.output import shown_value
from canvhal.host_tools.terminal.values import find_area, parse_value, status_code_name

# Floats cross the link in single precision.
_FLOAT_TOLERANCE = 1e-4
_RATE_TOLERANCE = 0.01
# One event too many is as wrong as one too few.
_STRAGGLERS_S = 0.1
_MAX_KEPT = 100_000


class Check(NamedTuple):
    subject: str
    expected: str
    actual: str
    passed: bool


def _is_near(actual: Any, expected: Any, tolerance: float) -> bool:
    if isinstance(expected, list | tuple):
        is_alike = isinstance(actual, list | tuple) and len(actual) == len(expected)
        return is_alike and all(_is_near(one, other, tolerance) for one, other in zip(actual, expected, strict=True))
    if isinstance(expected, int | float) and isinstance(actual, int | float):
        return abs(actual - expected) <= tolerance + _FLOAT_TOLERANCE * abs(expected) * isinstance(expected, float)
    return bool(actual == expected)


def _shown(config: Config, event: Event | None) -> str:
    if event is None:
        return "nothing"
    if event.status_code:
        return f"{status_name(event.status_code)} ({event.reason})"
    return shown_value(event.value, event.label, config["unit"])


class Bench:
    def __init__(self, builder: Builder, rig: Rig, cycles: dict[str, float] | None = None, slack: float = 1) -> None:
        """`builder` describes the car. `slack` stretches every deadline and rate tolerance."""
        self.car = Car(builder, cycles)
        self._buses, self._rig, self._slack = builder.plan["buses"], rig, slack
        self._latest: dict[tuple[int, int], Event] = {}
        # Since the last stimulus, each with the time that the bench learnt of it.
        self._recent: list[tuple[int, Event]] = []
        self._heard: list[Frame] = []
        self._stimulus_ns = rig.now_ns
        self._watched: set[int] = set()

    def close(self) -> None:
        self._rig.close()

    def _run(self, seconds: float, until: Callable[[], object] = lambda: False, since_ns: int | None = None) -> None:
        rig = self._rig
        end_ns = (rig.now_ns if since_ns is None else since_ns) + round(seconds * 1e9)
        while not until():
            is_last = rig.now_ns >= end_ns
            for frame in self.car.frames(rig.now_ns):
                rig.send(frame)
            rig.step(min(end_ns, self.car.due_ns))
            for event in rig.events:
                self._latest[event.property_id, event.area] = event
                self._recent.append((rig.now_ns, event))
            self._heard += rig.heard
            del rig.events[:], rig.heard[:], self._recent[:-_MAX_KEPT], self._heard[:-_MAX_KEPT]
            if is_last:
                return

    def watch(self, names: Iterable[str]) -> None:
        """Input events are seen only from now on."""
        configs = [find_config(self._rig.configs, name, "the gateway") for name in names]
        if new := [config for config in configs if config["id"] not in self._watched]:
            for config in new:
                self._watched.add(config["id"])
                self._rig.subscribe(config["id"], 0)
            keys = [(each["id"], area["id"]) for each in new if not each["is_event"] for area in each["areas"]]
            self._run(2 if keys else 0.1, lambda: keys and all(key in self._latest for key in keys))

    def begin(self) -> None:
        """Deadlines count from here, and only what follows is looked at."""
        self._stimulus_ns = self._rig.now_ns
        self._recent, self._heard = [], []

    def wait(self, seconds: float) -> None:
        self._run(seconds)
        self._stimulus_ns = self._rig.now_ns

    def move(self, signals: Mapping[str, SignalValue], seconds: float = 0, by: bool = False) -> None:
        for name, value in signals.items():
            self.car.move(name, value, self._rig.now_ns, round(seconds * 1e9), by)

    def fault(self, messages: Iterable[str], fault: Fault) -> None:
        for name in messages:
            self.car.set_fault(name, fault, self._rig.now_ns)

    def play(self, path: str) -> None:
        with closing(open_log(path)) as log:
            router, origin_ns, previous_ns = ChannelRouter(self._buses, Decoder([], []), {}), self._rig.now_ns, 0
            for frame in frames_of(log):
                if frame.channel >= len(router.routes):
                    router.update(log.channels)
                if (bus := router.routes[frame.channel]) is not None:
                    origin_ns -= (pause_ns := frame.time_ns - previous_ns) * (pause_ns > LONGEST_PAUSE_NS)
                    if origin_ns + (previous_ns := frame.time_ns) > self._rig.now_ns:
                        self._run(frame.time_ns / 1e9, since_ns=origin_ns)
                    self._rig.send(frame._replace(channel=bus))
        self._stimulus_ns = self._rig.now_ns

    def _target(self, name: str, area: str | int | None) -> tuple[Config, tuple[int, int], str]:
        config = find_config(self._rig.configs, name, "the gateway")
        area_id = find_area(config, area)
        area_name = catalogue.area_name(config["id"], area_id) if len(config["areas"]) > 1 else ""
        return config, (config["id"], area_id), f"{config['name']} {area_name}".strip()

    def write(self, name: str, value: Any, area: str | int | None = None, status: str = "OK") -> Check:
        config, key, subject = self._target(name, area)
        if status not in (known := catalogue.enum("StatusCode")):
            raise CanvhalError(f"'{status}' is no status code.{did_you_mean(status, known)}")
        self._run(0)
        actual = self._rig.set(*key, parse_value(config, value))
        return Check(f"set {subject} to {value}", status, status_code_name(actual), actual == known[status])

    def expect(
        self,
        name: str,
        value: Any = None,
        *,
        area: str | int | None = None,
        status: str = "AVAILABLE",
        tolerance: float = 0,
        within: float = 1,
        hold: float = 0,
    ) -> Check:
        """The value or status comes by the deadline, and then stays for `hold` seconds."""
        config, key, subject = self._target(name, area)
        wanted = None if value is None else parse_value(config, value)
        label = labeller(config["name"], config["labels"])(wanted)
        expected = (
            status
            if wanted is None
            else shown_value(wanted, label, config["unit"]) + f" ± {tolerance:g}" * bool(tolerance)
        )
        expected += f" within {within * self._slack:g} s" + f", for {hold:g} s" * bool(hold)

        def matches(event: Event | None) -> bool:
            is_status = event is not None and status_name(event.status_code) == status
            return is_status and (wanted is None or _is_near(event and event.value, wanted, tolerance))

        self.watch([name])
        self._run(0)
        self._run(within * self._slack, lambda: matches(self._latest.get(key)), self._stimulus_ns)
        if not matches(latest := self._latest.get(key)):
            return Check(subject, expected, _shown(config, latest), False)
        arrived_ns = self._stimulus_ns
        for time_ns, event in reversed([each for each in self._recent if (each[1].property_id, each[1].area) == key]):
            if not matches(event):
                break
            arrived_ns = time_ns
        latency_ms = max(0, arrived_ns - self._stimulus_ns) / 1e6
        actual, seen = f"{_shown(config, latest)} after {latency_ms:.1f} ms", len(self._recent)
        self._run(hold, lambda: not hold)
        for _, event in self._recent[seen:]:
            if (event.property_id, event.area) == key and not matches(event):
                return Check(subject, expected, f"{actual}, then {_shown(config, event)}", False)
        return Check(subject, expected, actual, latency_ms <= within * self._slack * 1000)

    def expect_events(self, name: str, wanted: list[Any], area: str | int | None = None, within: float = 1) -> Check:
        """Exactly these, in order. Each is a label, such as "KEYCODE_BACK down", or a value."""
        config, key, subject = self._target(name, area)

        def seen() -> list[Event]:
            return [event for _, event in self._recent if (event.property_id, event.area) == key]

        self._run(within * self._slack, lambda: wanted and len(seen()) >= len(wanted), self._stimulus_ns)
        self._run(_STRAGGLERS_S if wanted else 0)
        events = seen()
        passed = len(events) == len(wanted) and all(
            event.label == each or _is_near(event.value, each, 0) for event, each in zip(events, wanted, strict=True)
        )
        actual = ", ".join(_shown(config, event) for event in events[:20])
        return Check(subject, ", ".join(map(str, wanted)) or "no event", actual or "no event", passed)

    def expect_rate(
        self, name: str, rate: float, area: str | int | None = None, over: float = 2, tolerance: float = 0
    ) -> Check:
        config, key, subject = self._target(name, area)
        tolerance = (tolerance or _RATE_TOLERANCE * rate) * self._slack
        self.watch([name])
        self._rig.subscribe(config["id"], rate)
        self._run(0.2 * self._slack)
        start_ns = self._rig.now_ns
        self._run(over + 0.1 * self._slack)
        self._rig.subscribe(config["id"], 0)
        samples = (event for _, event in self._recent if (event.property_id, event.area) == key)
        stamps = {each.time_ns for each in samples if each.status_code == codes.AVAILABLE}
        actual = sum(0 < stamp - start_ns <= over * 1e9 for stamp in stamps) / over
        return Check(subject, f"{rate:g} ± {tolerance:g} Hz", f"{actual:g} Hz", abs(actual - rate) <= tolerance)

    def expect_frame(
        self, name: str, signals: Mapping[str, SignalValue], sent: bool = True, within: float = 1
    ) -> Check:
        """The gateway sends the message with these signals; or, with `sent` false, does not."""
        owner = self.car.message(name)
        message = owner.message
        wanted = {
            ref.signal.name: raw
            for ref, raw in (self.car.resolve(f"{owner.full_name}.{k}", v) for k, v in signals.items())
        }

        def frames() -> list[bytes]:
            identity = owner.bus, message.frame_id, message.is_extended_frame
            return [
                each.data for each in self._heard if (each.channel, each.id, bool(each.flags & EXTENDED)) == identity
            ]

        def is_found() -> bool:
            decoded = (message.decode_simple(data, False, False, allow_truncated=True) for data in frames())
            return any(all(_is_near(each.get(key), raw, 0.5) for key, raw in wanted.items()) for each in decoded)

        self._run(within * self._slack, is_found, self._stimulus_ns)
        expected = ("sent" if sent else "not sent") + "".join(f", {key} = {value}" for key, value in signals.items())
        return Check(
            f"frame {message.name}", expected, frames()[-1].hex(" ") if frames() else "not sent", is_found() == sent
        )
