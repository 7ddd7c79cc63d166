"""[obd]: OBD-II diagnostics. Listening gives OBD2_LIVE_FRAME; with `request`, the gateway asks too."""

from typing import Annotated, Any, Literal

from pydantic import Field

from canvhal.gateway.engine.rules.obd_frame import SENSORS
from canvhal.gateway.plan import ObdSection, transmittable
from canvhal.gateway.profile.builder import Builder, plain_area
from canvhal.gateway.profile.document import Seconds, Table
from canvhal.gateway.profile.problems import Mistake
from canvhal.gateway.profile.properties.definitions import vendor_property
from canvhal.gateway.profile.signals import MessageRef
from canvhal.gateway.profile.tables import Timing
from canvhal.gateway.rule_specs import ObdFrameSpec, ReadingSpec
from canvhal.gateway.vhal import catalogue, codes

_ODOMETER = 0xA6
_NO_VENDOR_SENSORS = [0, 0]
# ISO 15765-4, by the ids' width: the id that asks every controller, and those of single ones with their mask.
_EVERYONE = {11: 0x7DF, 29: 0x18DB33F1}
_SINGLE = {11: [0x7E0, 0x1FFFFFF8], 29: [0x18DA00F1, 0x1FFF00FF]}


class ObdTable(Table):
    answer: str
    request: str | None = None
    flow_control: str | None = None
    addressing: Annotated[list[Literal[11, 29]], Field(min_length=1, max_length=2)] | None = None
    every: Annotated[float, Field(ge=0.02, le=60)] = 0.05
    pids: list[Annotated[int, Field(ge=1, le=255)]] | None = None
    off_after: Seconds = 120.0
    clear: bool = False
    timeout: Seconds = 10.0


def _message(builder: Builder, key: str, name: str) -> MessageRef:
    owner = builder.index.message(name)
    if owner.message.length != 8:
        raise Mistake(f"OBD-II messages have 8 bytes, and {name} has {owner.message.length}", ("obd", key))
    return owner


def _polling(builder: Builder, table: ObdTable, request_name: str, answer: ReadingSpec) -> ObdSection:
    known, request = catalogue.properties(), _message(builder, "request", request_name)
    asking = builder.transmit_index(request)
    continuing = builder.transmit_index(_message(builder, "flow_control", table.flow_control or request_name))
    listed = transmittable(builder.plan)
    cap = listed[asking]
    if cap["window_ns"] >= cap["burst"] * table.every * 1e9:
        raise Mistake(f"`every` needs a `max_rate` above {1 / table.every:g} in [transmit.{request_name}]")
    cap["asks_obd"] = listed[continuing]["asks_obd"] = True
    # A profile that has moved the request to another id asks there, and nowhere else.
    widths = (table.addressing or []) if cap["id"] in _EVERYONE.values() else []
    cap["other_ids"] += [[_EVERYONE[width], 0x1FFFFFFF] for width in widths]
    listed[continuing]["other_ids"] += [_SINGLE[width] for width in widths]
    definitions = {
        "vin": known["INFO_VIN"],
        "trouble_codes": vendor_property("VENDOR_TROUBLE_CODES", "STRING"),
        "freeze_frame": known["OBD2_FREEZE_FRAME"],
        "freeze_info": known["OBD2_FREEZE_FRAME_INFO"],
    } | ({"clear": known["OBD2_FREEZE_FRAME_CLEAR"]} if table.clear else {})
    settings: dict[str, dict[str, Any]] = {
        "freeze_frame": {"config_array": _NO_VENDOR_SENSORS},
        "clear": {"access": codes.WRITE, "config_array": [0]},  # 0: all or nothing
    }
    return {
        "request": asking,
        "flow_control": continuing,
        "cells": {
            key: builder.add_config(definition, [plain_area()], **settings.get(key, {}))[0]
            for key, definition in definitions.items()
        },
        "bus": request.bus,
        "answer": answer,
        "request_ids": [_EVERYONE[width] for width in dict.fromkeys(widths)],
        "answer_id": builder.index.message(table.answer).message.frame_id,
        "pids": table.pids or [*sorted(SENSORS), _ODOMETER],
        "every_ns": round(table.every * 1e9),
        "off_after_ns": round(table.off_after * 1e9),
        "has_interlock": cap["only_if"] is not None,
    }


def build(builder: Builder) -> None:
    table = builder.document.validate(ObdTable, builder.document.data["obd"], ("obd",))
    answer = builder.every_frame(_message(builder, "answer", table.answer), Timing(table.timeout))
    definition = catalogue.properties()["OBD2_LIVE_FRAME"]
    (cell,) = builder.add_config(definition, [plain_area()], config_array=_NO_VENDOR_SENSORS)
    builder.add_rule(ObdFrameSpec(kind="obd_frame", cell=cell, answer=answer, timeout_ns=round(table.timeout * 1e9)))
    builder.describe(definition.name, f"the answers in {table.answer}")
    if table.request is not None:
        builder.plan["sections"]["obd"] = _polling(builder, table, table.request, answer)
