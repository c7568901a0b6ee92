"""The report of a sweep."""

from collections.abc import Iterator, Sequence

import numpy as np

from velab.report import words
from velab.report.content import Chart, Content, Section, Table
from velab.report.effects import Row
from velab.report.scenarios.grid import View
from velab.report.scenarios.inputs import listed_scenarios, parameters_section
from velab.report.scenarios.subjects import AVERTED, CEILING, yardsticks
from velab.report.source import Source
from velab.report.sweep import samples
from velab.report.sweep.curves import curves
from velab.report.sweep.maps import maps
from velab.report.sweep.run import MOST_POINTS, Shown, Sweep
from velab.report.sweep.tables import scenarios_table, summary_table

_MOST_TOLD = 3
_MOST_TABULATED = 12
_MOST_PANELS = 6
_NO_ROWS = "The run kept no rows and its scenarios came from a file, so there is only a summary."
_INFINITE = "The study is infinitely large: these figures hold no sampling error."


def _view(run: Sweep) -> View:
    """The longest axes are drawn, the next gives the panels, and any others are held."""
    varying = [i for i, axis in enumerate(run.axes) if axis.count > 1]
    listed = [i for i in varying if run.axes[i].values is None]
    # Among long axes the later are drawn, as their rows are stored together.
    grid = sorted(set(varying) - set(listed), key=lambda i: (-min(run.axes[i].count, 15), -i))
    if not grid and not run.sample:
        return View.of(run.model, run.dimensions, (None, 1), (0 if listed else None, 40))
    drawn = [(i, 81) for i in sorted(grid[:2])] if len(grid) > 1 else [(i, 201) for i in grid]
    if run.sample:
        points = (len(run.axes), MOST_POINTS // 8 if varying else MOST_POINTS)
        drawn = [*((i, 15) for i in [*grid, *listed][:1]), points]
    panels = next((i for i in [*listed, *grid] if i not in dict(drawn)), None)
    most = _MOST_PANELS if panels is None or run.axes[panels].count <= _MOST_PANELS else 4
    return View.of(run.model, run.dimensions, (panels, most), *drawn)


def _blocks(run: Sweep, shown: Shown) -> Iterator[Chart | Table]:
    view = shown.view
    axis = view.axis(1)
    if run.sample:
        yield from (samples.intervals if len(view.shape) == 3 else samples.distributions)(
            run, shown
        )
    elif len(view.shape) == 3:
        yield from maps(run, shown)
    elif axis and axis.values is not None:
        yield from curves(run, shown)
    if (
        not run.sample
        and len(view.shape) == 2
        and (axis is None or axis.values is None or view.scenarios.size <= _MOST_TABULATED)
    ):
        yield scenarios_table(run, shown)
    elif run.spec.get("scenarios") is not None:
        yield from listed_scenarios(view, shown.values)


def _finding(run: Sweep, name: str) -> str:
    quantity, row = run.quantities[name], run.summary[name]
    span = quantity.span(np.array([row["min"], row["max"]], np.float64))
    if run.sample and span and span.startswith("runs"):
        lower = quantity.text(row["p2_5"]).removesuffix(" percentage points")
        central = f"95% of draws between {lower} and {quantity.text(row['p97_5'])}"
        span = f"has a median of {quantity.text(row['median'])}, with {central}"
    if span and row["invalid"]:
        span += f", leaving out {row['invalid']:,} with no value"
    return f"The {quantity.noun} {span or 'has no value'}."


def _answer(run: Sweep, shown: Shown | None) -> str:
    told_apart = (CEILING, *AVERTED) if run.subject.ceiling else ()
    names = [name for name in run.ranked(list(run.summary)) if name not in told_apart]
    sentences = [_finding(run, name) for name in names[:_MOST_TOLD]]
    if run.sample:
        sentences.insert(0, f"The unknowns were drawn {run.sample['n']:,} times.")
    if (scenarios := run.size // run.sample.get("n", 1)) > 1:
        sentences.insert(
            0, f"There are {scenarios:,} scenarios{', pooled here' * bool(run.sample)}."
        )
    values = dict(shown.values) if shown else {}
    for name, row in run.summary.items():
        values[name] = np.array([row["min"], row["max"]], np.float64)
    in_part = shown and shown.view.scenarios.size < run.size
    if in_part and shown and any(k in values and k not in run.summary for k in told_apart):
        sentences += yardsticks(run.model, shown.values, " in the scenarios shown")
    else:
        sentences += yardsticks(run.model, values, "")
    return " ".join(sentences)


def _driver(run: Sweep, rows: Sequence[Row]) -> Iterator[str]:
    for name, ranked in list(samples.ranked_indices(run, rows).items())[:1]:
        parameter, share = run.quantities[ranked[0]["parameter"]], ranked[0]["total_order"]
        yield (
            f"The unknown that matters most to the {run.quantities[name].phrase} is the "
            f"{parameter.phrase}: with its interactions, it accounts for about "
            f"{words.percent(min(share, 1))} of the variance."
        )


def content(source: Source) -> Content:
    run = Sweep(source)
    view, indices = _view(run), source.rows("sensitivity")
    shown = run.show(view) if run.showable else None
    blocks: list[str | Chart | Table] = [*_blocks(run, shown)] if shown else [_NO_ROWS]
    if run.size > 1 or run.sample or not shown:
        blocks.append(summary_table(run))
    return Content(
        run.subject.title,
        [run.subject.question, _answer(run, shown), *_driver(run, indices)],
        [
            Section("Results", blocks),
            Section("Which unknown matters", list(samples.sensitivity(run, indices))),
            parameters_section(view, run.spec, run.sample.get("distributions", {})),
        ],
        [f"The model. {run.model.summary}", _INFINITE, *run.subject.assumptions],
    )
