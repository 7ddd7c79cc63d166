"""What a profile must say, and must not ask for, before a CAN controller is set up from it."""

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.plan import Bus, ListedSpec, Plan


def uses_fd(plan: Plan, number: int, sent: list[ListedSpec]) -> bool:
    bus = plan["buses"][number]
    reads_fd = any(each["length"] > 8 and each["bus"] == number for each in plan["messages"])
    sends_fd = any(each["fd"] and each["bus"] == number for each in sent)
    return bus["fd"] or bool(bus["data_bitrate"]) or reads_fd or sends_fd


def refuse_fd_on_mcp2515(bus: Bus, is_fd: bool) -> None:
    if is_fd:
        raise CanvhalError(f"bus {bus['name']} uses CAN FD, which an MCP2515 cannot read")


def demand_bitrate(bus: Bus) -> None:
    if not bus["bitrate"]:
        raise CanvhalError(
            f"the profile does not say how fast its bus is. Add `bitrate = 500000` to [bus.{bus['name']}]."
        )
