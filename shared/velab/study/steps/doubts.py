"""Doubts about an analysis as a whole, once its people have been chosen."""

from collections.abc import Iterator

import numpy as np

from velab.analysis.cautions import caution
from velab.analysis.same_people import numbers_imputations
from velab.analysis.spec import as_covariate
from velab.analysis.variables import Variable
from velab.arrays import Flags
from velab.datasets.column import Column
from velab.errors import RunWarning, quote
from velab.names import folded
from velab.study.reading import Reading
from velab.study.selection import Selection
from velab.study.steps.base import Step
from velab.study.window import doubt_overlap, refuse_overlap

_LARGE_STRATUM = 20


class Doubts(Step):
    def narrow(self, reading: Reading) -> None:
        selection = reading.selection
        selection.warnings += self._of_design(reading)
        if reading.stratum and selection.remaining:
            selection.warnings += _of_strata(selection, reading.stratum)
        selection.warnings += self._of_copies(reading)
        if reading.at_risk:
            window, _ = reading.at_risk
            apart = [*reading.by, *reading.strata, *filter(None, [reading.sites])]
            if reading.ids:
                refuse_overlap(reading.ids, window, selection.kept, apart)
            else:
                doubt_overlap(selection, window, apart)

    def _of_design(self, reading: Reading) -> Iterator[RunWarning]:
        spec = self.spec
        if self.design.has_risks and spec.exposure.date:
            yield caution("immortal_time")
        if self.design.has_risks and spec.case and spec.case.selects:
            yield caution("selected_cohort")
        weighted_by = [spec.count, spec.weights, spec.case and spec.case.events]
        yield from reading.columns.data.weight_warnings([name for name in weighted_by if name])

    def _of_copies(self, reading: Reading) -> Iterator[RunWarning]:
        """Of the same people in several sites, or in several imputed copies of the data."""
        data = reading.columns.data
        kept = reading.selection.kept
        sites = reading.sites
        apart = {folded(as_covariate(item).column) for item in self.spec.by}
        for position, name in enumerate(data.names):
            if not numbers_imputations(name) or folded(name) in apart:
                continue
            copies = len(np.unique(data.column_at(position).codes[kept]))
            if copies > 1 and sites and sites.name == name:
                yield caution("same_people", [f"they are the values of {quote(name)}"])
            elif copies > 1:
                yield caution("stacked_imputations", [f"{copies:,} values of {quote(name)}"])
        if sites and reading.ids and _share_their_ids(sites, reading.ids, kept):
            yield caution("same_people", ["they have the same ids"])


def _of_strata(selection: Selection, strata: Variable) -> Iterator[RunWarning]:
    """A matched set may lose all but one member. Among large strata, such a one is a mistake."""
    kept = selection.kept
    sizes = np.bincount(strata.codes[kept], selection.counts[kept], strata.size)
    alone = sizes == 1
    others = sizes[sizes > 1]
    if alone.any() and others.size and np.median(others) >= _LARGE_STRATUM:
        first = selection.columns.data.row_numbers[(kept & alone[strata.codes]).argmax()]
        message = (
            f"People who are alone in their stratum: {alone.sum():,}. They are counted, but add "
            f"nothing to the estimate. Check the values of strata, first in row {first}."
        )
        yield RunWarning("alone_in_stratum", message, "strata")


def _share_their_ids(sites: Variable, ids: Column, kept: Flags) -> bool:
    """Sites may each number their patients from 1, so nearly every id must be in every site."""
    people = ids.identifier_codes()
    rows = kept & (people >= 0)
    pairs = np.unique(people[rows].astype(np.int64) * sites.size + sites.codes[rows])
    _, sites_of_each = np.unique(pairs // sites.size, return_counts=True)
    used = len(np.unique(sites.codes[rows]))
    return used > 1 and bool((sites_of_each == used).mean() > 0.9)
