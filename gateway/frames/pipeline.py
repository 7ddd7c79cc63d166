"""Ring, decoder and engine, joined: the one way from frames to property values."""

from typing import Protocol

from canvhal.gateway.engine.core import Engine
from canvhal.gateway.frames.decoder import Decoder
from canvhal.gateway.frames.ring import Ring
from canvhal.gateway.plan import NEVER_NS, Plan


class Sender(Protocol):
    """Acts on the bus. Unlike the engine's timers it is given the present time, never one that has passed."""

    due_ns: int

    def turn(self, now_ns: int) -> None: ...


class Pipeline:
    def __init__(self, plan: Plan, ring: Ring | None = None, *, log_clock: bool = False) -> None:
        """With `log_clock`, time starts at the first frame and carries on over a jump back."""
        self.plan = plan
        self.ring = ring or Ring()
        self.decoder = Decoder(plan["messages"], plan["inputs"], log_clock=log_clock)
        self.engine = Engine(plan)
        self.senders: list[Sender] = []
        self.mark_urgent_inputs()

    def mark_urgent_inputs(self) -> None:
        """Call again after adding rules."""
        self.decoder.set_urgent({index for rule in self.engine.rules if rule.is_urgent for index in rule.inputs})

    @property
    def due_ns(self) -> int:
        """When something may change even if no frame comes."""
        due_ns = min(self.decoder.next_expiry_ns + 1, self.engine.next_due_ns)
        return min(due_ns, *(sender.due_ns for sender in self.senders)) if self.senders else due_ns

    def drain(self, until_ns: int = NEVER_NS) -> None:
        """Takes the ring's frames that are stamped up to a time."""
        for changes in self.decoder.drain(self.ring, until_ns):
            self.engine.apply(changes)

    def take_in(self, now_ns: int) -> None:
        """Brings the values up to now: frames first, so that a late caller sees no false silence."""
        self.drain(now_ns)
        self.engine.apply(self.decoder.advance(now_ns))
        self.engine.advance(now_ns)

    def advance(self, now_ns: int) -> None:
        """As `take_in`, and the senders act. They take in again, so the values may then be of a later time."""
        self.take_in(now_ns)
        for sender in self.senders:
            if sender.due_ns <= now_ns:
                sender.turn(now_ns)
