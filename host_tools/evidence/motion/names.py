"""What names say of motion. A name is clear only if each of its words is known to be harmless."""

import re
from collections import defaultdict
from collections.abc import Iterable
from enum import Enum

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.words import PLACE_WORDS, WHEELS, meanings, split


def vocabulary(text: str) -> frozenset[str]:
    return frozenset().union(*map(meanings, text.split()))


NOT_MEASURED = vocabulary("wish trouble integrity quality acceleration lmt lmtr wunsch regel grenze gradient mod tar")
_OTHER_SPEEDS = vocabulary(
    """cruise crz crs cc acc scc lead rel relative obj object lat lateral wind sign diff delta vertical y z track trk
    slip trip steer steering sas yaw lacet fan blower pump wiper tsr fleet saved lane range accuracy selection config
    decimal dec inverse gps ins navi islw sld"""
)
_OTHER_MESSAGES = vocabulary("cruise crz acc scc lead obj object track trk gps navi")
_UNEXPLORED = vocabulary("new unknown unk maybe tbd")
_COMPOUNDS = re.compile("wunsch|soll|regel|grenz|gradient|ziel", re.IGNORECASE)
# Control units, as they begin a signal's name.
_SENDERS = "esp esc abs vsa vsc dsc ebcm brake ecm ems pcm ecu tcu tcm di vdm br cf cr com c p hsc"
PLAIN = vocabulary(f"{_SENDERS} actual signal value val data raw real filtered can s pid d")
_SPEED = PLAIN | vocabulary(
    """vehicle speed vs vehicule kph kmh kmph mph mps ref reference engine wheel roues based xmission transmission over
    gnd ground est avg average drvn n non driven longitudinal forward"""
)
_DISPLAY = vocabulary("display speedometer speedo digital analog angez angezeigte indicated vanz kbi ic ipc meter")
_WHEEL = PLAIN | PLACE_WORDS
_WHEEL |= vocabulary("wheel speed sensor w radgeschw rpm kph kmh mph grnd gnd vlcty drvn n nn non avg average")
_ENGINE = PLAIN | vocabulary("engine rpm speed aout motordrehzahl ne")
_NOT_THE_ENGINE = vocabulary(
    """fan wheel turbine pump compressor cmpr blower turbo input output shaft trans trn gear axle oil cruise tc
    eingangsdrehz mcu mg dir dif"""
)
_ENGINE_UNITS = vocabulary("engine ems ecm")
_ODOMETER = vocabulary("odometer odo kilometerstand mileage")
_LENGTHWISE = vocabulary("x long longitudinal lon laengsbeschl")
_YAW = vocabulary("yaw lacet gier gierrate giergeschw")
_AVERAGE = vocabulary("avg average")
_OWNERS = vocabulary(
    "vehicle vehicule vs wheel brake abs esp esc vsc engine ecm ems xmission transmission powertrain kinematics"
)
_FEWEST_BITS = 7


class Naming(Enum):
    NONE = 0
    HINT = 1
    CLEAR = 2


def is_plain(clue: Clue, known: frozenset[str]) -> bool:
    """The first word may be the sender's, if it begins the message's name too. Numbers say nothing."""
    first = split(clue.signal.name)[:1]
    sender = meanings(first[0]) & clue.message_words if first and len(first[0]) <= 4 else frozenset()
    # Alone beside "speed", it says whose speed that is.
    unknown = clue.words - known - (sender if len(clue.words - {"rpm"}) > 2 else frozenset())
    return all(word.isdigit() for word in unknown) and not clue.message_words & _UNEXPLORED


def _is_measured(clue: Clue) -> bool:
    return clue.signal.length >= _FEWEST_BITS and not clue.words & NOT_MEASURED and not _COMPOUNDS.search(clue.name)


def _says_speed(clue: Clue) -> bool:
    return bool(clue.words & {"speed", "vanz", "speedometer", "speedo", "radgeschw"})


def is_wheel_speed(clue: Clue) -> bool:
    if not _is_measured(clue) or clue.words & (_OTHER_SPEEDS | {"pulse", "counter", "tire"}):
        return False
    is_wheel = bool({"wheel", "radgeschw"} & (clue.words | clue.message_words))
    if clue.dimension not in ("speed", "rotation rate", "") or "steering" in clue.message_words:
        return False
    if not clue.dimension and not (_says_speed(clue) or ("speed" in clue.message_words and clue.words <= _WHEEL)):
        return False
    if clue.corner:
        return is_wheel or (clue.dimension != "rotation rate" and is_plain(clue, _WHEEL))
    has_side = bool(clue.words & PLACE_WORDS)
    return has_side and (is_plain(clue, _WHEEL) or (is_wheel and clue.dimension == "speed"))


def is_clear_wheel(clue: Clue) -> bool:
    return is_plain(clue, _WHEEL)


def is_wheel_counter(clue: Clue) -> bool:
    if not 6 <= clue.signal.length <= 32 or clue.signal.is_float or clue.words & NOT_MEASURED:
        return False
    if clue.corner and clue.dimension in ("", "length"):
        is_wheel = "wheel" in clue.words | clue.message_words
        return bool(clue.words & {"pulse", "wegimp"} or (is_wheel and clue.words & {"counter", "distance"}))
    return False


def is_distance_counter(clue: Clue) -> bool:
    """Of a wheel, or of the whole car."""
    is_whole = "encoder" in clue.words or ("pulse" in clue.words and bool(clue.words & {"speed", "wheel", "vehicle"}))
    return is_wheel_counter(clue) or (is_whole and 8 <= clue.signal.length <= 32 and not clue.words & NOT_MEASURED)


def is_odometer(clue: Clue) -> bool:
    is_named = bool(clue.words & _ODOMETER)
    return is_named and clue.dimension == "length" and _is_measured(clue)


def is_accelerometer(clue: Clue) -> bool:
    """Along the car."""
    # One in g, if taken for m/s², fits none of the usual units of speed.
    is_unitless = not clue.dimension and "acceleration" in clue.words and clue.signal.scale != 1
    return (
        (clue.dimension == "acceleration" or is_unitless)
        and bool(clue.words & _LENGTHWISE)
        and "wish" not in clue.words
    )


def is_yaw_rate(clue: Clue) -> bool:
    words = clue.words
    is_named = bool(words & _YAW) and (
        clue.dimension == "rotation rate" or bool(words & {"rate", "speed", "giergeschw"})
    )
    return (
        is_named
        and _is_measured(clue)
        and not words & {"angle", "counter"}
        and not clue.message_words & _OTHER_MESSAGES
    )


def is_displayed(clue: Clue) -> bool:
    return bool(clue.words & _DISPLAY)


def speed_naming(clue: Clue) -> Naming:
    """Of the vehicle's speed, true or displayed."""
    if not _is_measured(clue) or clue.corner or clue.words & (_OTHER_SPEEDS | {"counter", "pulse"}):
        return Naming.NONE
    if clue.dimension != "speed" and (clue.dimension or not _says_speed(clue) or clue.words & {"engine", "rpm"}):
        return Naming.NONE
    if is_wheel_speed(clue):
        return Naming.HINT if clue.words & _AVERAGE else Naming.NONE
    if is_displayed(clue) and clue.message_words & _OTHER_MESSAGES:
        return Naming.NONE
    # A bare "speed" may be a radar target's, and an average may be the trip's.
    is_owned = clue.words & _OWNERS or is_displayed(clue) or clue.message_words & (_OWNERS | {"speed"})
    is_named = (_says_speed(clue) or "vs" in clue.words) and bool(is_owned)
    is_named = is_named and (not clue.words & _AVERAGE or bool(clue.words & {"drvn", "driven", "wheel"}))
    is_one_wheel = "wheel" in clue.words and "vehicle" not in clue.words
    is_foreign = clue.message_words & _OTHER_MESSAGES or "hud" in split(clue.signal.name)
    is_clear = is_named and is_plain(clue, _SPEED | _DISPLAY) and not is_one_wheel and not is_foreign
    return Naming.CLEAR if is_clear else Naming.HINT


def engine_naming(clue: Clue) -> Naming:
    words, is_spelt = clue.words, "rpm" in clue.signal.name.lower()
    if not _is_measured(clue) or clue.corner or words & _NOT_THE_ENGINE or clue.message_words & {"wheel"}:
        return Naming.NONE
    is_engines = "engine" in words or "motordrehzahl" in words
    if clue.unit.symbol != "rpm" if clue.unit else not (is_spelt or {"engine", "speed"} <= words):
        return Naming.HINT if is_engines and clue.dimension == "rotation rate" else Naming.NONE
    # In English, a motor is an electric one.
    is_electric = "motor" in split(clue.signal.name) and "drehzahl" not in clue.signal.name.lower()
    is_named = is_engines or (bool(words & {"rpm", "ne"}) and (is_spelt or bool(clue.message_words & _ENGINE_UNITS)))
    return Naming.CLEAR if is_named and not is_electric and is_plain(clue, _ENGINE) else Naming.HINT


def wheel_groups(clues: Iterable[Clue]) -> list[list[Clue]]:
    """Sets of four, in the order of WHEELS, which are alike in name and scale. Only a name gives a wheel's place."""
    sets: dict[object, dict[str, list[Clue]]] = defaultdict(lambda: defaultdict(list))
    for clue in clues:
        if clue.corner:
            stem = frozenset(word for word in clue.words - PLACE_WORDS if not word.isdigit())
            kind = clue.ref.owner.bus, clue.signal.length, clue.signal.scale, clue.unit
            for key in ((kind, stem), (kind, stem, clue.ref.owner), (kind, clue.ref.owner)):
                sets[key][clue.corner].append(clue)
    whole = [each for each in sets.values() if [len(places) for places in each.values()] == [1] * 4]
    return [list(group) for group in dict.fromkeys(tuple(each[wheel][0] for wheel in WHEELS) for each in whole)]


def wheel_pairs(clues: Iterable[Clue]) -> list[list[Clue]]:
    """A left and a right one in one message, where the DBC does not say of which axle."""
    sets: dict[object, list[Clue]] = defaultdict(list)
    for clue in clues:
        if not clue.corner:
            sets[clue.ref.owner, clue.words - PLACE_WORDS, clue.signal.scale, clue.unit].append(clue)
    return [pair for pair in sets.values() if len(pair) == 2]


def has_twin(clue: Clue, clues: list[Clue]) -> bool:
    """Variants of a car may fill in one, and leave the other 0."""
    same = (other for other in clues if other.signal.name == clue.signal.name and other.ref.owner is not clue.ref.owner)
    return any(not other.is_absent for other in same)
