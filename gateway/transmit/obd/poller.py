"""Finds the car's controllers, and then takes turns: engine speed, speed, and one request of the survey."""

from collections import deque
from collections.abc import Callable
from itertools import cycle

from canvhal.gateway.engine.core import Engine, Rule
from canvhal.gateway.engine.reading import Reading
from canvhal.gateway.engine.rules.obd_frame import answer_of
from canvhal.gateway.plan import ObdSection
from canvhal.gateway.transmit.gate import PATIENCE_NS, POLL_NS, Gate
from canvhal.gateway.transmit.obd.question import Question, single_frame
from canvhal.gateway.transmit.obd.survey import QUICK, Dialogue, Survey
from canvhal.gateway.transmit.obd.wakefulness import Wakefulness
from canvhal.gateway.vhal import codes

_PROBE, _CLEAR = b"\x01\x00", b"\x04"
_MAX_MISSES = 5
_MAX_CONTROLLERS = 16
_IDLE_NS = 100_000_000
_CLEARING_NS = 500_000_000
_LARGEST_STANDARD_ID = 0x7FF


def _address_of(sender: int) -> int:
    """The id on which the controller that answers on this one listens."""
    return sender - 8 if sender <= _LARGEST_STANDARD_ID else 0x18DA00F1 | (sender & 0xFF) << 8


def _says_it_runs(frame: bytes) -> bool:
    """Whether an answer has an engine speed or a speed that is neither 0 nor "not available"."""
    size = {b"\x04\x41\x0c": 2, b"\x03\x41\x0d": 1}.get(frame[:3], 0)
    return 0 < int.from_bytes(frame[3 : 3 + size]) < 256**size - 1


class Poller(Rule):
    def __init__(self, engine: Engine, gate: Gate, spec: ObdSection, frames_heard: Callable[[], int]) -> None:
        """`frames_heard` counts every frame on the bus."""
        self._gate, self._spec, self._frames_heard = gate, spec, frames_heard
        self._answers = Reading(engine, spec["answer"])
        self.inputs = self._answers.inputs
        if "clear" in spec["cells"]:
            engine.cells[spec["cells"]["clear"]].writer = self._clear
        self._now_ns = self._slot_ns = self._misses = self._answer_count = self._other_frames = 0
        self._wakefulness = Wakefulness(spec["off_after_ns"])
        self._is_roused = True
        self._survey = Survey(engine, spec, lambda: self._now_ns)
        # None stands for the listed message's own id.
        self._request_ids = deque[int | None](spec["request_ids"]) or deque([None])
        self._probes_left = len(self._request_ids)
        # None until a probe has been answered.
        self._dialogue: Dialogue | None = None
        self._survey_request: bytes | None = None
        self._turns = cycle([*QUICK, None])
        self._next_turn = next(self._turns)
        # A probe or a quick request, and the survey's.
        self._question: Question | None = None
        self._survey_question: Question | None = None
        self._flow_controls: deque[tuple[int, int, bytes]] = deque(maxlen=_MAX_CONTROLLERS)
        self.due_ns = 0

    def client_connected(self) -> None:
        self._is_roused, self.due_ns = True, 0

    def update(self, now_ns: int) -> None:
        sender, frame = answer_of(self._answers) or (0, b"")
        if not frame:
            return
        # Answers that come while nothing is being asked are another tester's, and count as the bus speaking.
        self._answer_count += self._dialogue is not None or self._question is not None
        self._is_roused = self._is_roused or _says_it_runs(frame)
        if self._is_addressed(sender):
            for question in filter(None, (self._question, self._survey_question)):
                question.hear(sender, frame, now_ns)
                self.due_ns = 0

    def _is_addressed(self, sender: int) -> bool:
        request_id = self._request_ids[0]
        if request_id is None:
            return bool(sender == self._spec["answer_id"])
        return (sender > _LARGEST_STANDARD_ID) == (request_id > _LARGEST_STANDARD_ID)

    def _let_continue(self, sender: int, frame: bytes) -> None:
        self._flow_controls.append((self._now_ns, sender, frame))

    def _clear(self, value: object, now_ns: int) -> int:
        if self._dialogue is None:
            return codes.NOT_AVAILABLE
        listed, request_id = self._spec["request"], self._request_ids[0]
        status = self._gate.send_and_confirm(listed, now_ns, data=single_frame(_CLEAR), other_id=request_id)
        if status in (codes.OK, codes.INTERNAL_ERROR):
            self._now_ns, self._slot_ns = now_ns, now_ns + _CLEARING_NS
            self._survey.withdraw("the codes are being cleared")
            self._start_survey()
        return status

    def turn(self, now_ns: int) -> None:
        self._now_ns, self.due_ns = now_ns, now_ns + _IDLE_NS
        wakefulness, other_frames = self._wakefulness, self._frames_heard() - self._answer_count
        if other_frames > self._other_frames:
            self._other_frames = other_frames
            wakefulness.bus_spoke(now_ns)
        if not self._gate.is_open(self._spec["request"]):
            self._is_roused = True  # for when it opens
            self._stop("its interlock is closed")
            return
        if self._is_roused:
            self._is_roused = False
            wakefulness.rouse(now_ns)
        self._send_flow_controls()
        self._collect()
        if not wakefulness.allows_asking(now_ns):
            self._stop("the car is off, so it is not asked")
            return
        if now_ns >= self._free_ns() and not self._flow_controls:
            self._ask_next() if self._dialogue else self._probe()
        ends = [question.ends_ns for question in (self._question, self._survey_question) if question]
        due_ns = now_ns if self._flow_controls else min([self._free_ns(), *ends])
        self.due_ns = min(self.due_ns, max(due_ns, now_ns + POLL_NS))

    def _free_ns(self) -> int:
        """When the next request may go."""
        held = [each.holds_the_line_until_ns for each in (self._question, self._survey_question) if each]
        return max(self._slot_ns, 0 if self._dialogue else self._wakefulness.probe_due_ns, *held)

    def _send_flow_controls(self) -> None:
        while self._flow_controls:
            _, sender, frame = self._flow_controls[0]
            address = _address_of(sender) if self._spec["request_ids"] else None
            status = self._gate.send(self._spec["flow_control"], self._now_ns, data=frame, other_id=address)
            if status == codes.TRY_AGAIN and self._now_ns - self._flow_controls[0][0] < PATIENCE_NS:
                return
            self._flow_controls.popleft()

    def _ask(self, request: bytes, wants_all: bool) -> Question | None:
        """None if it should be tried again in a moment. A request that the bus does not take goes unanswered."""
        listed, request_id = self._spec["request"], self._request_ids[0]
        if self._gate.send(listed, self._now_ns, data=single_frame(request), other_id=request_id) == codes.TRY_AGAIN:
            return None
        self._slot_ns = self._now_ns + self._spec["every_ns"]
        return Question(request, self._now_ns, wants_all, self._let_continue)

    def _probe(self) -> None:
        if self._question is None:
            self._question = self._ask(_PROBE, wants_all=True)

    def _ask_next(self) -> None:
        for _ in range(len(QUICK) + 1):
            pid = self._next_turn
            if pid is None and self._survey_request is None:
                self._advance_survey({})
            if pid in self._survey.supported:
                asked = self._question = self._ask(bytes([0x01, pid or 0]), wants_all=False)
            elif pid is None and self._survey_request and not self._survey_question:
                is_sensor = self._survey_request[0] == 0x01 and self._survey_request[1] % 32 != 0
                asked = self._survey_question = self._ask(self._survey_request, wants_all=not is_sensor)
            else:
                self._next_turn = next(self._turns)
                continue
            if asked:
                self._next_turn = next(self._turns)
            return
        self._slot_ns = self._now_ns + self._spec["every_ns"]

    def _collect(self) -> None:
        if (question := self._survey_question) and self._now_ns >= question.ends_ns:
            self._survey_question = None
            self._advance_survey(question.answers)
            self._count(question)
        if (question := self._question) and self._now_ns >= question.ends_ns:
            self._question = None
            if self._dialogue is None:
                self._end_probe(question)
                return
            self._count(question)

    def _count(self, question: Question) -> None:
        self._misses = 0 if question.is_heard else self._misses + 1
        # A profile with an interlock says by that when the car is on.
        if question.is_heard and self._spec["has_interlock"]:
            self._wakefulness.rouse(self._now_ns)
        if self._misses >= _MAX_MISSES:
            self._stop("the car does not answer")
            self._wakefulness.answers_stopped(self._now_ns)

    def _end_probe(self, question: Question) -> None:
        if any(question.answers.values()):
            self._probes_left, self._misses = len(self._request_ids), 0
            self._survey.begin(question.answers)
            self._start_survey()
            return
        self._request_ids.rotate()
        self._probes_left -= 1
        if not self._probes_left:
            self._probes_left = len(self._request_ids)
            self._wakefulness.probe_failed(self._now_ns)

    def _start_survey(self) -> None:
        self._dialogue, self._survey_question = self._survey.converse(), None
        self._survey_request = next(self._dialogue)

    def _advance_survey(self, answers: dict[int, bytes | None]) -> None:
        assert self._dialogue
        self._survey_request = self._dialogue.send(answers)

    def _stop(self, reason: str) -> None:
        if self._dialogue:
            self._survey.withdraw(reason)
        self._dialogue = self._question = self._survey_question = None
        self._flow_controls.clear()
