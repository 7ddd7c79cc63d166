"""How often `canvhal init --marks` is right with no DBC, and what it costs."""

import sys
import tempfile
from collections.abc import Collection
from pathlib import Path

from benchmarks.drafts import OURS
from benchmarks.marks import full_bus, tally
from benchmarks.marks.examples import NAMES, checks

# The full bus is first, while this process is small: a child's peak memory starts from its parent's.
PARTS = ["full-bus", "examples", "trials"]


def _examples(folder: Path) -> list[str]:
    failures = list[str]()
    for name in NAMES:
        for passes, text in checks(OURS, name, folder):
            print(f"  {name:<24}{text}", flush=True)
            failures += [] if passes else [f"{name}: {text}"]
    return failures


def main(
    parts: Collection[str] = PARTS,
    cars: Collection[str] = (),
    labels: Collection[str] = (),
    seed: int = 0,
    trials: int | None = None,
    is_verbose: bool = False,
) -> None:
    failures = list[str]()
    with tempfile.TemporaryDirectory() as scratch:
        runs = {
            "full-bus": lambda: full_bus.run(Path(scratch)),
            "examples": lambda: _examples(Path(scratch)),
            "trials": lambda: tally.run(cars, labels, seed, trials, is_verbose),
        }
        for part in filter(parts.__contains__, PARTS):
            print(part, flush=True)
            failures += runs[part]()
    if failures:
        sys.exit("\n".join(["Failed:", *failures]))
