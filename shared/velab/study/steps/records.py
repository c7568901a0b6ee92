"""How many people each row stands for, and the rows that were sent twice."""

from collections.abc import Iterator

import numpy as np

from velab.analysis.wording import Clause, StepWords
from velab.arrays import Flags, Floats, renumber
from velab.datasets.column import Column
from velab.datasets.dataset import Dataset
from velab.errors import InputError, RunWarning, quote
from velab.study.columns import whole_counts
from velab.study.phrases import named
from velab.study.reading import Reading
from velab.study.selection import Selection, rows_left_out, rows_that_share
from velab.study.steps.base import Step


class Records(Step):
    fields = ("id", "count")
    flow = {
        "distinct": StepWords(
            "Distinct records",
            "Exact copy of an earlier record",
            "With `id`, the row is an exact copy of an earlier one.",
        ),
        "count_known": StepWords("Count known", "No count", "The row has no `count`."),
    }

    def read(self, reading: Reading) -> None:
        spec = self.spec
        columns = reading.columns
        count = None
        with reading.faults:
            if spec.count:
                count = reading.claim(columns.named(spec.count, "count", spec.derive), "count")
                counts = columns.once((count, "counts"), lambda: _people_in_each_row(count))
                reading.selection = Selection(self.analysis, columns, counts)
        selection = reading.selection
        if spec.id:
            reading.ids = ids = reading.column(spec.id, "id")
            distinct, warnings = columns.once((ids, "id"), lambda: _distinct(ids, columns.data))
            selection.warnings += warnings
            selection.require("distinct", distinct, "are copies")
        if count:
            selection.keep_known("count_known", [(count, count.missing)])
        reading.sampled = selection.kept

    def clauses(self) -> Iterator[Clause]:
        if self.spec.id:
            text = "exact copies of a record were counted once"
            yield Clause("id", text, "repeated records were kept")
        if self.spec.count:
            column = named(self.spec, self.spec.count)
            text = f"each record stood for the number of people in {column}"
            yield Clause("count", text, "each record was one person")


def _people_in_each_row(column: Column) -> Floats:
    counts = whole_counts(column, "people", "For sampling weights, use weights.")
    if not counts.any():
        raise InputError("count", f"the column {quote(column.name)} counts nobody.")
    return counts


def _distinct(ids: Column, data: Dataset) -> tuple[Flags, list[RunWarning]]:
    """A row that equals an earlier one in every column is the same record sent twice."""
    people = ids.identifier_codes()
    is_distinct = np.ones(len(people), bool)
    rows = rows_that_share(people)
    if not rows.size:
        return is_distinct, []
    cells = [data.column_at(i).codes[rows] for i in range(len(data.names))]
    records, _ = renumber(cells, [int(codes.max()) + 1 for codes in cells])
    firsts = rows[np.unique(records, return_index=True)[1]]
    is_distinct[rows] = False
    is_distinct[firsts] = True

    warnings = []
    if copies := len(rows) - len(firsts):
        message = f"{rows_left_out(copies)} for repeating an earlier row exactly."
        message += f" The first is at {ids.place(int(is_distinct.argmin()))}."
        warnings.append(RunWarning("duplicate_rows", message, level="note"))
    if repeated := int((np.bincount(people[firsts]) > 1).sum()):
        message = (
            f"Identifiers with several rows that differ: {repeated:,}. Each row counts as a "
            "person. That is wrong if the file has a row for each dose or each test of one "
            "illness. For separate illnesses or periods, name this column in cluster too."
        )
        warnings.append(RunWarning("repeated_ids", message))
    return is_distinct, warnings
