"""A table that has been read for one analysis."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from velab.analysis.line_list import LineList
from velab.analysis.subgroups import rows_by_code
from velab.analysis.variables import Variable, combine_among
from velab.arrays import Flags, Ints
from velab.datasets.column import Column
from velab.study.exposure_in_time import settled
from velab.study.reading import Reading
from velab.study.selection import Selected
from velab.study.spells import Spells
from velab.threads import cached_property


class Group(NamedTuple):
    """The labels of `by`, and the rows of the table that are analysed."""

    labels: dict[str, str | None]
    rows: Ints


@dataclass(frozen=True, eq=False)
class People:
    """`table` has every row of the user's table in its place, with its missing values. `selection`
    says which are analysed, and `included` which passed `include`. `traits` are the variables of
    Table 1, and `dates` may be those of onset. In person-time, a line list is made of `spells`."""

    table: LineList
    selection: Selected
    included: Flags
    by: list[Variable]
    subgroups: list[Variable]
    traits: list[Variable]
    dates: Column | None
    spells: Spells | None

    @classmethod
    def of(cls, reading: Reading) -> Self:
        assert reading.exposure
        selection = reading.selection
        spells = reading.spells
        if spells:
            exposure, spells = settled(reading.exposure, spells, selection.kept)
        else:
            exposure = reading.exposure.among(selection.kept)
        table = LineList(
            reading.case,
            exposure.variable,
            selection.counts,
            reading.covariates,
            weights=reading.weights,
            coverage=reading.coverage,
            sample_size=reading.sample_size,
            strata=reading.stratum,
            clusters=reading.clusters,
            sites=reading.sites,
            curve=exposure.curve,
            unexposed=exposure.unexposed,
        )
        return cls(
            table,
            selection.close(),
            reading.included,
            reading.by,
            reading.subgroups,
            reading.traits,
            reading.onsets,
            spells,
        )

    @property
    def _counted(self) -> Flags:
        return self.selection.kept & (self.table.counts > 0)

    def analysed(self) -> LineList:
        """Everybody who is analysed, whatever their group."""
        return self.line_list(np.flatnonzero(self._counted))[0]

    def line_list(self, rows: Ints) -> tuple[LineList, Ints | slice]:
        """That of some rows of the table, in rising order; and where each of its rows is from."""
        if self.spells:
            return self.spells.of(self.table, rows)
        source = self.quickest(rows)
        return self.table.take(source), source

    def quickest(self, rows: Ints) -> Ints | slice:
        """All the rows are a slice, which copies nothing."""
        return slice(None) if len(rows) == len(self.included) else rows

    def _group_codes(self) -> tuple[Ints, Ints] | None:
        """Each row's group or -1, and a row of each group. None if there is only one group."""
        if not self.by:
            return None
        known = np.logical_and.reduce([self.included, *(by.codes >= 0 for by in self.by)])
        return combine_among(self.by, known) if known.any() else None

    def count_groups(self) -> int:
        """Without making them, since they may be too many."""
        grouping = self._group_codes()
        return len(grouping[1]) if grouping else 1

    @cached_property
    def groups(self) -> list[Group]:
        """A group whose rows are all incomplete is still a group, and gets its row of results."""
        if not (grouping := self._group_codes()):
            return [Group({}, np.flatnonzero(self._counted).astype(np.int32))]
        codes, examples = grouping
        labels = ({by.name: by.label(by.codes[i]) for by in self.by} for i in examples)
        rows = rows_by_code(np.where(self._counted, codes, -1), len(examples))
        return list(map(Group, labels, rows))
