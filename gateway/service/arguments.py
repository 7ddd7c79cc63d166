"""The options of `canvhal run`, without Typer, which would add half again to the gateway's memory."""

import argparse
from pathlib import Path
from typing import NoReturn

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.service.run import RECORD_FILES, RECORD_SIZE, Options


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CanvhalError(f"{message}. See canvhal run --help.")


def parse_options(arguments: list[str]) -> Options:
    parser = _Parser(allow_abbrev=False, add_help=False)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--profile", "-p")
    source.add_argument("--plan", type=Path, help="as `canvhal deploy` compiled it")
    parser.add_argument("--serve", action="append", required=True)
    parser.add_argument("--interface", action="append", default=[])
    parser.add_argument("--allow-transmit", action="store_true")
    parser.add_argument("--state-dir", type=Path)
    parser.add_argument("--record", type=Path)
    parser.add_argument("--record-size", default=RECORD_SIZE)
    parser.add_argument("--record-files", type=int, default=RECORD_FILES)
    options = Options(**vars(parser.parse_args(arguments)))
    if options.record_files < 1:
        parser.error("--record-files must be 1 or more")
    return options
