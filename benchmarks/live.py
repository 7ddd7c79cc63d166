"""Loss, CPU, jitter, latency, start and memory of a running gateway."""

import itertools
import json
import os
import random
import signal
import statistics
import struct
import tempfile
import time
from collections import Counter
from functools import partial
from unittest.mock import patch

from benchmarks._live import Wires, cpu_seconds, feed, real_traffic, resident_mib, running
from benchmarks._shared import (
    CANVHAL,
    FIVE_SIGNALS,
    baseline,
    compare,
    ford_baseline,
    in_turns,
    mustang,
    report,
    spread,
)
from canvhal.gateway.engine.bits import write_field
from canvhal.gateway.link import wire
from canvhal.gateway.link.client.client import Client
from canvhal.gateway.profile.cache import load_plan

_ROUNDS = 5
_FIVE = {"PERF_VEHICLE_SPEED": 100.0, "WHEEL_TICK": 100, "TIRE_PRESSURE": 1, "GEAR_SELECTION": 0, "NIGHT_MODE": 0}


def _p99_ms(nanoseconds: list[int]) -> float:
    return statistics.quantiles(nanoseconds, n=100)[98] / 1e6


def _report_ms(work: str, ours: list[float], theirs: list[float]) -> None:
    more = [own - other for own, other in zip(ours, theirs, strict=True)]
    report(work, spread(ours, 2, " ms"), spread(theirs, 2, " ms"), spread(more, 2, " ms more"))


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
        lost = rate * seconds - json.loads(answers[0])["buses"][0]["frames"]
    wires = Wires()
    with running(ford_baseline("receive", wires.far.fileno()), wires.far.fileno()) as process:
        assert process.stdout and process.stdout.readline()
        stops = [(time.monotonic() + 30, signal.SIGSTOP), (time.monotonic() + 31, signal.SIGCONT)]

        def stall_once() -> None:
            time.sleep(0.02)
            if stops and time.monotonic() > stops[0][0]:
                process.send_signal(stops.pop(0)[1])

        theirs = feed(wires.bus, frames, rate, seconds, stall_once)
    report("42,000 frames/s for 60 s, one stall of 1 s", f"{lost} lost", f"{theirs} lost", "")


def cpu_and_memory(frames: list[bytes], rate: int, is_filtered: bool) -> None:
    seconds, memory = 4, dict[str, list[float]](ours=[], decoding=[], sending=[])

    def percent_of_a_core(side: str) -> float:
        wires = Wires()
        if is_filtered:
            wires.filter_in_the_kernel()
        ends = [wires.far.fileno(), wires.far_line][: 1 + (side == "sending")]
        with wires.gateway(_FIVE) if side == "ours" else running(ford_baseline("receive", *ends), *ends) as process:
            assert side == "ours" or (process.stdout and process.stdout.readline())
            before = cpu_seconds(process.pid)
            feed(wires.bus, frames, rate, seconds, partial(wires.converse if side == "ours" else wires.read, 0.02))
            memory[side].append(resident_mib(process.pid))
            return 100 * (cpu_seconds(process.pid) - before) / seconds

    ours, decoding, sending = in_turns(_ROUNDS, *(partial(percent_of_a_core, side) for side in memory))
    work = f"CPU, {rate} frames/s, {'filtered' if is_filtered else 'unfiltered'}"
    compare(f"{work}; decoding", ours, decoding, 1, "%")
    compare(f"{work}; and sending", ours, sending, 1, "%")
    if not is_filtered:
        compare("resident memory", memory["ours"], memory["sending"], 1, " MiB")


def jitter(frames: list[bytes]) -> None:
    seconds, counts = 6, list[int]()

    def p99_of(times: list[int]) -> float:
        return _p99_ms([abs(later - earlier - 10**7) for earlier, later in itertools.pairwise(times[10:])])

    def ours() -> float:
        with (wires := Wires()).gateway(_FIVE):
            feed(wires.bus, frames, 8000, seconds, lambda: wires.converse(0.02))
        times = [
            at for at, event in wires.arrivals if event.property == "PERF_VEHICLE_SPEED" and event.value is not None
        ]
        counts.extend(list(Counter((at - times[10] + 5_000_000) // 10**9 for at in times[10:]).values())[:-1])
        return p99_of(times)

    def theirs() -> float:
        wires, ticks = Wires(), list[int]()
        with running(ford_baseline("receive", wires.far.fileno()), wires.far.fileno()) as process:
            assert process.stdout and process.stdout.readline()
            with running(baseline("timer", wires.far_line), wires.far_line):
                feed(wires.bus, frames, 8000, seconds, lambda: ticks.extend(wires.arrived_ns for _ in wires.read(0.02)))
        return p99_of(ticks)

    _report_ms("jitter at 100 Hz, p99", *in_turns(_ROUNDS, ours, theirs))
    report("values in each second at 100 Hz", spread(counts, 0, ""), "100", "")


def _gear_frame(code: int) -> bytes:
    plan = load_plan(FIVE_SIGNALS)
    lever = next(each for each in plan["inputs"] if each["name"].endswith("GearLvrPos_D_Actl"))
    write_field(lever["field"], data := bytearray(8), code)
    return struct.pack("=IB3x8s", plan["messages"][lever["message"]]["id"], 8, data)


def latency() -> None:
    frames, delays = [_gear_frame(code) for code in range(4)], dict[str, list[int]](ours=[], theirs=[])
    ours, theirs, each_round = Wires(), Wires(), 400
    bare = baseline("relay", theirs.far.fileno(), theirs.far_line)
    with ours.gateway({"GEAR_SELECTION": 0}), running(bare, theirs.far.fileno(), theirs.far_line):
        for number in range(10 + _ROUNDS * each_round):
            for name, wires in (("ours", ours), ("theirs", theirs)):
                time.sleep(random.uniform(0.003, 0.008))
                wires.arrivals.clear()
                sent_ns = time.monotonic_ns()
                wires.bus.send(frames[number % 4])
                while not (wires.arrivals if wires is ours else wires.read(1)):
                    if wires is ours:
                        wires.converse(0.02)
                delays[name].append(wires.arrived_ns - sent_ns)
    rounds = [[side[at : at + each_round] for at in range(10, len(side), each_round)] for side in delays.values()]
    _report_ms(
        "gear change, frame in to serial out, median",
        *([statistics.median(each) / 1e6 for each in side] for side in rounds),
    )
    _report_ms("the same, p99", *([_p99_ms(each) for each in side] for side in rounds))


def start() -> None:
    """A frame waits in the socket, and each side must bring its value to the line."""
    frame = _gear_frame(3)

    def ours() -> float:
        (wires := Wires()).bus.send(frame)
        started = time.monotonic()
        with wires.gateway({"GEAR_SELECTION": 0}):
            while wires.arrivals[-1][1].value is None:
                wires.converse(0.002)
            return time.monotonic() - started

    def ours_the_first_time() -> float:
        with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, CANVHAL_CACHE=folder):
            return ours()

    def theirs() -> float:
        (wires := Wires()).bus.send(frame)
        command = ford_baseline("receive", wires.far.fileno(), wires.far_line)
        started = time.monotonic()
        with running(command, wires.far.fileno(), wires.far_line):
            assert wires.read(10)
            return time.monotonic() - started

    ours()
    cached, first_time, other = in_turns(11, ours, ours_the_first_time, theirs)
    compare("start to first value, from a cached plan", cached, other, 2, " s")
    compare("the same, compiling the profile", first_time, other, 2, " s")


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
    jitter(frames)
    for rate, is_filtered in ((8000, False), (8000, True), (1240, True)):
        cpu_and_memory(frames, rate, is_filtered)
    loss(frames)
    a_day()
