"""Both ends of the link, the engine and the gate in simulated time, against a world that misbehaves."""

import os
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from canvhal.gateway.frames.pipeline import Pipeline
from canvhal.gateway.frames.ring import Frame, Ring
from canvhal.gateway.link import wire
from canvhal.gateway.link.client.session import ClientSession
from canvhal.gateway.link.server.hub import Hub, documents_of
from canvhal.gateway.link.server.session import Session
from canvhal.gateway.transmit.switch import PipelinePresent, Transmitter
from tests.support.cars import Car

MS = 1_000_000
OK, NOT_AVAILABLE, UNKNOWN = 0, 3, 5
MOTION, STATE, REQUEST, ALIVE = 0x100, 0x200, 0x400, 0x401
PARKED, MOVING, INVALID, SILENT = 0, 30, 255, None
DBC = """BO_ 256 Motion: 1 Car
 SG_ Speed : 0|8@1+ (1,0) [0|0] "m/s" Car
BO_ 512 State: 1 Car
 SG_ Level : 0|8@1+ (1,0) [0|0] "" Car
BO_ 1024 Request: 1 Car
 SG_ Want : 0|8@1+ (1,0) [0|0] "" Car
BO_ 1025 Alive: 1 Car
VAL_ 256 Speed 255 "Invalid" ;
"""
PROFILE = """
[message.Motion]
timeout = 30
[transmit.Request]
data = "00"
only_if = "not 0 < default(Speed, 0) < 200"
timeout = 1
[transmit.Alive]
data = "AA"
only_if = "Speed == 0"
every = 0.3
timeout = 1
[property.HVAC_FAN_SPEED]
min = 1
max = 250
area.ROW_1_LEFT = { value = "Level", write = "Want", timeout = 30 }
"""


@cache
def plan():
    with tempfile.TemporaryDirectory() as folder:
        return Car(Path(folder), DBC, PROFILE).plan


class World(PipelinePresent):
    """The clock, the car, and a controller whose queue keeps frames for as long as nobody acknowledges."""

    is_blind = False

    def __init__(self, can_take_back):
        self.time_ns = 10**9
        self.pipeline = Pipeline(plan(), Ring(16))
        super().__init__(self.pipeline, lambda: self.time_ns)
        self.can_take_back, self.acknowledges, self.speed = can_take_back, True, PARKED
        self.latest_motion = 0, SILENT
        self.queue, self.on_the_bus = [], []
        self.stall_after_looking_ms = 0

    def pass_time(self, milliseconds):
        for _ in range(milliseconds // 10):
            self.time_ns += 10 * MS
            if self.time_ns % (50 * MS) == 0:
                self.pipeline.ring.push(Frame(self.time_ns, 0, STATE, b"\x01"))
                if self.speed is not SILENT:
                    self.pipeline.ring.push(Frame(self.time_ns, 0, MOTION, bytes([self.speed])))
                    self.latest_motion = self.time_ns, self.speed
            if self.acknowledges:
                self.on_the_bus += [(self.time_ns, *each) for each in self.queue]
                self.queue = []

    def catch_up(self):
        is_whole = super().catch_up()
        milliseconds, self.stall_after_looking_ms = self.stall_after_looking_ms, 0
        self.pass_time(milliseconds)
        return is_whole

    def pause(self):
        self.pass_time(10)
        return True

    def put(self, frame_id, data, is_extended, is_fd):
        heard_ns, speed = self.latest_motion
        assert (speed, self.time_ns - heard_ns <= 10**9) == (PARKED, True), "the interlock was closed"
        assert self.queue == [], "frames pile up"
        self.queue.append((self.time_ns, frame_id, data[0]))

    def waiting(self):
        return len(self.queue)

    def take_back(self):
        if self.can_take_back:
            self.queue = []
            return NOT_AVAILABLE
        return None


class Gateway(RuleBasedStateMachine):
    @initialize(can_take_back=st.booleans())
    def start(self, can_take_back):
        world = self.world = World(can_take_back)
        self.gate = Transmitter(world.pipeline, world, [world]).gate
        hub = Hub("car", documents_of(plan()), world.pipeline.engine)
        hub.catch_up = lambda _: self.advance()
        hub.start(world.time_ns)
        self.session, self.client = Session(hub), ClientSession(lambda event: None)
        # What the client has written and the gateway has not read.
        self.on_the_way, self.emptied_ns, self.is_link_held = b"", world.time_ns, False
        # By the value that each asked for: its time, and the client's answer.
        self.asked_ns, self.answers = {}, {}
        self.stalled_until_ns = 0
        self.run(500)

    def advance(self):
        self.world.pipeline.advance(self.world.time_ns)
        return self.world.time_ns

    def turn(self):
        self.advance()
        data, since_ns = b"", self.emptied_ns
        if not self.is_link_held:
            data, self.on_the_way = self.on_the_way, b""
        self.emptied_ns = self.world.time_ns
        now_ns = self.session.receive(data, self.world.time_ns, since_ns)
        while self.session.due_ns <= now_ns:
            self.client.receive(self.session.output(now_ns), now_ns)

    @rule(milliseconds=st.sampled_from([10, 60, 300, 1200]))
    def run(self, milliseconds):
        for _ in range(milliseconds // 10):
            self.on_the_way += self.client.output(self.world.time_ns)
            self.turn()
            self.world.pass_time(10)

    @rule(milliseconds=st.sampled_from([30, 250, 600, 900]), speed=st.sampled_from([PARKED, MOVING]))
    def stall(self, milliseconds, speed):
        for step in range(milliseconds // 10):
            self.on_the_way += self.client.output(self.world.time_ns)
            self.world.pass_time(10)
            if step == milliseconds * 9 // 100:
                self.world.speed = speed
        self.stalled_until_ns = self.world.time_ns

    @rule(milliseconds=st.sampled_from([200, 900]))
    def stall_between_judging_and_sending(self, milliseconds):
        self.run(300)
        self.ask()
        self.world.stall_after_looking_ms, self.world.speed = milliseconds, MOVING
        self.run(10)
        self.world.stall_after_looking_ms, self.stalled_until_ns = 0, self.world.time_ns

    @rule(speed=st.sampled_from([PARKED, PARKED, MOVING, INVALID, SILENT]))
    def drive(self, speed):
        self.world.speed = speed

    @rule(acknowledges=st.booleans())
    def change_the_bus(self, acknowledges):
        self.world.acknowledges = acknowledges

    @rule(milliseconds=st.sampled_from([100, 900]))
    def ask_over_a_link_that_holds_it_up(self, milliseconds):
        self.ask()
        self.is_link_held = True
        self.run(milliseconds)
        self.is_link_held = False

    @rule()
    def reconnect(self):
        self.client.disconnect("the cable was pulled", self.world.time_ns)

    @rule(milliseconds=st.sampled_from([0, 10, 300]))
    def ask(self, milliseconds=0):
        value, now_ns = len(self.asked_ns) + 1, self.world.time_ns
        self.asked_ns[value] = now_ns
        self.client.set(356517120, 1, wire.INTEGER, value, lambda got, _: self.answers.update({value: got}), now_ns)
        self.run(milliseconds)

    @invariant()
    def every_frame_was_asked_for_lately_and_no_answer_is_false(self):
        sent = [value for _, _, frame_id, value in self.world.on_the_bus if frame_id == REQUEST]
        assert len(sent) == len(set(sent))
        for left_ns, put_ns, frame_id, value in self.world.on_the_bus:
            # A gateway that is stopped cannot take a frame back.
            assert left_ns - put_ns <= 120 * MS or not self.world.can_take_back or put_ns < self.stalled_until_ns
            if frame_id != ALIVE:
                assert put_ns - self.asked_ns[value] <= 500 * MS
                assert self.answers.get(value, OK) in (OK, UNKNOWN)
        assert {value for value, status in self.answers.items() if status == OK} <= set(sent)

    def teardown(self):
        """Whatever has happened, it works again."""
        if hasattr(self, "world") and not sys.exception():
            self.world.speed, self.world.acknowledges = PARKED, True
            self.run(1500)
            self.ask(300)
            assert self.answers[len(self.asked_ns)] == OK
            self.every_frame_was_asked_for_lately_and_no_answer_is_false()


# `make fuzz` cannot stop a state machine at its deadline, so it gets about as many runs as fit.
_RUNS = 100 + 10 * int(os.environ.get("CANVHAL_FUZZ_SECONDS", 0))
Gateway.TestCase.settings = settings(stateful_step_count=20, max_examples=_RUNS)
TestGateway = pytest.mark.fuzz(Gateway.TestCase)
