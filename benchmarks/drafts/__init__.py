"""How often `canvhal init` is right, on the recorded cars and on all of opendbc."""

import sys
import tempfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from benchmarks._shared import corpus
from benchmarks._truth.cars import cars
from benchmarks._truth.scoring import Outcome, Score
from benchmarks.drafts.recorded import draft_and_score
from benchmarks.drafts.unrecorded import draft, files_in, score_draft

OURS = [sys.executable, "-m", "canvhal.host_tools"]
PARTS = ["own", "folder", "no-log"]
_COLUMNS = [Outcome.RIGHT, Outcome.MISSING, Outcome.WRONG, Outcome.UNJUDGED]


def _counts(scores: Iterable[Score]) -> str:
    counts = Counter(each.outcome for each in scores)
    return "  ".join(f"{counts[outcome]:3} {outcome.name.lower()}" for outcome in _COLUMNS)


def _list(scores: dict[str, Score], indent: str) -> None:
    for name, each in scores.items():
        if each.outcome:
            print(f"{indent}{each.outcome.name.lower()} {name}{': ' * bool(each.why)}{each.why}", flush=True)


def _with_logs(baseline: list[str] | None, folder: Path | None, drafts: Path) -> list[str]:
    failures, scores = list[str](), list[Score]()
    for car in cars().values():
        if dbc := folder or car.dbc:
            result = draft_and_score(baseline or OURS, car, dbc, drafts / f"{car.name}.toml")
            android = "passes" if result.passes_android else "fails"
            figures = f"{result.checksums:2} checksums  {android:>6} --android  {result.seconds:4.1f} s"
            print(f"  {car.name:<22}{_counts(result.scores.values())}  {figures}  {result.remark}".rstrip())
            _list(result.scores, " " * 6)
            scores += result.scores.values()
            failures += [f"{car.name}: {failure}" for failure in result.failures(car)]
    print(f"  {'all':<22}{_counts(scores)}")
    return failures


def _without_logs(baseline: list[str] | None, drafts: Path) -> list[str]:
    files = files_in(corpus() / "opendbc")
    scored = {dbc.stem: score_draft(dbc, draft(baseline, dbc, drafts / f"{dbc.stem}.toml")) for dbc in files}
    for stem, scores in scored.items():
        _list(scores, f"      {stem}: ")
    for name in sorted({name for scores in scored.values() for name in scores}):
        print(f"  {name:<28}{_counts(scores[name] for scores in scored.values() if name in scores)}")
    print(f"  {f'all {len(files)} files':<28}{_counts(each for scores in scored.values() for each in scores.values())}")
    return [
        f"{stem}: {name} is wrong"
        for stem, scores in scored.items()
        for name, each in scores.items()
        if each.outcome is Outcome.WRONG
    ]


def run(part: str, baseline: list[str] | None, drafts: Path) -> list[str]:
    """Prints one part's scores, and gives its failures."""
    print(f"{part}, by {baseline[0] if baseline else 'this checkout'}", flush=True)
    folder = Path(tempfile.mkdtemp(prefix=f"{part}-{'baseline-' * bool(baseline)}", dir=drafts))
    if part == "no-log":
        return _without_logs(baseline, folder)
    return _with_logs(baseline, corpus() / "opendbc" if part == "folder" else None, folder)


def main(parts: Iterable[str] = PARTS, baseline: str | None = None, keep: Path | None = None) -> None:
    failures = list[str]()
    with tempfile.TemporaryDirectory() as scratch:
        for part in parts:
            if baseline:
                run(part, [baseline], keep or Path(scratch))
            failures += [f"{part}, {failure}" for failure in run(part, None, keep or Path(scratch))]
    if failures:
        sys.exit("\n".join(["Failed:", *failures]))
