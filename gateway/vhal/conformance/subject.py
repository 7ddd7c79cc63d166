"""What the rules are held against, and the form of a rule."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from canvhal.gateway.vhal import catalogue

if TYPE_CHECKING:
    from canvhal.gateway.plan import Area, Config


class Sample(NamedTuple):
    time: float
    area: int
    # None while unavailable.
    value: Any


@dataclass
class Subject:
    android: int
    configs: dict[str, "Config"]
    # By property: its constants, and its values in the log if there is one.
    samples: dict[str, list[Sample]] = field(default_factory=dict)
    has_log: bool = False
    # By property: how often its slowest signal comes, in Hz, where that is known.
    source_rates: dict[str, float] = field(default_factory=dict)
    can_reverse: bool = True
    # The properties whose writes reach the bus with no interlock.
    unguarded_writes: set[str] = field(default_factory=set)

    def named(self, *names: str) -> list["Config"]:
        return [self.configs[name] for name in names if name in self.configs]

    def flagged(self, flag: str) -> list["Config"]:
        return [config for config in self.configs.values() if flag in definition(config).flags]

    def values(self, config: "Config", area: "Area | None" = None) -> list[Any]:
        samples = self.samples.get(config["name"], [])
        return [each.value for each in samples if each.value is not None and (area is None or each.area == area["id"])]

    def paired(self, one: str, other: str) -> Iterator[tuple[Sample, Any]]:
        """Each available sample of one property, with the other's value in that area, or globally, at that time."""
        others, at, latest = self.samples.get(other, []), 0, {}
        for sample in self.samples.get(one, []):
            while at < len(others) and others[at].time <= sample.time:
                latest[others[at].area], at = others[at].value, at + 1
            if sample.value is not None:
                yield sample, latest.get(sample.area, latest.get(0))


def definition(config: "Config") -> catalogue.Property:
    return catalogue.properties().get(config["name"]) or catalogue.Property(config["name"], config["id"], "")


# Gives, for each thing that it applies to, what is wrong with it: an empty text if nothing is.
Test = Callable[[Subject], Iterable[str]]


class Requirement(NamedTuple):
    number: str
    title: str
    mend: str
    test: Test

    def judge(self, subject: Subject) -> tuple[str, list[str]]:
        """The verdict, and what is wrong."""
        findings = list(self.test(subject))
        problems = list(dict.fromkeys(filter(None, findings)))
        return "fail" if problems else "pass" if findings else "n/a", problems


class Requirements(list[Requirement]):
    def add(self, number: int | str, title: str, mend: str) -> Callable[[Test], None]:
        return lambda test: self.append(Requirement(str(number), title, mend, test))


def unless(holds: object, config: "Config", problem: str) -> str:
    return "" if holds else f"{config['name']} {problem}"
