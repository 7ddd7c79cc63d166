"""Values in the units of a dashboard, for those whose Android unit is not one."""

from datetime import UTC, datetime
from functools import cache
from typing import Any

from canvhal.gateway.plan import Config
from canvhal.gateway.vhal import units

# By a property's name or else its unit: the other units, each with its decimals.
_OTHERS = {
    "m/s": (("km/h", 1), ("mph", 1)),
    "kPa": (("bar", 2), ("psi", 1)),
    "°C": (("°F", 1),),
    "km": (("mi", 1),),
    "mm": (("m", 2),),
    "mL": (("L", 1), ("US_gal", 1)),
    "Wh": (("kWh", 2),),
    "mW": (("kW", 2),),
    "km/kWh": (("mi/kWh", 2),),
    "rad/s": (("deg/s", 1),),
    "RANGE_REMAINING": (("km", 1), ("mi", 1)),
    "EV_CHARGE_TIME_REMAINING": (("min", 0),),
}
_DATES = ("EXTERNAL_CAR_TIME", "ANDROID_EPOCH_TIME")


@cache
def _conversions(name: str, unit: str) -> list[tuple[units.Conversion, int, str]]:
    source = units.find(unit)
    return [
        (units.conversion(source, target), decimals, symbol.replace("_", " "))
        for symbol, decimals in _OTHERS.get(name) or _OTHERS.get(unit, ())
        if source and (target := units.find(symbol)) and target.dimension == source.dimension
    ]


def familiar_values(config: Config, value: Any) -> list[str]:
    """Such as ["72.0 km/h", "44.7 mph"]. Empty where Android's unit will do."""
    is_list = isinstance(value, list)
    items = value if is_list else [value]
    if not items or any(type(item) not in (int, float) for item in items):
        return []
    if config["name"] in _DATES:
        try:
            return [f"{datetime.fromtimestamp(value / 1000, UTC):%Y-%m-%d %H:%M:%S} UTC"]
        except (OSError, OverflowError, TypeError, ValueError):
            return []
    texts = []
    for conversion, decimals, symbol in _conversions(config["name"], config["unit"]):
        numbers = ", ".join(f"{conversion.apply(item):z.{decimals}f}" for item in items)
        texts.append(f"[{numbers}] {symbol}" if is_list else f"{numbers} {symbol}")
    return texts
