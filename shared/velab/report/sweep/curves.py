"""Outputs along one axis."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from velab import words
from velab.report.content import Chart
from velab.report.scenarios.plots import Series, lines, panel_rows
from velab.report.scenarios.quantities import Quantity
from velab.report.scenarios.subjects import CEILING
from velab.report.sweep.run import Shown, SweepRun

_MOST_FIGURES = 3
_MOST_LINES = 6


def _truths(run: SweepRun, shown: Shown) -> list[str]:
    """Lines to compare the outputs with, unless another truth already draws the same."""
    outputs, truths, values = run.outputs(shown), run.subject.truths, shown.values
    known = [name for name in outputs if name.startswith("ve") and name not in truths]
    asked = len(known)
    for truth in (truths[name] for name in outputs if name in truths):
        is_drawn = (np.allclose(values[truth], values[k], equal_nan=True) for k in known)
        if truth not in known and not any(is_drawn):
            known.append(truth)
    return [*known[asked:], *filter(None, [run.subject.observed])]


def _groups(run: SweepRun, shown: Shown) -> dict[str, list[str]]:
    """The outputs that share a figure, by the label of its axis."""
    outputs = run.outputs(shown)
    groups: dict[str, list[str]] = {}
    for name in [*outputs, *_truths(run, shown)]:
        quantity = run.quantities[name]
        label = run.subject.drawn_together.get(name, quantity.label)
        if quantity.unit == "points":
            label = "Bias"
        elif quantity.unit == "fraction" and name.split("_")[0] == "ve":
            label = "Vaccine effectiveness"
        groups.setdefault(label, []).append(name)
    return groups


def _most_telling(run: SweepRun, names: list[str]) -> list[str]:
    """Of too many lines, those under the first one's heading, with its truth."""
    if len(names) <= _MOST_LINES:
        return names
    headings, truth = run.subject.headings, run.subject.truths.get(names[0])
    kept = [k for k in names if headings.get(k) == headings.get(names[0])][:_MOST_LINES]
    return [*kept[: _MOST_LINES - 1], truth] if truth in names and truth not in kept else kept


def curves(run: SweepRun, shown: Shown) -> Iterator[Chart]:
    view, quantities = shown.view, run.quantities
    axis = view.axis(1)
    assert axis
    groups = _groups(run, shown)
    drawable = {
        label: _most_telling(run, names)
        for label, names in groups.items()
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
        if more := len(groups[label]) - len(names):
            caption += f" The figure leaves out {more} other VE{'s' * (more > 1)}."
        reference = 0 if y.unit == "points" or CEILING in names else None
        if names == ["or_waning"]:
            reference, caption = (
                1,
                f"{caption} Above 1, distant doses seem to protect less than recent ones.",
            )
        draw = partial(lines, view=view, y=y, series=series, reference=reference)
        height = 1.8 + 2 * panel_rows(view.shape[0])
        yield Chart(names[0], caption + shown.remarks, draw, height, reflows=view.shape[0] == 1)
