import os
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
    qpr: Annotated[
        int | None, typer.Option(metavar="N", help="The tree's quarterly release, 0 to 3. It matters on 14 and 15.")
    ] = None,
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
    from canvhal.host_tools.android_export import versions
    from canvhal.host_tools.android_export.folder import write_export
    from canvhal.host_tools.android_export.tree import export_files

    plan = load_plan(profile)
    stored = plan["sections"].get("head_unit", {})
    if release not in (None, stored.get("android")):
        stored = stored | {"qpr": None}  # it was of another Android
    options = {"android": release, "qpr": qpr, "device": device, "baud": baud}
    given = {key: value for key, value in options.items() if value is not None}
    try:
        settings = HeadUnit.model_validate(stored | given)
    except ValidationError as error:
        problems = {each["loc"][0]: each["msg"] for each in error.errors()}
        if "device" in problems:
            advice = " Git Bash rewrites such a path unless MSYS_NO_PATHCONV=1." * ("MSYSTEM" in os.environ)
            problems["device"] = f"give the head unit's own port, such as /dev/ttyS1, not {device!r}.{advice}"
        raise CanvhalError("\n".join(f"--{key}: {problem}" for key, problem in problems.items())) from None
    files, hidden = export_files(plan, settings, allow_transmit)
    for note in write_export(folder, files) + versions.notes(settings):
        say(note)
    if hidden:
        say(f"Left out, as unknown to Android {settings.android}: {', '.join(hidden)}")
    say(
        f"Wrote {len(files)} files for {versions.name(settings)}, reading {settings.device} at {settings.baud} baud.\n"
        "Inherit its canvhal.mk from the product's makefile, and include its BoardConfig.mk from the board's.\n"
        f"Its README says what to merge into the device's ueventd.rc{' and audio policy' * bool(settings.audio_zone)}."
    )
