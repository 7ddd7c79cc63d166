"""Follows the one frame that may be on its way to a bus, until it is confirmed or taken back."""

from canvhal.gateway.vhal import codes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from canvhal.gateway.transmit.listed import Listed
    from canvhal.gateway.transmit.parts import Outlet

CONFIRM_NS = 100_000_000
# Taking a frame back interrupts reception too, so a bus that takes nothing is not tried again at once.
_REST_NS = 250_000_000
_LARGEST_STANDARD_ID = 0x7FF


class Lane:
    def __init__(self, outlet: "Outlet") -> None:
        self._outlet = outlet
        self._message: Listed | None = None
        self._payload = b""
        self._launched_ns = self._rests_until_ns = 0
        # A frame could be neither confirmed nor taken back, and may still leave.
        self.is_stuck = False
        # Of the latest frame, as a StatusCode.
        self.fate = codes.OK

    def hindrance(self, now_ns: int) -> int:
        """OK if a frame may be launched."""
        if self.follow(now_ns):
            return codes.TRY_AGAIN
        return codes.NOT_AVAILABLE if self.is_stuck or now_ns < self._rests_until_ns else codes.OK

    def launch(self, message: "Listed", other_id: "int | None", payload: bytes, now_ns: int) -> int:
        spec = message.spec
        frame_id = spec["id"] if other_id is None else other_id
        is_extended = spec["extended"] if other_id is None else other_id > _LARGEST_STANDARD_ID
        try:
            self._outlet.put(frame_id, payload, is_extended, spec["fd"])
        except OSError:
            return codes.NOT_AVAILABLE
        message.count_against_cap(now_ns)
        self._message, self._payload, self._launched_ns = message, payload, now_ns
        return codes.OK

    def follow(self, now_ns: int) -> bool:
        """True while the frame has time left, and is not confirmed."""
        message = self._message
        if message is None:
            return False
        waiting = self._outlet.waiting()
        if not waiting:
            self._end(message, codes.INTERNAL_ERROR if waiting is None else codes.OK, now_ns)
        elif now_ns - self._launched_ns < CONFIRM_NS:
            return True
        elif self._outlet.is_blind and message.is_mere_question(self._payload):
            # On a quiet socket nothing but an answer would ever end the wait, and only a new question can get one.
            message.counts["unconfirmed"] += 1
            self._message, self.fate = None, codes.INTERNAL_ERROR
        elif not self.is_stuck:
            fate = self._outlet.take_back()
            if fate is None:
                self.is_stuck, self.fate = True, codes.INTERNAL_ERROR
                message.counts["unconfirmed"] += 1
            else:
                self._end(message, fate, now_ns)
        return False

    def _end(self, message: "Listed", fate: int, now_ns: int) -> None:
        if fate == codes.OK:
            message.note_sent(self._payload, self._launched_ns)
        else:
            message.counts["unconfirmed"] += not self.is_stuck
            self._rests_until_ns = now_ns + _REST_NS
        self._message, self.is_stuck, self.fate = None, False, fate
