"""Who is left out at each step."""

import numpy as np

from velab.analysis.rows import Row
from velab.arrays import Flags, Floats


class Flow:
    """The rows that are still `kept`, of `counts` people each. The first step may have lost some
    people who have no row."""

    def __init__(self, first: str, counts: Floats, lost: int = 0) -> None:
        self.counts = counts
        self.kept = np.ones(len(counts), bool)
        self.remaining = int(counts.sum())
        self.steps: list[Row] = []
        self._add(first, lost, lost)

    def keep(self, step: str, rows: Flags) -> int:
        """Returns the number of rows that the step leaves out."""
        lost = self.kept & ~rows
        number = int(np.count_nonzero(lost))
        people = int(self.counts[lost].sum()) if number else 0
        self.kept = self.kept & rows
        self.remaining = self.remaining - people
        self._add(step, people, number)
        return number

    def _add(self, step: str, people: int, rows: int) -> None:
        counts = {"remaining": self.remaining, "excluded": people, "rows_excluded": rows}
        self.steps.append({"step": step, **counts})
