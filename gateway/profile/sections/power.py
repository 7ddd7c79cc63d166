"""[power]: the ignition turns Android on and off, and a sleeping bus may turn the gateway off."""

from typing import Annotated, Literal

from pydantic import Field

from canvhal.gateway.profile.builder import Builder, plain_area
from canvhal.gateway.profile.document import Seconds, Table
from canvhal.gateway.profile.problems import Mistake
from canvhal.gateway.profile.tables import Timing
from canvhal.gateway.rule_specs import PowerSpec
from canvhal.gateway.vhal import catalogue

_REQUEST = "AP_POWER_STATE_REQ"
# Each mode: the parameter that Android may postpone, the one that it may not, and the config's flag.
_MODES = {
    "shutdown": ("SHUTDOWN_ONLY", "SHUTDOWN_IMMEDIATELY", None),
    "sleep": ("CAN_SLEEP", "SLEEP_IMMEDIATELY", "ENABLE_DEEP_SLEEP_FLAG"),
    "hibernate": ("CAN_HIBERNATE", "HIBERNATE_IMMEDIATELY", "ENABLE_HIBERNATION_FLAG"),
}

Wait = Annotated[float, Field(ge=0, le=86400)]


class PowerTable(Table):
    handshake: bool = True
    on: str | None = None
    mode: Literal["shutdown", "sleep", "hibernate"] = "shutdown"
    delay: Wait = 2.0
    off_after_silence: Seconds = 60.0
    postpone_limit: Wait = 900.0
    shutdown_after: Annotated[float, Field(ge=1, le=86400)] | None = None


def _add_handshake(builder: Builder, table: PowerTable) -> None:
    on, ignition = None, 0
    if table.on is None:
        ignition = builder.needed_cell("IGNITION_STATE", "[power] without `on`")
        builder.describe(_REQUEST, "IGNITION_STATE")
    else:
        with builder.document.entry(("power", "on")):
            on = builder.condition(_REQUEST, table.on, Timing())
    known, states = catalogue.properties(), catalogue.enum("VehicleIgnitionState")
    parameters = catalogue.enum("VehicleApPowerStateShutdownParam")
    patient, immediate, flag = _MODES[table.mode]
    flags = catalogue.enum("VehicleApPowerStateConfigFlag")[flag] if flag else 0
    (request,) = builder.add_config(known[_REQUEST], [plain_area()], config_array=[flags])
    (report,) = builder.add_config(
        known["AP_POWER_STATE_REPORT"], [plain_area()], access=catalogue.enum("VehiclePropertyAccess")["READ_WRITE"]
    )
    builder.add_rule(
        PowerSpec(
            kind="power",
            request=request,
            report=report,
            on=on,
            ignition=ignition,
            on_states=[states[name] for name in ("ACC", "ON", "START")],
            off_states=[states[name] for name in ("LOCK", "OFF")],
            mode=parameters[patient if table.postpone_limit else immediate],
            immediate_mode=parameters[immediate],
            delay_ns=round(table.delay * 1e9),
            silence_ns=round(table.off_after_silence * 1e9),
            postpone_limit_ns=round(table.postpone_limit * 1e9),
        )
    )


def build(builder: Builder) -> None:
    table = builder.document.validate(PowerTable, builder.document.data["power"], ("power",))
    builder.plan["sections"]["power"] = {"shutdown_after": table.shutdown_after}
    if table.handshake:
        _add_handshake(builder, table)
    elif unused := sorted(table.model_fields_set - {"handshake", "shutdown_after"}):
        raise Mistake(f"`{unused[0]}` is for the handshake, which is off", ("power", unused[0]))
