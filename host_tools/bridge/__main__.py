"""`canvhal bridge --grpc` without Typer, for a deployed Pi."""

import argparse
import signal
import sys
from pathlib import Path

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.bridge import release, start
from canvhal.host_tools.terminal.console import say


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m canvhal.host_tools.bridge", description=__doc__)
    parser.add_argument("endpoint")
    parser.add_argument("--grpc", required=True, metavar="ADDRESS")
    parser.add_argument(
        "--android", type=int, choices=range(release.OLDEST, release.NEWEST + 1), default=release.NEWEST
    )
    parser.add_argument("--clock", choices=start.CLOCKS)
    parser.add_argument("--state-dir", type=Path)
    parser.add_argument("--allow-writes", action="store_true")
    given = parser.parse_args()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(0))
    try:
        start.serve_grpc(given.endpoint, given.grpc, given.android, given.clock, given.state_dir, given.allow_writes)
    except CanvhalError as error:
        say(str(error))
        sys.exit(2)


main()
