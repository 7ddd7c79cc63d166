"""Frames that waited in an adapter's driver never pass for fresh."""

import itertools
import queue
import time
from types import SimpleNamespace
from unittest.mock import Mock

import can
import pytest
from can.interfaces.virtual import VirtualBus

from canvhal.gateway import system
from canvhal.gateway.frames.buses import adapter
from canvhal.gateway.frames.buses.slcan import Slcan
from tests.support.buses import described, opened
from tests.support.tools import wait_until

MS = 1_000_000
FRAME = can.Message(arbitration_id=1)
# In place of an answer of the driver: the gateway stands still for two seconds.
STALL = object()


def ages_after(answers, driver, monkeypatch):
    """In seconds, by a clock that moves a millisecond with each answer."""
    clock, script, ages = SimpleNamespace(ns=0), queue.SimpleQueue(), []
    for answer in answers:
        script.put(answer)

    def recv(_timeout):
        if script.empty():
            return time.sleep(0.001)
        answer = script.get()
        clock.ns += 2000 * MS if answer is STALL else MS
        return FRAME if answer is STALL else answer

    device = VirtualBus("backlog")
    device.recv, device.mask, device.permission_mask = recv, 1, 1
    monkeypatch.setattr(can, "Bus", lambda *_, **__: device)
    monkeypatch.setattr(adapter, "system", SimpleNamespace(monotonic_ns=lambda: clock.ns))
    monkeypatch.setattr(adapter.PythonCanBus, "_deliver", lambda _, frame: ages.append(clock.ns - frame.time_ns))
    with opened(described(driver, options={"state": "ACTIVE"})):
        wait_until(script.empty)
    return [age // (1000 * MS) for age in ages]


@pytest.mark.parametrize("driver", ["pcan", "vector"])
def test_a_drivers_notice_is_not_the_end_of_its_backlog(driver, monkeypatch):
    backlog = [STALL, *itertools.chain(*[[None, None, FRAME]] * 100)]
    assert ages_after([*backlog, *[None] * 100, FRAME], driver, monkeypatch) == [2] * 101 + [0]


def test_the_rest_of_a_backlog_may_come_after_the_driver_ran_dry(monkeypatch):
    answers = [STALL, None, None, FRAME, None, FRAME, *[None] * 100, FRAME]
    assert ages_after(answers * 2, "kvaser", monkeypatch) == [2, 2, 2, 0] * 2


@pytest.mark.parametrize(("lines", "is_behind"), [(5, False), (512, True)])
def test_a_port_that_is_never_empty_is_behind_only_if_it_is_full(lines, is_behind, monkeypatch):
    """Its clock moves 10 ms with each read."""
    block, clock, ages = b"t100101\r" * lines, SimpleNamespace(ns=0), []

    def read(_size):
        clock.ns += 10 * MS
        return block

    def start(device):
        device.serialPortOrig = Mock(in_waiting=len(block), read=read)

    monkeypatch.setattr(Slcan, "start", start)
    monkeypatch.setattr(system, "monotonic_ns", lambda: clock.ns)
    monkeypatch.setattr(adapter.PythonCanBus, "_deliver", lambda _, frame: ages.append(clock.ns - frame.time_ns))
    with opened(described("slcan", options={"sleep_after_open": 0}) | {"interface": "loop://"}):
        wait_until(lambda: clock.ns > 300 * MS)
    assert (max(ages) > 0) == is_behind


def test_a_missing_library_is_named(monkeypatch, caplog):
    monkeypatch.setattr(can, "Bus", Mock(side_effect=NameError("name 'canGetNumberOfChannels' is not defined")))
    with opened(described("kvaser")):
        wait_until(lambda: "kvaser:0: the maker's driver for kvaser is not installed" in caplog.text)
