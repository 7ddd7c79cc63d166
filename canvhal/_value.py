from dataclasses import dataclass
from typing import Any

from canvhal.gateway.vhal.events import Event, status_name


@dataclass(frozen=True, kw_only=True)
class Value:
    """One property's value in one area, with the fields of a `--format jsonl` line."""

    t: float
    property: str
    area: int
    status: str
    value: Any
    label: str | None = None
    reason: str = ""


def value_of(event: Event) -> Value:
    return Value(
        t=event.time_ns / 1e9,
        property=event.property,
        area=event.area,
        status=status_name(event.status_code),
        value=event.value,
        label=event.label,
        reason=event.reason,
    )
