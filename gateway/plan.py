"""The plan: a compiled profile, as plain data that JSON and MicroPython can hold.

It is a cache, never a stored format: it is rebuilt whenever its sources or this program change.
"""

from typing import Any, NotRequired, TypedDict

from canvhal.gateway.errors import CanvhalError, did_you_mean
from canvhal.gateway.rule_specs import ReadingSpec, RuleSpec

NEVER_NS = 2**62
# The bitrate switches at the sample point, so on CAN FD all nodes must agree on it.
FD_SAMPLE_POINT = 0.8


class Bus(TypedDict):
    name: str
    interface: str
    driver: str
    bitrate: int | None
    data_bitrate: int | None
    # Fractions of a bit. None leaves it to the driver. An earlier release's plan lacks them.
    sample_point: NotRequired[float | None]
    data_sample_point: NotRequired[float | None]
    fd: bool
    options: dict[str, Any]
    # Left out, the interface decides.
    confirm_changes: NotRequired[bool]


class Field(TypedDict):
    start: int
    bits: int
    big_endian: bool
    signed: bool


class Condition(TypedDict):
    """Holds when a multiplexer's raw value lies in one of the ranges, and the parent holds."""

    field: Field
    parent: int
    ranges: list[list[int]]


class Input(TypedDict):
    """One signal as one or more rules read it. The engine knows it by its index in the plan."""

    name: str
    message: int
    field: Field
    is_float: bool
    condition: int
    # The raw codes that are no value, as ranges. A float's are its bits.
    error_codes: list[list[int]]
    # It reads the frame's id, and no field.
    is_id: bool
    # Of a message with several senders, it takes every frame, and does not keep to the sender that has a value.
    takes_all: bool
    timeout_ns: int
    repeat_after_ns: int


class CounterSpec(TypedDict):
    parts: list[Field]
    modulus: int
    max_repeats: int


class ChecksumSpec(TypedDict):
    parts: list[Field]
    width: int
    algorithm: str
    polynomial: int
    start: int
    final_xor: int
    reflected: bool
    subtract: bool
    # What it covers: each is one of gateway.engine.integrity's TERMS, with its detail.
    terms: list[list[Any]]


class FixedSpec(TypedDict):
    parts: list[Field]
    value: int


class IntegritySpec(TypedDict):
    min_length: int
    counter: NotRequired[CounterSpec]
    checksum: NotRequired[ChecksumSpec]
    fixed: NotRequired[FixedSpec]


class ContainedSpec(TypedDict):
    """A PDU behind a header of this id and size, somewhere between two bytes of the frame."""

    id: int
    header_size: int
    big_endian: bool
    first: int
    end: int


class Message(TypedDict):
    """Frames whose id equals `id` in the bits of `mask`. Condition indexes count within it."""

    name: str
    bus: int
    id: int
    mask: int
    extended: bool
    length: int
    cycle_ms: int | None
    conditions: list[Condition]
    integrity: NotRequired[IntegritySpec]
    # The condition without which a frame is not for its checks. All its inputs need that one too.
    checked_if: NotRequired[int]
    # Set where its fields count from the start of a contained PDU.
    contained: NotRequired[ContainedSpec]
    # Set where this is only another id of an earlier message, whose inputs it feeds.
    same_as: NotRequired[int]


class Area(TypedDict):
    id: int
    min: float | None
    max: float | None
    enum_values: list[int]


class Config(TypedDict):
    """Android's VehiclePropConfig, plus what a person needs to read the values."""

    id: int
    name: str
    access: int
    change_mode: int
    is_event: bool
    min_rate: float
    max_rate: float
    config_array: list[int]
    config_string: str
    unit: str
    labels: list[tuple[int, str]]
    areas: list[Area]


class Remark(TypedDict):
    """What `check` says of a profile that loads. A failure has cost it a property."""

    text: str
    is_failure: bool
    # A guess about a file, which is told at every start although nothing fails.
    is_guess: NotRequired[bool]


class WriteTarget(TypedDict):
    """A signal that is written, and the raw codes that it may take."""

    field: Field
    scale: float
    offset: float
    lowest: int
    highest: int
    # Set to 1 in a frame that writes it.
    update_bits: NotRequired[list[Field]]


class ListedSpec(TypedDict):
    """A message of [transmit]."""

    name: str
    bus: int
    id: int
    extended: bool
    fd: bool
    length: int
    integrity: IntegritySpec | None
    # A frame starts from one of these two.
    data: list[int] | None
    seen: ReadingSpec | None
    seen_timeout_ns: int
    signals: list[tuple[WriteTarget, ReadingSpec]]
    only_if: ReadingSpec | None
    # At most `burst` frames in any `window_ns`.
    burst: int
    window_ns: int
    every_ns: int
    # [obd] sets these two. Each of the other ids comes with the bits of it that count.
    asks_obd: bool
    other_ids: list[list[int]]


class WriteSpec(TypedDict):
    cell: int
    # Its place in the list of messages.
    message: int
    target: WriteTarget
    # Rows of the property's value and the signal's, or else a gateway.vhal.units.Conversion.
    map: list[list[Any]] | None
    conversion: tuple[float, float, float, float] | None
    no_values: list[list[int]]
    has_error_states: bool


class TransmitSection(TypedDict):
    messages: list[ListedSpec]
    writes: list[WriteSpec]


class ObdSection(TypedDict):
    bus: int
    # Places in the list of messages that may be sent.
    request: int
    flow_control: int
    # Empty where only the listed ids are used.
    request_ids: list[int]
    answer: ReadingSpec
    answer_id: int
    cells: dict[str, int]
    pids: list[int]
    every_ns: int
    off_after_ns: int
    has_interlock: bool


class PowerSection(TypedDict):
    shutdown_after: float | None


class Sections(TypedDict, total=False):
    """What the profile leaves for parts other than the engine."""

    transmit: TransmitSection
    obd: ObdSection
    power: PowerSection
    # As gateway.profile.sections.head_unit.HeadUnit dumps and validates it.
    head_unit: dict[str, object]


class Plan(TypedDict):
    name: str
    description: str
    buses: list[Bus]
    messages: list[Message]
    inputs: list[Input]
    configs: list[Config]
    rules: list[RuleSpec]
    # By property name: the profile's expressions and the signals behind them, for people.
    sources: dict[str, list[str]]
    sections: Sections
    remarks: list[Remark]


def has_senders(message: Message) -> bool:
    """Whether several may send it, told apart by the id's low byte."""
    return message["mask"] & 0xFF != 0xFF


def failures(plan: Plan) -> list[str]:
    """With the guesses, as both are told at each start."""
    return [remark["text"] for remark in plan["remarks"] if remark["is_failure"] or remark.get("is_guess")]


def transmittable(plan: Plan) -> list[ListedSpec]:
    """The messages that the profile lists under [transmit]."""
    section = plan["sections"].get("transmit")
    return section["messages"] if section else []


def pgn_mask(frame_id: int) -> int:
    """The bits of a J1939 id that name its message. Priority and source never count, nor a destination."""
    return 0x03FF0000 if (frame_id >> 16) & 0xFF < 240 else 0x03FFFF00


def find_config(configs: list[Config], name_or_id: str | int, owner: str) -> Config:
    """By name in any letter case, or by id in decimal or hexadecimal."""
    wanted = str(name_or_id).casefold()
    for config in configs:
        if wanted in (config["name"].casefold(), str(config["id"]), hex(config["id"])):
            return config
    suggestion = did_you_mean(wanted, (config["name"] for config in configs))
    raise CanvhalError(f"{owner} has no property '{name_or_id}'.{suggestion}")
