"""Whether a signal's name says one thing and nothing else: each of its words must be accounted for."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.words import meanings

_CONTROL_UNITS = "bcm bcu body clu cluster ic ipc ui gw gway gateway bms ecu ecm ems pcm vcu hvac fatc datc kbi kombi"
# They say who sends it, how it is coded, or that it is the present value. Single letters are tags of a type.
_EMPTY_WORDS = frozenset(
    f"""{_CONTROL_UNITS} cf cr mm b c d l hs hsc can veh vehicle car fzg state status stat sts st sta actl actual act
    val value data info signal sig is disp dsply display displayed anzeige instrument dash""".split()
)
# Before an underscore these are no sender's name, however many signals share them.
_NO_SENDERS = "auto ahb adb afs das acc cam camera scr def urea adblue oil trip trailer alt aux eps service config cfg"
_TELLING_WORDS = frozenset(f"{_NO_SENDERS} rear radar rx tx sup wish trouble".split())
# Their flags say what is fitted, chosen or broken.
_TELLING_MESSAGES = frozenset(("config", "configuration", "cfg", "settings", "setting", "trailer", "outage", "debug"))
_OBD_PREFIX = re.compile(r"^S[0-9A-F]{2,4}PID[0-9A-F]{2}_")


def _without_sender(clue: Clue) -> str:
    message, name = clue.ref.owner.message, _OBD_PREFIX.sub("", clue.signal.name)
    name = re.sub(rf"(?<=[A-Za-z_]){message.frame_id:03X}$", "", name)
    prefix, _, rest = name.partition("_")
    if not rest or not re.fullmatch(r"[A-Z]{2,7}[0-9]?", prefix) or meanings(prefix) & _TELLING_WORDS:
        return name
    sharing = sum(each.name.startswith(f"{prefix}_") for each in message.signals)
    return rest if prefix in (message.senders or ()) or 2 * sharing > len(message.signals) > 1 else name


@lru_cache(maxsize=1 << 16)
def _tokens(name: str) -> tuple[str, ...]:
    name = re.sub(r"So(?=C(?![a-z]))", "SO", re.sub(r"(?<=^BCM)[0-9]", "", name[:100]))
    return tuple(word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+", name))


class Phrase:
    def __init__(self, core: str, extras: str = "") -> None:
        """`core` is a regular expression for neighbouring words, run together. `extras` may stand beside them."""
        self._core = re.compile(core, re.VERBOSE)
        self._allowed = _EMPTY_WORDS | set(extras.split())

    def _others(self, tokens: tuple[str, ...]) -> frozenset[str] | None:
        # A number at the end tells twins apart. Elsewhere it picks a tank, a trip or a sensor.
        tokens = tokens[:-1] if tokens and tokens[-1].isdigit() else tokens
        spans = [(start, end) for start in range(len(tokens)) for end in range(len(tokens), start, -1)]
        for start, end in spans:
            others = frozenset(tokens[:start] + tokens[end:])
            if others <= self._allowed and self._core.fullmatch("".join(tokens[start:end])):
                return others
        return None

    def among(self, clues: Iterable[Clue]) -> Iterator[tuple[Clue, frozenset[str]]]:
        """The signals that it names, each with the words beside the core."""
        for clue in clues:
            is_option = clue.signal.length < 6 and clue.message_words & _TELLING_MESSAGES
            if not is_option and self._core.search("".join(_tokens(clue.signal.name))):
                readings = (self._others(_tokens(name)) for name in (clue.signal.name, _without_sender(clue)))
                if (others := next((each for each in readings if each is not None), None)) is not None:
                    yield clue, others
