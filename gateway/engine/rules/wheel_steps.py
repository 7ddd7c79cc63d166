"""How many ticks each wheel made since the frame before: from counters, or from speeds."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from canvhal.gateway.rule_specs import WheelsSpec

# How fast a car may gain speed unseen, in m/s², if it was slowing down and otherwise.
_GAIN_AFTER_SLOWING = 2.5
_GAIN = 6.0
# How much faster than the car a wheel may suddenly spin, in m/s.
_WHEEL_SPIN = 25.0
# A spin that lasts longer than this, in seconds, would have shown in other frames too.
_LONGEST_SPIN = 0.2
# Frames come in bunches, so the pace is measured over at least this long.
_PACE_WINDOW_NS = 100_000_000
# Over a longer gap in the wheel speeds, the distance driven is a guess.
_MAX_SPEED_GAP_NS = 500_000_000


class Steps:
    """Its lists have the direction first, and then a number for each wheel."""

    def __init__(self, spec: "WheelsSpec") -> None:
        self.ticks_per_metre: list[float] = [1e6 / size for size in spec["micrometres"]]
        # Set by `take` when ticks may have been missed.
        self.has_missed = False

    def restart(self, now_ns: int) -> None:
        pass

    def is_moving(self, current: "list[Any]") -> bool:
        raise NotImplementedError

    def take(self, previous: "list[Any]", current: "list[Any]", elapsed_ns: int, gap_ms: int) -> "list[int]":
        """`elapsed_ns` have passed since `previous` was new, and `gap_ms` since the last frame that repeated it."""
        raise NotImplementedError


class CounterSteps(Steps):
    def __init__(self, spec: "WheelsSpec") -> None:
        super().__init__(spec)
        self._masks: list[tuple[int, int]] = list(enumerate(spec["masks"], 1))
        self._lap: int = min(spec["masks"])
        # How far a frame's time may be off.
        self._jitter_s: float = spec["jitter_s"]
        self._top_speed: float = spec["top_speed"]
        self.restart(0)

    def restart(self, now_ns: int) -> None:
        self._pace = 0.0  # ticks per second, of the wheel with the largest steps
        self._gain = _GAIN
        self._window_ns = self._window_ticks = self._refused = 0
        self._last_step: int | None = None

    def is_moving(self, current: "list[Any]") -> bool:
        return self._pace > 0

    def take(self, previous: "list[Any]", current: "list[Any]", elapsed_ns: int, gap_ms: int) -> "list[int]":
        steps, largest, gap = [], 0, gap_ms / 1000
        for at, mask in self._masks:
            step = (current[at] - previous[at]) & mask
            steps.append(step)
            if step > largest:
                largest = step
        if elapsed_ns > 1_500_000 * (gap_ms + 1):  # a frame between the two changed nothing
            self._last_step = 0
            if elapsed_ns - 1_000_000 * gap_ms > 2 * _PACE_WINDOW_NS:
                self._pace = 0.0
        if largest > 2 + (self._last_step or 0) and not self._is_possible(largest, gap):
            self.has_missed, self._refused = True, largest
            return [0] * len(steps)
        self._refused, self._last_step = 0, largest

        # Could a whole extra lap of the counter have gone by since the previous frame?
        pace = self._pace or self._window_ticks / (self._window_ns / 1e9 + self._jitter_s)
        if (pace + self._gain * self.ticks_per_metre[0] * gap / 2) * gap > largest + self._lap:
            self.has_missed = True
        self._window_ticks += largest
        self._window_ns += elapsed_ns
        if self._window_ns >= _PACE_WINDOW_NS:
            pace = self._window_ticks * 1e9 / self._window_ns
            self._gain = _GAIN_AFTER_SLOWING if pace < self._pace else _GAIN
            self._pace, self._window_ns, self._window_ticks = pace, 0, 0
        return steps

    def _is_possible(self, step: int, gap: float) -> bool:
        per_metre = max(self.ticks_per_metre)
        seconds, refused = gap + self._jitter_s, self._refused
        limit = self._top_speed * per_metre * seconds
        # Not if it only leads back to where the counter was before a glitch.
        comes_again = abs(step - refused) <= refused // 4 and (step + refused) & self._lap > step // 4
        # With no history, or when a refused step comes again, only the speed of the fastest car limits it.
        if self._last_step is not None and not comes_again:
            sudden = _WHEEL_SPIN * (min(gap, _LONGEST_SPIN) + self._jitter_s) + _GAIN * gap / 2 * seconds
            limit = min(limit, self._pace * seconds + sudden * per_metre)
        return step <= 2 + limit or step <= 1.25 * (self._last_step or 0)


class SpeedSteps(Steps):
    def __init__(self, spec: "WheelsSpec") -> None:
        super().__init__(spec)
        self._fractions = [0.0] * len(self.ticks_per_metre)

    def is_moving(self, current: "list[Any]") -> bool:
        return any(current[1:])

    def take(self, previous: "list[Any]", current: "list[Any]", elapsed_ns: int, gap_ms: int) -> "list[int]":
        if elapsed_ns > _MAX_SPEED_GAP_NS and (self.is_moving(previous) or self.is_moving(current)):
            self.has_missed = True
        seconds, fractions, steps = elapsed_ns / 1e9, self._fractions, []
        for wheel, per_metre in enumerate(self.ticks_per_metre):
            # Totals stay integers and only the remainder is a float, so nothing drifts.
            ticks = fractions[wheel] + (previous[wheel + 1] + current[wheel + 1]) / 2 * seconds * per_metre
            whole = int(ticks)
            fractions[wheel] = ticks - whole
            steps.append(whole)
        return steps
