"""[driving_status]: VENDOR_DRIVING_STATUS, from the profile's speed, gear and parking brake."""

from typing import Any, Literal

from canvhal.gateway.engine.rules.driving_status import UNRESTRICTED
from canvhal.gateway.profile.builder import Builder, plain_area
from canvhal.gateway.profile.document import Table
from canvhal.gateway.profile.problems import Mistake
from canvhal.gateway.profile.properties.definitions import vendor_property
from canvhal.gateway.profile.tables import Timing
from canvhal.gateway.rule_specs import DrivingStatusSpec
from canvhal.gateway.vhal import catalogue

_PROPERTY = "VENDOR_DRIVING_STATUS"
# The bits of Android's SENSOR_TYPE_DRIVING_STATUS.
_BITS = {"NO_VIDEO": 1, "NO_KEYBOARD_INPUT": 2, "NO_VOICE_INPUT": 4, "NO_CONFIG": 8, "LIMIT_MESSAGE_LEN": 16}
_FULLY_RESTRICTED = sum(_BITS.values())


class DrivingStatusTable(Table):
    parked: str | None = None
    restrictions: (
        list[Literal["NO_VIDEO", "NO_KEYBOARD_INPUT", "NO_VOICE_INPUT", "NO_CONFIG", "LIMIT_MESSAGE_LEN"]] | None
    ) = None


def _parked_as_android_has_it(builder: Builder) -> tuple[str, Any]:
    """In PARK; or, in a car without that gear, with the parking brake on."""
    park = catalogue.enum("VehicleGear")["GEAR_PARK"]
    if any(each["name"] == "GEAR_SELECTION" and park in each["config_array"] for each in builder.plan["configs"]):
        return "GEAR_SELECTION", park
    return "PARKING_BRAKE_ON", True


def build(builder: Builder) -> None:
    document, path = builder.document, ("driving_status",)
    table = document.validate(DrivingStatusTable, document.data["driving_status"], path)
    restricted = _FULLY_RESTRICTED if table.restrictions is None else sum({_BITS[name] for name in table.restrictions})
    if restricted == UNRESTRICTED:
        raise Mistake("`restrictions` needs at least one entry", (*path, "restrictions"))
    needs: list[tuple[str, Any]] = [("PERF_VEHICLE_SPEED", 0)]
    if table.parked is None:
        needs.append(_parked_as_android_has_it(builder))
    cells = [(builder.needed_cell(name, "driving status"), value) for name, value in needs]
    builder.describe(_PROPERTY, " and ".join(name for name, _ in needs))
    parked = None
    with document.entry((*path, "parked")):
        parked = None if table.parked is None else builder.condition(_PROPERTY, table.parked, Timing())
    name = "FULLY_RESTRICTED" if restricted == _FULLY_RESTRICTED else "RESTRICTED"
    (cell,) = builder.add_config(
        vendor_property(_PROPERTY, "INT32"), [plain_area()], labels=[(UNRESTRICTED, "UNRESTRICTED"), (restricted, name)]
    )
    builder.add_rule(
        DrivingStatusSpec(kind="driving_status", cell=cell, needs=cells, parked=parked, restricted=restricted)
    )
