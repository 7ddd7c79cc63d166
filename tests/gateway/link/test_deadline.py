"""A set that may have waited too long is refused, whatever it waited in."""

import struct
from unittest.mock import Mock

import pytest

from canvhal.gateway.engine.core import Engine
from canvhal.gateway.engine.rules.stored import Settings
from canvhal.gateway.link import framing, schema, wire
from canvhal.gateway.link.client.session import ClientSession
from canvhal.gateway.link.server.hub import Hub, documents_of
from canvhal.gateway.link.server.server import Server
from canvhal.gateway.link.server.session import Session
from canvhal.gateway.link.transports import streams
from canvhal.gateway.link.transports.endpoint import parse_endpoint
from canvhal.gateway.profile.cache import load_plan

MS = 1_000_000
OK, TRY_AGAIN, UNKNOWN = 0, 1, 5
DISTANCE_DISPLAY_UNITS, MILE = 289408512, 36


def message(kind, body):
    return framing.frame(schema.Message.build({"version": 1, "type": kind, "session": 7, "sequence": 0, "body": body}))


def ping(milliseconds):
    return message(wire.PING, {"client_ns": 77 * 10**9 + milliseconds * MS})


VALUE = {"kind": wire.INTEGER, "data": MILE}
SET = message(wire.SET, {"request": 1, "property": DISTANCE_DISPLAY_UNITS, "area": 0, "value": VALUE})


@pytest.fixture
def hub():
    plan = load_plan("demo")
    engine = Engine(plan)
    Settings(engine, None, lambda text: None)
    hub = Hub("demo", documents_of(plan), engine)
    hub.start(0)
    return hub


@pytest.fixture
def session(hub):
    return Session(hub)


def status_in(output):
    answers = framing.Deframer().feed(output)
    return next(struct.unpack_from("<10xI", each)[0] for each in answers if each[1] == wire.RESULT)


def status_after(session, *arrivals):
    """Each is a time, the bytes, and perhaps the time since which the gateway had not looked."""
    session.receive(message(wire.HELLO, {"client_ns": 77 * 10**9}), 0)
    for milliseconds, data, *since in arrivals:
        session.output(milliseconds * MS)
        session.receive(data, milliseconds * MS, *(each * MS for each in since))
    return status_in(session.output(milliseconds * MS))


@pytest.mark.parametrize(
    ("arrivals", "status"),
    [
        pytest.param([(200, ping(200)), (390, SET)], OK, id="just before the next ping"),
        pytest.param([(500, SET, 200)], OK, id="a short stall"),
        pytest.param([(500, SET, 50)], TRY_AGAIN, id="a stall"),
        pytest.param([(50, SET[:9]), (500, SET[9:])], TRY_AGAIN, id="half of it came early"),
        pytest.param([(200, ping(200)), (900, SET)], TRY_AGAIN, id="held up with the pings"),
        pytest.param([(900, SET + ping(200))], TRY_AGAIN, id="held up before the first ping"),
        pytest.param([(900, ping(20) + SET)], TRY_AGAIN, id="held up behind its own ping"),
        pytest.param([(1000, ping(1000)), (1900, SET)], OK, id="a client that pings rarely"),
        pytest.param([(2000, SET)], OK, id="a client that never pings"),
        pytest.param([(900, ping(0)), (950, SET)], OK, id="a client that sends no time"),
        pytest.param(
            [*((at, ping(at * 99 // 100)) for at in range(200, 90_001, 200)), (90_100, SET)], OK, id="a slow clock"
        ),
    ],
)
def test_the_gateway(session, arrivals, status):
    assert status_after(session, *arrivals) == status


def test_a_client_whose_answer_is_lost_does_not_say_that_the_set_failed(session):
    client, statuses = ClientSession(lambda event: None), []
    for _ in range(20):
        session.receive(client.output(10**9), 10**9)
        client.receive(session.output(10**9), 10**9)
    client.set(DISTANCE_DISPLAY_UNITS, 0, wire.INTEGER, MILE, lambda status, _: statuses.append(status), 10**9)
    session.receive(client.output(10**9), 10**9)
    client.output(2 * 10**9)
    assert statuses == [UNKNOWN]


@pytest.mark.parametrize(("turns", "status"), [([1000, 1001, 1002], TRY_AGAIN), (range(1000, 1300, 50), OK)])
def test_a_com_port_is_not_empty_just_because_its_thread_stood_still_too(hub, monkeypatch, turns, status):
    arriving, answers = [SET, message(wire.HELLO, {"client_ns": 0})], bytearray()
    port = Mock(descriptor=9, baud=None, is_polled_for_room=False, read=arriving.pop)
    port.write = lambda data: answers.extend(data) or len(data)
    monkeypatch.setattr(streams, "open_serial", lambda _: port)
    server = Server(hub, [parse_endpoint("/dev/null")], 0)
    for milliseconds, readable in [(0, []), (1, [9]), *((each, []) for each in turns), (turns[-1] + 1, [9])]:
        server.serve(readable, milliseconds * MS)
    assert status_in(bytes(answers)) == status
