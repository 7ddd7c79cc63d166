"""One thing that a person saw."""

from typing import NamedTuple

# Names that are no property. Reverse is 1 or 0. A turn is 1 to the left, -1 to the right, and 0 straight on.
REVERSE, TURN = "reverse", "turn"
SPEED, GEAR = "PERF_VEHICLE_SPEED", "GEAR_SELECTION"
# Its value is the code of the key that is held, or 0 for none.
KEY = "HW_KEY_INPUT"


class Mark(NamedTuple):
    # Seconds since the log's first frame. The value held then; it is not the moment of a change.
    t: float
    name: str
    # Empty for a global property.
    area: str
    # As Android has it: in its unit, 0 or 1, or the number of an enum's member.
    value: float
    # Of a number: its last digit, in Android's unit, and the unit that the dial had. 0 and "" for a state.
    step: float = 0
    unit: str = ""
    # The value as it was written, and its line in the file.
    text: str = ""
    line: int = 0

    @property
    def is_number(self) -> bool:
        return self.step > 0

    @property
    def subject(self) -> str:
        return f"{self.name}.{self.area}" if self.area else self.name

    def __str__(self) -> str:
        return f"{self.subject} {self.text or f'{self.value:g}'} at {self.t:g} s"
