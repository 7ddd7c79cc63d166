"""A property's value at one time, as replays and clients hand it on."""

from typing import Any, NamedTuple

from canvhal.gateway.vhal import codes


class Event(NamedTuple):
    time_ns: int
    property: str
    property_id: int
    area: int
    # A VehiclePropertyStatus.
    status_code: int
    # In Android's unit; None unless available. gateway.engine.values lists the forms.
    value: Any
    label: str | None = None
    # Why there is no value.
    reason: str = ""


def status_name(status_code: int) -> str:
    """Android 16's finer "not available because" codes all count as UNAVAILABLE."""
    return {codes.AVAILABLE: "AVAILABLE", codes.ERROR: "ERROR"}.get(status_code, "UNAVAILABLE")
