"""Writes what was understood of a DBC in the plainest form of the format."""

from collections.abc import Iterator

from canvhal.gateway.database.dbc.details import ATTRIBUTES, FRAME_FORMATS
from canvhal.gateway.database.dbc.model import EXTENDED_FLAG, DbcFile, DbcMessage, DbcSignal

_NOBODY = "Vector__XXX"
# cantools takes a hundred times the size of a string to find its end.
_LONGEST_COMMENT = 1 << 16
_TYPES = {str: "STRING", int: "INT 0 0", float: "FLOAT 0 0"}


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '\\"') + " " * text.endswith("\\") + '"'


def _attributes(attributes: dict[str, str | int | float], target: str) -> Iterator[str]:
    for name, value in attributes.items():
        if name == "VFrameFormat":
            value = FRAME_FORMATS.index(str(value)) if value in FRAME_FORMATS else 0
        yield f'BA_ "{name}" {target} {_quoted(value) if isinstance(value, str) else value};'


def _definitions(file: DbcFile) -> Iterator[str]:
    for kind, attributes in ATTRIBUTES.items():
        for name, value_type in attributes.items():
            members = "ENUM " + ",".join(map(_quoted, FRAME_FORMATS))
            yield f'BA_DEF_ {kind} "{name}" {members if name == "VFrameFormat" else _TYPES[value_type]};'
    for name, value in file.defaults.items():
        yield f'BA_DEF_DEF_ "{name}" {_quoted(value) if isinstance(value, str) else value};'
    yield from _attributes(file.attributes, "")


def _signal(signal: DbcSignal, is_multiplexer: bool) -> str:
    marker = (f"m{signal.pages[0][0]}" if signal.multiplexer else "") + "M" * is_multiplexer
    return (
        f" SG_ {signal.name} {marker} : {signal.start}|{signal.length}@{signal.coding} ({signal.scale},{signal.offset})"
        f" [{signal.limits[0]}|{signal.limits[1]}] {_quoted(signal.unit)} {','.join(signal.receivers) or _NOBODY}"
    )


def _signal_details(signal: DbcSignal, target: str) -> Iterator[str]:
    if signal.comment is not None:
        yield f"CM_ SG_ {target} {_quoted(signal.comment[:_LONGEST_COMMENT])};"
    if signal.choices:
        yield f"VAL_ {target} {' '.join(f'{code} {_quoted(text)}' for code, text in signal.choices.items())};"
    if signal.is_float:
        yield f"SIG_VALTYPE_ {target} : {2 if signal.length == 64 else 1};"
    if signal.multiplexer:
        yield f"SG_MUL_VAL_ {target} {signal.multiplexer.name} {','.join(f'{a}-{b}' for a, b in signal.pages)};"
    yield from _attributes(signal.attributes, f"SG_ {target}")


def _message(message: DbcMessage, key: int) -> Iterator[str]:
    senders = message.senders or [_NOBODY]
    multiplexers = {signal.multiplexer for signal in message.signals}
    yield f"BO_ {key} {message.name}: {message.length} {senders[0]}"
    for signal in message.signals:
        yield _signal(signal, signal in multiplexers or signal.marker.endswith("M"))
    if len(senders) > 1:
        yield f"BO_TX_BU_ {key} : {','.join(senders)};"
    if message.comment is not None:
        yield f"CM_ BO_ {key} {_quoted(message.comment[:_LONGEST_COMMENT])};"
    yield from _attributes(message.attributes, f"BO_ {key}")
    for signal in message.signals:
        yield from _signal_details(signal, f"{key} {signal.name}")


def write_dbc(file: DbcFile, messages: list[DbcMessage]) -> str:
    """Messages get stand-in ids, as details are tied to ids and two messages may share one."""
    lines = list(_definitions(file))
    for number, message in enumerate(messages):
        lines += _message(message, EXTENDED_FLAG | 0x1FFFFFFF - number)
    return "\n".join(lines) + "\n"
