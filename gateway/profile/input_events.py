"""What keys and knobs have in common."""

from typing import Literal

from canvhal.gateway.profile.builder import Builder, plain_area
from canvhal.gateway.profile.document import Seconds, Table
from canvhal.gateway.vhal import catalogue


class InputTable(Table):
    display: Literal["MAIN", "INSTRUMENT_CLUSTER", "HUD", "INPUT", "AUXILIARY"] = "MAIN"
    valid: str | None = None
    timeout: Seconds | None = None

    @property
    def display_number(self) -> int:
        return catalogue.enum("VehicleDisplay")[self.display]


def add_event_property(builder: Builder, name: str, area_ids: list[int]) -> list[int]:
    return builder.add_config(catalogue.properties()[name], list(map(plain_area, area_ids)), is_event=True)
