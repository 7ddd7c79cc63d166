"""What a profile must say, and must not ask for, before a CAN controller is set up from it."""

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.plan import Bus, ListedSpec, Plan


def need_for_fd(plan: Plan, number: int, sent: list[ListedSpec]) -> str | None:
    """The first message or key that makes a bus CAN FD."""
    bus = plan["buses"][number]
    needs = [each["name"] for each in plan["messages"] if each["length"] > 8 and each["bus"] == number]
    needs += [each["name"] for each in sent if each["fd"] and each["bus"] == number]
    needs += [key for key, is_set in (("fd", bus["fd"]), ("data_bitrate", bus["data_bitrate"])) if is_set]
    return needs[0] if needs else None


def refuse_fd_on_mcp2515(bus: Bus, need: str | None) -> None:
    if need:
        raise CanvhalError(f"bus {bus['name']} uses CAN FD ({need}), which an MCP2515 cannot read")


def demand_bitrate(bus: Bus) -> None:
    if not bus["bitrate"]:
        raise CanvhalError(
            f"the profile does not say how fast its bus is. Add `bitrate = 500000` to [bus.{bus['name']}]."
        )
