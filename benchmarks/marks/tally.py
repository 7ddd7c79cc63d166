"""Runs the trials, and counts how they end."""

from collections import Counter
from collections.abc import Collection, Iterator

from benchmarks._truth.cars import cars
from benchmarks._truth.scoring import Outcome
from benchmarks.marks.judging import WHEEL_TICK
from benchmarks.marks.person import DIALS
from benchmarks.marks.trials import GROUPS, Result, Trials
from canvhal.host_tools.marks.mark import SPEED

MOST_WRONG = 0.01
# For each car and row. The search for a number takes far longer.
_STATE_TRIALS, _NUMBER_TRIALS = 10, 4
_COLUMNS = [Outcome.RIGHT, Outcome.MISSING, Outcome.WRONG, Outcome.UNJUDGED]


def _line(title: str, results: list[Result]) -> str:
    counts = Counter(each.score.outcome for each in results)
    named = [each.mistake in each.blamed for each in results if each.mistake]
    unjust = sum(any(mark != each.mistake for mark in each.blamed) for each in results)
    outcomes = "  ".join(f"{counts[outcome]:4} {outcome.name.lower()}" for outcome in _COLUMNS)
    return f"  {title:<24}{outcomes}   mistake named {sum(named):3} of {len(named):3}   good mark blamed {unjust:3}"


def _tell(result: Result, command: str) -> None:
    print(f"    {result.score.outcome.name.lower()} {result.row}: {result.score.why}")
    marks = (f"{'MISTAKEN ' * (each == result.mistake)}{each}" for each in result.marks)
    print(f"      {'; '.join(marks)}\n      {command}", flush=True)


def _results(name: str, labels: Collection[str], first: int, count: int | None, is_verbose: bool) -> Iterator[Result]:
    for label, trial in Trials(cars()[name]).kinds().items():
        usual = _NUMBER_TRIALS if label in DIALS or label.endswith("-number") else _STATE_TRIALS
        for seed in range(first, first + (count or usual)) if not labels or label in labels else ():
            command = f"python -m benchmarks.marks --car {name} --property {label} --seed {seed} --trials 1"
            try:
                results = list(trial(seed))
            except Exception as error:
                error.add_note(f"To repeat it: {command}")
                raise
            for each in results:
                if is_verbose or each.score.outcome is Outcome.WRONG:
                    _tell(each, command)
            yield from results


def failures(results: list[Result]) -> list[str]:
    """By group, so that easy trials do not thin out the wrong ones of another."""
    wrong = {
        group: [each.score.outcome is Outcome.WRONG for each in results if each.group == group] for group in GROUPS
    }
    return [
        f"{group}: {sum(each)} of {len(each)} are wrong"
        for group, each in wrong.items()
        if each and sum(each) >= MOST_WRONG * len(each)
    ]


def run(names: Collection[str], labels: Collection[str], seed: int, trials: int | None, is_verbose: bool) -> list[str]:
    """Prints the scores, and gives the failures. No names or labels means all."""
    labels, results = [SPEED if each == WHEEL_TICK else each for each in labels], list[Result]()
    for name in names or cars():
        if own := list(_results(name, labels, seed, trials, is_verbose)):
            print(_line(name, own), flush=True)
        results += own
    for group in GROUPS:
        if own := [each for each in results if each.group == group]:
            print(group)
            for row in dict.fromkeys(each.row for each in own):
                print(_line(row, [each for each in own if each.row == row]))
            print(_line("all", own))
    return failures(results) if results else ["no car has such a trial"]
