"""The stream that COM ports and ssh use, on a socket pair and on the relay that ssh runs."""

import os
import random
import socket
import threading
from contextlib import closing

import pytest

from canvhal.gateway import system
from canvhal.gateway.link.client.client import Client, LinkError
from canvhal.gateway.link.transports.threaded import ThreadedStream
from tests.support.live import DRIVE, DemoBus, Watcher, gateway_on_socket_pair
from tests.support.tools import wait_until


@pytest.fixture
def ends():
    near, far = socket.socketpair()

    def receive():
        if data := near.recv(4096):
            return data
        raise OSError("gone")

    stream = ThreadedStream(receive, near.sendall, lambda: near.shutdown(socket.SHUT_RDWR), near.close)
    with far, closing(stream):
        yield stream, far


def test_bytes_come_back_whole_and_in_order_with_only_the_descriptor_to_wait_for(ends):
    stream, far = ends
    unsent = sent = random.Random(1).randbytes(1 << 20)

    def echo():
        left = len(sent)
        while left:
            far.sendall(data := far.recv(1000))
            left -= len(data)

    threading.Thread(target=echo, daemon=True).start()
    received = b""
    while len(received) < len(sent):
        unsent = unsent[stream.write(unsent) :]
        assert system.wait_for([stream.descriptor], [], 30)
        received += stream.read()
    assert received == sent


def test_a_stuck_line_takes_a_bounded_amount_and_tells_when_it_has_room(ends):
    stream, far = ends
    wait_until(lambda: not any(stream.write(bytes(4096)) for _ in range(100)) and not stream.read())
    far.recv(1 << 20)
    assert system.wait_for([stream.descriptor], [], 30)
    assert 0 < stream.write(bytes(1 << 20)) <= 4096


def test_the_last_bytes_come_before_the_failure(ends):
    stream, far = ends
    far.sendall(b"last words")
    far.shutdown(socket.SHUT_WR)
    received = b""
    with pytest.raises(OSError, match="gone"):
        while system.wait_for([stream.descriptor], [], 30):
            received += stream.read()
    assert received == b"last words"


@pytest.mark.slow
def test_the_relay_that_ssh_runs_reaches_a_gateway_or_says_why_not(short_tmp, monkeypatch):
    """This `ssh` runs the far command here. `make test-guest` uses the real one."""
    (short_tmp / "ssh").write_text('#!/bin/sh\nfor last; do :; done\neval "exec $last"\n')
    (short_tmp / "ssh").chmod(0o755)
    monkeypatch.setenv("PATH", f"{short_tmp}:{os.environ['PATH']}")
    endpoint = f"ssh://localhost{short_tmp}/link"
    with Client(endpoint) as client:
        wait_until(lambda: "no gateway at" in client.session.problem)
        with pytest.raises(LinkError, match="No such file"):
            client.wait_connected(0)
    with gateway_on_socket_pair("demo", "--serve", f"unix:{short_tmp}/link", "--state-dir", short_tmp) as (_, bus):
        wait_until((short_tmp / "link").exists)
        with DemoBus(bus, Lever="Drive"), Watcher(endpoint) as watcher:
            assert watcher.await_value("GEAR_SELECTION", DRIVE).label == "GEAR_DRIVE"
