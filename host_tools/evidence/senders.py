"""The parts of a signal's name that say who sends it, and nothing of what it is."""

import re

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.words import meanings

_CONTROL_UNITS = """bcm bcu body clu cluster ic icm ipc ipk ui gw cgw gway gateway ecu ecm ems pcm vcu kbi kombi
    peps srs rcm"""
# They say who sends it, how it is coded, or that it is the present value. Single letters are tags of a type.
EMPTY_WORDS = frozenset(
    f"""{_CONTROL_UNITS} cf cr mm b c d hs hsc can veh vehicle car fzg state status stat sts st sta actl actual act
    val value data info signal sig is disp dsply display displayed anzeige instrument dash""".split()
)
# Before an underscore these are no sender's name, however many signals share them.
_NO_SENDERS = "auto ahb adb afs das acc cam camera scr def urea adblue oil trip trailer alt aux eps service config cfg"
_TELLING_WORDS = frozenset(f"{_NO_SENDERS} rear radar rx tx sup wish trouble".split())


def sender_prefix(clue: Clue) -> str:
    """Such as KBI in KBI_Tankinhalt, if the message's sender or its other signals bear that out. Or else empty."""
    message, name = clue.ref.owner.message, clue.signal.name
    prefix, _, rest = name.partition("_")
    if not rest or not re.fullmatch(r"[A-Z]{2,7}[0-9]?", prefix) or meanings(prefix) & _TELLING_WORDS:
        return ""
    sharing = sum(each.name.startswith(f"{prefix}_") for each in message.signals)
    # In a name that is all capitals, any word looks like an acronym.
    is_acronym = len(prefix) <= 4 and not name.isupper()
    is_shared = sharing > 1 and (is_acronym or 2 * sharing > len(message.signals))
    return prefix if is_shared or prefix in (message.senders or ()) else ""
