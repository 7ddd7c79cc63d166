"""The sample rates that a continuous property offers."""

from typing import Annotated, Any

from pydantic import Field

from canvhal.gateway.engine.sampler import MAX_RATE
from canvhal.gateway.profile.document import Table
from canvhal.gateway.profile.problems import Mistake
from canvhal.gateway.vhal.catalogue import Property

Rate = Annotated[float, Field(ge=0.01, le=MAX_RATE)]


class RateKeys(Table):
    min_rate: Rate | None = None
    max_rate: Rate | None = None


def rate_settings(definition: Property, keys: RateKeys) -> dict[str, Any]:
    if definition.change_mode != "CONTINUOUS":
        if keys.min_rate or keys.max_rate:
            raise Mistake(f"only a continuous property has sample rates, and this is {definition.change_mode}")
        return {}
    highest = keys.max_rate or float(MAX_RATE)
    lowest = keys.min_rate or min(1.0, highest)
    if lowest > highest:
        raise Mistake("`min_rate` is above `max_rate`")
    return {"min_rate": lowest, "max_rate": highest}
