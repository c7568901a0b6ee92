"""A simulation's tables."""

from collections.abc import Callable, Iterator

import numpy as np

from velab import words
from velab.report.content import Table
from velab.report.scenarios.inputs import notes_by_scenario
from velab.report.simulation.figures import VE
from velab.report.simulation.run import SimulationRun

Place = tuple[int, int]
# By heading: a column of `results`, and how to write it.
Columns = dict[str, tuple[str, Callable[[SimulationRun, str, Place], str]]]


def _points(run: SimulationRun, name: str, place: Place) -> str:
    value = float(run.listed[name][place])
    return words.NONE if np.isnan(value) else words.number(value, 1, 100)


def _with_error(run: SimulationRun, name: str, place: Place) -> str:
    text, error = _points(run, name, place), float(run.listed[f"{name}_mcse"][place])
    return text if np.isnan(error) else f"{text} ({words.number(error, 2, 100)})"


def _whole(run: SimulationRun, name: str, place: Place) -> str:
    value = float(run.listed[name][place])
    return words.NONE if np.isnan(value) else words.count(value)


def _heading(run: SimulationRun, scenario: int) -> str:
    values = run.parameters(run.listed)
    settings = [run.quantities[k].setting(float(x[scenario])) for k, x in values.items()]
    return f"Scenario {run.listed['scenario'][scenario, 0]:.0f}: {'; '.join(settings)}"


def _table(
    run: SimulationRun,
    caption: str,
    columns: Columns,
    notes: list[str],
) -> Table:
    rows: list[list[str]] = []
    scenarios, alone = range(len(run.listed["scenario"])), len(run.estimators) == 1 and run.varied
    for scenario in scenarios:
        if run.varied and not alone:
            rows.append([_heading(run, scenario)])
        for i, label in enumerate(run.estimators):
            cells = (write(run, name, (scenario, i)) for name, write in columns.values())
            rows.append([_heading(run, scenario) if alone else label, *cells])
    if len(scenarios) < run.size:
        caption += f" It lists {len(scenarios)} of the {run.size:,} scenarios."
    return Table(caption, ["Scenario" if alone else "Estimator", *columns], rows, notes=notes)


def size_table(run: SimulationRun) -> Iterator[Table]:
    if size := run.solve.get("parameter"):
        columns: Columns = {run.quantities[size].label: (size, _whole)}
        columns |= {f"Expected {name}": (name, _whole) for name in run.design.expected}
        note = f"A dash means that no size up to {run.solve['maximum']:,} was found."
        notes = [note] * bool(np.isnan(run.listed[size]).any())
        yield _table(run, "The smallest study that reaches the goal.", columns, notes)


def failures_table(run: SimulationRun) -> Iterator[Table]:
    if any((run.listed[name] > 0).any() for name in ("failed", "unbounded")):
        columns: Columns = {
            "No confidence interval": ("failed", _whole),
            "No lower confidence limit": ("unbounded", _whole),
        }
        yield _table(run, f"Failures, in {run.spec['replicates']:,} studies.", columns, [])


def performance_table(run: SimulationRun) -> Table:
    columns: Columns = {
        "Truth (%)": ("truth", _points),
        "Median estimate (%)": ("median", _points),
        "Bias (points)": ("bias", _with_error),
        "Interval coverage (%)": ("coverage", _with_error),
        "Power (%)": ("power", _with_error),
        "Interval width (points)": ("ci_width", _points),
    }
    notes = [
        "Points are percentage points of VE. In brackets are Monte Carlo standard errors: how "
        "much a figure would move with another seed.",
        *notes_by_scenario(*(run.listed[k] for k in ("scenario", "note"))),
    ]
    caption = f"Performance over {run.spec['replicates']:,} simulated studies in each scenario."
    return _table(run, caption, columns, notes)


def spread_table(run: SimulationRun) -> Iterator[Table]:
    def central(run: SimulationRun, _: str, place: Place) -> str:
        return " to ".join(
            VE.cell(float(run.listed[k][place])) for k in ("truth_p2_5", "truth_p97_5")
        )

    if run.spec["vary"]:
        columns: Columns = {
            "Central 95% of truths (%)": ("truth", central),
            "SD of truths": ("truth_sd", _points),
            "Sampling error (SD)": ("empirical_se", _points),
            "SD of estimates": ("estimate_sd", _points),
        }
        note = "SDs are in percentage points. A larger study cuts only the sampling error."
        yield _table(run, "Why the studies' estimates differ.", columns, [note])
