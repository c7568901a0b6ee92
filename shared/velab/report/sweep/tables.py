"""A sweep's tables."""

from velab.report import words
from velab.report.content import Table
from velab.report.scenarios.inputs import notes_by_scenario
from velab.report.sweep.run import Shown, Sweep

_MOST_COLUMNS = 6


def scenarios_table(run: Sweep, shown: Shown) -> Table:
    """A row for each scenario, or a column if that is narrower."""
    view, quantities, outputs = shown.view, run.quantities, run.outputs(shown)
    numbers = view.scenarios.ravel().tolist()
    varied = [name for axis in run.axes for name in axis.names]
    across = len(numbers) == 1 or len(numbers) <= _MOST_COLUMNS < len(varied) + len(outputs)
    columns = [
        [quantities[name].title, *map(write, shown.values[name].ravel().tolist())]
        for name, write in [
            *((name, quantities[name].given) for name in varied),
            *(
                (name, quantities[name].cell)
                for name in outputs[: None if across else _MOST_COLUMNS]
            ),
        ]
    ]
    notes = notes_by_scenario(numbers, shown.values["note"])
    if len(numbers) == 1:
        return Table(f"The results.{shown.remarks}", ["Quantity", "Value"], columns, notes=notes)
    caption = f"The results by scenario.{shown.remarks}"
    if across:
        return Table(caption, ["Scenario", *map(str, numbers)], columns, notes=notes)
    header, *rows = zip(["Scenario", *map(str, numbers)], *columns, strict=True)
    return Table(caption, header, rows, notes=notes)


def summary_table(run: Sweep) -> Table:
    middle = {"mean": "Mean"}
    if run.sample:
        middle |= {"sd": "SD", "p2_5": "2.5th centile", "median": "Median"}
        middle |= {"p97_5": "97.5th centile"}
    statistics = {"min": "Minimum", **middle, "max": "Maximum"}
    has_nulls = any(row["invalid"] for row in run.summary.values())
    rows = [
        [
            run.quantities[name].title,
            *(run.quantities[name].cell(run.summary[name][k]) for k in statistics),
            *[words.count(run.summary[name]["invalid"])] * has_nulls,
        ]
        for name in run.ranked(list(run.summary))
    ]
    notes = [f"{run.quantities[k].label}: {r['note']}" for k, r in run.summary.items() if r["note"]]
    if any(axis.length > 1 for axis in run.axes):
        notes.append(
            "Every scenario weighs the same, so these figures describe the values chosen. "
            "They are not a measure of uncertainty."
        )
    header = ["Output", *statistics.values(), *["Scenarios with no value"] * has_nulls]
    return Table(f"Summary of all {run.size:,} scenarios.", header, rows, notes=notes)
