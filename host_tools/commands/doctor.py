from pathlib import Path
from typing import Annotated

import typer

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.terminal.console import say
from canvhal.host_tools.terminal.options import InterfaceOption, OptionalProfileOption

_LISTEN_S = 0.3, 60


def command(
    host: Annotated[
        str | None, typer.Argument(metavar="[HOST]", help="As for ssh. Default: this machine, on Linux.")
    ] = None,
    hat: Annotated[
        str | None, typer.Option(metavar="NAME", help="The HAT that is fitted. Default: as deployed.")
    ] = None,
    profile: OptionalProfileOption = None,
    interface: InterfaceOption = None,
    listen: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to listen. Each tried bitrate gets a third.")
    ] = 4,
    try_bitrates: Annotated[
        bool, typer.Option("--try-bitrates", help="Listen at the usual bitrates. Needs sudo, and pauses the gateway.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save it all for a bug report, without the VIN or payloads.")
    ] = None,
) -> None:
    """Look for the usual troubles of a Pi and its buses, and say how to mend each. Exits with 1 if it finds one.

    It compares the traffic with the deployed profile, or with --profile.

    \b
    Examples:
      canvhal doctor pi@car
      canvhal doctor pi@car --try-bitrates --report report.json
      canvhal doctor --hat pican2 --profile my-car.toml
    """
    from canvhal.gateway.profile.cache import load_plan
    from canvhal.gateway.service.run import choose_interfaces
    from canvhal.host_tools.deploy import bitrates, errands
    from canvhal.host_tools.deploy.diagnosis import diagnose, fitted_hat
    from canvhal.host_tools.deploy.hats import find_hat
    from canvhal.host_tools.deploy.release import damage_of_deployed
    from canvhal.host_tools.deploy.report import report_of
    from canvhal.host_tools.deploy.target import open_target

    if not _LISTEN_S[0] <= listen <= _LISTEN_S[1]:
        raise CanvhalError(f"--listen takes {_LISTEN_S[0]} to {_LISTEN_S[1]} seconds")
    if interface and not profile:
        raise CanvhalError("--interface needs --profile")
    fitted, plan, trials = find_hat(hat) if hat else None, load_plan(profile) if profile else None, {}
    if plan:
        choose_interfaces(plan, interface or [])
    failure = None
    with open_target(host) as target:
        facts = errands.check_up(target, listen)
        if damage := damage_of_deployed(target.name, facts):
            raise CanvhalError(f"{damage} Deploy again.")
        fitted, plan = fitted_hat(facts, fitted), plan or facts["plan"]
        findings = list(diagnose(facts, fitted, plan))
        print(*findings, sep="\n", flush=True)
        if try_bitrates and (wanted := bitrates.bitrates_to_try(facts, fitted, plan)):
            say(f"Trying bitrates on {', '.join(wanted)}, listening only. The gateway is stopped meanwhile.")
            try:
                trials = errands.try_bitrates(target, wanted, listen / 3)
            except CanvhalError as error:  # the report is wanted all the more
                failure = error
        if try_bitrates and not failure:
            found = list(bitrates.trial_findings(trials, facts, fitted, plan))
            print(*found, sep="\n")
            findings += found
    if report:
        try:
            report.write_text(report_of(facts, findings, trials), "utf-8", newline="\n")
        except OSError as error:
            raise CanvhalError(f"cannot write {report}: {error.strerror}") from error
        say(f"Saved {report}. Read it before you pass it on.")
    if failure:
        raise failure
    raise typer.Exit(any(each.is_problem for each in findings))
