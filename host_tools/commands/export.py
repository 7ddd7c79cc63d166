from pathlib import Path
from typing import Annotated

import typer

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.terminal.console import say
from canvhal.host_tools.terminal.options import ProfileOption

app = typer.Typer(
    help="Write a profile's files for another system.\n\nExample: canvhal export android --profile my-car.toml DIR",
    no_args_is_help=True,
)


@app.command()
def android(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder, or that of an earlier export.")],
    profile: ProfileOption,
    release: Annotated[int | None, typer.Option("--android", metavar="N", help="13 to 16. Default: 16.")] = None,
    device: Annotated[str | None, typer.Option(metavar="PATH", help="On the head unit. Default: /dev/ttyUSB0.")] = None,
    baud: Annotated[int | None, typer.Option(metavar="N", help="Default: 115200.")] = None,
    allow_transmit: Annotated[
        bool, typer.Option("--allow-transmit", help="The gateway runs with that flag: declare its writes.")
    ] = False,
) -> None:
    """Write the head unit's VHAL service, ready for a device tree. Options override [head_unit].

    \b
    Example:
      canvhal export android --profile my-car.toml --android 15 --device /dev/ttyS1 aosp/device/acme/canvhal
    """
    from pydantic import ValidationError

    from canvhal.gateway.profile.cache import load_plan
    from canvhal.gateway.profile.sections.head_unit import HeadUnit
    from canvhal.host_tools.android_export.tree import MARKER, export_files

    plan = load_plan(profile)
    given = {
        key: value for key, value in {"android": release, "device": device, "baud": baud}.items() if value is not None
    }
    try:
        settings = HeadUnit.model_validate(plan["sections"].get("head_unit", {}) | given)
    except ValidationError as error:
        raise CanvhalError("\n".join(f"--{each['loc'][0]}: {each['msg']}" for each in error.errors())) from None
    if folder.exists() and not (folder / MARKER).exists() and any(folder.iterdir()):
        raise CanvhalError(f"{folder} holds other files. Name a new folder, such as {folder / 'canvhal'}")
    files, hidden = export_files(plan, settings, allow_transmit)
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    if hidden:
        say(f"Left out, as unknown to Android {settings.android}: {', '.join(hidden)}")
    say(
        f"Wrote {len(files)} files for Android {settings.android}, reading {settings.device} at {settings.baud} baud.\n"
        f"Inherit its {MARKER} from the product's makefile, and include its BoardConfig.mk from the board's."
    )
