import inspect
from typing import Annotated, Any

import typer

from canvhal.gateway.service.arguments import Options, flags
from canvhal.host_tools.terminal.options import ProfileOption


def command(**given: Any) -> None:
    """Run the gateway on live buses. It waits for whatever is missing, and recovers by itself.

    \b
    Examples:
      canvhal run --profile ford-mustang-s550 --serve /dev/serial0
      canvhal run -p my-car.toml --interface vcan0 --serve unix:/tmp/car.sock --record drive.log
      canvhal run -p my-car.toml --interface slcan:/dev/ttyACM0 --serve pty:/tmp/car
    """
    from canvhal.gateway.service.run import run

    raise typer.Exit(run(Options(**given)))


command.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=Options._field_defaults.get(name, inspect.Parameter.empty),
            # The shared option completes the names of profiles too.
            annotation=ProfileOption
            if name == "profile"
            else Annotated[kind, typer.Option(*spellings, metavar=flag.metavar, help=flag.help)],
        )
        for name, spellings, kind, flag in flags()
    ]
)
