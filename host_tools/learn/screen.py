"""The whole terminal: single keys in, one page out. The terminal may vanish at any time."""

import os
import re
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from rich.console import Console
from rich.control import Control
from rich.screen import Screen as FullPage
from rich.text import Text

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.text import printable
from canvhal.host_tools.learn.lesson import BACKSPACE, ENTER, PASTE, TYPED_SPEED
from canvhal.host_tools.learn.letters import ROWS, large
from canvhal.host_tools.learn.views import View
from canvhal.host_tools.terminal.abilities import can_draw, has_escape_codes, is_interactive

# Arrow and function keys end in letters that must not count as keys.
_ESCAPES = re.compile(r"\x1b(?:\[\[?[0-?]*[ -/]*[@-~]|O.|.)?")
_SPELLINGS = str.maketrans({"\r": ENTER, "\x7f": BACKSPACE})
_LEAST_ROWS = 20
# Nobody types so fast, and its letters would skip steps, withdraw marks and finish.
_PASTED = re.compile(r"(?s)(?=.{4}).*[^0-9.,\n\x08abdkmqrsu].*")


class TerminalClosedError(Exception):
    pass


def need_terminal() -> None:
    if not is_interactive():
        raise CanvhalError(
            "learn asks questions, so it needs a terminal on standard input and output (with ssh, add -t). "
            "Without one, use `canvhal record`, write the marks down, and give both to `canvhal init --marks`."
        )


def forget_closed_terminal() -> None:
    """So that whatever is still printed raises nothing."""
    for descriptor in (1, 2):
        if stat.S_ISCHR(os.fstat(descriptor).st_mode) and not os.isatty(descriptor):
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


if system.IS_WINDOWS:
    from canvhal.host_tools.terminal.windows import read_keys as _read
    from canvhal.host_tools.terminal.windows import single_keys as _single_keys
else:
    import select
    import termios
    import tty

    @contextmanager
    def _single_keys() -> Iterator[None]:
        before = termios.tcgetattr(0)
        tty.setcbreak(0)
        mode = termios.tcgetattr(0)
        mode[tty.IFLAG] &= ~termios.IXON  # a slip onto Ctrl-S would freeze the screen,
        mode[tty.CC][termios.VSUSP] = os.fpathconf(0, "PC_VDISABLE")  # and one onto Ctrl-Z the recording
        if system.NAME == "macOS":  # Ctrl-Y suspends too. Python names VDSUSP only from 3.13
            mode[tty.CC][11] = mode[tty.CC][termios.VSUSP]
        termios.tcsetattr(0, termios.TCSANOW, mode)
        try:
            yield
        finally:
            with suppress(termios.error):
                termios.tcsetattr(0, termios.TCSANOW, before)

    def _read(timeout_s: float) -> str:
        if not select.select([0], [], [], timeout_s)[0]:
            return ""
        if not (data := os.read(0, 1 << 16)):
            raise TerminalClosedError
        return data.decode(errors="ignore")


def keys_in(text: str) -> str:
    """Of what came at once."""
    keys = _ESCAPES.sub("", text).translate(_SPELLINGS).lower()
    return PASTE if _PASTED.fullmatch(keys) and not TYPED_SPEED.fullmatch(keys.rstrip()) else keys


class Screen:
    def __init__(self) -> None:
        self._console = Console(highlight=False, legacy_windows=not has_escape_codes())
        self._has_blocks = can_draw("▀▄█")
        self._shown: list[Text] = []
        self._stack = ExitStack()

    def __enter__(self) -> "Screen":
        self._stack.enter_context(_single_keys())
        if not self._console.set_alt_screen(True):  # then what is there scrolls away
            self._console.line(self._console.height)
        self._console.show_cursor(False)
        return self

    def __exit__(self, *_: object) -> None:
        with self._stack, suppress(OSError):
            self._console.show_cursor(True)
            if not self._console.set_alt_screen(False):
                self._console.line()

    def keys(self, timeout_s: float) -> str:
        try:
            return keys_in(_read(timeout_s))
        except OSError:
            raise TerminalClosedError from None

    def _wrapped(self, text: str, style: str = "") -> list[Text]:
        lines = Text(printable(text), style).wrap(self._console, max(1, self._console.width - 2))
        return [Text(" ") + line for line in lines if text]

    def _headline(self, view: View) -> list[Text]:
        width, height = self._console.size
        rows = large(view.headline, width - 1)
        if len(rows) > 2 * ROWS or height < _LEAST_ROWS or not self._has_blocks:
            return self._wrapped(view.headline.upper(), f"bold {view.colour}")
        return [Text(f" {row}", view.colour) for row in rows] + [Text()] * (2 * ROWS - len(rows))

    def _bar(self, text: Text, style: str) -> Text:
        text.style = style
        text.truncate(self._console.width, overflow="crop", pad=True)
        return text

    def _go_home(self) -> None:
        if self._console.legacy_windows:
            from canvhal.host_tools.terminal.windows import move_to_top_of_window

            move_to_top_of_window()
        else:
            self._console.control(Control.home())

    def show(self, title: str, view: View, note: str, fault: str, status: str, keys: dict[str, str]) -> None:
        top = [self._bar(Text(f" canvhal learn: {title}"), "bold bright_white on blue"), Text(), *self._headline(view)]
        top += [Text(), *self._wrapped(view.sentence, "bold"), Text()]
        top += [line for detail in view.details for line in self._wrapped(detail)]
        legend = Text.assemble(
            *(part for key, word in keys.items() for part in ((f" {key} ", "bold yellow"), word + " "))
        )
        bottom = [*self._wrapped(note, "yellow"), *self._wrapped(fault, "bold bright_white on red")[:3]]
        bottom += [*self._wrapped(status, "dim")[:1], self._bar(legend, "white on grey19")]
        room = max(0, self._console.height - len(bottom))
        if (lines := (top + [Text()] * room)[:room] + bottom) != self._shown:
            self._shown = lines
            try:
                with self._console:
                    self._go_home()
                    self._console.print(FullPage(Text("\n", no_wrap=True).join(lines)), end="")
            except OSError:
                raise TerminalClosedError from None
