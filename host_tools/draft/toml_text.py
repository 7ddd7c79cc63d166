"""Text from a database or a log, as it may stand in a TOML file."""

import json
import re
import textwrap

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.text import printable

_WIDTH = 118
_LONGEST_COMMENT = 600


def quoted(text: str) -> str:
    if re.search("[\\ud800-\\udfff]", text):  # how Python holds the bytes of a name that is not UTF-8
        raise CanvhalError(f"{text}: a profile cannot hold this name, as it is not UTF-8. Rename it.")
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def header(table: str) -> str:
    """`table` is a section, and after its first dot the name of an entry."""
    section, _, name = table.partition(".")
    if not name:
        return f"[{section}]"
    return f"[{section}.{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else quoted(name)}]"


def comment(text: str) -> list[str]:
    text = printable(" ".join(text.split()))[:_LONGEST_COMMENT]
    return [f"# {line}" for line in textwrap.wrap(text, _WIDTH, break_long_words=False, break_on_hyphens=False)]


def switched_off(lines: list[str]) -> list[str]:
    """As comments that a person can take back in."""
    return [f"# {line}" for line in lines]
