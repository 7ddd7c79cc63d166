import shlex
from pathlib import Path
from typing import Annotated

import typer

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.terminal.console import progress_bar, say
from canvhal.host_tools.terminal.options import DbcBusOption, EncodingOption


def command(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The profile to write.")],
    dbc: Annotated[
        list[Path] | None,
        typer.Option(
            "--dbc", metavar="PATH", help="A DBC, KCD, SYM or ARXML file, or a folder to choose from. May be repeated."
        ),
    ] = None,
    log: Annotated[str | None, typer.Option("--log", metavar="LOG", help="A recording, best of a short drive.")] = None,
    channel: Annotated[str | None, typer.Option(metavar="NAME", help="Only this channel of the log.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    dbc_bus: DbcBusOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Draft a profile from DBCs and a log. What is unsure is left commented out; with nothing sure, it exits with 1.

    \b
    Examples:
      canvhal init --dbc opendbc --log drive.log --output my-car.toml
      canvhal init --dbc engine.dbc --dbc body.dbc --output my-car.toml
    """
    from canvhal.host_tools.draft.choice import without_log
    from canvhal.host_tools.draft.choice_text import no_fit_lines, reading_lines
    from canvhal.host_tools.draft.output import check_output, write_output
    from canvhal.host_tools.draft.profile import draft_profile
    from canvhal.host_tools.draft.shelf import read_shelf
    from canvhal.host_tools.draft.sources import Sources, is_unusable, sources_for
    from canvhal.host_tools.traffic.pipes import rereadable

    if not dbc and (log is None or dbc_bus or encoding):
        raise CanvhalError(
            "give --dbc with a database or a folder of them, or only a --log to try the built-in profiles"
        )
    for folder in (path for path in dbc or () if log is None and path.is_dir()):
        raise CanvhalError(
            f"{folder} is a folder. To choose from it, add a --log of the car; or name one of its files."
        )
    check_output(output, force, [*(dbc or ()), *([Path(log)] if log else [])])
    shelf = read_shelf(dbc or [], dbc_bus, encoding)
    check_output(output, force, (each.path for each in shelf.entries))  # those of a folder too
    with rereadable(log) as path, progress_bar("Reading the log") as report:
        buses, capture, built_in = (
            sources_for(shelf, path, channel, report, say) if path else Sources(without_log(shelf))
        )
        if not (buses or built_in):
            say("\n".join(no_fit_lines(shelf)))
            raise typer.Exit(2 if capture and is_unusable(shelf, capture, channel) else 1)
        for line in reading_lines(shelf, buses):
            say(line)
        draft = draft_profile(buses, output, path, capture, built_in, encoding)
    write_output(output, draft.text, force)
    say("\n".join(draft.summary))
    if not draft.mapped:
        say(f"Wrote {output}, but nothing in it is sure enough to use. Its comments list the candidates.")
        raise typer.Exit(1)
    say(f"Wrote {output}. Next: {shlex.join(['canvhal', 'replay', log or 'LOG', '--profile', str(output)])}")
