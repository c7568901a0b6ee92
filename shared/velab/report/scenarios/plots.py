"""Axes, panels and lines."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from velab import words
from velab.arrays import Floats
from velab.report.drawing import COLOURS, DASHES, GREY, MARKERS
from velab.report.scenarios.grid import View
from velab.report.scenarios.quantities import Quantity
from velab.report.scenarios.subjects import quantities_of

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure


_LISTED = "Listed scenario"


def wrapped(title: str, width: int) -> str:
    """A title that is too long breaks before its unit, if that is enough."""
    label, unit = re.split(r"(?= \(percentage|, log scale|$)", title, maxsplit=1)
    if len(label) <= width < len(title):
        return f"{label}\n{unit.lstrip(', ')}"
    return textwrap.fill(title, width)


def number_ticks(axis: "Axis", most: int = 6) -> None:
    from matplotlib import ticker

    axis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda value, _: words.significant(value, 6))


def log_ticks(axis: "Axis", least: float, greatest: float, most: int = 6) -> None:
    from matplotlib import ticker

    number_ticks(axis, most)
    axis.set_minor_locator(ticker.NullLocator())
    decades = math.log10(greatest / least)
    if decades > 0.5:
        powers = range(math.floor(math.log10(least)), math.ceil(math.log10(greatest)) + 1)
        for multiples in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
            every = (multiple * 10.0**power for power in powers for multiple in multiples)
            ticks = [tick for tick in every if least * 0.999 <= tick <= greatest * 1.001]
            if len(ticks) <= most + 1:
                break
        axis.set_major_locator(ticker.FixedLocator(ticks[:: -(-len(ticks) // (most + 1))]))


@dataclass(frozen=True)
class Scale:
    """Where a view's positions go on an axis. With `labels` they are just evenly spaced."""

    title: str
    places: Floats
    labels: Sequence[str] | None = None
    log: bool = False

    @classmethod
    def of(cls, view: View, place: int, labelled: int = 0) -> "Scale":
        """Up to `labelled` positions each get their own label."""
        axis, evenly = view.axis(place), np.arange(float(view.shape[place]))
        if axis is None:
            return cls("", evenly, [""])
        if axis.values is None:
            return cls(_LISTED, evenly, list(map(str, axis.positions)))
        quantity = quantities_of(view.model)[axis.names[0]]
        places = quantity.drawn(axis.values)
        distinct = (np.diff(places) > 1e-9 * abs(places[1:]) + 1e-30).all()
        if axis.count <= labelled or not distinct or (axis.log and not places[0] > 1e-30):
            return cls(quantity.title, evenly, list(map(quantity.given, axis.values.tolist())))
        return cls(quantity.title + ", log scale" * axis.log, places, log=axis.log)

    def apply(self, axes: "Axes", which: str, most: int) -> None:
        from matplotlib import ticker

        axis: Axis = getattr(axes, f"{which}axis")
        if self.labels is not None:
            room = max(8 * most // (max(map(len, self.labels)) + 1), 1) if which == "x" else 12
            step = -(-len(self.labels) // room)
            axis.set_ticks(self.places[::step], self.labels[::step])
            axes.set(**{f"{which}lim": (-0.5, len(self.labels) - 0.5)})
            return
        if which == "x" and abs(self.places).max() >= 1e5:
            most = max(most - 2, 2)
        if self.log:
            axes.set(**{f"{which}scale": "log"})
            log_ticks(axis, self.places[0], self.places[-1], most)
            gaps = np.diff(np.log(self.places))
            if gaps.min() * most >= gaps.sum():
                axis.set_major_locator(ticker.FixedLocator(self.places.tolist()))
                axis.set_major_formatter(lambda value, _: words.significant(value, 3))
        else:
            number_ticks(axis, most)

    def shifted(self, share: float) -> Floats:
        """Moved by a share of the usual gap, so that error bars stand side by side."""
        scaled = np.log(self.places) if self.log else self.places
        scaled = scaled + share * (1 if self.labels else np.ptp(scaled) / max(len(scaled), 8))
        return np.exp(scaled) if self.log else scaled


def panel_rows(count: int) -> int:
    return 1 if count <= 3 else 2


def panels(figure: "Figure", titles: Sequence[str], x: Scale, y_title: str) -> list["Axes"]:
    """A panel for each title, on the same scales."""
    rows = panel_rows(len(titles))
    columns = -(-len(titles) // rows)
    every = list(figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).flat)
    for spare in every[len(titles) :]:
        spare.remove()
        every[len(titles) - columns].tick_params(labelbottom=True)
    for axes, title in zip(every, titles, strict=False):
        axes.set_title(
            textwrap.fill(words.capital(title), round(10.3 * figure.get_figwidth()) // columns)
        )
        x.apply(axes, "x", 7 if figure.get_figwidth() / columns > 4 else 4)
        number_ticks(axes.yaxis, 7)
    y_title = wrapped(y_title, round(11 * figure.get_figheight()))
    if len(titles) == 1:
        every[0].set(xlabel=wrapped(x.title, round(10 * figure.get_figwidth())), ylabel=y_title)
    else:
        figure.supxlabel(x.title, fontsize="medium")
        figure.supylabel(y_title, fontsize="medium", ma="center")
    return every[: len(titles)]


@dataclass(frozen=True)
class Series:
    """`values` are panels by positions, as are both of the `limits`."""

    label: str
    values: Floats
    limits: tuple[Floats, Floats] | None = None


def _draw_series(axes: "Axes", x: Scale, y: Floats, i: int, of: int, markers: int) -> None:
    """The first of several is a broad, pale line with open markers, so none hides it."""
    from matplotlib.colors import to_rgba

    colour, broad = COLOURS[i % len(COLOURS)], i == 0 and of > 1
    drawable = np.flatnonzero(np.isfinite(y))
    axes.plot(
        x.places,
        y,
        color=to_rgba(colour, 0.45 if broad else 1),
        linestyle=DASHES[i % len(DASHES)] if x.title != _LISTED else "",
        linewidth=4.5 if broad else 1.5,
        marker=MARKERS[i % len(MARKERS)],
        markersize=10 if broad else 5.5 if i < 2 else 4,
        markerfacecolor="white" if broad else colour,
        markeredgecolor=colour,
        markevery=drawable[:: max(-(-len(drawable) // markers), 1)].tolist(),
    )


def _draw_with_limits(
    axes: "Axes", x: Scale, places: Floats, y: Floats, limits: Sequence[Floats], i: int
) -> None:
    colour = COLOURS[i % len(COLOURS)]
    style = DASHES[i % len(DASHES)] if x.labels is None else ""
    axes.plot(places, y, color=colour, ls=style, lw=1.2, marker=MARKERS[i % len(MARKERS)], ms=5)
    axes.vlines(places, limits[0], limits[1], color=colour, linewidth=1.2)


def lines(
    figure: "Figure",
    view: View,
    y: Quantity,
    series: Sequence[Series],
    reference: float | None = None,
    log: bool = False,
    limits: tuple[float, float] | None = None,
) -> None:
    """Against the view's second axis, with a dotted line at `reference`."""
    has_limits = any(one.limits for one in series)
    x = Scale.of(view, 1, labelled=2 if has_limits else 0)
    drawn = y.drawn([one.values for one in series])
    finite = drawn[np.isfinite(drawn)]
    log = log and finite.size > 0 and bool(0 < 20 * finite.min() < finite.max())
    every = panels(figure, view.names(0), x, y.title + ", log scale" * log)
    for panel, axes in enumerate(every):
        for i, one in enumerate(series):
            if has_limits:
                places = x.shifted(0.1 * (i - (len(series) - 1) / 2))
                ends = [y.drawn(limit[panel]) for limit in one.limits or [one.values] * 2]
                _draw_with_limits(axes, x, places, drawn[i, panel], ends, i)
            else:
                markers = 13 if len(every) == 1 else 6
                _draw_series(axes, x, drawn[i, panel], i, len(series), markers)
        if not np.isfinite(drawn[:, panel]).any():
            axes.text(0.5, 0.5, "No value", ha="center", color=GREY, transform=axes.transAxes)
        axes.grid(axis="y", color="#e8e8e8", linewidth=0.6)
        axes.set_axisbelow(True)
        # Scenarios with no value keep their room on the axis.
        axes.update_datalim([(x.places[0], 0), (x.places[-1], 0)], updatey=False)
        if reference is not None:
            axes.axhline(float(y.drawn(reference)), color=GREY, ls=":", lw=1, zorder=1)
    if limits:
        every[0].set_ylim(limits)
    elif log:
        every[0].set_yscale("log")
        log_ticks(every[0].yaxis, finite.min() / 1.2, finite.max() * 1.2)
    elif finite.size:
        _widen(every[0], y, float(finite.min()))
    if len(series) > 1:
        legend(figure, every[0].lines[: len(series)], [one.label for one in series])


def legend(figure: "Figure", handles: Sequence["Artist"], labels: Sequence[str]) -> None:
    """Above the figure, which grows if the labels need a line each."""
    room, widths = 12.5 * figure.get_figwidth(), [len(label) + 8 for label in labels]
    columns = len(labels) if sum(widths) < room else 2 if 2 * max(widths) < room + 12 else 1
    if columns == 1:
        figure.set_figheight(figure.get_figheight() + 0.15 * len(labels))
    labels = [textwrap.fill(label, round(room) - 6) for label in labels]
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, handlelength=3)


def _widen(axes: "Axes", y: Quantity, least: float) -> None:
    """A trifling change must not fill the figure."""
    bottom, top = axes.get_ylim()
    if y.unit == "points" and top - bottom < 2:
        axes.set_ylim(min(bottom, -1), max(top, 1))
    elif y.unit != "points" and least > 0 and top - bottom < 0.15 * top:
        axes.set_ylim(min(bottom, 0.9 * least), top + 0.02 * least)
