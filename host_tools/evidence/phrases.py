"""Whether a signal's name says one thing and nothing else: each of its words must be accounted for."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.senders import EMPTY_WORDS, sender_prefix

# These units measure what a gauge shows, though their doors and switches are their own.
_EMPTY_WORDS = EMPTY_WORDS | {"bms", "hvac", "fatc", "datc", "l"}
# Their flags say what is fitted, chosen or broken.
_TELLING_MESSAGES = frozenset(("config", "configuration", "cfg", "settings", "setting", "trailer", "outage", "debug"))
_OBD_PREFIX = re.compile(r"^S[0-9A-F]{2,4}PID[0-9A-F]{2}_")


def _without_sender(clue: Clue) -> str:
    message, name = clue.ref.owner.message, _OBD_PREFIX.sub("", clue.signal.name)
    name = re.sub(rf"(?<=[A-Za-z_]){message.frame_id:03X}$", "", name)
    return name.removeprefix(f"{prefix}_") if (prefix := sender_prefix(clue)) else name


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
