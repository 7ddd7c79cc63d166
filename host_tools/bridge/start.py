"""From the command's options to a running bridge."""

import os
from pathlib import Path

from canvhal.gateway import system
from canvhal.host_tools.bridge import clocks
from canvhal.host_tools.bridge.address import grpc_address
from canvhal.host_tools.terminal.console import needing_extra, say

CLOCKS = ("rising", "boot", "adb")


def _clock(name: str | None, android: int, folder: Path | None) -> clocks.Clock:
    if name == "boot":
        return clocks.BootClock()
    if name == "adb":
        from canvhal.host_tools.bridge.adb import Shell

        return clocks.DeviceClock(Shell().uptime_ns)
    if name is None and android <= 15:
        say("Android 15.0 and earlier want timestamps on their own boot clock: add --clock adb. 15 QPR1 does not.")
    return clocks.RisingClock(folder or system.state_folder())


def serve_grpc(
    endpoint: str, address: str, android: int, clock: str | None, folder: Path | None, allow_writes: bool
) -> None:
    listening = grpc_address(address)
    system.keep_exact_time()
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    with needing_extra("android"):
        from canvhal.host_tools.bridge.grpc_server import serve
    serve(endpoint, listening, android, _clock(clock, android, folder), allow_writes)


def inject(endpoint: str, android: int, emulator_address: str | None) -> None:
    """Into the emulator, or else over adb."""
    from canvhal.host_tools.bridge.adb import Adb
    from canvhal.host_tools.bridge.injection import Injector, Target

    system.keep_exact_time()
    target: Target = Adb()
    if emulator_address:
        with needing_extra("android"):
            from canvhal.host_tools.bridge.emulator import Emulator
        target = Emulator(emulator_address)
    Injector(endpoint, android, target, clocks.EmulatorClock() if emulator_address else clocks.Clock()).run()
