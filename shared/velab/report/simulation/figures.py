"""A simulation's figures."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from velab import words
from velab.arrays import Floats
from velab.report.content import Chart
from velab.report.drawing import COLOURS, GREY, MARKERS
from velab.report.scenarios.plots import Series, lines, number_ticks, panel_rows, wrapped
from velab.report.scenarios.quantities import Quantity, centiles_of
from velab.report.scenarios.subjects import CEILING
from velab.report.simulation.run import SimulationRun, mean_of_draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure


BIAS = Quantity("Bias", "points")
COVERAGE = Quantity("Interval coverage", "fraction")
POWER = Quantity("Power", "fraction")
VE = Quantity("Vaccine effectiveness", "fraction")
_BARS = "Bars show the Monte Carlo error (95%), and may be smaller than the markers."
_Z = 1.96


class Measure(NamedTuple):
    name: str
    quantity: Quantity
    reference: float | None
    meaning: str


def power_meaning(run: SimulationRun) -> str:
    margin = VE.given_text(run.margin)
    usual = f"the share of studies whose lower confidence limit of VE is above {margin}"
    waning = "the share of studies that would report waning"
    if run.margin:
        waning += f", with a lower confidence limit of the relative VE above {margin}"
    if all(run.of_waning):
        return waning
    return usual + f" or, for the test of waning, {waning}" * any(run.of_waning)


def _measures(run: SimulationRun) -> list[Measure]:
    level, goal = run.spec["level"], run.solve.get("power")
    intervals = f"{words.significant(level, 6, 100)}% confidence intervals"
    first, *others = (run.quantities[name].phrase for name in dict.fromkeys(run.targets))
    truth = "each estimator's own truth" if others else f"the {first}"
    return [
        Measure("bias", BIAS, 0, f"the mean estimate minus {truth}"),
        Measure("coverage", COVERAGE, level, f"the share of {intervals} that hold the truth"),
        Measure("power", POWER, goal, power_meaning(run)),
    ]


def _limits(run: SimulationRun, measure: Measure) -> tuple[Floats, Floats]:
    values = run.values[measure.name]
    with np.errstate(all="ignore"):
        margin = _Z * run.values[f"{measure.name}_mcse"]
        ends = (0, 1) if measure.quantity.unit == "fraction" else (-np.inf, np.inf)
        return (values - margin).clip(*ends), (values + margin).clip(*ends)


def _side_by_side(figure: "Figure", run: SimulationRun, measures: Sequence[Measure]) -> None:
    every = figure.subplots(1, len(measures), sharey=True)
    for axes, measure in zip(every, measures, strict=True):
        quantity = measure.quantity
        values, lower, upper = (
            quantity.drawn(array).ravel()
            for array in (run.values[measure.name], *_limits(run, measure))
        )
        for i, value in enumerate(values):
            axes.plot([lower[i], upper[i]], [i, i], color=COLOURS[i % len(COLOURS)])
            axes.plot(value, i, MARKERS[i % len(MARKERS)], color=COLOURS[i % len(COLOURS)], ms=5)
        if measure.reference is not None:
            axes.axvline(float(quantity.drawn(measure.reference)), color=GREY, ls=":", lw=1)
        if quantity.unit == "fraction":
            axes.set_xlim(-5, 105)
        axes.set_xlabel(wrapped(quantity.title, 17))
        number_ticks(axes.xaxis, 3)
    every[0].set_yticks(range(len(run.estimators)), run.estimators)
    every[0].set_ylim(len(run.estimators) - 0.5, -0.5)


def _chart(
    run: SimulationRun,
    name: str,
    caption: str,
    y: Quantity,
    series: Sequence[Series],
    reference: float | None = None,
) -> Iterator[Chart]:
    if any(np.isfinite(y.drawn(one.values)).any() for one in series):
        draw = partial(lines, view=run.view, y=y, series=series, reference=reference)
        draw = partial(draw, log=y.unit == "count", limits=(-3, 108) if y is POWER else None)
        if run.estimators == [one.label for one in series][:1]:
            caption += f" Estimator: {run.estimators[0]}."
        height = 1.2 + 2 * panel_rows(run.view.shape[0]) + 0.2 * (len(series) // 2)
        yield Chart(name, caption + run.view.remarks, draw, height, reflows=run.view.shape[0] == 1)


def sizes(run: SimulationRun) -> Iterator[Chart]:
    if run.solve and run.view.axis(1):
        name = run.solve["parameter"]
        series = [Series(k, run.values[name][..., i]) for i, k in enumerate(run.estimators)]
        caption = "The smallest study that reaches the goal."
        caption += " Where no size does, there is no point." * bool(
            np.isnan(run.values[name]).any()
        )
        yield from _chart(run, "size", caption, run.quantities[name], series)


def performance(run: SimulationRun) -> Iterator[Chart]:
    # A study sized for its power has that power everywhere.
    measures = [m for m in _measures(run) if m.name != "power" or not run.solve.get("power")]
    if not run.view.axis(1):
        if any(np.isfinite(run.values[measure.name]).any() for measure in measures):
            meanings = " ".join(f"{m.quantity.label} is {m.meaning}." for m in measures)
            caption = f"{meanings} {_BARS} Dotted lines mark no bias and the confidence level."
            draw = partial(_side_by_side, run=run, measures=measures)
            yield Chart("performance", caption, draw, 1.2 + 0.35 * len(run.estimators))
        return
    for measure in measures:
        values, (lower, upper) = run.values[measure.name], _limits(run, measure)
        series = [
            Series(label, values[..., i], (lower[..., i], upper[..., i]))
            for i, label in enumerate(run.estimators)
        ]
        caption = f"{measure.quantity.label}: {measure.meaning}. {_BARS}"
        if measure.reference is not None:
            ideal = measure.quantity.given_text(measure.reference)
            caption += f" The dotted line is at {ideal}."
        yield from _chart(run, measure.name, caption, measure.quantity, series, measure.reference)


def truths(run: SimulationRun) -> Iterator[Chart]:
    if not run.spec["vary"]:
        return
    truth, lower, upper = (run.values[k][..., 0] for k in ("truth", "truth_p2_5", "truth_p97_5"))
    target = run.quantities[run.targets[0]]
    series = [Series(target.label, truth, (lower, upper))]
    caption = f"The truth differs between studies: the mean {target.phrase}, with a bar over "
    caption += "the central 95% of studies."
    if run.subject.ceiling:
        ceiling = run.yardsticks(run.values)[CEILING]
        lower, _, upper = centiles_of(ceiling)
        series.append(Series(run.quantities[CEILING].label, mean_of_draws(ceiling), (lower, upper)))
        caption += " Its ceiling is shown in the same way."
    yield from _chart(run, "truth", caption, VE, series, 0)
