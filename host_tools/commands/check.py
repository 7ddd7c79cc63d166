from pathlib import Path
from typing import Annotated

import typer

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.text import printable
from canvhal.host_tools.terminal.console import progress_bar, say
from canvhal.host_tools.terminal.options import (
    ChannelOption,
    DbcBusOption,
    EncodingOption,
    OptionalProfileOption,
    name_pairs,
)


def command(
    profile: OptionalProfileOption = None,
    dbc: Annotated[
        list[Path] | None, typer.Option("--dbc", metavar="FILE", help="A DBC, KCD, SYM or ARXML file. May be repeated.")
    ] = None,
    log: Annotated[str | None, typer.Option("--log", metavar="LOG", help="Hold it against this recording.")] = None,
    channel: ChannelOption = None,
    android: Annotated[
        int | None, typer.Option(min=13, max=16, metavar="N", help="Hold the profile to this release's rules.")
    ] = None,
    dbc_bus: DbcBusOption = None,
    encoding: EncodingOption = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Also list a profile's signals, DBC repairs and Android's rules.")
    ] = False,
) -> None:
    """Check a DBC or a profile, by itself or against a log. Exits with 1 if something fails.

    A profile with mistakes gets each with its line, and the status 2. With a log, it says of each property whether
    the log confirms it, contradicts it or cannot tell.

    \b
    Examples:
      canvhal check --dbc my-car.dbc
      canvhal check --profile my-car.toml --log drive.log --android 15
    """
    from canvhal.gateway.profile.compiler import compile_profile
    from canvhal.gateway.profile.locate import locate_profile
    from canvhal.host_tools.check.database import buses_in, database_findings, fit_findings
    from canvhal.host_tools.check.layout import FAILURE_MARK
    from canvhal.host_tools.check.report import profile_report
    from canvhal.host_tools.traffic.pipes import rereadable

    if bool(profile) == bool(dbc) or (dbc and (android or channel)):
        raise CanvhalError("give either --profile or --dbc; --android and --channel go with --profile")
    if profile and (dbc_bus or encoding):
        raise CanvhalError("--dbc-bus and --encoding go with --dbc; a profile has the keys `dbc_bus` and `encoding`")
    if channel and not log:
        say("--channel names a channel of a log, so it does nothing without --log.")
    with rereadable(log) as path, progress_bar("Reading the log") as progress:
        if dbc:
            buses = buses_in(dbc, dbc_bus, encoding)
            findings = [finding for loaded in buses for finding in database_findings(loaded, is_alone=True)]
            findings += fit_findings(buses, path, progress) if path else ()
            # Each stays on one line, with its file and line first, for an editor or for grep.
            lines = [printable(FAILURE_MARK * each.is_failure + each.text) for each in findings]
            failures = sum(each.is_failure for each in findings)
        else:
            builder = compile_profile(locate_profile(str(profile)))
            report = profile_report(builder, path, name_pairs(channel, "--channel"), android, progress)
            lines, failures = list(report.lines(verbose)), report.failures
    print(*lines, f"{failures} failed" if failures else "OK", sep="\n")
    raise typer.Exit(bool(failures))
