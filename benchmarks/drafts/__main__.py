import argparse
from pathlib import Path

from benchmarks.drafts import PARTS, main

parser = argparse.ArgumentParser("python -m benchmarks.drafts", description="Scores the drafts of `canvhal init`.")
parser.add_argument("--part", action="append", choices=PARTS, help="Only this one. May be repeated.")
parser.add_argument("--baseline", metavar="COMMAND", help="Another canvhal command, to be scored too.")
parser.add_argument("--keep", metavar="FOLDER", type=Path, help="Leave the drafts in this folder.")
options = parser.parse_args()
if options.keep:
    options.keep.mkdir(parents=True, exist_ok=True)
main(options.part or PARTS, options.baseline, options.keep)
