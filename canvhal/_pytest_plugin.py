"""The `canvhal_bench` fixture. pytest finds it by itself once canvhal is installed."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from os import PathLike
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from canvhal._bench import Bench


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("canvhal")
    group.addoption("--canvhal-endpoint", metavar="ENDPOINT", help="Run benches against this real gateway.")
    group.addoption("--canvhal-interface", metavar="[BUS=]NAME,...", help="The CAN interfaces that reach it.")
    group.addoption("--canvhal-allow-transmit", action="store_true", help="They may be other than virtual.")


@pytest.fixture
def canvhal_bench(request: pytest.FixtureRequest) -> Iterator[Callable[[str | PathLike[str]], "Bench"]]:
    """Makes a Bench for a profile: simulated, unless --canvhal-endpoint names a real gateway."""
    from canvhal._bench import Bench

    option = request.config.getoption
    endpoint, interface = option("canvhal_endpoint"), option("canvhal_interface")
    # A simulated gateway has no bus to harm.
    may_send = option("canvhal_allow_transmit") or not endpoint
    with ExitStack() as stack:
        yield lambda profile: stack.enter_context(
            Bench(profile, endpoint=endpoint, interface=interface, allow_transmit=may_send)
        )
