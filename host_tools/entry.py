"""Runs the command, and turns bad input into a message and exit status 2."""

import io
import os
import signal
import sys
from contextlib import suppress

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.logs.no_asammdf import hide_asammdf
from canvhal.host_tools.terminal.console import say
from canvhal.host_tools.terminal.memory import give_up, stop_watching, watch_memory


def _prepare_terminal() -> None:
    if system.IS_WINDOWS:
        from canvhal.host_tools.terminal import windows

        windows.redirect_as_on_linux()
        windows.take_all_ends_as_ctrl_c()
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":  # names may be in any script
        sys.stdout.reconfigure(encoding="utf-8" if sys.stdout.encoding == "ascii" else None, errors="backslashreplace")


def _dispatch(arguments: list[str]) -> None:
    if system.IS_WINDOWS:
        from canvhal.host_tools.terminal.shell import expanded

        arguments = expanded(arguments)
    if arguments[:1] == ["run"]:
        from canvhal.gateway.service.arguments import parse_options
        from canvhal.gateway.service.run import run

        options = None
        with suppress(CanvhalError):  # Typer then gives the help, or says what is wrong
            options = parse_options(arguments[1:])
        if options:
            sys.exit(run(options))
    watch_memory()
    if arguments[:1] == ["replay"]:
        from canvhal.host_tools.replay.plain import replay_if_plain

        if replay_if_plain(arguments[1:]):
            return
    from canvhal.host_tools.cli import build_app

    # Given the arguments, Typer does not expand them once more, and with them any %NAME% or $NAME in a file's name.
    build_app(arguments[0] if arguments else None)(arguments, prog_name="canvhal")


def main() -> None:
    # As for Ctrl-C, so that sockets and pty links are cleaned up.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    hide_asammdf()
    _prepare_terminal()
    try:
        _dispatch(sys.argv[1:])
    except CanvhalError as error:
        say(str(error))
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except MemoryError:
        give_up()
    except OSError as error:
        say(f"{error.filename or 'canvhal'}: {error.strerror or error}")
        # Standard output may be what failed, and Python flushes it once more on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(2)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # while Python shuts down, an exception is a traceback
        stop_watching()
