"""What the terminal can do."""

import os
import sys

from canvhal.gateway import system

# Windows Terminal, VS Code and mintty take a glyph from another font. Windows' own console draws an empty box.
_SET_BY_MODERN_TERMINALS = ("WT_SESSION", "TERM_PROGRAM")
_UTF8, _IN_EVERY_FONT = 65001, 437


def is_interactive() -> bool:
    """Whether a person can both see the output and press keys."""
    if os.environ.get("TERM") == "dumb" or not all(each and each.isatty() for each in (sys.stdin, sys.stdout)):
        return False
    if system.IS_WINDOWS:
        from canvhal.host_tools.terminal import windows

        return windows.is_console(0)
    return True


def has_escape_codes() -> bool:
    if system.IS_WINDOWS:
        from canvhal.host_tools.terminal import windows

        return windows.switch_on_escape_codes()
    return True


def can_draw(glyphs: str) -> bool:
    """Whether each shows, and in one cell. East Asian consoles give two cells to what takes two bytes."""
    try:
        glyphs.encode(getattr(sys.__stdout__, "encoding", None) or "utf-8")
        if system.IS_WINDOWS and not any(map(os.environ.get, _SET_BY_MODERN_TERMINALS)):
            from canvhal.host_tools.terminal import windows

            page = windows.code_page()
            return len(glyphs.encode(f"cp{_IN_EVERY_FONT if page == _UTF8 else page}")) == len(glyphs)
    except (UnicodeError, LookupError):
        return False
    return True
