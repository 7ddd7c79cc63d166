"""The board as a gate sees it. Only a board that was flashed with --allow-transmit holds this."""

import machine

from canvhal.gateway.transmit.mcp2515 import Mcp2515Outlet
from canvhal.gateway.transmit.writes import open_gate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from canvhal.gateway.plan import Plan
    from canvhal.gateway.transmit.gate import Gate


class _BoardPresent:
    def __init__(self, board: "Any") -> None:
        self._board = board

    def now_ns(self) -> int:
        return int(self._board.real_ns())

    def catch_up(self) -> bool:
        return bool(self._board.catch_up())

    def engine_ns(self) -> int:
        return int(self._board.decoder.now_ns())

    def heard_ns(self, index: int) -> int:
        return int(self._board.decoder.heard_ns(index))

    def lost(self) -> int:
        receiver = self._board.chip.receiver
        return int(receiver.ring_overflows + receiver.chip_overflows + receiver.error_frames)

    def pause(self) -> bool:
        """The ring is too small to be left alone."""
        if self._board.drain():
            machine.idle()
        return True


def open_board_gate(plan: "Plan", board: "Any") -> "Gate":
    return open_gate(plan, board.engine, _BoardPresent(board), [Mcp2515Outlet(board)])
