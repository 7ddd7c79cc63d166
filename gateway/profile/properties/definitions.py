"""Which property and which areas a [property.NAME] table means."""

import re
import zlib
from typing import Annotated, Literal

from pydantic import Field

from canvhal.gateway.errors import did_you_mean
from canvhal.gateway.profile.document import Table
from canvhal.gateway.profile.problems import KeyPath, Mistake
from canvhal.gateway.vhal import catalogue
from canvhal.gateway.vhal.catalogue import Property

Int32 = Annotated[int, Field(ge=-(2**31), lt=2**31)]

# Android's reference VHAL and test suites use low vendor indexes; derived ones keep clear of them.
_FIRST_DERIVED_INDEX = 0x8000


class VendorKeys(Table):
    type: (
        Literal["BOOLEAN", "INT32", "INT32_VEC", "INT64", "INT64_VEC", "FLOAT", "FLOAT_VEC", "STRING", "BYTES", "MIXED"]
        | None
    ) = None
    index: Annotated[int, Field(ge=1, le=0xFFFF)] | None = None
    area_type: Literal["GLOBAL", "SEAT", "DOOR", "WINDOW", "MIRROR", "WHEEL", "VENDOR"] = "GLOBAL"
    change_mode: Literal["STATIC", "ON_CHANGE", "CONTINUOUS"] = "ON_CHANGE"
    output_unit: str | None = None
    enum: dict[str, Int32] = Field(default_factory=dict)


def vendor_property(
    name: str,
    value_type: str,
    change_mode: str = "ON_CHANGE",
    unit: str | None = None,
    area_type: str = "GLOBAL",
    index: int | None = None,
) -> Property:
    """Without an index, the id follows from the name, so it survives any reordering."""
    index = index or _FIRST_DERIVED_INDEX | zlib.crc32(name.encode()) % _FIRST_DERIVED_INDEX
    return Property(name, catalogue.vendor_id(index, value_type, area_type), change_mode, unit=unit)


def define(name: str, keys: VendorKeys, unit: str | None, path: KeyPath) -> Property:
    known = catalogue.properties()
    if name in known:
        for key in sorted(keys.model_fields_set & VendorKeys.model_fields.keys()):
            raise Mistake(f"`{key}` is for vendor properties; Android defines this one", (*path, key))
        return known[name]
    if keys.type is None:
        suggestion = did_you_mean(name, known)
        raise Mistake(f"Android has no such property.{suggestion} For a vendor property, give its `type`.")
    if not re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII) or name.upper() in known:
        raise Mistake("a vendor property needs a name of its own, of up to 64 letters, digits and underscores")
    return vendor_property(name, keys.type, keys.change_mode, keys.output_unit or unit, keys.area_type, keys.index)


def is_global(definition: Property) -> bool:
    # The driver's seat has the SEAT type for its value's sake, but Android wants area 0.
    return definition.area_type == "GLOBAL" or definition.name == "INFO_DRIVER_SEAT"


def area_id(area_type: str, key: str) -> int:
    """From a name, a number, or several of them joined by `|` or `+`."""
    bits, total = catalogue.area_bits(area_type), 0
    for part in map(str.strip, re.split(r"[|+]", key)):
        if re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}|[1-9][0-9]{0,9}", part):
            total |= int(part, 0)
        elif part.upper() in bits:
            total |= bits[part.upper()]
        else:
            choices = f"The areas are {', '.join(bits)}." if bits else "Its areas are numbers from 1."
            raise Mistake(f"no area '{part}'.{did_you_mean(part, bits)} {choices}")
    if not 0 < total < 2**31 or (bits and total & ~sum(bits.values())):
        raise Mistake(f"{key} is not made of {area_type.lower()} areas")
    return total
