from typing import Annotated

import typer

from canvhal.gateway.text import printable


def command(
    host: Annotated[str | None, typer.Argument(metavar="[HOST]", help="As for ssh. Default: this machine.")] = None,
    hat: Annotated[
        str | None, typer.Option(metavar="NAME", help="The HAT that is fitted. Default: as deployed.")
    ] = None,
) -> None:
    """Look for the usual troubles of a Pi, and say how to mend each. Exits with 1 if it finds one.

    \b
    Examples:
      canvhal doctor pi@car
      canvhal doctor --hat pican2
    """
    from canvhal.host_tools.deploy.diagnosis import diagnose
    from canvhal.host_tools.deploy.hats import find_hat
    from canvhal.host_tools.deploy.target import open_target

    fitted = find_hat(hat) if hat else None
    with open_target(host) as target:
        findings = list(diagnose(target.probe("--health"), fitted))
    for text, remedy in findings:
        print(f"PROBLEM  {printable(text)}\n         {printable(remedy)}" if remedy else f"ok       {printable(text)}")
    raise typer.Exit(any(remedy for _, remedy in findings))
