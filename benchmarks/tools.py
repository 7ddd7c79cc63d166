"""What a person waits for: the help text, and a client that takes many fast properties."""

import subprocess
import time
from functools import partial

from benchmarks._shared import CANVHAL, compare, in_turns
from canvhal.gateway.engine.core import Engine
from canvhal.gateway.link.client.session import ClientSession
from canvhal.gateway.link.server.hub import Hub, documents_of
from canvhal.gateway.link.server.session import Session
from canvhal.gateway.profile.cache import load_plan


def _seconds(command: list[str]) -> float:
    started = time.monotonic()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.monotonic() - started


def _link_costs() -> tuple[float, float]:
    """Microseconds for each value at the client's end, and at the gateway's."""
    plan, events = load_plan("demo"), list[object]()
    hub = Hub(plan["name"], documents_of(plan), engine := Engine(plan))
    hub.start(0)
    cells = [cell for cell in engine.cells if cell.is_continuous and cell.config["name"] != "WHEEL_TICK"][:6]
    for cell in cells:
        engine.publish(cell, 0, 1.5)
    session, client, taking, giving = Session(hub), ClientSession(events.append), 0.0, 0.0
    client.subscribe({cell.config["id"]: 100 for cell in cells}, 0)
    for now_ns in range(10**9, 60 * 10**9, 10**7):
        session.receive(client.output(now_ns), now_ns)
        started = time.perf_counter()
        data = session.output(now_ns)
        middle = time.perf_counter()
        client.receive(data, now_ns)
        giving, taking = giving + middle - started, taking + time.perf_counter() - middle
    return taking / len(events) * 1e6, giving / len(events) * 1e6


def main() -> None:
    commands = [*CANVHAL, "--help"], [CANVHAL[0], "-c", "import typer"]
    ours, theirs = in_turns(11, *(partial(_seconds, command) for command in commands))
    compare("canvhal --help, against importing Typer", ours, theirs, 2, " s")
    client, gateway = zip(*(_link_costs() for _ in range(5)), strict=True)
    compare("a value at the client, against the gateway", client, gateway, 1, " µs")
