"""What a profile takes for unknown, where its user might not expect it."""

from collections.abc import Callable, Iterator

from canvhal.gateway.engine.core import Engine
from canvhal.gateway.engine.reading import Reading
from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.profile.error_codes import code_names, holds
from canvhal.host_tools.check import Finding

_NAMES_SHOWN = 8


def named_code_findings(builder: Builder) -> Iterator[Finding]:
    """A name can mislead, so each code that was judged by one is shown."""
    for ref in dict.fromkeys(builder.tables.input_refs):
        errors = builder.tables.error_codes(ref)
        named = [f'{code} "{name}"' for code, name in sorted(code_names(ref.signal).items()) if holds(errors, code)]
        if named:
            more = f" and {len(named) - _NAMES_SHOWN} more" * (len(named) > _NAMES_SHOWN)
            yield Finding(f"{ref.name}: no value at {', '.join(named[:_NAMES_SHOWN])}{more}")


def direction_findings(builder: Builder, has_value_in_log: Callable[[int], bool] | None) -> Iterator[Finding]:
    """The function takes the index of an input. It is None without a log."""
    for rule in (rule for rule in builder.plan["rules"] if rule["kind"] == "direction"):
        lacking_all = Engine(builder.plan | {"rules": []})
        for index in builder.may_be_absent:
            lacking_all.absent[index] = True
        reading = Reading(lacking_all, rule["reading"])
        names = " or ".join(lacking_all.input_names[index] for index in reading.inputs)
        is_missing = bool(names and has_value_in_log and not any(map(has_value_in_log, reading.inputs)))
        if names and reading.value() is not None:
            where = "warning: in this log, which has no" if is_missing else "on a car that sends no"
            yield Finding(f"{where} {names}, the speed has no sign")
        elif is_missing:
            yield Finding(
                f"direction: the log has no {names}, so the speed is UNAVAILABLE while the car moves. "
                'For a car that has no such signal, write reverse = "if_absent(..., false)" in [direction].',
                True,
            )
