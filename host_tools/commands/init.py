import shlex
from pathlib import Path
from typing import Annotated

import typer

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.terminal.console import progress_bar, say


def command(
    dbc: Annotated[Path, typer.Option("--dbc", metavar="FILE", help="A DBC, KCD, SYM or ARXML file.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The profile to write.")],
    log: Annotated[str | None, typer.Option("--log", metavar="LOG", help="A recording, best of a short drive.")] = None,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="The log's channel. Default: the best fit.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Draft a profile from a DBC. What is unsure is left commented out; with nothing sure, it exits with 1.

    \b
    Example:
      canvhal init --dbc my-car.dbc --log drive.log --output my-car.toml
    """
    from canvhal.gateway.database.loading import load_database
    from canvhal.host_tools.draft.profile_text import draft_profile
    from canvhal.host_tools.traffic.observation import channel_fits, rereadable

    if output.exists() and output.stat().st_size and not force:
        raise CanvhalError(f"{output} exists. To replace it, add --force.")
    loaded, fit = load_database(dbc), None
    if loaded.repairs:
        say(f"{dbc}: {len(loaded.repairs)} repairs were needed; `canvhal check --dbc` lists them.")
    with rereadable(log) as path, progress_bar("Reading the log") as report:
        if path:
            fits = channel_fits(path, loaded.database.messages)
            fit = next((each for each in fits if channel in (None, each.channel)), None)
            if fit is None or not (fit.by_id or fit.by_pgn):
                raise CanvhalError(
                    f"{log}: {channel or 'it'} has no frame that {dbc.name} describes (its channels: "
                    f"{', '.join(each.channel for each in fits)}). Is it another bus, or another car?"
                )
            say(f"{fit.channel}: the DBC describes {max(fit.by_id, fit.by_pgn)} of its {fit.ids} ids.")
        draft = draft_profile(loaded, output, path, fit, report)
    output.write_text(draft.text, encoding="utf-8")
    say("\n".join(draft.summary))
    if not draft.mapped:
        say(f"Wrote {output}, but nothing in it is sure enough to use. Its comments list the candidates.")
        raise typer.Exit(1)
    say(f"Wrote {output}. Next: {shlex.join(['canvhal', 'replay', log or 'LOG', '--profile', str(output)])}")
