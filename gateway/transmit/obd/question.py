"""One request to all controllers, and the answers that it collects."""

from collections.abc import Callable

import isotp

_ANSWER_NS = 200_000_000
# ISO 15765-4 gives a controller 50 ms, and 5 s from each "response pending". One that says so for ever is given up.
_GATHER_NS, _PENDING_NS, _LONGEST_NS = 100_000_000, 5_000_000_000, 20_000_000_000
# Beyond this, other requests go between, or the speed would go stale.
_UNDISTURBED_NS = 700_000_000
_FIRST_FRAME, _CONSECUTIVE_FRAME = 1, 2
_POSITIVE, _NEGATIVE, _PENDING = 0x40, 0x7F, 0x78
_PADDING = 0xAA

# By the id that each came on: the answer without the service and its parameters. None if it was not completed.
Answers = dict[int, bytes | None]


def single_frame(request: bytes) -> bytes:
    return (bytes([len(request)]) + request).ljust(8, bytes([_PADDING]))


class _LongAnswer:
    def __init__(self, let_continue: Callable[[bytes], None]) -> None:
        self._frames: list[isotp.CanMessage] = []
        self._transport = isotp.TransportLayerLogic(
            lambda timeout: self._frames.pop() if self._frames else None,
            lambda message: let_continue(bytes(message.data)),
            isotp.Address(isotp.AddressingMode.Normal_11bits, txid=1, rxid=2),  # the gate knows the real ids
            lambda error: None,
            {"tx_padding": _PADDING, "blocksize": 0, "stmin": 0, "max_frame_size": 512},
        )

    def take(self, frame: bytes) -> bytes | None:
        """The message, once it is whole."""
        self._frames.append(isotp.CanMessage(2, len(frame), frame))
        self._transport.process()
        whole = self._transport.recv()
        return None if whole is None else bytes(whole)


class Question:
    def __init__(
        self, request: bytes, now_ns: int, wants_all: bool, let_continue: Callable[[int, bytes], None]
    ) -> None:
        """Unless it `wants_all`, the first answer ends it."""
        self.request = request
        self.answers: Answers = {}
        # Whether any controller has said anything to it, if only no.
        self.is_heard = False
        self._expected = bytes([request[0] + _POSITIVE]) + request[1:]
        self._asked_ns, self._let_continue = now_ns, let_continue
        self._earliest_end_ns = now_ns + _GATHER_NS * wants_all
        # Until when each controller that has promised an answer is waited for.
        self._awaited: dict[int, int] = {}
        self._long_answers: dict[int, _LongAnswer] = {}

    def hear(self, sender: int, frame: bytes, now_ns: int) -> None:
        kind, message = frame[0] >> 4, None
        # Another tester's long answer must get no flow control from here.
        if kind == _FIRST_FRAME and frame[2:].startswith(self._expected):
            self._long_answers[sender] = _LongAnswer(lambda data: self._let_continue(sender, data))
        if kind in (_FIRST_FRAME, _CONSECUTIVE_FRAME) and sender in self._long_answers:
            self._await(sender, now_ns + _ANSWER_NS)
            if message := self._long_answers[sender].take(frame):
                del self._long_answers[sender]
        elif frame[0] < len(frame):
            message = frame[1 : 1 + frame[0]]
        if message:
            self._take(sender, message, now_ns)

    def _await(self, sender: int, until_ns: int) -> None:
        self._awaited[sender] = min(until_ns, self._asked_ns + _LONGEST_NS)
        self.answers[sender], self.is_heard = None, True

    def _take(self, sender: int, message: bytes, now_ns: int) -> None:
        if message.startswith(self._expected):
            self.answers[sender] = message[len(self._expected) :]
        elif message == bytes([_NEGATIVE, self.request[0], _PENDING]):
            self._await(sender, now_ns + _PENDING_NS)
            return
        elif message[:2] != bytes([_NEGATIVE, self.request[0]]):
            return
        self._awaited.pop(sender, None)
        self.is_heard = True

    @property
    def ends_ns(self) -> int:
        """Unless more is heard."""
        return max([self._earliest_end_ns if self.is_heard else self._asked_ns + _ANSWER_NS, *self._awaited.values()])

    @property
    def holds_the_line_until_ns(self) -> int:
        """A long answer is never disturbed."""
        under_way = [self._awaited.get(sender, 0) for sender in self._long_answers]
        return max([min(self.ends_ns, self._asked_ns + _UNDISTURBED_NS), *under_way])
