from pathlib import Path
from typing import Annotated

import typer

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.terminal.console import say
from canvhal.host_tools.terminal.options import InterfaceOption, OptionalProfileOption


def command(
    host: Annotated[
        str | None, typer.Argument(metavar="[HOST]", help="As for ssh. Default: this machine, on Linux.")
    ] = None,
    profile: OptionalProfileOption = None,
    hat: Annotated[
        str | None, typer.Option(metavar="NAME", help="The CAN HAT, a TOML file, or none. Leave it out for a list.")
    ] = None,
    serial: Annotated[
        list[str] | None,
        typer.Option(metavar="PORT", help="To the head unit: /dev/serial0[?baud=N] (the default), usb, or none."),
    ] = None,
    interface: InterfaceOption = None,
    allow_transmit: Annotated[
        bool, typer.Option("--allow-transmit", help="Send the profile's [transmit] messages. Else it only listens.")
    ] = False,
    grpc: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Also run the bridge, serving there.")] = None,
    android: Annotated[int, typer.Option(metavar="N", min=13, max=16, help="The bridge's Android release.")] = 16,
    allow_writes: Annotated[
        bool, typer.Option("--allow-writes", help="The bridge takes sets from the network.")
    ] = False,
    root: Annotated[Path | None, typer.Option(metavar="DIR", help="A mounted SD card, in place of a host.")] = None,
    cffi_backend: Annotated[
        Path | None, typer.Option(metavar="DEB", help="python3-cffi-backend, if asked for.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show each change as a diff, and make none.")] = False,
    rollback: Annotated[bool, typer.Option("--rollback", help="Go back to the release before this one.")] = False,
    remove: Annotated[bool, typer.Option("--remove", help="Take the gateway off, and undo the edits.")] = False,
) -> None:
    """Make a Raspberry Pi a gateway that starts at boot. A release that fails is rolled back, with exit status 1.

    \b
    Examples:
      canvhal deploy pi@car --profile my-car.toml --hat waveshare-rs485-12mhz --serial /dev/serial0
      canvhal deploy --root /media/rootfs --profile my-car.toml --hat pican2 --serial usb
      canvhal deploy pi@car --rollback
    """
    import tempfile

    from canvhal.gateway.plan import transmittable
    from canvhal.gateway.profile.cache import load_plan
    from canvhal.gateway.service.run import choose_interfaces
    from canvhal.host_tools.bridge.address import grpc_address
    from canvhal.host_tools.deploy import release
    from canvhal.host_tools.deploy.hats import find_hat
    from canvhal.host_tools.deploy.target import check_destination, open_target

    if rollback + remove + bool(profile) != 1:
        raise CanvhalError("give one of --profile, --rollback and --remove")
    check_destination(host, root)
    plan = settings = None
    if profile:
        plan = load_plan(profile)
        choose_interfaces(plan, interface or [])
        if grpc:
            grpc_address(grpc)
        bridge = release.Bridge(grpc, android, allow_writes) if grpc else None
        settings = release.describe(plan, find_hat(hat or ""), serial or ["/dev/serial0"], allow_transmit, bridge)
        if transmittable(plan) and not allow_transmit:
            say("The profile has [transmit] messages. Without --allow-transmit the gateway only listens.")
        for caution in release.cautions(settings):
            say(caution)
    with open_target(host, root) as target, tempfile.TemporaryDirectory() as name:
        facts = target.probe()
        release.check_target(target.name, facts, settings)
        if not dry_run:
            target.check_root()
        if plan and settings:
            say(f"Preparing {plan['name']} for {target.name}: {facts['architecture']}, Python {facts['python']}")
            release.assemble(Path(name), plan, settings, facts, cffi_backend)
        else:
            release.add_agent(Path(name))
        action = "install" if profile else "rollback" if rollback else "remove"
        raise typer.Exit(target.run_agent(Path(name), [action] + ["--dry-run"] * dry_run, not dry_run))
