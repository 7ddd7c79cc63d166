"""[let]: named expressions."""

import keyword

from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.profile.problems import Mistake
from canvhal.gateway.vhal import catalogue


def build(builder: Builder) -> None:
    document = builder.document
    entries = list(document.entries("let"))
    for name, path, source in entries:
        builder.lets[name] = None
        with document.entry(path):
            if not name.isidentifier() or keyword.iskeyword(name):
                raise Mistake("a name has letters, digits and underscores, and starts with no digit")
            if builder.index.has_signal(name):
                del builder.lets[name]
                raise Mistake("a signal has this name already. Choose another.")
            if not isinstance(source, str | int | float):
                raise Mistake("must be an expression in quotes, or a number")
            builder.lets[name] = str(source)

    # Each is checked on its own, so that a mistake is reported once, at its own line.
    # Enum names depend on the property that uses it, so any is accepted here.
    members = {name: value for enum in catalogue.enums().values() for name, value in enum.items()}
    for name, path, _ in entries:
        if (source := builder.lets.get(name)) is not None:
            is_sound = False
            with document.entry(path):
                builder.translator(members).translate(source)
                is_sound = True
            if not is_sound:
                builder.lets[name] = None
