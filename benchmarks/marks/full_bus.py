"""What the real `init --marks` costs on ten minutes of a full bus, beside python-can merely reading that log."""

import gzip
import sys
import time
from pathlib import Path
from random import Random

from benchmarks._shared import corpus, report, run_measured
from benchmarks.drafts import OURS

_FRAMES, _SECONDS = 2_400_000, 600
_MOST_SECONDS, _MOST_MIB = 60, 1024
# Neither fills a bus alone. The second gets 29-bit ids, so that none clash.
_CARS = ["alfa_romeo_giulia", "chevrolet_camaro"]
_WRITE = f"import sys, {__name__} as this; this.write_log(this.Path(sys.argv[1]))"
_READ = "import can, sys\nfor _ in can.LogReader(sys.argv[1]): pass"


def _frames(log: Path) -> list[tuple[float, str]]:
    with gzip.open(log, "rt") as lines:
        rows = [line.split() for line in lines]
    start = float(rows[0][0][1:-1])
    return [(float(row[0][1:-1]) - start, row[2]) for row in rows]


def write_log(path: Path) -> None:
    """Both drives over and over, at their own speed. The 6% of frames that are too many are lost at random."""
    frames = list[tuple[float, str]]()
    for number, car in enumerate(_CARS):
        lap = [
            (t, f"{number:05X}{frame}" if number else frame) for t, frame in _frames(corpus() / car / "drive.log.gz")
        ]
        seconds = lap[-1][0] + 0.01
        frames += [(t + n * seconds, frame) for n in range(int(_SECONDS / seconds) + 1) for t, frame in lap]
    kept = Random(0).sample([each for each in frames if each[0] < _SECONDS], _FRAMES)
    with path.open("w") as file:
        file.writelines(f"({1000 + t:.6f}) can0 {frame}\n" for t, frame in sorted(kept))


def run(folder: Path) -> list[str]:
    log, marks = folder / "full.log", folder / "marks.csv"
    # In a process of its own, since a child's peak memory starts from its parent's.
    run_measured([sys.executable, "-c", _WRITE, str(log)])
    first, second = ((corpus() / car / "marks.csv").read_text() for car in _CARS)
    marks.write_text(first + second.partition("\n")[2])
    started = time.monotonic()
    ours = run_measured([*OURS, "init", "--log", str(log), "--marks", str(marks), "--output", str(folder / "car.toml")])
    seconds = time.monotonic() - started
    theirs = run_measured([sys.executable, "-c", _READ, str(log)])
    for work, own, other, unit in zip(("CPU", "peak memory"), ours, theirs, ("s", "MiB"), strict=True):
        report(f"{_FRAMES:,} frames, {work}", f"{own:.1f} {unit}", f"{other:.1f} {unit}", f"{own / other:.2f}x")
    print(f"  {seconds:.1f} s by the clock")
    is_within = ours.cpu_seconds < _MOST_SECONDS and ours.peak_mib < _MOST_MIB
    return [] if is_within else [f"a full bus takes over {_MOST_SECONDS} s or {_MOST_MIB} MiB"]
