"""Figures of a sample: distributions, their course along an axis, and sensitivity indices."""

import textwrap
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from velab import words
from velab.arrays import Floats
from velab.report.content import Chart, Table
from velab.report.drawing import COLOURS, GREY, MARKERS
from velab.report.effects import Row
from velab.report.scenarios.plots import Series, legend, lines, number_ticks, panel_rows, wrapped
from velab.report.scenarios.quantities import Quantity, centiles_of
from velab.report.sweep.run import Shown, SweepRun

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_OUTPUTS = 3
_CENTILES = ("p2_5", "median", "p97_5")
_ORDERS = {"first_order": "Alone (first order)", "total_order": "With interactions (total)"}
_SHARE = Quantity("Share of the variance", "fraction")


def _drawable(run: SweepRun, shown: Shown) -> list[str]:
    """The first output that has values, and the next that vary."""
    drawn = {name: run.quantities[name].drawn(shown.values[name]) for name in run.outputs(shown)}
    names = [name for name, values in drawn.items() if np.isfinite(values).any()]
    varying = [name for name in names[1:] if np.nanmin(drawn[name]) < np.nanmax(drawn[name])]
    return [*names[:1], *varying][:_MOST_OUTPUTS]


def _histogram(figure: "Figure", quantity: Quantity, values: Floats, centiles: Floats) -> None:
    drawn = quantity.drawn(values)
    drawn = drawn[np.isfinite(drawn)]
    least, most = np.percentile(drawn, [0.1, 99.9] if drawn.size > 1000 else [0, 100])
    if most - least <= 1e-9 * abs(most) + 1e-30:
        least, most = least - abs(most) / 10 - 1, most + abs(most) / 10 + 1
    counts, edges = np.histogram(drawn, int(np.clip(drawn.size**0.5, 5, 50)) | 1, (least, most))
    axes = figure.subplots()
    axes.stairs(100 * counts / drawn.size, edges, fill=True, color="#9CC7E3")
    lower, median, upper = map(quantity.cell, centiles.tolist())
    places = quantity.drawn(centiles)
    axes.axvline(places[1], color="black", label=f"Median: {quantity.with_unit(median)}")
    middle = f"Central 95%: {lower} to {quantity.with_unit(upper)}"
    for place, label in ((places[0], middle), (places[2], None)):
        axes.axvline(place, color="black", linestyle="--", linewidth=1, label=label)
    if quantity.unit == "points":
        axes.axvline(0, color=COLOURS[1], linestyle=":", linewidth=1.5)
    axes.set(
        xlabel=wrapped(quantity.title, round(10 * figure.get_figwidth())),
        ylabel="Share of draws (%)",
    )
    number_ticks(axes.xaxis)
    number_ticks(axes.yaxis)
    legend(figure, *axes.get_legend_handles_labels())


def distributions(run: SweepRun, shown: Shown) -> Iterator[Chart]:
    for name in _drawable(run, shown):
        quantity, values = run.quantities[name], shown.values[name].ravel()
        centiles = centiles_of(values)
        if name in run.summary:
            centiles = np.array([run.summary[name][k] for k in _CENTILES], np.float64)
        caption = f"The distribution of the {quantity.phrase} over the sample."
        caption += " The dotted line marks 0." * (quantity.unit == "points")
        caption += " The outermost 0.1% at each end has no bars." * (values.size > 1000)
        draw = partial(_histogram, quantity=quantity, values=values, centiles=centiles)
        yield Chart(name, caption + shown.remarks, draw, 3.1, reflows=True)


def intervals(run: SweepRun, shown: Shown) -> Iterator[Chart]:
    """Of a sample crossed with a grid or with listed scenarios."""
    for name in _drawable(run, shown):
        y = run.quantities[name]
        lower, median, upper = centiles_of(shown.values[name])
        series = [Series(y.label, median, (lower, upper))]
        reference = 0 if y.unit == "points" else None
        draw = partial(lines, view=shown.view, y=y, series=series, reference=reference)
        caption = f"{y.label}: its median and central 95% over the sample.{shown.remarks}"
        count = shown.view.shape[0]
        yield Chart(name, caption, draw, 1.6 + 2 * panel_rows(count), reflows=count == 1)


def _indices(figure: "Figure", labels: Sequence[str], rows: Sequence[Row]) -> None:
    axes, places = figure.subplots(), np.arange(len(rows))
    for i, (order, label) in enumerate(_ORDERS.items()):
        index, lower, upper = (
            _SHARE.drawn([row[order + end] for row in rows]) for end in ("", "_lower", "_upper")
        )
        shifted = places + 0.3 * (i - 0.5)
        axes.plot(index, shifted, MARKERS[i], color=COLOURS[i], markersize=5, label=label)
        axes.hlines(shifted, lower, upper, color=COLOURS[i])
    axes.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    axes.set_yticks(
        places, [textwrap.fill(label, round(5 * figure.get_figwidth())) for label in labels]
    )
    axes.set(xlabel=_SHARE.title, ylim=(len(rows) - 0.5, -0.5))
    axes.grid(axis="x", color="#e8e8e8", linewidth=0.6)
    axes.set_axisbelow(True)
    number_ticks(axes.xaxis)
    legend(figure, *axes.get_legend_handles_labels())


def ranked_indices(run: SweepRun, rows: Sequence[Row]) -> dict[str, list[Row]]:
    """By output that has indices, with the most influential parameter first."""
    known = [row for row in rows if row["total_order"] is not None]
    known.sort(key=lambda row: -row["total_order"])
    outputs = run.ranked([row["output"] for row in known])
    return {name: [row for row in known if row["output"] == name] for name in outputs}


def _with_limits(row: Row, order: str) -> str:
    index, lower, upper = (words.number(row[order + k], 1, 100) for k in ("", "_lower", "_upper"))
    return f"{index} ({lower} to {upper})"


def sensitivity(run: SweepRun, rows: Sequence[Row]) -> Iterator[str | Chart | Table]:
    quantities, ranked = run.quantities, ranked_indices(run, rows)
    notes = {f"{quantities[row['output']].label}: {row['note']}": 0 for row in rows if row["note"]}
    if not ranked:
        yield from notes
        return
    yield (
        "The first-order index is the share of an output's variance that knowing one parameter "
        "would remove. The total index is the share that would remain if all the others were "
        "known. Both are estimates, and can fall slightly outside 0 to 100%."
    )
    name, first = next(iter(ranked.items()))
    labels = [quantities[row["parameter"]].label for row in first]
    caption = (
        f"What drives the {quantities[name].phrase}: Sobol indices with 95% confidence limits."
    )
    draw = partial(_indices, labels=labels, rows=first)
    yield Chart("sensitivity", caption, draw, 1.2 + 0.42 * len(first), reflows=True)
    cells = []
    for name, found in list(ranked.items())[:_MOST_OUTPUTS]:
        cells.append([quantities[name].label])
        for row in found:
            label = quantities[row["parameter"]].label
            cells.append([label, *(_with_limits(row, order) for order in _ORDERS)])
    caption = "Sobol indices, in percent of the variance, with 95% confidence limits."
    yield Table(caption, ["Parameter", *_ORDERS.values()], cells, notes=list(notes))
