"""The searching process. This module imports little, so that it can set the process up first."""

import os
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from canvhal.gateway.frames.logs.no_asammdf import hide_asammdf


def serve(pipe: Connection, log: Path, dbc: list[Path], output: Path, scratch: Path) -> None:
    for descriptor in (1, 2):  # the screen is not this process's
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    hide_asammdf()
    from canvhal.host_tools.draft.learnt_files import shelf_for
    from canvhal.host_tools.learn.outcome import Outcome
    from canvhal.host_tools.learn.searching import Search

    search = Search(log, shelf_for(output, dbc), scratch)
    with suppress(EOFError, ConnectionError):
        while True:
            job = pipe.recv()
            try:
                outcome = search(job)
            except Exception as error:  # whatever it is, the drive goes on, and its marks are kept
                outcome = Outcome(doubt=f"the search failed ({str(error) or type(error).__name__})")
            pipe.send(outcome)
