"""The parts of `canvhal check`. Each gives lines, and says which of them are failures."""

from typing import NamedTuple


class Finding(NamedTuple):
    text: str
    is_failure: bool = False
    # It is shown only with --verbose.
    is_detail: bool = False
