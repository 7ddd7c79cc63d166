"""What the search made of one property's marks."""

from dataclasses import dataclass, field

import numpy as np

from canvhal.host_tools.discovery.field import Field
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.marks.mark import Mark


@dataclass
class Finding:
    name: str
    # A wheel for WHEEL_TICK, and the key's name for a key.
    area: str = ""
    # The best candidate, or none. A state may lie in several fields of one message: they make one code, low bits first.
    fields: list[Field] = field(default_factory=list)
    # Of a state: Android's value for each code that was marked.
    codes: dict[int, float] = field(default_factory=dict)
    # Of a number: raw * scale + offset is in Android's unit. Of a counter, the scale is the metres of one tick.
    scale: float = 1
    offset: float = 0
    is_counter: bool = False
    # The raw values that are no reading.
    invalid_codes: list[int] = field(default_factory=list)
    # A clause that says why it must not be active. Empty if the marks single it out.
    doubt: str = ""
    # The other candidates, the best first, and one sentence on the further mark that would decide.
    rivals: list[Field] = field(default_factory=list)
    next_mark: str = ""
    mistaken: list[Mark] = field(default_factory=list)
    # Sentences for the draft's comments.
    notes: list[str] = field(default_factory=list)

    @property
    def is_sure(self) -> bool:
        return bool(self.fields) and not self.doubt

    def raws(self) -> Trace:
        first, *others = (each.raws() for each in self.fields)
        values, shift = first.values, self.fields[0].length
        for other, each in zip(others, self.fields[1:], strict=True):
            values, shift = values + other.at(first.times) * 2**shift, shift + each.length
        return Trace(first.times, np.where(np.isin(values, self.invalid_codes), np.nan, values))

    def trace(self) -> Trace:
        """In Android's unit. Of a counter, the metres so far."""
        raws = self.raws()
        if self.is_counter:
            steps = np.diff(raws.values, prepend=raws.values[:1]) % (1 << self.fields[0].length)
            return Trace(raws.times, np.nancumsum(steps) * self.scale)
        if not self.codes:
            return Trace(raws.times, raws.values * self.scale + self.offset)
        values = np.full(len(raws.times), np.nan)
        for code, value in self.codes.items():
            values[raws.values == code] = value
        return Trace(raws.times, values)
