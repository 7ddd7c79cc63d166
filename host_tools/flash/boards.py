"""Which pins a board uses: one of board/pico/boards.toml, or a user's file."""

from typing import Annotated, Literal

from pydantic import Field

from canvhal.gateway.profile.document import Table
from canvhal.gateway.profile.problems import Mistake
from canvhal.host_tools.hardware.descriptions import load_hardware

Pin = Annotated[int, Field(ge=0, le=47)]
_PINS = ("sck", "mosi", "miso", "cs", "interrupt", "tx", "rx")


class Board(Table):
    format: Literal[1] = 1
    description: str = ""
    crystal: Annotated[int, Field(ge=1_000_000, le=40_000_000)]
    spi: Literal[0, 1]
    sck: Pin
    mosi: Pin
    miso: Pin
    cs: Pin
    interrupt: Pin
    uart: Literal[0, 1]
    tx: Pin
    rx: Pin


def _check_pins(board: Board) -> None:
    for at, role in enumerate(_PINS):
        if other := next((each for each in _PINS[:at] if getattr(board, each) == getattr(board, role)), None):
            raise Mistake(f"{role} is on the same pin as {other}", (role,))


def find_board(name: str) -> Board:
    return load_hardware(Board, "pico/boards.toml", "--board", name, _check_pins)
