"""The full-screen view."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import cycle
from typing import Any

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal
from textual.filter import LineFilter
from textual.widgets import Footer, Input, Static

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.link.client.client import Client
from canvhal.gateway.plan import Config
from canvhal.gateway.text import printable
from canvhal.gateway.vhal.events import Event
from canvhal.host_tools.terminal.abilities import can_draw
from canvhal.host_tools.terminal.health import bus_lines, link_line
from canvhal.host_tools.terminal.output import shown_value
from canvhal.host_tools.watch.glyphs import GLYPHS, PlainGlyphs
from canvhal.host_tools.watch.model import SORTS, Model, Row, age_text, detail_lines
from canvhal.host_tools.watch.subscription import Subscription
from canvhal.host_tools.watch.table import ValueTable

_FRAME_S = 0.1


def _plain(lines: list[str]) -> Text:
    """As Text, so that nothing in it is taken for markup."""
    return Text("\n".join(lines), no_wrap=True, overflow="ellipsis")


class WatchApp(App[str]):
    ENABLE_COMMAND_PALETTE = False
    CSS = """
    Static { text-wrap: nowrap; text-overflow: ellipsis; }
    #title { height: 1; background: $primary; color: $text; text-style: bold; }
    #title.alarm { background: $error; }
    ValueTable { height: 1fr; scrollbar-size-vertical: 1; overflow-x: hidden; }
    #panes { height: 7; }
    #detail, #inputs { height: 100%; border-top: solid $primary; }
    #detail { width: 3fr; padding-right: 1; }
    #inputs { width: 2fr; }
    #panes.tall { height: 60%; }
    #health { height: auto; max-height: 4; color: $text-muted; }
    Input { display: none; height: 1; border: none; }
    """
    BINDINGS = [
        Binding("q,ctrl+c", "quit", "Quit"),
        Binding("slash", "filter", "Filter"),
        Binding("s", "sort", "Sort"),
        Binding("p,space", "pause", "Pause"),
        Binding("d", "detail", "More detail"),
        Binding("escape", "clear", show=False),
    ]

    def __init__(
        self,
        client: Client,
        names: list[str],
        rate: float,
        is_over: Callable[[], bool] = lambda: False,
        observe: Callable[[list[Event]], None] = lambda events: None,
    ) -> None:
        self._glyph_filters = [] if can_draw(GLYPHS) else [PlainGlyphs()]
        super().__init__()
        self.model = Model()
        # For standard error, which cannot be seen until the screen is left.
        self.notes: list[str] = []
        self._client, self._is_over, self._observe = client, is_over, observe
        self._subscription = Subscription(client, names, rate, self.notes.append)
        self._configs: list[Config] = []
        self._orders = cycle(SORTS)
        self._order = next(self._orders)
        self._frozen_ns: int | None = None
        self._frozen: Model | None = None
        self._statistics: dict[str, Any] = {}
        self._sources: dict[str, Any] = {}
        self._reason: tuple[Row | None, str] = (None, "")
        self._is_asking = False
        self._shown: dict[str, list[str]] = {}

    def get_line_filters(self) -> Sequence[LineFilter]:
        return [*super().get_line_filters(), *self._glyph_filters]

    def compose(self) -> ComposeResult:
        yield Static(id="title")
        yield ValueTable()
        yield Input(placeholder="part of a name or an area")
        with Horizontal(id="panes"):
            yield Static(id="detail")
            yield Static(id="inputs")
        yield Static(id="health")
        yield Footer()

    def on_mount(self) -> None:
        self._table, self._filter = self.query_one(ValueTable), self.query_one(Input)
        self._panes = {pane.id: pane for pane in self.query(Static)}
        self._panes["detail"].border_title, self._panes["inputs"].border_title = "detail", "input events"
        self._table.focus()
        self.set_interval(_FRAME_S, self._draw)
        self.set_interval(0.5, self._ask_in_background)

    def action_filter(self) -> None:
        self._filter.display = True
        self.set_focus(self._filter)

    def on_input_submitted(self) -> None:
        self._filter.display = False
        self.set_focus(self._table)

    def action_clear(self) -> None:
        self._filter.value = ""
        self.on_input_submitted()

    def action_sort(self) -> None:
        self._order = next(self._orders)

    def action_detail(self) -> None:
        self.query_one("#panes").toggle_class("tall")

    def action_pause(self) -> None:
        self._frozen = None if self._frozen else self.model.snapshot()
        self._frozen_ns = system.monotonic_ns() if self._frozen else None

    def _ask_in_background(self) -> None:
        if self._client.session.is_connected and not self._is_asking:
            self._is_asking = True
            self.run_worker(self._ask, thread=True)

    def _ask(self) -> None:
        """The gateway announces that a value is gone, but not each new reason, so the one shown is asked for."""
        with suppress(CanvhalError):
            self._sources = self._sources or self._client.sources()
            self._statistics = self._client.statistics()
            if (row := self._table.selected) and row.is_stale:
                event = self._client.get(row.config["id"], row.area)[1]
                self._reason = row, event.reason if event else ""
        self._is_asking = False

    def _update(self, pane: str, lines: list[str]) -> None:
        if self._shown.get(pane) != lines:
            self._shown[pane] = lines
            self._panes[pane].update(_plain(lines))

    def _draw(self) -> None:
        if self._is_over():
            return self.exit()
        try:
            configs = self._subscription.refresh()
        except CanvhalError as error:
            return self.exit(str(error))
        if configs is not self._configs:
            self._configs, self._sources = configs, {}
            self.model.set_configs(configs)
        self._observe(events := self._client.take_events(0))
        self.model.take(events, system.monotonic_ns())
        model, now_ns, session = (
            self._frozen or self.model,
            self._frozen_ns or system.monotonic_ns(),
            self._client.session,
        )
        self._table.show(model.visible(self._filter.value, self._order, now_ns), now_ns)

        title = ["PAUSED: these values are old"] * bool(self._frozen)
        title += [
            session.profile if session.is_connected else f"NO LINK: {session.problem}",
            self._client.endpoint.text,
        ]
        title += [f"by {self._order}"] * (self._order != "profile") + [f"/{self._filter.value}"] * bool(
            self._filter.value
        )
        self._update("title", [printable(" canvhal · " + " · ".join(title))])
        self._panes["title"].set_class(bool(self._frozen) or not session.is_connected, "alarm")
        row = self._table.selected
        reason = self._reason[1] if self._reason[0] is row and session.is_connected else ""
        self._update("detail", detail_lines(row, self._sources.get(row.config["name"]), reason, now_ns) if row else [])
        self._update(
            "inputs",
            [
                f"{age_text(now_ns - each.time_ns):>4} ago "
                + shown_value(each.value, each.label, "").removeprefix("KEYCODE_")
                for each in list(reversed(model.input_events))[:40]
            ],
        )
        statistics = self._statistics if session.is_connected else {}
        health = [*bus_lines(statistics, zeros=False), link_line(statistics, session.counters, zeros=False)]
        self._update("health", health if session.is_connected else ["link: down"])
