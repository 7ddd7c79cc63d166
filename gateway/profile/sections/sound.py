"""[sound.NAME]: a sound that plays outside Android, and the audio focus that it asks for."""

from typing import Annotated, Literal

from pydantic import Field

from canvhal.gateway.engine.values import MAX_ITEMS
from canvhal.gateway.profile.builder import Builder, plain_area
from canvhal.gateway.profile.document import Seconds, Table
from canvhal.gateway.profile.problems import Mistake
from canvhal.gateway.profile.properties.definitions import vendor_property
from canvhal.gateway.profile.tables import Timing
from canvhal.gateway.rule_specs import ReadingSpec, SoundsSpec
from canvhal.gateway.vhal.audio import GAINS, PROPERTY, USAGES

MAX_SOUNDS = MAX_ITEMS // 3
_UNKNOWN_CYCLE_TIMEOUT_S = 2.0
_MOST_DEMANDING_FIRST = ("GAIN", "GAIN_TRANSIENT_EXCLUSIVE", "GAIN_TRANSIENT", "GAIN_TRANSIENT_MAY_DUCK")


class SoundTable(Table):
    when: str
    usage: Literal["EMERGENCY", "SAFETY", "VEHICLE_STATUS", "ANNOUNCEMENT"]
    zone: Annotated[int, Field(ge=0, lt=2**31)] = 0
    gain: Literal["GAIN", "GAIN_TRANSIENT", "GAIN_TRANSIENT_MAY_DUCK", "GAIN_TRANSIENT_EXCLUSIVE"] = (
        "GAIN_TRANSIENT_MAY_DUCK"
    )
    timeout: Seconds | None = None


def build(builder: Builder) -> None:
    document = builder.document
    sounds: list[tuple[SoundTable, ReadingSpec]] = []
    for _, path, content in document.entries("sound"):
        with document.entry(path):
            table = document.validate(SoundTable, content, path)
            if len(sounds) == MAX_SOUNDS:
                raise Mistake(f"a profile can have at most {MAX_SOUNDS} sounds")
            with document.entry((*path, "when")):
                reading = builder.condition(PROPERTY, table.when, Timing(table.timeout, _UNKNOWN_CYCLE_TIMEOUT_S))
                if not reading["required"]:
                    raise Mistake("a sound needs a signal outside default(), or silence could not end it")
                sounds.append((table, reading))
    sounds.sort(key=lambda each: (USAGES[each[0].usage], each[0].zone, _MOST_DEMANDING_FIRST.index(each[0].gain)))
    (cell,) = builder.add_config(vendor_property(PROPERTY, "INT32_VEC"), [plain_area()])
    requests = [(reading, [USAGES[table.usage], table.zone, GAINS[table.gain]]) for table, reading in sounds]
    builder.add_rule(SoundsSpec(kind="sounds", cell=cell, sounds=requests))
