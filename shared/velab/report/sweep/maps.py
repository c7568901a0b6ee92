"""Outputs over two axes, as heat maps."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from velab import words
from velab.arrays import Floats
from velab.report.content import Chart
from velab.report.scenarios.grid import View
from velab.report.scenarios.plots import Scale, number_ticks, panel_rows, panels, wrapped
from velab.report.scenarios.quantities import Quantity
from velab.report.sweep.run import Shown, SweepRun

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.figure import Figure


_MOST_FIGURES = 3
# VE has no floor, and one extreme cell must not wash out the rest.
_WIDEST_POINTS = 100
_LEAST_POINTS = 1


def _edges(scale: Scale) -> Floats:
    places = np.log(scale.places) if scale.log else scale.places
    gaps = np.diff(places) if len(places) > 1 else np.ones(1)
    edges = np.concatenate(
        [places[:1] - gaps[0] / 2, places + np.append(gaps, gaps[-1])[: len(places)] / 2]
    )
    return np.exp(edges) if scale.log else edges


def _is_written(view: View) -> bool:
    """Whether the cells are large enough to hold their values."""
    count, height, width = view.shape
    rows = panel_rows(count)
    return width * -(-count // rows) <= 12 and height * rows <= 14


def _ink(mesh: "QuadMesh", value: float) -> str:
    red, green, blue, _ = np.ravel(mesh.to_rgba(np.array([value])))
    return "black" if 0.3 * red + 0.59 * green + 0.11 * blue > 0.47 else "white"


def _write(
    axes: "Axes", mesh: "QuadMesh", drawn: Floats, quantity: Quantity, values: Floats
) -> None:
    for row, column in np.argwhere(np.isfinite(drawn)):
        ink = _ink(mesh, drawn[row, column])
        text = quantity.cell(float(values[row, column]))
        size = 8 if len(text) < 7 else 6
        axes.text(column, row, text, ha="center", va="center", color=ink, fontsize=size)


def _contours(axes: "Axes", x: Scale, y: Scale, drawn: Floats, mesh: "QuadMesh") -> None:
    """They carry the values, and so the sign, into greyscale."""
    from matplotlib import ticker

    finite = drawn[np.isfinite(drawn)]
    if min(drawn.shape) < 2 or not finite.size:
        return
    ticks = ticker.MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(*mesh.get_clim())
    if levels := [level for level in ticks if finite.min() < level < finite.max()]:
        ink = [_ink(mesh, level) for level in levels]
        found = axes.contour(x.places, y.places, drawn, levels, colors=ink, linewidths=0.6)
        axes.clabel(found, fmt=lambda level: words.significant(level, 6), fontsize=8)


def _draw(
    figure: "Figure", view: View, quantity: Quantity, values: Floats, centre: float | None
) -> None:
    from matplotlib.colors import Normalize
    from matplotlib.patches import Rectangle

    written = _is_written(view)
    x, y = (Scale.of(view, place, labelled=14 if written else 3) for place in (2, 1))
    drawn = quantity.drawn(values)
    least, most = float(np.nanmin(drawn)), float(np.nanmax(drawn))
    if centre is None:
        margin = 0 if most - least > 1e-9 * abs(most) + 1e-30 else abs(most) / 10 + 1
        bottom, top, colours = least - margin, most + margin, "YlGnBu"
    else:
        reach = min(max(most - centre, centre - least, _LEAST_POINTS), _WIDEST_POINTS)
        reach = max(reach, 1e-6 * abs(centre))
        bottom, top, colours = centre - reach, centre + reach, "RdBu_r"
    norm = Normalize(bottom, top)
    every = panels(figure, view.names(0), x, y.title)
    for axes, cells, exact in zip(every, drawn, values, strict=True):
        y.apply(axes, "y", 6)
        if np.isnan(cells).any():
            hatching = Rectangle(
                (0, 0), 1, 1, fc="white", ec="#888888", lw=0, hatch="xxx", zorder=0
            )
            hatching.set_transform(axes.transAxes)
            axes.add_artist(hatching)
        mesh = axes.pcolormesh(
            _edges(x), _edges(y), cells, cmap=colours, norm=norm, rasterized=not written
        )
        if written:
            _write(axes, mesh, cells, quantity, exact)
        else:
            _contours(axes, x, y, cells, mesh)
    below, above = least < bottom - 1e-6, most > top + 1e-6
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    bar = figure.colorbar(
        mesh,
        ax=every,
        extend=extend,
        label=wrapped(quantity.title, round(11 * figure.get_figheight())),
    )
    number_ticks(bar.ax.yaxis)
    if centre is not None:
        bar.ax.axhline(centre, color="black", linewidth=1)


def _centre(run: SweepRun, shown: Shown, name: str) -> tuple[float | None, str]:
    """The drawn value that means no bias, if there is one, and the key to the colours."""
    if run.quantities[name].unit == "points":
        return 0, " White is 0, red is above it and blue is below."
    if truth := run.subject.truths.get(name):
        quantity, values = run.quantities[truth], shown.values[truth]
        drawn = quantity.drawn(values)
        if (known := np.isfinite(drawn)).any() and np.ptp(drawn[known]) == 0:
            text = f"the {quantity.phrase}, {quantity.text(float(values[known][0]))}"
            key = f" White is no bias: {text}. Red overstates it and blue understates it."
            return float(drawn[known][0]), key
    return None, ""


def maps(run: SweepRun, shown: Shown) -> Iterator[Chart]:
    view, quantities = shown.view, run.quantities
    drawn = {name: quantities[name].drawn(shown.values[name]) for name in run.outputs(shown)}
    drawn = {name: cells for name, cells in drawn.items() if np.isfinite(cells).any()}
    names: list[str] = []
    for name, cells in drawn.items():
        repeats = any(np.allclose(cells, drawn[k], atol=1e-9, equal_nan=True) for k in names)
        if not names or (np.nanmin(cells) < np.nanmax(cells) and not repeats):
            names.append(name)
    by = [quantities[axis.names[0]].phrase for axis in map(view.axis, (2, 1)) if axis]
    for name in names[:_MOST_FIGURES]:
        centre, key = _centre(run, shown, name)
        caption = f"{quantities[name].title}, by {words.series(by)}.{key}"
        if np.isnan(drawn[name]).any():
            caption += " Hatched cells are impossible, undefined or too large to draw."
        values = shown.values[name]
        draw = partial(_draw, view=view, quantity=quantities[name], values=values, centre=centre)
        height = 4.4 if view.shape[0] == 1 else 0.8 + 2.4 * panel_rows(view.shape[0])
        reflows = view.shape[0] == 1 and (view.shape[2] <= 5 or not _is_written(view))
        yield Chart(name, caption + shown.remarks, draw, height, reflows)
