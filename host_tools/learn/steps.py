"""What the person is asked, and in which order."""

from collections.abc import Mapping
from typing import NamedTuple

from canvhal.host_tools.marks.mark import GEAR, KEY, REVERSE, SPEED, TURN


class Prompt(NamedTuple):
    # In large letters: two lines of 13 at most.
    headline: str
    action: str
    # As in a marks file. None if the person types it.
    value: str | None
    # What the live value is called in this state.
    shown: str = ""


class Step(NamedTuple):
    title: str
    subject: str
    # One round. It ends in the state that is safe to leave the car in.
    prompts: tuple[Prompt, ...]
    advice: str = ""
    rounds: int = 6
    # The subjects whose marks, from other steps, its search needs.
    needs: tuple[str, ...] = ()
    # The rounds before the first search.
    least_rounds: int = 1


class Notice(NamedTuple):
    title: str
    headline: str
    text: str


class Question(NamedTuple):
    title: str
    headline: str
    text: str
    # By the key that gives each.
    answers: dict[str, str]


Page = Step | Notice | Question

GEARBOX = Question("Gearbox", "automatic or manual?", "Which gearbox has the car?", {"a": "automatic", "m": "manual"})
DIAL = Question("Dial", "km/h or mph?", "What does the speedometer show?", {"k": "km/h", "m": "mph"})
BRAKE = Notice(
    "Standing",
    "foot on the brake",
    "Stand on level ground, switch the car on, and keep your foot on the brake. Then press Enter.",
)
PASSENGER = Notice(
    "On the move",
    "passenger takes over",
    "The rest is done on the move, so a passenger must work this screen: the driver only drives. "
    "With a passenger, press Enter. Alone, press q to finish.",
)
_ON_THE_BRAKE = "Keep your foot on the brake."
_SECURED = "The car stands, with the parking brake set."
_INTO_REVERSE = Prompt("select reverse", "Select reverse", "true", "reverse")
_GEARS = {
    "automatic": Step(
        "Gear",
        GEAR,
        tuple(
            Prompt(f"select {gear}", f"Select {gear}", f"GEAR_{gear.upper()}", gear)
            for gear in ("reverse", "neutral", "drive", "park")
        ),
        _ON_THE_BRAKE,
        rounds=4,
        # With one mark for each gear, a slip would go unnoticed.
        least_rounds=2,
    ),
    "manual": Step(
        "Reverse",
        REVERSE,
        (
            _INTO_REVERSE,
            # Or a switch for any gear at all would fit too.
            Prompt("select first gear", "Select first gear", "false", "not in reverse"),
            _INTO_REVERSE,
            Prompt("select neutral", "Select neutral", "false", "not in reverse"),
        ),
        "Keep your feet on the brake and the clutch.",
        rounds=4,
        least_rounds=2,
    ),
}


def _switch(title: str, subject: str, thing: str, advice: str = "") -> Step:
    states = (Prompt(f"{title} {state}", f"Switch {thing} {state}", state.upper(), state) for state in ("on", "off"))
    return Step(title, subject, tuple(states), advice)


def _door(place: str, area: str) -> Step:
    opened = Prompt(f"open {place}", f"Open the {place} door", "1", "open")
    closed = Prompt(f"close {place}", f"Close the {place} door", "0", "closed")
    return Step(f"{place.capitalize()} door", f"DOOR_POS.{area}", (opened, closed), _SECURED)


def _belt(side: str) -> Step:
    undone = Prompt(f"undo {side} belt", f"Undo the front {side} seat belt", "false", "undone")
    fastened = Prompt(f"fasten {side} belt", f"Fasten the front {side} seat belt", "true", "fastened")
    advice = "Many cars tell it only while someone sits in that seat."
    return Step(f"Front {side} belt", f"SEAT_BELT_BUCKLED.ROW_1_{side.upper()}", (undone, fastened), advice)


def _key(name: str, key: str) -> Step:
    held = Prompt(f"hold {name}", f"Hold the {name} key down", key, "held")
    released = Prompt("let go", f"Let go of the {name} key", "none", "not held")
    return Step(f"Key: {name}", KEY, (held, released), "On the steering wheel, or wherever the car has it.", 6, (KEY,))


_NO_SIGNAL = Prompt("indicator off", "Switch the turn signal off", "NONE", "off")
_STANDING = (
    Step(
        "Parking brake",
        "PARKING_BRAKE_ON",
        (
            Prompt("release parking brake", "Release the parking brake", "false", "released"),
            Prompt("set parking brake", "Set the parking brake", "true", "set"),
        ),
        _ON_THE_BRAKE,
    ),
    Step(
        "Night",
        "NIGHT_MODE",
        (
            Prompt("make it night", "Cover the light sensor until the dials dim", "true", "night"),
            Prompt("make it day", "Uncover the light sensor until the dials are bright", "false", "day"),
        ),
        "Without a sensor, switch the lights on for night. After dark, use a torch for day.",
    ),
    _switch("Headlights", "HEADLIGHTS_STATE", "the headlights"),
    _switch("High beam", "HIGH_BEAM_LIGHTS_STATE", "the high beam", "Leave the headlights on throughout."),
    Step(
        "Turn signal",
        "TURN_SIGNAL_STATE",
        (
            Prompt("indicate left", "Indicate left", "LEFT", "left"),
            _NO_SIGNAL,
            Prompt("indicate right", "Indicate right", "RIGHT", "right"),
            _NO_SIGNAL,
        ),
        "Push the stalk until it stays, and let it blink a few times.",
        rounds=4,
    ),
    _door("front left", "ROW_1_LEFT"),
    _door("front right", "ROW_1_RIGHT"),
    _door("rear left", "ROW_2_LEFT"),
    _door("rear right", "ROW_2_RIGHT"),
    _belt("left"),
    _belt("right"),
    _key("volume up", "VOLUME_UP"),
    _key("volume down", "VOLUME_DOWN"),
    _key("next track", "MEDIA_NEXT"),
    _key("previous", "MEDIA_PREVIOUS"),
)
_WHEELS = Step(
    "Wheels",
    TURN,
    (
        Prompt("turn left", "Get into a tight left turn", "left"),
        Prompt("straight on", "Drive straight on", "straight"),
        Prompt("turn right", "Get into a tight right turn", "right"),
    ),
    "Press Enter in the middle of it, while the car rolls. An empty car park is best.",
    rounds=3,
    needs=(SPEED,),
)


def _speed(unit: str) -> Step:
    steady = (
        Prompt(f"about {speed} {unit}", f"Hold about {speed} {unit}. Type what the dial shows", None)
        for speed in ((20, 40, 10, 30) if unit == "km/h" else (15, 25, 8, 20))
    )
    prompts = (*steady, Prompt("stop", "Come to a standstill", f"0 {unit}"))
    return Step("Speed", SPEED, prompts, "Any steady speed that is safe will do, if it differs from the last.", 3)


def pages_for(answers: Mapping[str, str]) -> list[Page]:
    """`answers` are by the question's title. A page has the same place whatever they are."""
    gears, speed = _GEARS[answers.get(GEARBOX.title, "automatic")], _speed(answers.get(DIAL.title, "km/h"))
    return [GEARBOX, BRAKE, gears, *_STANDING, PASSENGER, DIAL, speed, _WHEELS]
