"""A sweep's tables."""

from collections.abc import Mapping
from typing import Any

from velab.report import words
from velab.report.content import Table
from velab.report.scenarios.inputs import notes_by_scenario
from velab.report.scenarios.quantities import Quantity
from velab.report.sweep.run import Shown, Sweep

_MOST_COLUMNS = 6
_STATISTICS = ("min", "max", "mean", "sd", "p2_5", "median", "p97_5")


def scenarios_table(run: Sweep, shown: Shown) -> Table:
    """A row for each scenario, or a column if that is narrower."""
    view, quantities, outputs = shown.view, run.quantities, run.outputs(shown)
    numbers = view.scenarios.ravel().tolist()
    varied = [name for axis in run.axes for name in axis.names]
    across = len(numbers) == 1 or len(numbers) <= _MOST_COLUMNS < len(varied) + len(outputs)
    if not across:
        outputs = outputs[: max(_MOST_COLUMNS - len(varied), 3)]
    columns = [
        [quantities[name].title, *map(write, shown.values[name].ravel().tolist())]
        for name, write in [
            *((name, quantities[name].given) for name in varied),
            *((name, quantities[name].cell) for name in outputs),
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


def _statistics(quantity: Quantity, row: Mapping[str, Any]) -> dict[str, str]:
    cells = {name: quantity.cell(row.get(name)) for name in _STATISTICS}
    if "median" not in row:
        return {"Minimum": cells["min"], "Mean": cells["mean"], "Maximum": cells["max"]}
    return {
        "Median": cells["median"],
        "Central 95%": "{p2_5} to {p97_5}".format(**cells),
        "Mean (SD)": "{mean} ({sd})".format(**cells),
        "Range": "{min} to {max}".format(**cells),
    }


def summary_table(run: Sweep) -> Table:
    has_nulls, rows = any(row["invalid"] for row in run.summary.values()), []
    for name in run.ranked(list(run.summary)):
        cells = _statistics(run.quantities[name], run.summary[name])
        if has_nulls:
            cells["Scenarios with no value"] = words.count(run.summary[name]["invalid"])
        rows.append([run.quantities[name].title, *cells.values()])
    notes = [f"{run.quantities[k].label}: {r['note']}" for k, r in run.summary.items() if r["note"]]
    if any(axis.length > 1 for axis in run.axes):
        notes.append(
            "Every scenario weighs the same, so these figures describe the values chosen. "
            "They are not a measure of uncertainty."
        )
    header = ["Output", *cells]
    return Table(f"Summary of all {run.size:,} scenarios.", header, rows, notes=notes)
