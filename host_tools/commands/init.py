from pathlib import Path
from typing import Annotated

import typer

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
    marks: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What was seen at moments of the log, as CSV: t,name,value.")
    ] = None,
    channel: Annotated[str | None, typer.Option(metavar="NAME", help="Only this channel of the log.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    dbc_bus: DbcBusOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Draft a profile from DBCs, a log and marks. What is unsure is commented out; with nothing sure, it exits with 1.

    \b
    Examples:
      canvhal init --dbc opendbc --log drive.log --output my-car.toml
      canvhal init --dbc engine.dbc --dbc body.dbc --output my-car.toml
      canvhal init --log drive.log --marks marks.csv --output my-car.toml
    """
    from canvhal.host_tools.draft.running import write_draft

    raise typer.Exit(write_draft(output, dbc or (), log, marks, force, channel, dbc_bus, encoding))
