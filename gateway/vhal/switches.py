"""Which property switches a driver assistant off."""

from canvhal.gateway.vhal import catalogue


def adas_switch(name: str) -> str | None:
    """The property that enables this one, as Android's descriptions pair them."""
    known = catalogue.properties()
    if name not in known or name.endswith("_ENABLED"):
        return None
    if "ErrorState" not in known[name].enums and "CRUISE_CONTROL" not in name:
        return None
    words = name.removeprefix("ADAPTIVE_").split("_")
    stems = ("_".join(words[:count]) for count in range(len(words), 1, -1))
    return next(
        (stem + tail for stem in stems for tail in ("_ENABLED", "_SYSTEM_ENABLED") if stem + tail in known), None
    )
