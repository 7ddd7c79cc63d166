"""How long a client's request may have been on its way. A SET bears no time, but the PINGs around it do."""

from canvhal.gateway.link import wire
from canvhal.gateway.vhal.codes import NEVER

# The protocol asks for a PING every 200 ms.
_BEAT_NS = 100_000_000, 300_000_000
# The two clocks are compared anew this often, as they drift.
_WINDOW_NS = 5_000_000_000


class Transit:
    def __init__(self) -> None:
        self._client_ns = NEVER
        self._has_clock = self._keeps_the_beat = False
        # The gateway's clock minus the client's, at the quickest passage of this window and of the one before.
        self._offset_ns = self._earlier_offset_ns = NEVER
        self._window_ends_ns = 0
        # Of the latest PING, on the gateway's clock.
        self._sent_ns = self._arrived_ns = 0

    def note(self, client_ns: int, now_ns: int) -> None:
        step_ns, self._client_ns = client_ns - self._client_ns, client_ns
        self._has_clock = self._has_clock or step_ns > 0
        if not self._has_clock:
            self._offset_ns = self._earlier_offset_ns = NEVER
        if step_ns >= _BEAT_NS[0]:
            self._keeps_the_beat = step_ns <= _BEAT_NS[1]
        if now_ns >= self._window_ends_ns:
            self._earlier_offset_ns, self._offset_ns = self._offset_ns, NEVER
            self._window_ends_ns = now_ns + _WINDOW_NS
        self._offset_ns = min(self._offset_ns, now_ns - client_ns)
        self._sent_ns, self._arrived_ns = client_ns + min(self._offset_ns, self._earlier_offset_ns), now_ns

    def is_late(self, now_ns: int, ping_follows: bool) -> bool:
        """A request was sent after the PING before it. Where those are rare, only that one's own delay tells."""
        until_ns = now_ns if self._keeps_the_beat or ping_follows else self._arrived_ns
        return until_ns - self._sent_ns > wire.OLDEST_SET_NS
