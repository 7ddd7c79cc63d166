"""Cuts a DBC into statements, such that a fault in one cannot swallow the next."""

import re
from collections.abc import Iterator
from typing import NamedTuple

KEYWORDS = frozenset(
    """BA_ BA_DEF_ BA_DEF_DEF_ BA_DEF_DEF_REL_ BA_DEF_REL_ BA_DEF_SGTYPE_ BA_REL_ BA_SGTYPE_ BO_ BO_TX_BU_ BS_ BU_
    BU_BO_REL_ BU_EV_REL_ BU_SG_REL_ CAT_ CAT_DEF_ CM_ ENVVAR_DATA_ EV_ EV_DATA_ FILTER NS_ NS_DESC_ SG_ SG_MUL_VAL_
    SGTYPE_ SGTYPE_VAL_ SIG_GROUP_ SIG_TYPE_REF_ SIG_VALTYPE_ SIGTYPE_VALTYPE_ VAL_ VAL_TABLE_ VERSION""".split()  # noqa: SIM905
)
WITHOUT_SEMICOLON = frozenset(("VERSION", "NS_", "BS_", "BU_", "BO_", "SG_", ""))
_OBJECTS = ("BO_", "SG_", "BU_", "EV_")

# A group that repeats possessively is atomic too. Otherwise Python 3.11.2, Debian 12's, keeps part of a failed repeat.
# A backslash before the line's last quote is a Windows path or a double-byte character, not an escape.
STRING = r'"(?>[^"\\]++|\\"(?![ \t]*;?[ \t]*(?:\n|\Z))|\\)*+"'
_LINE_STRING = re.compile(STRING.replace(r'[^"\\]', r'[^"\\\n]'))
_LONG_STRING = re.compile(r'"(?>[^"\\]++|\\"(?![ \t]*;)|\\)*+"')
_STRING_END = re.compile(r"\s*+;")
_LANDMARK = re.compile(r'"|//[^\n]*|;|\b(?:[A-Za-z_]{2,16}_|VERSION)\b')
_STATEMENT_LINE = re.compile(r"\n[ \t]*+(?:BO_|SG_|CM_|BA_|VAL_|SIG_)")
_SYMBOL_LIST = re.compile(r"[ \t]*:?(?>[A-Z_ \t]*+(?:\n|\Z))*+")
_AWAITS_OBJECT = re.compile(r'\s*+(?:"\w++"\s*+)?')
_HIDDEN_MESSAGE = re.compile(r"//\s*BO_\s+\d")


class Statement(NamedTuple):
    line: int
    # Empty for text that belongs to no statement.
    keyword: str
    body: str
    has_semicolon: bool


def _string_end(text: str, start: int, keyword: str) -> int:
    """Where the string that opens at `start` ends. One that never closes ends with its line."""
    if keyword not in WITHOUT_SEMICOLON and (string := _LONG_STRING.match(text, start)):
        is_well_ended = _STRING_END.match(text, string.end())
        if is_well_ended or ("\n" in string[0] and not _STATEMENT_LINE.search(string[0])):
            return string.end()
    if string := _LINE_STRING.match(text, start):
        return string.end()
    end = text.find("\n", start)
    return len(text) if end < 0 else end


def _starts_line(text: str, at: int) -> bool:
    while at and text[at - 1] != "\n" and (text[at - 1].isspace() or not text[at - 1].isprintable()):
        at -= 1
    return at == 0 or text[at - 1] == "\n"


def _starts_statement(text: str, word: re.Match[str], keyword: str, body_start: int) -> bool:
    if word[0].upper() not in KEYWORDS:
        return False
    if word[0] in _OBJECTS and keyword in ("CM_", "BA_", "BA_DEF_"):
        # It names what the statement is about, even on a line of its own.
        is_near = word.start() - body_start < 200
        if is_near and _AWAITS_OBJECT.fullmatch(text, body_start, word.start()):
            return False
    if _starts_line(text, word.start()):
        return True
    if not keyword:
        return word[0] in KEYWORDS and word.start() - body_start < 200 and not text[body_start : word.start()].strip()
    return (
        keyword in WITHOUT_SEMICOLON and word[0].endswith("_") and word[0] in KEYWORDS and _is_uncommented(text, word)
    )


def _is_uncommented(text: str, word: re.Match[str]) -> bool:
    """`# SG_ ...` was switched off by someone, whatever the format says."""
    return not re.search(r"[#*;%-]\s*$", text[max(0, word.start() - 16) : word.start()])


def split_statements(text: str) -> Iterator[Statement]:
    keyword, body_start, pieces = "", 0, list[str]()
    at = piece_start = counted = 0
    line = 1

    def finish(end: int, has_semicolon: bool = False) -> Iterator[Statement]:
        nonlocal line, counted
        line += text.count("\n", counted, body_start)
        counted = body_start
        body = "".join(pieces) + text[piece_start:end]
        pieces.clear()
        if body.strip():
            yield Statement(line, keyword, body, has_semicolon)

    while found := _LANDMARK.search(text, at):
        at = found.end()
        if found[0] == '"':
            at = _string_end(text, found.start(), keyword)
        elif _HIDDEN_MESSAGE.match(found[0]):
            yield from finish(found.start())
            keyword, body_start, piece_start = "", found.start(), found.start()
        elif found[0].startswith("//"):
            pieces.append(text[piece_start : found.start()])
            piece_start = at
        elif found[0] == ";":
            if keyword not in WITHOUT_SEMICOLON:
                yield from finish(found.start(), True)
                keyword, body_start, piece_start = "", at, at
        elif _starts_statement(text, found, keyword, body_start):
            yield from finish(found.start())
            keyword, body_start, piece_start = found[0].upper(), at, at
            if keyword == "NS_" and (symbols := _SYMBOL_LIST.match(text, at)):
                at = symbols.end()
    yield from finish(len(text))
