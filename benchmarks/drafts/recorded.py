"""Drafts from a log: the real `init`, then the real `replay` of its draft, held against the car's truth."""

import subprocess
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks._truth.cars import Car
from benchmarks._truth.scoring import Outcome, Score, score, shown_by
from canvhal.gateway.profile.cache import load_plan


class Result(NamedTuple):
    scores: dict[str, Score]
    seconds: float
    checksums: int = 0
    passes_android: bool = False
    remark: str = ""

    def failures(self, car: Car) -> list[str]:
        found = [f"{name} is wrong" for name, each in self.scores.items() if each.outcome is Outcome.WRONG]
        if car.needs_speed and self.scores["PERF_VEHICLE_SPEED"].outcome is Outcome.MISSING:
            found.append("it moves, and has no speed")
        return found


def run_checked(command: list[str], *arguments: object, allowed: tuple[int, ...]) -> subprocess.CompletedProcess[str]:
    result = subprocess.run([*command, *map(str, arguments)], capture_output=True, text=True)
    if result.returncode not in allowed or "Traceback" in result.stderr:
        raise RuntimeError(f"{' '.join(result.args)} ended with {result.returncode}:\n{result.stderr}")
    return result


def draft_and_score(command: list[str], car: Car, dbc: Path, profile: Path) -> Result:
    started = time.monotonic()
    init = run_checked(
        command, "init", "--dbc", dbc, "--log", car.log, "--output", profile, "--force", allowed=(0, 1, 2)
    )
    seconds = time.monotonic() - started
    if init.returncode:
        return Result(score(car, {}), seconds, remark=f"no draft, status {init.returncode}")
    replay = run_checked(command, "replay", car.log, "--profile", profile, "--format", "jsonl", allowed=(0,))
    check = run_checked(command, "check", "--profile", profile, "--android", 15, allowed=(0, 1))
    checksums = sum("checksum" in message.get("integrity", {}) for message in load_plan(str(profile))["messages"])
    return Result(score(car, shown_by(profile, replay.stdout)), seconds, checksums, not check.returncode)
