"""Reads a scenario file, and runs it on a bench."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from canvhal.gateway.errors import CanvhalError, did_you_mean
from canvhal.gateway.profile.document import Document, Seconds, Table
from canvhal.gateway.profile.problems import KeyPath
from canvhal.gateway.resources import data_folder
from canvhal.host_tools.bench.bench import Bench, Check
from canvhal.host_tools.bench.car import Car, Fault, SignalValue

FORMAT = 1
_FAULTS: dict[str, Fault] = {"silence": "silence", "corrupt": "corrupt", "freeze": "freeze", "resume": ""}

Wait = Annotated[float, Field(ge=0, le=86400)]
Signals = dict[str, SignalValue]


class Write(Table):
    property: str
    area: str | int | None = None
    value: Any
    status: str = "OK"


class Expectation(Table):
    property: str | None = None
    area: str | int | None = None
    value: Any = None
    status: Literal["AVAILABLE", "UNAVAILABLE", "ERROR"] = "AVAILABLE"
    tolerance: Annotated[float, Field(ge=0)] = 0
    within: Wait = 1
    hold: Wait = 0
    events: list[Any] | None = None
    rate: Annotated[float, Field(gt=0, le=1000)] | None = None
    over: Seconds = 2
    message: str | None = None
    signals: Signals = Field(default_factory=dict)
    sent: bool = True


# The key that tells an expectation's kind, and the others that go with it.
_KINDS = {
    "message": {"signals", "sent", "within"},
    "events": {"property", "area", "within"},
    "rate": {"property", "area", "over", "tolerance"},
    "property": {"area", "value", "status", "tolerance", "within", "hold"},
}


class Step(Table):
    name: str = ""
    set: Signals = Field(default_factory=dict)
    ramp: Signals = Field(default_factory=dict)
    count: dict[str, int] = Field(default_factory=dict)
    over: Seconds | None = None
    silence: list[str] = Field(default_factory=list)
    corrupt: list[str] = Field(default_factory=list)
    freeze: list[str] = Field(default_factory=list)
    resume: list[str] = Field(default_factory=list)
    play: str | None = None
    write: Write | None = None
    wait: Wait = 0
    expect: list[Expectation] = Field(default_factory=list)


class ScenarioTable(Table):
    format: int
    description: str = ""
    profile: str | None = None
    allow_transmit: bool = False
    cycle: dict[str, Seconds] = Field(default_factory=dict)
    step: Annotated[list[Step], Field(min_length=1)]


def locate_scenario(name_or_path: str) -> Path:
    built_in = {path.stem: path for path in sorted(data_folder("dbc").glob("*/scenarios/*.toml"))}
    if not Path(name_or_path).is_file() and name_or_path not in built_in:
        raise CanvhalError(
            f"{name_or_path}: no such file, and the built-in scenarios are {', '.join(built_in)}."
            + did_you_mean(name_or_path, built_in)
        )
    return built_in.get(name_or_path) or Path(name_or_path)


class Scenario:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._document = document = Document(path)
        document.demand_format(FORMAT, "scenario")
        with document.entry(("format",)):
            self.table = document.validate(ScenarioTable, document.data, ())
        document.raise_problems()

    def check(self, car: Car) -> None:
        """Reports every mistake that needs no gateway to see, before anything is sent."""
        document = self._document
        for number, step in enumerate(self.table.step):
            path: KeyPath = ("step", number)
            for key in ("set", "ramp", "count"):
                for name, value in getattr(step, key).items():
                    with document.entry((*path, key, name)):
                        car.resolve(name, value, key == "count")
            for key, fault in _FAULTS.items():
                for name in getattr(step, key):
                    with document.entry((*path, key)):
                        car.check_fault(name, fault)
            if bool(step.ramp or step.count) != bool(step.over):
                document.report(path, "`ramp` and `count` go with `over`, their length in seconds")
            for index, each in enumerate(step.expect):
                kind = next((key for key in _KINDS if getattr(each, key) is not None), None)
                if kind is None or (each.property is None) != (kind == "message"):
                    document.report((*path, "expect", index), "an expectation names a `property` or a `message`")
                elif strays := each.model_fields_set - _KINDS[kind] - {kind}:
                    document.report((*path, "expect", index), f"`{min(strays)}` does not go with `{kind}`")
        if not any(step.expect or step.write for step in self.table.step):
            document.report((), "the scenario expects nothing, so it could not fail")
        document.raise_problems()

    def run(self, bench: Bench) -> Iterator[tuple[str, Check]]:
        """Each check with its step's name."""
        for name in {each.property for step in self.table.step for each in step.expect if each.property}:
            try:
                bench.watch([name])
            except CanvhalError:
                continue  # its own checks will fail, and say why
        for number, step in enumerate(self.table.step):
            title = step.name or f"step {number + 1}"
            bench.begin()
            for key, fault in _FAULTS.items():
                bench.fault(getattr(step, key), fault)
            bench.move(step.set)
            bench.move(step.ramp, step.over or 0)
            bench.move(step.count, step.over or 0, by=True)
            if step.play:
                bench.play(str(self.path.parent / step.play.replace("\\", "/")))
            if step.over or step.wait:
                bench.wait((step.over or 0) + step.wait)
            for each in [step.write, *step.expect]:
                if each:
                    yield title, _check(bench, each)


def _check(bench: Bench, each: Write | Expectation) -> Check:
    name = each.property or ""
    try:
        if isinstance(each, Write):
            return bench.write(name, each.value, each.area, each.status)
        if each.message is not None:
            return bench.expect_frame(each.message, each.signals, each.sent, each.within)
        if each.events is not None:
            return bench.expect_events(name, each.events, each.area, each.within)
        if each.rate is not None:
            return bench.expect_rate(name, each.rate, each.area, each.over, each.tolerance)
        keys = each.model_dump(include={"area", "status", "tolerance", "within", "hold"})
        return bench.expect(name, each.value, **keys)
    except CanvhalError as error:
        return Check(name or "frame", "a check that can be made", str(error), False)
