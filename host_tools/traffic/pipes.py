"""Lets a log that comes through a pipe be read more than once."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.logs.log_bytes import MAX_COPY, PipeCopy
from canvhal.gateway.frames.logs.packing import BLOCK


@contextmanager
def rereadable(log: str | None) -> Iterator[str | None]:
    """The log's path, or that of a copy if it is a pipe."""
    if log is None or (log != "-" and not Path(log).is_fifo()):
        yield log
        return
    with ExitStack() as stack:
        try:
            path = PipeCopy(Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)), "log"))
            path.pipe = log
            # Packed as it came, so that each reading finds the same damage.
            with open(0 if log == "-" else log, "rb", closefd=log != "-") as source, open(path, "wb") as copy:
                while block := source.read(BLOCK):
                    copy.write(block)
                    if copy.tell() > MAX_COPY:
                        raise CanvhalError(f"{log}: over the limit of {MAX_COPY >> 30} GiB. Give it as a plain file")
        except OSError as error:
            raise CanvhalError(f"{log}: no temporary copy can be made: {error.strerror}") from None
        yield path
