"""ASCII in place of the bars, lines and arrows, for a terminal that lacks them."""

from rich.segment import Segment
from textual.color import Color
from textual.filter import LineFilter

GLYPHS = "▁▂▃▄▅▆▇█▏▎▍▌▋▊▉▔─│←·…"
_PLAIN = str.maketrans(GLYPHS, "_.,-~=*#|||||||--|<|>")


class PlainGlyphs(LineFilter):
    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [each._replace(text=each.text.translate(_PLAIN)) for each in segments]
