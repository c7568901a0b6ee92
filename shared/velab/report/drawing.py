"""The figures' common style, and their output as SVG and PNG."""

import io
import re
import threading
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from velab.report.content import Chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# Okabe and Ito's colours, which readers with any colour vision can tell apart. Vary the marker or
# the dashes too, for print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DASHES = ("-", "--", "-.", ":")
GREY = "#595959"
_PHONE_INCHES = 3.6
# What journals ask of a raster figure.
DPI = 300

_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    # Users' labels stay text: a $ is no formula.
    "text.parse_math": False,
    "svg.fonttype": "none",
}
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")
# Matplotlib's settings are global.
_LOCK = threading.Lock()


def render(chart: Chart, *formats: str) -> list[bytes]:
    """The chart as "svg" or "png", once for each format asked."""
    import matplotlib
    from matplotlib.figure import Figure

    defaults = {k: v for k, v in matplotlib.rcParamsDefault.items() if not k.startswith("backend")}
    style: dict[Any, Any] = defaults | _STYLE | {"svg.hashsalt": chart.name}
    with _LOCK, matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((chart.width, chart.height), layout="constrained")
        chart.draw(figure)
        images = []
        for kind in formats:
            file = io.BytesIO()
            unstamped = dict.fromkeys(
                ["Date", "Creator", "Format", "Type"] if kind == "svg" else ["Software"]
            )
            figure.savefig(file, format=kind, dpi=DPI, metadata=unstamped)
            figure.set_layout_engine("none")
            images.append(_NOT_XML.sub(b"", file.getvalue()) if kind == "svg" else file.getvalue())
    return images


def for_phones(chart: Chart) -> bytes:
    """The SVG of a chart that reflows, drawn narrower."""

    def draw(figure: "Figure") -> None:
        figure.set_figwidth(_PHONE_INCHES)
        chart.draw(figure)

    # The name salts the SVG's identifiers, which the two drawings must not share.
    return render(replace(chart, name=f"{chart.name} narrow", draw=draw), "svg")[0]
