"""[direction]: when the car is reversing, for speed and wheel ticks."""

from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.profile.document import Seconds, Table
from canvhal.gateway.profile.expressions.terms import need_number
from canvhal.gateway.profile.motion_checks import check_age, check_guess
from canvhal.gateway.profile.tables import MOTION_TIMEOUT_S, Timing
from canvhal.gateway.rule_specs import DirectionSpec


class DirectionTable(Table):
    reverse: str
    timeout: Seconds | None = None


def build(builder: Builder) -> None:
    path = ("direction", "reverse")
    table = builder.document.validate(DirectionTable, builder.document.data["direction"], path[:1])
    with builder.document.entry(path):
        translator = builder.translator()
        term = translator.translate(table.reverse, "condition")
        need_number(term, "`reverse`")
        reading = builder.reading(translator, term, Timing(table.timeout, MOTION_TIMEOUT_S))
        builder.add_rule(DirectionSpec(kind="direction", reading=reading))
        builder.direction = table.reverse, translator
        check_guess(builder, path, translator)
        check_age(builder, path, reading["inputs"])
