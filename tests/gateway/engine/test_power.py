"""The power handshake against a model of CarPowerManagementService's state table."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.cars import Car
from tests.support.rig import Rig

ON, SHUTDOWN_PREPARE, CANCEL, FINISHED = range(4)
IMMEDIATE = (1, 4, 5, 7)
DBC = 'BO_ 1 Body: 1 Car\n SG_ Key : 0|2@1+ (1,0) [0|0] "" Car\n'
PROFILE = '[property.IGNITION_STATE]\nvalue = "Key"\nmap = { 0 = "OFF", 1 = "ON" }\n[power]\n'


class Android:
    def __init__(self, rig, work_s=5):
        self.rig, self.work_s, self.states = rig, work_s, []
        self.taken = len(rig.history("AP_POWER_STATE_REQ"))
        self.enter("WAIT_FOR_VHAL", 1)

    @property
    def state(self):
        return self.states[-1]

    def enter(self, state, report=None):
        self.states.append(state)
        if report:
            assert self.rig.set("AP_POWER_STATE_REPORT", [report, 0]) == 0

    def take(self, request, parameter):
        state, now = self.state, self.rig.now_ns / 1e9
        if request == ON and state == "WAIT_FOR_VHAL":
            self.enter("ON", 6)
        elif request == SHUTDOWN_PREPARE and state in ("WAIT_FOR_VHAL", "ON"):
            self.parameter, self.done_at = parameter, now + self.work_s * (parameter not in IMMEDIATE)
            self.enter("SHUTDOWN_PREPARE", 7)
        elif request == SHUTDOWN_PREPARE and state == "SHUTDOWN_PREPARE" and parameter in IMMEDIATE:
            self.done_at = now
        elif request == CANCEL and state in ("SHUTDOWN_PREPARE", "WAIT_FOR_FINISH"):
            self.enter("WAIT_FOR_VHAL", 8)
        elif request == FINISHED and state == "WAIT_FOR_FINISH":
            self.enter("SUSPEND")

    def run(self, seconds, key):
        for _ in range(round(seconds * 2)):
            self.rig.run(0.5, Body=None if key is None else {"Key": key})
            while len(requests := self.rig.history("AP_POWER_STATE_REQ")) > self.taken:
                self.taken += 1
                self.take(*requests[self.taken - 1])
            if self.state == "SHUTDOWN_PREPARE":
                if self.rig.now_ns / 1e9 >= self.done_at:
                    self.enter("WAIT_FOR_FINISH", {2: 2, 4: 2, 5: 9, 6: 9}.get(self.parameter, 5))
                else:
                    self.rig.set("AP_POWER_STATE_REPORT", [4, 5000])
            if self.state == "SUSPEND" and key:  # the ignition wakes the board
                self.enter("WAIT_FOR_VHAL", 3)
        return self


def android(tmp_path, settings="", **options):
    return Android(Rig(Car(tmp_path, DBC, PROFILE + settings), may_transmit=False), **options)


@pytest.mark.parametrize(("mode", "parameter", "flags"), [("shutdown", 3, 0), ("sleep", 2, 1), ("hibernate", 6, 4)])
def test_on_off_and_on_again(tmp_path, mode, parameter, flags):
    head_unit = android(tmp_path, f'mode = "{mode}"').run(2, 1).run(5, 0)
    assert head_unit.rig.engine.is_busy()
    assert not head_unit.run(5, 0).rig.engine.is_busy()
    assert head_unit.run(2, 1).states == [
        *("WAIT_FOR_VHAL", "ON", "SHUTDOWN_PREPARE", "WAIT_FOR_FINISH", "SUSPEND", "WAIT_FOR_VHAL", "ON")
    ]
    assert (head_unit.parameter, head_unit.rig.cell("AP_POWER_STATE_REQ").config["config_array"]) == (
        parameter,
        [flags],
    )


def test_cranking_does_not_shut_android_down(tmp_path):
    assert android(tmp_path).run(2, 1).run(1, 0).run(5, 1).states == ["WAIT_FOR_VHAL", "ON"]


def test_the_ignition_cancels_a_shutdown(tmp_path):
    states = android(tmp_path).run(2, 1).run(4, 0).run(2, 1).states
    assert states == ["WAIT_FOR_VHAL", "ON", "SHUTDOWN_PREPARE", "WAIT_FOR_VHAL", "ON"]


def test_postponing_has_a_limit(tmp_path):
    head_unit = android(tmp_path, "postpone_limit = 20", work_s=10**6).run(2, 1)
    assert head_unit.run(20, 0).state == "SHUTDOWN_PREPARE"
    assert head_unit.run(5, 0).state == "SUSPEND"


def test_a_bus_that_sleeps_without_saying_off(tmp_path):
    head_unit = android(tmp_path, "off_after_silence = 10").run(2, 1)
    assert (head_unit.run(12, None).state, head_unit.run(12, None).state) == ("ON", "SUSPEND")


def test_a_restarted_android_gets_on_again(tmp_path):
    assert Android(android(tmp_path).run(2, 1).rig).run(1, 1).state == "ON"


@given(st.lists(st.tuples(st.sampled_from([0.5, 2, 3, 7.5]), st.integers(0, 1)), min_size=1, max_size=6))
@pytest.mark.slow
def test_android_always_ends_where_the_key_is(tmp_path, turns):
    head_unit = android(tmp_path)
    for seconds, key in turns:
        head_unit.run(seconds, key)
    assert head_unit.run(10, key).state == ("ON" if key else "SUSPEND")
