from pathlib import Path
from typing import Annotated

import typer

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.text import printable
from canvhal.host_tools.terminal.console import say
from canvhal.host_tools.terminal.options import InterfaceOption, OptionalProfileOption, positive


def command(
    scenarios: Annotated[
        list[str], typer.Argument(metavar="SCENARIO...", help="TOML files, or acceptance, cabin, writes or assistance.")
    ],
    profile: OptionalProfileOption = None,
    endpoint: Annotated[str | None, typer.Option("--endpoint", metavar="ENDPOINT", help="A real gateway.")] = None,
    interface: InterfaceOption = None,
    allow_transmit: Annotated[
        bool, typer.Option("--allow-transmit", help="Let --interface be one that is not virtual.")
    ] = False,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the results as JUnit XML.")] = None,
    slack: Annotated[float, typer.Option(metavar="X", callback=positive, help="Stretch deadlines, for slow rigs.")] = 1,
) -> None:
    """Play scenarios to a gateway, and check its values. Exits with 1 if a check fails.

    Without --endpoint the gateway is simulated, with --profile or else the scenario's own.

    \b
    Examples:
      canvhal bench acceptance
      canvhal bench drive.toml --profile my-car.toml --junit results.xml
      canvhal bench acceptance --interface vcan0 --endpoint /dev/ttyUSB0
    """
    from contextlib import closing

    from canvhal.gateway.profile.cache import load_plan
    from canvhal.gateway.profile.compiler import compile_profile
    from canvhal.gateway.profile.locate import locate_profile
    from canvhal.host_tools.bench.bench import Bench, Check
    from canvhal.host_tools.bench.car import Car
    from canvhal.host_tools.bench.junit import write_junit
    from canvhal.host_tools.bench.rigs import RealRig, Rig, SimulatedRig
    from canvhal.host_tools.bench.scenario import Scenario, locate_scenario

    if bool(endpoint) != bool(interface):
        raise CanvhalError("a real gateway needs both --endpoint and --interface")
    results: dict[str, list[tuple[str, Check]]] = {}
    for name in scenarios:
        scenario = Scenario(locate_scenario(name))
        table = scenario.table
        if not (table.profile or profile):
            raise CanvhalError(f"{scenario.path} names no profile: give --profile")
        car_path = (
            locate_profile(table.profile, scenario.path.parent) if table.profile else locate_profile(profile or "")
        )
        builder = compile_profile(car_path)
        scenario.check(Car(builder, table.cycle))
        rig: Rig
        if endpoint and interface:
            rig = RealRig(builder.plan["buses"], interface, endpoint, allow_transmit)
            for caution in rig.cautions:
                say(caution)
        else:
            rig = SimulatedRig(load_plan(profile or car_path), table.allow_transmit)
        checks = results[name] = []
        print(printable(f"{name}: {table.description}".removesuffix(": ")))
        with closing(rig):
            for step, check in scenario.run(Bench(builder, rig, table.cycle, slack)):
                if not checks or checks[-1][0] != step:
                    print(f"  {printable(step)}")
                checks.append((step, check))
                line = f"{check.subject:<30} expected {check.expected:<36} got {check.actual}"
                print(f"    {'pass' if check.passed else 'FAIL'}  {printable(line)}", flush=True)
    if junit:
        write_junit(junit, results)
    verdicts = [check.passed for checks in results.values() for _, check in checks]
    print(f"{sum(verdicts)} passed, {verdicts.count(False)} failed" + " (simulated)" * (not endpoint))
    raise typer.Exit(not all(verdicts))
