from typing import Annotated

import typer

from canvhal.gateway.errors import CanvhalError, did_you_mean

# With this few matches, each is shown with its values and areas.
_DETAILED = 6


def command(
    word: Annotated[str, typer.Argument(metavar="[WORD]", help="Part of a name, an enum value, or an id.")] = "",
) -> None:
    """Look up Android's vehicle properties.

    \b
    Examples:
      canvhal properties tire
      canvhal properties 0x11400400
    """
    from canvhal.gateway.vhal import catalogue, units

    known = catalogue.properties()
    wanted = word.upper().replace(" ", "_").replace("-", "_")
    found = [each for each in known.values() if wanted in each.name or wanted in (str(each.id), f"0X{each.id:X}")]
    found = found or [each for each in known.values() if any(wanted in member for member in each.members)]
    if not found:
        raise CanvhalError(f"no property matches '{word}'.{did_you_mean(word, known)}")

    rows = [("NAME", "ID", "TYPE", "AREA", "CHANGE", "ACCESS", "UNIT", "ANDROID")]
    for each in found:
        row = (each.name, f"0x{each.id:08X}", each.value_type, each.area_type, each.change_mode)
        rows.append((*row, "/".join(each.access), units.symbol(each.unit) or "-", str(each.android)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row_, detailed in zip(rows, [None, *found], strict=True):
        print("  ".join(map(str.ljust, row_, widths)).rstrip())
        if detailed and len(found) <= _DETAILED:
            for title, names in (("values", detailed.members), ("areas", catalogue.area_bits(detailed.area_type))):
                if names:
                    print(f"    {title}: " + ", ".join(f"{name}={number}" for name, number in names.items()))
