"""The words in names, comments and value tables, with their abbreviations in English and German spelt out."""

import re
from functools import cache

_SPELLINGS = {
    "vehicle": "veh vhcl vcl car fzg fahrzeug vh",
    "speed": "spd spe v vel velocity geschw geschwindigkeit vitesse vss sp",
    "wheel": "whl wheels wh rad whe",
    "engine": "eng en motor mo",
    "rpm": "n drehzahl drehz rev revs revolution revolutions tacho",
    "gear": "gr gears gang prndl prnd prndm fahrstufe",
    "lever": "lvr shifter selector shift sel selected waehlhebel wahl joystick rng stalk switch swtch sw",
    "tire": "tyre tires tyres tpms tpm reifen rdk",
    "pressure": "press pres prs druck pressures",
    "pulse": "pul pulses puls tick ticks impuls impulse wegimpuls rotat rotation edges edge odometry",
    "counter": "cnt count cntr ctr counts zaehler",
    "park": "prk parking parked pk",
    "brake": "brk brakes bremse",
    "parkbrake": "epb handbrake handbremse pbrake pkb ebrake feststellbremse parkbremse",
    "door": "dr doors tuer tur",
    "turn": "trn blinker blinkers blink indicator indicators turnsignal",
    "hazard": "warnblinken warnblink warnblinker warnblinklicht warnblinkanlage",
    "ignition": "ign ignit zuendung ignsw",
    "night": "nacht",
    "day": "tag",
    "left": "lh lt li links lft",
    "right": "rh rt re rechts rght rgt",
    "front": "frnt frt vorn vorne",
    "rear": "hinten",
    "driver": "drv dvr drvr fahrer",
    "passenger": "psngr psg pass ast pas beifahrer",
    "actual": "actl act current ist meas measured",
    "state": "stat status sts st sta",
    "open": "opened ajar offen geoeffnet",
    "closed": "close shut geschlossen",
    "quality": "qf valid validity qual qualifier qbit",
    # What a signal is, if it is not a measurement of the present.
    "wish": """req rq rqst request requested cmd command target tgt trgt trg set setpoint desired dsrd des soll demand
        limit lim limiter max min mx mn threshold thresh recommended suggested pred predicted next last previous anf
        anforderung enable enbl inhibit allowed cal offset sim idle idl tg""",
    "trouble": "fault flt fail failure err error warn warning wrn alert diag dtc fehler malfunction",
    "integrity": "checksum chksum cs crc chk alive rolling parity bz",
    "lamp": "lmp tt telltale led",
    "display": "disp dsply dis cluster clu dash ui shown kombi hud",
    "lock": "lck locked locks unlock unlocked child verriegelt",
    "acceleration": "accel accl beschl",
}
_MEANINGS = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split()}

# By these a comment says that its writer was not sure.
HEDGE = re.compile(
    r"\?|\b(maybe|probably|perhaps|unconfirmed|unverified|not sure|unsure|guess\w*|seems?|appears?|tbc|tbd|flipped"
    r"|inverted)\b",
    re.I,
)

WHEELS = ("LEFT_FRONT", "RIGHT_FRONT", "LEFT_REAR", "RIGHT_REAR")
_CORNERS = dict.fromkeys(("fl", "lf", "vl"), WHEELS[0]) | dict.fromkeys(("fr", "rf", "vr"), WHEELS[1])
_CORNERS |= dict.fromkeys(("rl", "lr", "hl"), WHEELS[2]) | dict.fromkeys(("rr", "hr"), WHEELS[3])
PLACE_WORDS = frozenset((*_CORNERS, "left", "right", "front", "rear", "driver", "passenger", "l", "r"))


_KNOWN = {word for word in (*_MEANINGS, *_SPELLINGS, "signal", "rad", "hand") if len(word) > 2} | _CORNERS.keys()
_KNOWN_WORD = re.compile("|".join(sorted(_KNOWN, key=lambda word: (-len(word), word))))


_RUN = re.compile(r"[A-Za-z]+|[0-9]+")
_BY_CASE = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


@cache
def _known_parts(letters: str) -> tuple[str, ...]:
    """Of lower-case words that run together, as in vehiclespeed or tpmsflpressure. Empty unless each is known."""
    parts = (letters,) if letters in _KNOWN else tuple(_KNOWN_WORD.findall(letters))
    return parts if sum(map(len, parts)) == len(letters) else ()


@cache
def _words_of(run: str) -> tuple[str, ...]:
    by_case = [word.lower() for word in _BY_CASE.findall(run)]
    whole = () if all(map(_known_parts, by_case)) else _known_parts(run.lower())
    return whole or tuple(part for word in by_case for part in _known_parts(word) or (word,))


def split(text: str) -> list[str]:
    """Lower-case words, as they are written."""
    text = text[:500] if text.isascii() else text[:500].translate(_UMLAUTS)
    return [word for run in _RUN.findall(text) for word in _words_of(run)]


def meaning(word: str) -> str:
    return _MEANINGS.get(word, word)


@cache
def meanings(text: str) -> frozenset[str]:
    found = {_MEANINGS.get(word, word) for word in split(text)}
    if "brake" in found and ("park" in found or "hand" in found):
        found.add("parkbrake")
    return frozenset(found)


def corner(words: frozenset[str]) -> str | None:
    found = {_CORNERS[word] for word in words if word in _CORNERS}
    sides = {side for side, letter in (("left", "l"), ("right", "r")) if words & {side, letter}}
    ends = words & {"front", "rear"}
    if len(sides) == len(ends) == 1:
        found.add(f"{min(sides)}_{min(ends)}".upper())
    return found.pop() if len(found) == 1 else None


@cache
def _whole_words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<!not )(?<!nicht )\b(?:{pattern})\b")


def table_meanings(table: dict[int, str], vocabulary: dict[str, str]) -> dict[int, str]:
    """The codes whose names have exactly one of the vocabulary's meanings. Its values are regular expressions.

    A word after "not" counts only if the expression has that "not" too.
    """
    names = {code: split(name) for code, name in table.items()}
    # Words in every entry, as in DI_GEAR_P, tell nothing.
    shared = set.intersection(*map(set, names.values())) if len(names) > 2 else set()
    found = {}
    for code, words in names.items():
        text = " ".join(word for word in words if word not in shared and word != "fully")
        text = text.replace("de activ", "deactiv")
        fitting = [result for result, pattern in vocabulary.items() if _whole_words(pattern).search(text)]
        if len(fitting) == 1 and not _NO_STATE.search(text):
            found[code] = fitting[0]
    return found


_NO_STATE = re.compile(
    r"\b(between|zwischen\w*|transition\w*|intermediate|invalid|unknown|undefined|fault\w*|fehler|error|sna|init\w*"
    r"|reserved|pending|progress|verbaut|verf\w*|unused|maybe|partial\w*|partly|half|being (?!signal)\w+"
    r"|(?<!crank )request\w*|\w*anforderung|unavailable|not (used|available|supported|defined|confirmed)|no data)\b"
)
