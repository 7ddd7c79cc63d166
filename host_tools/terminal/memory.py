"""Ends a command that is about to run out of memory. CPython with none left at all can spin for ever."""

import os
import signal
import sys
from pathlib import Path

from canvhal.gateway import system
from canvhal.host_tools.terminal.console import say

_HEADROOM = 48 << 20
_EVERY_CPU_S = 0.02


def give_up() -> None:
    say(f"canvhal: out of memory. Use a smaller file{', or raise the limit (ulimit -v)' * system.IS_LINUX}.")
    sys.exit(2)


def watch_memory() -> None:
    """Does nothing unless the process has a limit on its address space."""
    if sys.platform != "linux":
        return
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)

    def look(*_: object) -> None:
        if int(Path("/proc/self/statm").read_bytes().split()[0]) * os.sysconf("SC_PAGE_SIZE") > limit - _HEADROOM:
            stop_watching()
            give_up()

    if limit != resource.RLIM_INFINITY:
        signal.signal(signal.SIGVTALRM, look)
        signal.setitimer(signal.ITIMER_VIRTUAL, _EVERY_CPU_S, _EVERY_CPU_S)


def stop_watching() -> None:
    """Call before Python exits and takes the handler away."""
    if sys.platform == "linux":
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
