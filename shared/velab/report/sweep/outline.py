"""The report of a sweep."""

from collections.abc import Iterator, Sequence

import numpy as np

from velab import words
from velab.errors import RunWarning
from velab.report.content import Chapter, Chart, Content, Lead, Table
from velab.report.effects import Row
from velab.report.scenarios.grid import View
from velab.report.scenarios.inputs import listed_scenarios, parameters_section
from velab.report.scenarios.quantities import Quantity
from velab.report.scenarios.subjects import AVERTED, CEILING, assumptions_of
from velab.report.scenarios.yardsticks import yardsticks
from velab.report.source import Source
from velab.report.sweep import samples
from velab.report.sweep.curves import curves
from velab.report.sweep.maps import maps
from velab.report.sweep.run import MOST_POINTS, Shown, SweepRun
from velab.report.sweep.tables import cross_tables, scenarios_table, summary_table

_MOST_TOLD = 3
_MOST_TABULATED = 12
_MOST_PANELS = 6
_NO_ROWS = "The run kept no rows and its scenarios came from a file, so there is only a summary."
_INFINITE = "The study is infinitely large: these figures hold no sampling error."
_EXACT = "The observed VE is taken as exact: its sampling error is not carried over."
_FROM_ESTIMATE = (
    "The draws carry the sampling error of the estimate given. One minus its VE is log-normal, "
    "with the estimate as the median and the width of its confidence interval."
)


def _view(run: SweepRun) -> View:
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


def _is_tabulated(run: SweepRun, view: View) -> bool:
    if run.sample or len(view.shape) != 2:
        return False
    axis = view.axis(1)
    return axis is None or axis.values is None or view.scenarios.size <= _MOST_TABULATED


def _blocks(run: SweepRun, shown: Shown) -> Iterator[Chart | Table]:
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
    if _is_tabulated(run, view):
        yield scenarios_table(run, shown)
    elif run.spec.get("scenarios") is not None:
        yield from listed_scenarios(view, shown.values)


def _finding(run: SweepRun, name: str) -> str:
    quantity, row = run.quantities[name], run.summary[name]
    span = quantity.span(np.array([row["min"], row["max"]], np.float64))
    if run.sample and span and span.startswith("runs"):
        lower = quantity.text(row["p2_5"]).removesuffix(" percentage points")
        central = f"95% of draws between {lower} and {quantity.text(row['p97_5'])}"
        span = f"has a median of {quantity.text(row['median'])}, with {central}"
    if span and row["invalid"] and not run.subject.unexplained:
        span += f", leaving out {row['invalid']:,} with no value"
    return f"The {quantity.noun} {span or 'has no value'}."


def _unexplained(run: SweepRun) -> Iterator[str]:
    nulls = min(row["invalid"] for row in run.summary.values())
    if not (nulls and run.subject.unexplained):
        return
    clause, what = (
        f"{run.subject.unexplained} on these assumptions",
        "draws" if run.sample else "scenarios",
    )
    if nulls == run.size:
        yield words.sentence(f"in all the {what}, " * (run.size > 1) + clause)
    else:
        share = Quantity("Share", "fraction").text(nulls / run.size)
        yield (
            f"In {nulls:,} of the {run.size:,} {what} ({share}), {clause}. "
            f"The other {what} give these results."
        )


def _yardsticks(run: SweepRun, shown: Shown | None) -> list[str]:
    values = dict(shown.values) if shown else {}
    in_part = shown and shown.view.scenarios.size < run.size
    if in_part and any(k in values and k not in run.summary for k in (CEILING, *AVERTED)):
        whole = run.whole()
        return yardsticks(run.model, whole or values, "" if whole else " in the scenarios shown")
    for name, row in run.summary.items():
        values[name] = np.array([row["min"], row["max"]], np.float64)
    return yardsticks(
        run.model, values, " over all the scenarios" * (run.size > 1 and any(_unexplained(run)))
    )


def _answer(run: SweepRun, shown: Shown | None) -> str:
    told_apart = (CEILING, *AVERTED) if run.subject.ceiling else ()
    names = [name for name in run.told if name not in told_apart]
    sentences = [*_unexplained(run)]
    if not sentences or any(row["count"] for row in run.summary.values()):
        sentences += [_finding(run, name) for name in names[:_MOST_TOLD]]
    if run.sample:
        sentences.insert(0, f"The unknowns were drawn {run.sample['n']:,} times.")
    if (scenarios := run.size // run.sample.get("n", 1)) > 1:
        sentences.insert(
            0, f"There are {scenarios:,} scenarios{', pooled here' * bool(run.sample)}."
        )
    return " ".join([*sentences, *(_yardsticks(run, shown) if run.subject.ceiling else ())])


def _sampling_error(run: SweepRun) -> list[str]:
    drawn = run.sample.get("distributions", {})
    if any(given["distribution"] == "estimate" for given in drawn.values()):
        return [_FROM_ESTIMATE]
    if not run.subject.observed:
        return [_INFINITE]
    return [] if run.subject.observed in drawn else [_EXACT]


def _warning(run: SweepRun, warning: RunWarning) -> RunWarning:
    """A list of many outputs is left to the table."""
    count = sum(row["invalid"] > 0 for row in run.summary.values())
    if warning.code != "null_outputs" or count <= _MOST_TOLD:
        return warning
    message = f"{count} outputs have no value in some scenarios. The summary counts those."
    return RunWarning(warning.code, message)


def _driver(run: SweepRun, rows: Sequence[Row]) -> Iterator[str]:
    for name, ranked in list(samples.ranked_indices(run, rows).items())[:1]:
        parameter, share = run.quantities[ranked[0]["parameter"]], ranked[0]["total_order"]
        yield (
            f"The unknown that matters most to the {run.quantities[name].phrase} is the "
            f"{parameter.phrase}: with its interactions, it accounts for about "
            f"{words.percent(min(share, 1))} of the variance."
        )


def content(source: Source) -> Content:
    run = SweepRun(source)
    view, indices = _view(run), source.rows("sensitivity")
    shown = run.show(view) if run.showable else None
    blocks: list[str | Chart | Table] = [*_blocks(run, shown)] if shown else [_NO_ROWS]
    summary = [summary_table(run)] if run.size > 1 or run.sample or not shown else []
    answer, crossed = _answer(run, shown), cross_tables(run, shown) if shown else []
    lead = Lead.first_of(answer, blocks)
    # A table of only some scenarios would not answer for the whole run.
    lists_all = shown and _is_tabulated(run, shown.view) and shown.view.scenarios.size == run.size
    tables = crossed or (lead.tables if lists_all else summary)
    return Content(
        run.subject.title,
        [run.subject.question, answer, *_driver(run, indices)],
        [
            Chapter("Results", [*blocks, *crossed, *summary]),
            Chapter("Which unknown matters", list(samples.sensitivity(run, indices))),
            parameters_section(view, run.spec, run.sample.get("distributions", {})),
        ],
        [*assumptions_of(run.model, run.used), *_sampling_error(run)],
        [_warning(run, warning) for warning in source.warnings],
        lead=Lead(answer, lead.figure, tables),
    )
