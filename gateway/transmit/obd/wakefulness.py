"""When a car may be asked. A controller answers for as long as it is asked, so asking keeps a parked car awake."""

_SECOND = 1_000_000_000
_FIRST_PAUSE_NS, _LONGEST_PAUSE_NS = _SECOND // 4, 2 * _SECOND
# Answers may stop at the very end of the time, as the engine is cranked.
_CRANKING_NS = 15 * _SECOND
# A bus that has been silent this long wakes with its next frame, and counts as talking for a while after each.
_ASLEEP_NS, _TALKING_NS = 5 * _SECOND, 3 * _SECOND
# A bus that talks on and on may be doing so because it is asked.
_FIRST_LOOK_NS, _RAREST_LOOK_NS, _LOOK_NS = 30 * _SECOND, 900 * _SECOND, _SECOND


class Wakefulness:
    def __init__(self, off_after_ns: int) -> None:
        self._off_after_ns = off_after_ns
        # It may be asked until the first, and until the second while the bus talks.
        self._until_ns = self._while_talking_until_ns = 0
        self._heard_ns = -_ASLEEP_NS
        self._may_extend = False
        self._pause_ns, self._look_pause_ns = _FIRST_PAUSE_NS, _FIRST_LOOK_NS
        self.probe_due_ns = 0

    def rouse(self, now_ns: int) -> None:
        """The gateway has started, a client has come, or the car runs."""
        self._until_ns, self._may_extend = now_ns + self._off_after_ns, True
        self._look_pause_ns = _FIRST_LOOK_NS
        self._probe_soon(now_ns)

    def _probe_soon(self, now_ns: int) -> None:
        self.probe_due_ns, self._pause_ns = now_ns, _FIRST_PAUSE_NS

    def bus_spoke(self, now_ns: int) -> None:
        """With a frame that is no answer to the gateway."""
        if now_ns - self._heard_ns >= _ASLEEP_NS:
            self._while_talking_until_ns = now_ns + self._off_after_ns
            self._probe_soon(now_ns)
        elif now_ns >= max(self._until_ns, self._while_talking_until_ns) + self._look_pause_ns:
            self._until_ns, self.probe_due_ns = now_ns + _LOOK_NS, now_ns
            self._look_pause_ns = min(2 * self._look_pause_ns, _RAREST_LOOK_NS)
        self._heard_ns = now_ns

    def answers_stopped(self, now_ns: int) -> None:
        if self._may_extend:
            self._until_ns = max(self._until_ns, now_ns + min(_CRANKING_NS, self._off_after_ns))
        self._may_extend = False
        self._probe_soon(now_ns)

    def probe_failed(self, now_ns: int) -> None:
        self.probe_due_ns = now_ns + self._pause_ns
        self._pause_ns = min(2 * self._pause_ns, _LONGEST_PAUSE_NS)

    def allows_asking(self, now_ns: int) -> bool:
        is_talking = now_ns - self._heard_ns < _TALKING_NS
        return now_ns < self._until_ns or (is_talking and now_ns < self._while_talking_until_ns)
