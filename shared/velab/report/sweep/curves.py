"""Outputs along one axis."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from velab.report import words
from velab.report.content import Chart
from velab.report.scenarios.plots import Series, lines, panel_rows
from velab.report.scenarios.quantities import Quantity
from velab.report.scenarios.subjects import CEILING
from velab.report.sweep.run import Shown, Sweep

_MOST_FIGURES = 3
_MOST_LINES = 6


def _groups(run: Sweep, shown: Shown) -> dict[str, list[str]]:
    """The outputs that share a figure, by the label of its axis."""
    outputs = run.outputs(shown)
    truths = [run.subject.truths[name] for name in outputs if name in run.subject.truths]
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys([*outputs, *truths]):
        quantity = run.quantities[name]
        label = run.subject.drawn_together.get(name, quantity.label)
        if quantity.unit == "points":
            label = "Bias"
        elif quantity.unit == "fraction" and name.split("_")[0] == "ve":
            label = "Vaccine effectiveness"
        groups.setdefault(label, []).append(name)
    return groups


def curves(run: Sweep, shown: Shown) -> Iterator[Chart]:
    view, quantities = shown.view, run.quantities
    axis = view.axis(1)
    assert axis
    drawable = {
        label: names[:_MOST_LINES]
        for label, names in _groups(run, shown).items()
        if any(np.isfinite(quantities[k].drawn(shown.values[k])).any() for k in names)
    }
    for label, names in list(drawable.items())[:_MOST_FIGURES]:
        first = quantities[names[0]]
        y = Quantity(label, first.unit) if len(names) > 1 else first
        series = [Series(quantities[name].label, shown.values[name]) for name in names]
        what = words.capital(words.series([quantities[name].phrase for name in names]))
        caption = f"{what}, by {quantities[axis.names[0]].phrase}."
        if not all(np.isfinite(y.drawn(one.values)).all() for one in series):
            caption += " A line is missing where there is no value, or one too large to draw."
        reference = 0 if y.unit == "points" or CEILING in names else None
        draw = partial(lines, view=view, y=y, series=series, reference=reference)
        height = 1.8 + 2 * panel_rows(view.shape[0])
        yield Chart(names[0], caption + shown.remarks, draw, height, reflows=view.shape[0] == 1)
