"""The table of values. It draws only the lines on screen, so its cost does not grow with the profile."""

from rich.cells import cell_len, set_cell_size
from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.geometry import Region, Size
from textual.scroll_view import ScrollView
from textual.strip import Strip

from canvhal.gateway.vhal import codes
from canvhal.host_tools.watch.model import Row, age_text

_FLASH_NS = 400_000_000
_HEADER, _STALE, _DIM = Style(bold=True, underline=True), Style(color="red", bold=True), Style(dim=True)
_FLASH, _CURSOR, _TREND = Style(color="black", bgcolor="yellow"), Style(reverse=True), Style(color="cyan")


def _fitted(text: str, width: int) -> str:
    """A cut value must not pass for a whole one."""
    return set_cell_size(text, width) if cell_len(text) <= width else set_cell_size(text, width - 1) + "…"


class ValueTable(ScrollView, can_focus=True):
    BINDINGS = [
        ("up,k", "move(-1)"),
        ("down,j", "move(1)"),
        ("pageup", "move(-10)"),
        ("pagedown", "move(10)"),
        ("home", "move(-9999)"),
        ("end", "move(9999)"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self._cursor = self._now_ns = 0

    @property
    def selected(self) -> Row | None:
        return self.rows[self._cursor] if self.rows else None

    def show(self, rows: list[Row], now_ns: int) -> None:
        selected, self.rows, self._now_ns = self.selected, rows, now_ns
        self._cursor = next((at for at, row in enumerate(rows) if selected and row.key == selected.key), 0)
        self.virtual_size = Size(0, len(rows) + 1)
        self.refresh()

    def action_move(self, lines: int) -> None:
        self._cursor = max(0, min(self._cursor + lines, len(self.rows) - 1))
        self.scroll_to_region(Region(0, self._cursor, 1, 2), animate=False)
        self.refresh()

    def on_click(self, event: events.Click) -> None:
        self.action_move(event.y + self.scroll_offset.y - 1 - self._cursor if event.y else 0)

    def render_line(self, y: int) -> Strip:
        spare = max(0, self.scrollable_content_region.width - 78)
        widths = [22 + min(14, spare // 5), 11 + min(12, spare // 12), 20 + min(20, spare // 3), 5, 4, 3]
        widths.append(max(1, self.scrollable_content_region.width - sum(widths) - len(widths)))
        at = y + self.scroll_offset.y - 1
        if y == 0:
            cells = [(title, _HEADER) for title in ("PROPERTY", "AREA", "VALUE", "STATE", " AGE", " HZ", "TREND")]
        elif at < len(self.rows):
            cells = self._cells(self.rows[at], widths[2], widths[-1], at == self._cursor)
        else:
            cells = []
        segments = []
        for (text, style), width in zip(cells, widths, strict=False):
            segments += [Segment(_fitted(text, width), self.rich_style + style), Segment(" ", self.rich_style)]
        return Strip(segments).adjust_cell_length(self.size.width, self.rich_style)

    def _cells(self, row: Row, value_width: int, trend_width: int, is_selected: bool) -> list[tuple[str, Style]]:
        event, now_ns = row.event, self._now_ns
        plain = _STALE if row.is_stale else Style()
        # A continuous value changes all the time, so flashing would tell nothing.
        flashes = now_ns - row.changed_ns < _FLASH_NS and row.config["change_mode"] != codes.CONTINUOUS
        is_error = event is not None and event.status_code == codes.ERROR
        state = "ERROR" if is_error else "STALE" if row.is_stale else "event" if row.config["is_event"] else "ok"
        return [
            (row.name, plain + _CURSOR if is_selected else plain),
            (row.area_name, plain),
            (row.text_within(value_width), _FLASH if flashes and not row.is_stale else plain),
            (state, _STALE if row.is_stale else _DIM),
            (age_text(now_ns - event.time_ns).rjust(4) if event else "", _DIM),
            (str(row.rate(now_ns) or "").rjust(3), _DIM),
            (
                row.past(now_ns, trend_width) if row.is_state else row.sparkline(trend_width),
                _STALE if row.is_stale else _TREND,
            ),
        ]
