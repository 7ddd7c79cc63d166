"""Tells a state from its lookalikes by name: each word must be accounted for."""

import re
from collections import defaultdict
from functools import cache, lru_cache

from cantools.database.can import Message

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.senders import EMPTY_WORDS, sender_prefix
from canvhal.host_tools.evidence.words import HEDGE, PLACE_WORDS, meaning, split, table_meanings


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These go before the common spellings, which do not tell a switch from a lever, or "act" from "actual".
_SPELLINGS = {
    "switch": "switch sw swtch swt schalter contact kontakt",
    "active": "act actv atv aktiv akt activated",
    "light": "lght lights licht lamp lamps lmp bulb leuchte kontrollampe kontrolllampe",
    "signal": "sig signals signaling signalling",
    "position": "pos posn pstn",
    "mode": "md mde modus",
    "power": "pwr",
    "button": "btn buttn butt taster pressed push",
    "transmission": "trans tr trns xmission gearbox getriebe",
    "gear": "stufe prdnl",
    "gear position": "gangposition",
    "gear actual": "istgang",
    "gear lever": "waehlhebel waehlhebelposition waehlpos gearshift shft",
    "display": "displayed",
    "turn": "blinken blinking flasher",
    "turn lever": "turnstalk",
    "hazard": "hazards haz hzrd warnblk",
    "terminal": "kl klemme",
    "belt": "belts seatbelt seatbelts sblt gurt buckle bckl gurtschloss",
    "belt switch": "gurtschalter",
    "latched": "ltchd fastened",
    "belt latched": "buckled belted",
    "unlatched": "unfastened",
    "belt unlatched": "unbuckled unbelted",
    "pulled": "angezogen",
    "driver": "drivers dri driv fa ft",
    "passenger": "psng bf bt bfs",
    "driver door": "fahrertuer",
    "passenger door": "beifahrertuer",
    "rear driver": "hfs",
    "rear passenger": "hbfs",
    "row": "rw reihe",
    "center": "centre mid middle mi",
    "trunk": "tgate tailgate liftgate hatch boot decklid heckklappe",
    "hood": "bonnet frunk motorhaube",
    # The kinds of lookalike, beside the common "wish", "trouble", "integrity", "quality", "counter" and "lock".
    "wish": "ziel zielgang sollgang tar comnd reqd rqd cancel",
    "trouble": "def defekt fld outage stuck chime alarm alrm reminder warnung gurtwarn gurtwarnung",
    "equipment": "has fitted equipped equipment installed config configuration cfg coding variant option verbaut "
    "verbauliste present available avail avl type setting customization",
    "assistance": "bsm bsd blis blind blindspot blindspots lane lka lkas ldw lca adas das spas apa autopark summon "
    "bsw swa rcta fcw radar camera cruise eon neo obj track precrash",
    "negation": "no not kein nicht",
    "trailer": "trlr anhaenger aag",
    "other": "window mirror wiper handle hndle pto charge fuel hvac debug dbg nm nmh ub xor inv inverted",
}
_OWN = {word: tuple(spelt.split()) for spelt, words in _SPELLINGS.items() for word in words.split()}
_MESSAGE_KINDS = frozenset(("wish", "trouble", "equipment", "assistance", "trailer"))
_KINDS = _MESSAGE_KINDS | {"other", "negation", "integrity", "quality", "counter", "lock", "button"}
_LOOSE_TABLE = re.compile(rb"\nVAL_TABLE_ +(\w+)( [^\n]*)")
_TABLE_ENTRY = re.compile(rb'\s(\d{1,9}) +"([^"]*)"')
_CODE_IN_COMMENT = re.compile(r"(?<![\w.-])(\d{1,3}) ?[=:] ?([A-Za-z][A-Za-z ]*)")

ON = "on|yes|true|active|activated|aktiv|ein|{}"
OFF = r"(?<!blinking )off|no|false|inactive|deactivated|inaktiv|aus|not (on|active|activated|{1})|nicht (aktiv|{1})|{0}"


def _spelt_out(words: list[str]) -> frozenset[str]:
    return frozenset(each for word in words for each in _OWN.get(word) or (meaning(word),))


@cache
def words_of(name: str) -> frozenset[str]:
    return _spelt_out(split(name))


@lru_cache(maxsize=256)
def _labels(message: Message) -> frozenset[str]:
    """The words that name the sender, such as DI in DI_gear: signals about different things begin or end with them."""
    own_words, topics = split(message.name), defaultdict(set)
    for signal in message.signals:
        words = [word for word in split(signal.name) if not word.isdigit()]
        if not words_of(signal.name) & {"integrity", "counter"}:
            for word in (*words[:1], *(each for each in words[-1:] if each in own_words)):
                topics[word].add(words_of(signal.name) - PLACE_WORDS)
    shared = {word for word, each in topics.items() if len(each) >= (3 if len(word) <= 4 else 8)}
    return frozenset(shared | {word for sender in message.senders for word in split(sender)})


def unexplained(clue: Clue, allowed: frozenset[str]) -> list[str] | None:
    """The words of its name that neither the topic allows nor say nothing. None for a lookalike of a known kind."""
    words = split(clue.signal.name)
    plain = allowed | EMPTY_WORDS
    odd = [word for word in words if not (word.isdigit() or word in plain or _spelt_out([word]) <= plain)]
    if _spelt_out(odd) & _KINDS:
        return None
    labels = _labels(clue.ref.owner.message).union(split(sender_prefix(clue)))
    return [word for word in odd if word not in labels]


def name_doubts(clue: Clue, odd: list[str]) -> list[str]:
    """`odd` are its unexplained words."""
    message = clue.ref.owner.message
    doubts = [f"its name also says '{' '.join(odd)}'"] * bool(odd)
    kinds = (words_of(message.name) | words_of(" ".join(message.senders)) & {"assistance"}) & _MESSAGE_KINDS
    # Messages of requests and warnings carry some plain states too.
    if clue.table:
        kinds -= {"trouble", "wish"} if "state" in clue.words else {"trouble"}
    if kinds:
        doubts.append(f"its message {message.name} seems to hold requests, warnings or settings, and not states")
    if HEDGE.search(clue.signal.comment or ""):
        doubts.append("the DBC's comment on it is unsure")
    return doubts


@lru_cache(maxsize=16)
def _loose_tables(source: bytes) -> dict[str, dict[int, str]]:
    """A DBC's VAL_TABLE_ lines, which the format ties to no signal."""
    return {
        name.decode(): {int(code): text.decode(errors="replace") for code, text in _TABLE_ENTRY.findall(entries)}
        for name, entries in _LOOSE_TABLE.findall(source)
    }


def table_of(clue: Clue) -> dict[int, str]:
    """Its value table; or else a loose one of its name, or what a comment such as "0 = off, 1 = left" gives."""
    if clue.table or (clue.signal.scale, clue.signal.offset) != (1, 0):
        return clue.table
    loose = _loose_tables(clue.ref.owner.origin.source).get(clue.signal.name)
    if loose and max(loose) < 1 << clue.signal.length:
        return loose
    return {int(code): name.strip() for code, name in _CODE_IN_COMMENT.findall((clue.signal.comment or "")[:500])}


def results_of(clue: Clue, vocabulary: dict[str, str]) -> dict[int, str]:
    """By code. The vocabulary has a regular expression for each result."""
    table = table_of(clue)
    # Of two names such as IgnitionOn_Off and IgnitionOn_On, only the ends tell.
    if len(table) == 2:
        first, second = (re.split(r"[_ ]+", name) for name in table.values())
        shared = next((at for at, pair in enumerate(zip(first, second, strict=False)) if pair[0] != pair[1]), 0)
        table = {code: " ".join(words[shared:]) for code, words in zip(table, (first, second), strict=True)}
    return table_meanings(table, vocabulary)


def named_flag(clue: Clue, vocabulary: dict[str, str]) -> dict[int, str]:
    """The codes for both of the vocabulary's two results, if the DBC names them."""
    results = results_of(clue, vocabulary)
    if clue.signal.length == len(results) == len(table_of(clue)) == 1:
        ((code, result),) = results.items()
        results[1 - code] = min(vocabulary.keys() - {result})
    return results if set(results.values()) == vocabulary.keys() else {}


def bare_flag(clue: Clue, when_set: str, when_clear: str, width: int = 1) -> dict[int, str]:
    """For a flag whose name must say what 1 means: it has no table, or one that says only on and off."""
    if table_of(clue):
        return named_flag(clue, {when_set: ON.format("set"), when_clear: OFF.format("clear", "set")})
    is_flag = clue.signal.length <= width and (clue.signal.scale, clue.signal.offset) == (1, 0)
    return {0: when_clear, 1: when_set} if is_flag and not clue.signal.is_signed else {}
