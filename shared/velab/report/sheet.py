"""A figure laid out like a page: in inches from its top left, with text wrapped to fit."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


POINTS = 8.5
LINE = 0.155
_BOLD_IS_WIDER = 1.15


@lru_cache(4096)
def _ems(character: str) -> float:
    """A character that the font lacks is drawn by the reader's own fonts, up to an em wide."""
    from matplotlib.font_manager import findfont, get_font
    from matplotlib.ft2font import LoadFlags

    font = get_font(findfont("DejaVu Sans"))
    if not font.get_char_index(ord(character)):
        return 1.15
    font.set_size(10, 72)
    return font.load_char(ord(character), LoadFlags.NO_HINTING).linearHoriAdvance / 65536 / 10


def inches(text: str, bold: bool = False) -> float:
    return sum(map(_ems, text)) * POINTS / 72 * (_BOLD_IS_WIDER if bold else 1)


def wrap(text: str, width: float, most: int = 3, bold: bool = False) -> list[str]:
    """Lines no wider than `width`. Text beyond `most` lines loses its middle, as labels that
    start alike differ at the end."""
    lines: list[str] = []
    rest = " ".join(text.split())
    while rest:
        fits, used = 0, 0.0
        while fits < len(rest) and (used := used + inches(rest[fits], bold)) <= width + 1e-6:
            fits += 1
        if fits < len(rest):
            if len(lines) == most - 1:
                rest = rest[-max(fits, 1) :]
                while rest and inches(f"…{rest}", bold) > width:
                    rest = rest[1:]
                return [*lines, f"…{rest}"]
            space = rest.rfind(" ", 0, fits + 1)
            fits = space if space > 0 else max(fits, 1)
        lines.append(rest[:fits])
        rest = rest[fits:].lstrip()
    return lines


class Sheet:
    def __init__(self, figure: "Figure") -> None:
        figure.set_layout_engine("none")
        self._figure = figure
        self.width = figure.get_figwidth()
        self.axes: Axes = figure.add_axes((0, 0, 1, 1))
        self.axes.set_axis_off()

    def write(self, x: float, top: float, lines: list[str], **style: Any) -> None:
        for i, line in enumerate(lines):
            self.axes.text(x, top + LINE * (i + 0.75), line, size=POINTS, **style)

    def line(self, xs: list[float], ys: list[float], colour: str, **style: Any) -> None:
        style.setdefault("linewidth", 0.8)
        self.axes.plot(xs, ys, color=colour, **style)

    def end(self, height: float) -> None:
        self._figure.set_figheight(height)
        self.axes.set(xlim=(0, self.width), ylim=(height, 0))
