"""What a person waits for: the help text, and a client that takes many fast properties."""

import statistics
import subprocess
import sys
import time

from benchmarks._shared import CANVHAL, report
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
    commands = [*CANVHAL, "--help"], [sys.executable, "-c", "import typer"]
    ours, theirs = (statistics.median(_seconds(command) for _ in range(9)) for command in commands)
    report("canvhal --help, against importing Typer", f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.1f}x")
    client, gateway = _link_costs()
    report(
        "a value at the client, against the gateway",
        f"{client:.1f} µs",
        f"{gateway:.1f} µs",
        f"{client / gateway:.1f}x",
    )
