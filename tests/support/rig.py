"""A whole gateway in simulated time, with a bus that repeats the car's state and keeps what is sent."""

from typing import NamedTuple

from canvhal.gateway.frames.pipeline import Pipeline
from canvhal.gateway.transmit.switch import in_simulation

STEP_NS = 10_000_000


class Sent(NamedTuple):
    t: float
    id: int
    data: bytes


class Rig:
    def __init__(self, car, may_transmit=True, plan=None):
        self.car = car
        self.pipeline = Pipeline(plan or car.plan)
        self.engine = self.pipeline.engine
        self.now_ns = 0
        self.sent, self.events = [], []
        # The signals of each message that is on the bus.
        self.bus = {}
        # Takes what the gateway sent, and may push answers.
        self.on_send = lambda sent: None
        self.engine.listener = lambda cell: self.events.append((cell.time_ns / 1e9, cell.config["name"], cell.value))
        if may_transmit:
            self.transmitter = in_simulation(self.pipeline, lambda: self.now_ns, self._send)
        self.engine.start(0)

    def _send(self, frame):
        self.sent.append(Sent(self.now_ns / 1e9, frame.id, frame.data))
        self.on_send(self.sent[-1])

    def run(self, seconds=0.01, **messages):
        """A message given as None falls silent."""
        for name, signals in messages.items():
            if signals is None:
                self.bus.pop(name, None)
            else:
                self.bus[name] = self.bus.get(name, {}) | signals
        frames = [self.car.frame(0, name, **signals) for name, signals in self.bus.items()]
        for _ in range(round(seconds * 100)):
            self.now_ns += STEP_NS
            for frame in frames:
                self.pipeline.ring.push(frame._replace(time_ns=self.now_ns))
            self.pipeline.advance(self.now_ns)
        return self

    def cell(self, name, area=None):
        return next(each for each in self.engine.cells if each.config["name"] == name and area in (None, each.area))

    def value(self, name, area=None):
        return self.cell(name, area).value

    def set(self, name, value, area=None):
        return self.engine.write(self.cell(name, area), value, self.now_ns)

    def history(self, name):
        return [value for _, each, value in self.events if each == name]
