"""Which continuous values are due in a replay at a rate."""

from canvhal.gateway.engine.core import Cell
from canvhal.gateway.vhal.codes import AVAILABLE, NEVER

MAX_RATE = 100


class Sampler:
    """Cells of one rate share their ticks, which lie on a fixed grid and so never drift."""

    def __init__(self) -> None:
        self.due_ns = NEVER
        self._cells: dict[int, list[Cell]] = {}  # by period
        self._next_ns: dict[int, int] = {}

    def add(self, cell: Cell, rate: float, now_ns: int) -> None:
        period = round(1e9 / rate)
        if period not in self._cells:
            self._cells[period] = []
            self._next_ns[period] = (now_ns // period + 1) * period
            self.due_ns = min(self._next_ns.values())
        self._cells[period].append(cell)

    def take(self, now_ns: int) -> "list[Cell]":
        """The available cells that are due. Ticks that were missed are skipped, not made up."""
        due: list[Cell] = []
        if now_ns >= self.due_ns:
            for period, cells in self._cells.items():
                if self._next_ns[period] <= now_ns:
                    self._next_ns[period] = (now_ns // period + 1) * period
                    due += [cell for cell in cells if cell.status == AVAILABLE]
            self.due_ns = min(self._next_ns.values())
        return due
