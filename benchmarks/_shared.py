"""What the benchmarks have in common."""

import os
import resource
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from canvhal.gateway.profile.cache import load_plan

CANVHAL = [sys.executable, "-m", "canvhal.host_tools"]
FIVE_SIGNALS = str(Path(__file__).with_name("five_signals.toml"))


class Cost(NamedTuple):
    cpu_seconds: float
    peak_mib: float


def corpus() -> Path:
    folder = Path(os.environ.get("CANVHAL_CORPUS") or "unset")
    if not folder.is_dir():
        sys.exit("Set CANVHAL_CORPUS to the folder of recordings; docs/development.md says what it holds.")
    return folder.absolute()


def cost_of(usage: resource.struct_rusage) -> Cost:
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def run_measured(command: list[str]) -> Cost:
    """The cost of a whole process, its output thrown away."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"failed with status {process.returncode}: {' '.join(command)}")
    return cost_of(usage)


def report(work: str, ours: str, baseline: str, verdict: str) -> None:
    print(f"  {work:<44} {ours:>16}   baseline {baseline:>16}   {verdict}", flush=True)


def mustang(name: str) -> Path:
    return corpus() / "ford_mustang_s550" / name


def baseline(name: str, *arguments: object) -> list[str]:
    return [sys.executable, str(Path(__file__).with_name("_baselines.py")), name, *map(str, arguments)]


def ford_baseline(name: str, *arguments: object) -> list[str]:
    """With the whole Ford DBC, and the ids that the five signals are in."""
    ids = ",".join(str(message["id"]) for message in load_plan(FIVE_SIGNALS)["messages"])
    return baseline(name, mustang("ford_lincoln_base_pt.dbc"), ids, *arguments)
