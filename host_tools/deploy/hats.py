"""Which CAN HAT a Pi has: one of board/pi/hats.toml, or a user's file."""

from typing import Annotated, Literal

from pydantic import Field

from canvhal.gateway.profile.document import Table
from canvhal.host_tools.hardware.descriptions import load_hardware


class Hat(Table):
    format: Literal[1] = 1
    description: str = ""
    chip: Literal["mcp2515", "mcp251xfd", "other"] = "other"
    crystal: Annotated[int, Field(gt=0)] | None = None
    # The firmware reads 98 characters of a line.
    overlays: list[Annotated[str, Field(pattern=r"^[A-Za-z0-9_.,=-]{1,88}$")]] = Field(default_factory=list)
    ports: list[Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:-]+$")]] = Field(default_factory=list, max_length=8)

    @property
    def devices(self) -> dict[str, str]:
        """By the name that each port gets. The kernel's can0 and can1 follow the order of probing, so they swap."""
        return {f"canhat{number}": device for number, device in enumerate(self.ports)}


def find_hat(name: str) -> Hat:
    return load_hardware(Hat, "pi/hats.toml", "--hat", name)
