"""A sweep's tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from velab import words
from velab.report.content import Table
from velab.report.scenarios.inputs import notes_by_scenario
from velab.report.scenarios.quantities import Quantity
from velab.report.sweep.run import Shown, SweepRun

_MOST_COLUMNS = 6
_MOST_CROSSED, _LONGEST_SIDE = 3, 12
_MOST_WITHOUT_HEADINGS = 12
_STATISTICS = ("min", "max", "mean", "sd", "p2_5", "median", "p97_5")


def _under_headings(
    run: SweepRun, names: Sequence[str], rows: Sequence[list[str]]
) -> list[list[str]]:
    """The rows of the outputs `names`, with headings if they are many."""
    if len(names) <= _MOST_WITHOUT_HEADINGS:
        return list(rows)
    sections: dict[str | None, list[list[str]]] = {}
    for name, row in zip(names, rows, strict=True):
        heading = run.subject.headings.get(name)
        sections.setdefault(heading, [[heading]] if heading else []).append(row)
    return [row for section in sections.values() for row in section]


def scenarios_table(run: SweepRun, shown: Shown) -> Table:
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
    if across:
        columns[len(varied) :] = _under_headings(run, outputs, columns[len(varied) :])
    notes = notes_by_scenario(numbers, shown.values["note"])
    if len(numbers) == 1:
        return Table(f"The results.{shown.remarks}", ["Quantity", "Value"], columns, notes=notes)
    caption = f"The results by scenario.{shown.remarks}"
    if across:
        return Table(caption, ["Scenario", *map(str, numbers)], columns, notes=notes)
    header, *rows = zip(["Scenario", *map(str, numbers)], *columns, strict=True)
    return Table(caption, header, rows, notes=notes)


def cross_tables(run: SweepRun, shown: Shown) -> list[Table]:
    """A small grid of two axes as the papers print it, with a table for each main output."""
    shape = shown.view.shape
    if (
        run.sample
        or len(shape) != 3
        or shape[1] * shape[2] != run.size
        or max(shape) > _LONGEST_SIDE
    ):
        return []
    down, across = (run.axes[i].names[0] for i in shown.view.drawn[1:] if i is not None)
    side, top = run.quantities[down], run.quantities[across]
    header = [side.title, *map(top.given_text, shown.values[across][0, 0].tolist())]
    lefts = list(map(side.given, shown.values[down][0, :, 0].tolist()))
    notes = [note for note in dict.fromkeys(shown.values["note"].ravel().tolist()) if note]
    found = []
    for name in run.told[:_MOST_CROSSED]:
        output = run.quantities[name]
        rows = zip(lefts, shown.values[name][0].tolist(), strict=True)
        lines = [[left, *map(output.cell, row)] for left, row in rows]
        caption = f"{output.title}. The columns are values of the {top.phrase}."
        found.append(Table(caption, header, lines, notes=notes))
    return found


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


def summary_table(run: SweepRun) -> Table:
    what = "draws" if run.sample else "scenarios"
    has_nulls, rows = any(row["invalid"] for row in run.summary.values()), []
    for name in (names := run.ranked(list(run.summary))):
        cells = _statistics(run.quantities[name], run.summary[name])
        if has_nulls:
            cells[f"{what.capitalize()} with no value"] = words.count(run.summary[name]["invalid"])
        rows.append([run.quantities[name].title, *cells.values()])
    notes = [f"{run.quantities[k].label}: {r['note']}" for k, r in run.summary.items() if r["note"]]
    if any(axis.length > 1 for axis in run.axes):
        notes.append(
            "Every scenario weighs the same, so these figures describe the values chosen. "
            "They are not a measure of uncertainty."
        )
    header, rows = ["Output", *cells], _under_headings(run, names, rows)
    return Table(f"Summary of all {run.size:,} {what}.", header, rows, notes=notes)
