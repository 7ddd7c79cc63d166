from collections.abc import Mapping
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any, Self

from canvhal.gateway.errors import CanvhalError

if TYPE_CHECKING:
    from canvhal.host_tools.bench.bench import Check


def _demand(check: "Check") -> None:
    __tracebackhide__ = True
    if not check.passed:
        raise AssertionError(f"{check.subject}: expected {check.expected}; got {check.actual}")


class Bench:
    """A scenario's steps as methods. Without an endpoint, the gateway and the time are simulated."""

    def __init__(
        self,
        profile: str | PathLike[str],
        *,
        endpoint: str | None = None,
        interface: str | None = None,
        allow_transmit: bool = False,
    ) -> None:
        """`allow_transmit` lets a simulated gateway send, or the bench use an interface that is not virtual."""
        from canvhal.gateway.profile.cache import load_plan
        from canvhal.gateway.profile.compiler import compile_profile
        from canvhal.gateway.profile.locate import locate_profile
        from canvhal.host_tools.bench import bench, rigs

        if bool(endpoint) != bool(interface):
            raise CanvhalError("a real gateway needs both an endpoint and an interface")
        builder = compile_profile(locate_profile(fspath(profile)))
        rig: rigs.Rig
        if endpoint and interface:
            rig = rigs.RealRig(builder.plan["buses"], interface.split(","), endpoint, allow_transmit)
        else:
            rig = rigs.SimulatedRig(load_plan(fspath(profile)), allow_transmit)
        self._bench = bench.Bench(builder, rig)
        self._bench.watch(config["name"] for config in rig.configs if config["is_event"])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._bench.close()

    def set(self, signals: Mapping[str, bool | float | str], *, over: float = 0) -> None:
        """At once, or as a ramp that takes `over` seconds."""
        self._bench.begin()
        self._bench.move(signals, over)
        self._bench.wait(over)

    def play(self, log: str | PathLike[str]) -> None:
        self._bench.begin()
        self._bench.play(fspath(log))

    def silence(self, *messages: str) -> None:
        self._bench.begin()
        self._bench.fault(messages, "silence")

    def corrupt(self, *messages: str) -> None:
        self._bench.begin()
        self._bench.fault(messages, "corrupt")

    def resume(self, *messages: str) -> None:
        self._bench.begin()
        self._bench.fault(messages, "")

    def wait(self, seconds: float) -> None:
        self._bench.wait(seconds)

    def write(self, name: str, value: Any, *, area: str | int | None = None, status: str = "OK") -> None:
        self._bench.begin()
        _demand(self._bench.write(name, value, area, status))

    def expect(
        self,
        name: str,
        value: Any = None,
        *,
        area: str | int | None = None,
        status: str = "AVAILABLE",
        tolerance: float = 0,
        within: float = 1,
        hold: float = 0,
    ) -> None:
        _demand(
            self._bench.expect(name, value, area=area, status=status, tolerance=tolerance, within=within, hold=hold)
        )

    def expect_events(self, name: str, events: list[Any], *, area: str | int | None = None, within: float = 1) -> None:
        _demand(self._bench.expect_events(name, events, area, within))

    def expect_rate(self, name: str, rate: float, *, area: str | int | None = None, tolerance: float = 0) -> None:
        _demand(self._bench.expect_rate(name, rate, area, tolerance=tolerance))
