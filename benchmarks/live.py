"""Loss, CPU, jitter, latency, start and memory of a running gateway. No side has kernel filters."""

import itertools
import json
import random
import signal
import statistics
import struct
import tempfile
import time
from collections import Counter

from benchmarks._live import Wires, cpu_seconds, feed, real_traffic, resident_mib, running
from benchmarks._shared import CANVHAL, FIVE_SIGNALS, baseline, ford_baseline, mustang, report, run_measured
from canvhal.gateway.engine.bits import write_field
from canvhal.gateway.link import wire
from canvhal.gateway.link.client.client import Client
from canvhal.gateway.profile.cache import load_plan

_FIVE = {"PERF_VEHICLE_SPEED": 100.0, "WHEEL_TICK": 100, "TIRE_PRESSURE": 1, "GEAR_SELECTION": 0, "NIGHT_MODE": 0}


def _p99_ms(nanoseconds: list[int]) -> float:
    return statistics.quantiles(nanoseconds, n=100)[98] / 1e6


def _report_ms(work: str, ours: float, theirs: float) -> None:
    report(work, f"{ours:.2f} ms", f"{theirs:.2f} ms", f"{ours - theirs:+.2f} ms")


def loss(frames: list[bytes]) -> None:
    wires, rate, seconds = Wires(), 42_000, 60
    with wires.gateway(_FIVE) as process:
        stalls = [time.monotonic() + 30]

        def meanwhile() -> None:
            wires.converse(0.02)
            if stalls and time.monotonic() > stalls[0] and stalls.pop():
                process.send_signal(signal.SIGUSR1)

        feed(wires.bus, frames, rate, seconds, meanwhile)
        time.sleep(0.1)
        answers: list[bytes] = []
        wires.session.read(wire.STATISTICS, lambda _, data: answers.append(data), time.monotonic_ns())
        while not answers:
            wires.converse(0.02)
        lost, memory = rate * seconds - json.loads(answers[0])["buses"][0]["frames"], resident_mib(process.pid)
    wires = Wires()
    with running(ford_baseline("receive", wires.far.fileno()), wires.far.fileno()) as process:
        assert process.stdout and process.stdout.readline()
        stops = [signal.SIGSTOP, signal.SIGCONT]

        def stall_once() -> None:
            time.sleep(1)
            if stops:
                process.send_signal(stops.pop(0))

        theirs, their_memory = feed(wires.bus, frames, rate, 4, stall_once), resident_mib(process.pid)
    report("42,000 frames/s for 60 s, one stall of 1 s", f"{lost} lost", f"{theirs} lost", "")
    report("resident after that", f"{memory:.1f} MiB", f"{their_memory:.1f} MiB", f"{memory / their_memory:.2f}x")


def cpu_and_jitter(frames: list[bytes]) -> None:
    wires, seconds = Wires(), 20
    with wires.gateway(_FIVE) as process:
        before = cpu_seconds(process.pid)
        feed(wires.bus, frames, 8000, seconds, lambda: wires.converse(0.02))
        ours = (cpu_seconds(process.pid) - before) / seconds
    times = [at for at, event in wires.arrivals if event.property == "PERF_VEHICLE_SPEED" and event.value is not None][
        10:
    ]
    counts = list(Counter((at - times[0] + 5_000_000) // 10**9 for at in times).values())[:-1]

    wires, ticks = Wires(), []
    with running(ford_baseline("receive", wires.far.fileno()), wires.far.fileno()) as process:
        assert process.stdout and process.stdout.readline()
        with running(baseline("timer", wires.far_line), wires.far_line):
            before = cpu_seconds(process.pid)
            feed(wires.bus, frames, 8000, seconds, lambda: ticks.extend([wires.arrived_ns] * len(wires.read(0.02))))
            theirs = (cpu_seconds(process.pid) - before) / seconds
    report("CPU at 8,000 frames/s", f"{ours:.1%} of a core", f"{theirs:.1%} of a core", f"{ours / theirs:.2f}x")
    report("values in each second at 100 Hz", f"{min(counts)} to {max(counts)}", "100", "")
    jitters = ([abs(b - a - 10**7) for a, b in itertools.pairwise(each)] for each in (times, ticks[10:]))
    _report_ms("jitter at 100 Hz, p99", *map(_p99_ms, jitters))


def latency() -> None:
    plan, delays = load_plan(FIVE_SIGNALS), dict[str, list[int]](ours=[], theirs=[])
    lever = next(each for each in plan["inputs"] if each["name"].endswith("GearLvrPos_D_Actl"))
    ours, theirs = Wires(), Wires()
    bare = baseline("relay", theirs.far.fileno(), theirs.far_line)
    with ours.gateway({"GEAR_SELECTION": 0}), running(bare, theirs.far.fileno(), theirs.far_line):
        for number in range(1010):
            write_field(lever["field"], data := bytearray(8), number % 4)
            frame = struct.pack("=IB3x8s", plan["messages"][lever["message"]]["id"], 8, data)
            for name, wires in (("ours", ours), ("theirs", theirs)):
                time.sleep(random.uniform(0.003, 0.008))
                wires.arrivals.clear()
                sent_ns = time.monotonic_ns()
                wires.bus.send(frame)
                while not (wires.arrivals if wires is ours else wires.read(1)):
                    if wires is ours:
                        wires.converse(0.02)
                delays[name].append(wires.arrived_ns - sent_ns)
    _report_ms("gear change, frame in to serial out, p99", *(_p99_ms(each[10:]) for each in delays.values()))


def start() -> None:
    def ours() -> float:
        wires, started = Wires(), time.monotonic()
        with wires.gateway({"GEAR_SELECTION": 0}):
            return time.monotonic() - started

    def theirs() -> float:
        started = time.monotonic()
        run_measured(ford_baseline("load"))
        return time.monotonic() - started

    first, loaded = (statistics.median(each() for _ in range(5)) for each in (ours, theirs))
    report("start to first value, from a cached plan", f"{first:.2f} s", f"{loaded:.2f} s", f"{first / loaded:.2f}x")


def a_day() -> None:
    """The Mustang's drive in a loop, as fast as it goes, to a subscribed client."""
    frames_per_hour, sizes = 83925 / 70.4 * 3600, []
    with tempfile.TemporaryDirectory() as folder:
        command = [*CANVHAL, "replay", str(mustang("drive.log.gz")), "-p", FIVE_SIGNALS, "--loop", "--speed", "2000"]
        with (
            running([*command, "--serve", f"unix:{folder}/link"]) as process,
            Client(f"{folder}/link", lambda _: None) as client,
        ):
            client.subscribe({client.wait_connected().config(name)["id"]: rate for name, rate in _FIVE.items()})
            for hours in (1, 24):
                while client.wait_connected().statistics()["buses"][0]["frames"] < hours * frames_per_hour:
                    time.sleep(0.5)
                sizes.append(resident_mib(process.pid))
    report(
        "resident after 24 simulated hours, and 1",
        f"{sizes[1]:.1f} MiB",
        f"{sizes[0]:.1f} MiB",
        f"{sizes[1] / sizes[0]:.2f}x",
    )


def main() -> None:
    frames = real_traffic()
    start()
    latency()
    cpu_and_jitter(frames)
    loss(frames)
    a_day()
