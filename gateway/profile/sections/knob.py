"""[knob.NAME]: a rotary knob, from its wrapping position or from the movement in each frame."""

from typing import Annotated, Literal

from pydantic import Field

from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.profile.expressions.terms import combine, need_number
from canvhal.gateway.profile.input_events import InputTable, add_event_property
from canvhal.gateway.profile.problems import Mistake
from canvhal.gateway.profile.properties.wheel_ticks import wrapping_counter
from canvhal.gateway.profile.tables import Timing
from canvhal.gateway.rule_specs import KnobSpec, KnobsSpec
from canvhal.gateway.vhal import catalogue

_PROPERTY = "HW_ROTARY_INPUT"
_TYPES = {"navigation": "ROTARY_INPUT_TYPE_SYSTEM_NAVIGATION", "volume": "ROTARY_INPUT_TYPE_AUDIO_VOLUME"}
# A knob with no cycle time speaks only when it is turned, so its silence means nothing.
_UNKNOWN_CYCLE_TIMEOUT_S = 86400.0


class KnobTable(InputTable):
    position: str | None = None
    delta: str | None = None
    type: Literal["navigation", "volume"] = "navigation"
    invert: bool = False
    counts_per_detent: Annotated[int, Field(ge=1, le=1024)] = 1
    max_step: Annotated[int, Field(ge=1, le=1024)] = 64
    merge: Annotated[float, Field(ge=0, le=0.2)] = 0.05


def _knob(builder: Builder, table: KnobTable) -> KnobSpec:
    if table.display not in ("MAIN", "INSTRUMENT_CLUSTER"):
        raise Mistake("Android takes a knob for the MAIN and INSTRUMENT_CLUSTER displays only")
    translator, mask = builder.translator(), None
    if table.position is not None and table.delta is None:
        term, mask = wrapping_counter(translator, table.position)
    elif table.delta is not None and table.position is None:
        term = translator.translate(table.delta)
        need_number(term, "`delta`")
        term = combine(f"round({term.code})", "int", [term])
    else:
        raise Mistake("give either `position` or `delta`")
    valid = {table.valid: translator.translate(table.valid, "condition")} if table.valid else None
    signals = translator.signals.refs
    if mask is None and (not term.required or len({ref.owner for ref in signals}) > 1):
        raise Mistake("each frame's `delta` counts once, so it and `valid` must come from one message")
    every_frame = dict.fromkeys(signals if mask is None else (), 0.0)
    builder.describe(_PROPERTY, f"{table.type} = {table.position or table.delta}", translator)
    return {
        "reading": builder.reading(
            translator, term, Timing(table.timeout, _UNKNOWN_CYCLE_TIMEOUT_S, every_frame), valid
        ),
        "mask": mask,
        "type": catalogue.enum("RotaryInputType")[_TYPES[table.type]],
        "display": table.display_number,
        "sign": -1 if table.invert else 1,
        "counts_per_detent": table.counts_per_detent,
        "max_step": table.max_step,
        "merge_ns": round(table.merge * 1e9),
    }


def build(builder: Builder) -> None:
    knobs = []
    for _, path, content in builder.document.entries("knob"):
        with builder.document.entry(path):
            knobs.append(_knob(builder, builder.document.validate(KnobTable, content, path)))
    if knobs:
        (cell,) = add_event_property(builder, _PROPERTY, [0])
        builder.add_rule(KnobsSpec(kind="knobs", cell=cell, knobs=knobs))
