"""The plan's rules. `kind` names the module of gateway/engine/rules that runs each. A cell is given by its handle."""

from typing import Any, Literal, NotRequired, TypedDict

# Rows of the lowest key, the highest key and the result, in order.
Map = list[list[Any]]


class ReadingSpec(TypedDict):
    """A compiled expression. Inputs are given by their index in the plan."""

    code: str
    inputs: list[int]
    # Without a value in each of these, it has none.
    required: list[int]
    # The flags of several bits, each with the code that tests it.
    flags: list[tuple[int, str]]
    # The profile's text, for the reason.
    valid: str


class SwitchSpec(TypedDict):
    """The property that switches another one off."""

    name: str
    reading: ReadingSpec
    map: Map | None


class MappedSpec(TypedDict):
    kind: Literal["mapped", "speed", "stored", "refused"]
    cell: int
    reading: ReadingSpec
    map: NotRequired[Map]
    limits: NotRequired[list[float]]
    members: NotRequired[list[int]]
    flag_mask: NotRequired[int]
    latched: NotRequired[bool]
    switch: NotRequired[SwitchSpec]
    has_disabled_state: NotRequired[bool]
    # Why it is refused.
    reason: NotRequired[str]


class ThresholdSpec(TypedDict):
    kind: Literal["threshold"]
    cell: int
    reading: ReadingSpec
    sign: int
    on: float
    off: float
    hold_ns: int


class AbsenceSpec(TypedDict):
    kind: Literal["absence"]
    input: int
    wait_ns: int
    # The inputs on the same bus.
    company: list[int]
    codes: list[list[int]]
    has_senders: bool


class DirectionSpec(TypedDict):
    kind: Literal["direction"]
    reading: ReadingSpec


class WheelsSpec(TypedDict):
    kind: Literal["wheels"]
    cell: int
    # The direction, and then each wheel.
    reading: ReadingSpec
    places: list[int]
    micrometres: list[int]
    # Where each counter wraps. Empty for wheel speeds.
    masks: list[int]
    wheel_inputs: list[int]
    jitter_s: float
    top_speed: float
    is_directed: bool
    tells_speed: bool


class DrivingStatusSpec(TypedDict):
    kind: Literal["driving_status"]
    cell: int
    # Cells, each with the value that it has in a parked car.
    needs: list[tuple[int, Any]]
    parked: ReadingSpec | None
    restricted: int


class KeysSpec(TypedDict):
    kind: Literal["keys"]
    # Each key's cell, code and display, and whether it is a custom input.
    keys: list[list[Any]]
    # Readings, each with its key's place in `keys`, or a map to places.
    sources: list[list[Any]]


class KnobSpec(TypedDict):
    reading: ReadingSpec
    # Where a position wraps. None for a delta.
    mask: int | None
    type: int
    display: int
    sign: int
    counts_per_detent: int
    max_step: int
    merge_ns: int


class KnobsSpec(TypedDict):
    kind: Literal["knobs"]
    cell: int
    knobs: list[KnobSpec]


class SoundsSpec(TypedDict):
    kind: Literal["sounds"]
    cell: int
    # Conditions, each with its usage, zone and gain.
    sounds: list[tuple[ReadingSpec, list[int]]]


class PowerSpec(TypedDict):
    kind: Literal["power"]
    request: int
    report: int
    # Whether the car is on. Without it, the cell `ignition` tells.
    on: ReadingSpec | None
    ignition: int
    on_states: list[int]
    off_states: list[int]
    mode: int
    immediate_mode: int
    delay_ns: int
    silence_ns: int
    postpone_limit_ns: int


class SuggestionSpec(TypedDict):
    kind: Literal["suggestion"]
    cell: int
    grid: list[int]


class ObdFrameSpec(TypedDict):
    kind: Literal["obd_frame"]
    cell: int
    answer: ReadingSpec
    timeout_ns: int


RuleSpec = (
    AbsenceSpec
    | DirectionSpec
    | DrivingStatusSpec
    | KeysSpec
    | KnobsSpec
    | MappedSpec
    | ObdFrameSpec
    | PowerSpec
    | SoundsSpec
    | SuggestionSpec
    | ThresholdSpec
    | WheelsSpec
)
