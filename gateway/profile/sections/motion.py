"""[motion.acceleration] and [motion.rotation]: three axes, turned into Android's car axes."""

from canvhal.gateway.errors import did_you_mean
from canvhal.gateway.profile.builder import Builder, plain_area
from canvhal.gateway.profile.document import Seconds, Table
from canvhal.gateway.profile.expressions.terms import Term, combine, convert, list_of, need_number
from canvhal.gateway.profile.expressions.translator import Translator
from canvhal.gateway.profile.problems import AlreadyReported, KeyPath, Mistake
from canvhal.gateway.profile.properties.definitions import vendor_property
from canvhal.gateway.profile.tables import MOTION_TIMEOUT_S, Timing
from canvhal.gateway.rule_specs import MappedSpec
from canvhal.gateway.vhal.bounds import BOUNDS

_SENSORS = {"acceleration": ("VENDOR_ACCELERATION", "m/s²"), "rotation": ("VENDOR_ROTATION_RATE", "rad/s")}
# Android's x, y and z, each with its opposite.
_AXES = (("right", "left"), ("forward", "backward"), ("up", "down"))

Source = str | int | float | None


class SensorTable(Table):
    """Each axis is named for the direction in which the car's signal is positive."""

    right: Source = None
    left: Source = None
    forward: Source = None
    backward: Source = None
    up: Source = None
    down: Source = None
    unit: str | None = None
    valid: str | None = None
    timeout: Seconds | None = None


def _axis(translator: Translator, source: str | float, is_opposite: bool, table: SensorTable, unit: str) -> Term:
    term = translator.translate(source)
    need_number(term, "an axis")
    term = convert(term, table.unit, unit)
    return combine(f"(-{term.code})", term.kind, [term]) if is_opposite else term


def _add_sensor(builder: Builder, name: str, unit: str, table: SensorTable, path: KeyPath) -> None:
    translator, terms = builder.translator(), []
    for pair in _AXES:
        given = [key for key in pair if getattr(table, key) is not None]
        with builder.document.entry((*path, *given[:1])):
            if len(given) != 1:
                raise Mistake(f"give either `{pair[0]}` or `{pair[1]}`. If the car has no such signal, write 0.")
            source = getattr(table, given[0])
            terms.append(_axis(translator, source, given[0] == pair[1], table, unit))
            builder.describe(name, f"{given[0]} = {source}", translator)
    if len(terms) < len(_AXES):
        raise AlreadyReported
    valid = {table.valid: translator.translate(table.valid, "condition")} if table.valid else None
    reading = builder.reading(translator, list_of(terms), Timing(table.timeout, MOTION_TIMEOUT_S), valid)
    (cell,) = builder.add_config(vendor_property(name, "FLOAT_VEC", "CONTINUOUS", unit), [plain_area()])
    builder.add_rule(MappedSpec(kind="mapped", cell=cell, reading=reading, limits=list(BOUNDS[name])))


def build(builder: Builder) -> None:
    for sensor, path, content in builder.document.entries("motion"):
        with builder.document.entry(path):
            if sensor not in _SENSORS:
                raise Mistake(f"no such sensor.{did_you_mean(sensor, _SENSORS)} There are {' and '.join(_SENSORS)}.")
            _add_sensor(builder, *_SENSORS[sensor], builder.document.validate(SensorTable, content, path), path)
