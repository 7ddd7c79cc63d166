import argparse

from benchmarks._truth.cars import cars
from benchmarks.marks import PARTS, main

parser = argparse.ArgumentParser("python -m benchmarks.marks", description="Scores `canvhal init --marks`.")
parser.add_argument("--part", action="append", choices=PARTS, help="Only this one. May be repeated.")
trials = parser.add_argument_group("trials", "With any of these and no --part, only the trials are run.")
trials.add_argument("--car", action="append", choices=cars(), metavar="CAR", help="A folder of the corpus.")
trials.add_argument("--property", action="append", help="A row of the report, such as ENGINE_RPM or absent-state.")
trials.add_argument("--trials", type=int, help="For each car and row. By default, more for a state than a number.")
trials.add_argument("--seed", type=int, help="Of the first trial. The others count on from it. By default 0.")
trials.add_argument("--verbose", action="store_true", default=None, help="Show each trial, not only the wrong ones.")
options = parser.parse_args()
parts = options.part or (PARTS if set(map(repr, vars(options).values())) == {"None"} else ["trials"])
is_verbose = options.verbose or options.trials == 1
main(parts, options.car or (), options.property or (), options.seed or 0, options.trials, is_verbose)
