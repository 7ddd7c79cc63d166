import os
from pathlib import Path
from typing import Annotated

import typer

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.terminal.console import say
from canvhal.host_tools.terminal.options import BitrateOption, DataBitrateOption
from canvhal.host_tools.terminal.shell import command_line


def command(
    interface: Annotated[str, typer.Argument(metavar="INTERFACE", help="A SocketCAN name, or DRIVER:CHANNEL.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The profile. The log and the marks go beside it.")
    ],
    dbc: Annotated[
        list[Path] | None,
        typer.Option("--dbc", metavar="PATH", help="A database, or a folder of them, to try first. May be repeated."),
    ] = None,
    bitrate: BitrateOption = None,
    data_bitrate: DataBitrateOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the files of an earlier run.")] = False,
) -> None:
    """Teach the gateway a car that has no DBC: it asks for one thing at a time, and only listens to the bus.

    \b
    Examples:
      canvhal learn can0 --output my-car.toml
      canvhal learn slcan:/dev/ttyACM0 --bitrate 500000 --dbc opendbc -o my-car.toml
    """
    from canvhal.gateway.frames.buses.opening import named_bus
    from canvhal.host_tools.draft.learnt_files import learnt_dbc_path, shelf_for
    from canvhal.host_tools.draft.output import check_output
    from canvhal.host_tools.draft.running import write_draft
    from canvhal.host_tools.learn.screen import need_terminal
    from canvhal.host_tools.learn.session import Files, Session

    # Whatever would stop the draft must do so now, and not after the drive.
    check_output(output, force)
    dbc = dbc or []
    databases = [each.path for each in shelf_for(output, dbc).entries]
    files, learnt = Files.beside(output), learnt_dbc_path(output, databases)
    if output.name.lower() == files.log.name.lower():  # many disks ignore the case
        raise CanvhalError(f"{output} is where the log goes. Name the profile otherwise, such as {output.stem}.toml.")
    for path in (output, learnt, *files):
        check_output(path, force, databases)
    for path in (output.parent, files.log):
        if path.exists() and not os.access(path, os.W_OK):
            raise CanvhalError(f"{path} cannot be written, so nothing could be kept. Give another --output.")
    need_terminal()

    session = Session(named_bus(interface, bitrate, data_bitrate), output, dbc)
    try:
        session.run()
        if session.interrupted:
            status = 128 + session.interrupted
        else:
            status = write_draft(output, dbc, str(files.log), files.marks, force) if session.marks else 1
    finally:
        if session.marks:
            words = ["canvhal", "init", *(word for each in dbc for word in ("--dbc", each))]
            words += ["--log", files.log, "--marks", files.marks, "--output", output]
            words += ["--force"] * any(map(os.path.exists, (output, learnt)))
            say(f"Kept {files.log} and {files.marks}. To draft the profile from them, run:")
            say(f"  {command_line(words)}")
        elif session.marks == 0:
            say(f"Nothing was marked, so there is no profile. The recording is in {files.log}.")
    raise typer.Exit(status)
