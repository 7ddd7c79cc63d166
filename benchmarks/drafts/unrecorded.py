"""Drafts of opendbc's files without a log, held against the signals that opendbc.toml accepts."""

import io
import re
import subprocess
import tomllib
from collections.abc import Iterator
from contextlib import redirect_stderr
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from benchmarks._truth.decoding import dbc_text
from benchmarks._truth.scoring import Outcome, Score
from canvhal.host_tools.cli import build_app

_LABELS = tomllib.loads(Path(__file__).with_name("opendbc.toml").read_text())
_SEARCHED = [
    "PERF_VEHICLE_SPEED",
    "GEAR_SELECTION",
    "PARKING_BRAKE_ON",
    "TURN_SIGNAL_STATE",
    "NIGHT_MODE",
    "ENGINE_RPM",
]


def files_in(folder: Path) -> list[Path]:
    """Without the parts, which only other files import."""
    return sorted(path for path in folder.rglob("*.dbc") if not path.name.startswith("_"))


def draft(baseline: list[str] | None, dbc: Path, profile: Path) -> dict[str, Any]:
    """Our own command runs in this process, since most of its time is its start."""
    arguments = ["init", "--dbc", str(dbc), "--output", str(profile)]
    if baseline:
        subprocess.run([*baseline, *arguments], capture_output=True)
    else:
        with redirect_stderr(io.StringIO()):
            build_app("init")(arguments, standalone_mode=False)
    return tomllib.loads(profile.read_text()) if profile.exists() else {}


def _picks(profile: dict[str, Any], signals: set[str]) -> Iterator[tuple[str, set[str]]]:
    """The signals that each property or area reads for its value."""

    def read_by(expression: object) -> set[str]:
        words = set(re.findall(r"(?<![\w'])(\w+)(?![\w.'])", str(expression)))
        lets = profile.get("let", {})
        return (words & signals).union(*(read_by(lets[word]) for word in words & lets.keys()))

    for name, table in profile.get("property", {}).items():
        parts = {area: each.get("value", "") for area, each in table.get("area", {}).items()}
        parts |= table.get("counters", {}) | table.get("speeds", {})
        for area, expression in (parts or {"": table.get("value", "")}).items():
            yield f"{name}/{area}".rstrip("/"), read_by(expression)


def _labelled(stem: str, key: str) -> set[str]:
    families = [each for files, each in _LABELS["files"].items() if any(fnmatchcase(stem, f) for f in files.split())]
    return {signal for family in families for signal in family.get(key, "").split()}


def score_draft(dbc: Path, profile: dict[str, Any]) -> dict[str, Score]:
    signals = set(re.findall(r"^\s*SG_ (\w+)", dbc_text(dbc), re.MULTILINE))
    # A leading "?" marks a signal that is right, but that the DBC leaves too much doubt of to be expected.
    scores = {name: Score(Outcome.MISSING) for name in _SEARCHED if _labelled(dbc.stem, name) & signals}
    found = dict[str, list[Score]]()
    for key, picked in _picks(profile, signals):
        name = key.partition("/")[0]
        right = {each.lstrip("?") for each in _labelled(dbc.stem, key)} | set(_LABELS["right"].get(key, "").split())
        if picked and picked <= right:
            outcome = Outcome.RIGHT
        elif picked & set(_LABELS["unsure"].split()):
            outcome = Outcome.UNJUDGED
        elif name in _SEARCHED or picked & set(_LABELS["wrong"].get(key, "").split()):
            outcome = Outcome.WRONG
        else:
            outcome = Outcome.UNJUDGED
        found.setdefault(name, []).append(Score(outcome, " ".join([key.partition("/")[2], *sorted(picked)]).strip()))
    return scores | {name: max(each) for name, each in found.items()}
