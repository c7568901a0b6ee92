"""A spec's analyses, each checked against the data. One that has been read takes memory in
proportion to the file, so only its outline is kept, and it is read again when it is needed."""

import threading
from typing import NamedTuple

from velab.analysis.rows import Row
from velab.errors import Faults, RunWarning
from velab.job import Context
from velab.limits import Limits
from velab.study import sizes
from velab.study.analyses import located, name_checks
from velab.study.columns import Columns
from velab.study.people import People
from velab.study.plan import Plan, plans
from velab.study.spec import DAY, DAYS_SINCE_DOSE, DOSES, EstimateSpec

# Analyses of up to this many cells in all are kept. That is about 10 MB.
MOST_KEPT_CELLS = 2_000_000


class Outline(NamedTuple):
    """What a job needs to know of an analysis at all times."""

    plan: Plan
    flow: list[Row]
    warnings: list[RunWarning]
    by: list[str]
    has_dates: bool
    group_rows: list[int]
    fits_by_piece: list[int]


def _made_columns(spec: EstimateSpec) -> list[str]:
    names = list(spec.derive)
    if spec.exposure.dates:
        names += [DAYS_SINCE_DOSE, DOSES]
    if spec.follow_up:
        names.append(DAY)
    return names


def _check_fits(spec: EstimateSpec, fits: int, analyses_counted: int, limits: Limits) -> None:
    if spec.analyses or spec.subgroups or spec.pool:
        field = "analyses" if spec.analyses else "subgroups" if spec.subgroups else "pool"
        unit = "fits or more" if analyses_counted < len(spec.analyses) else "fits"
        advice = "Analyses, groups, subgroups and sites multiply. Use fewer, or several runs."
        limits.check("max_fits", fits, field, unit, advice)


def _check_variables(spec: EstimateSpec, columns: Columns, limits: Limits) -> None:
    """Each is as long as the file, and one column can make any number of them."""
    lists = (spec.derive, spec.adjust, spec.by, spec.subgroups, spec.strata, spec.describe)
    beyond_the_file = sum(map(len, lists)) - len(columns.data.names)
    advice = "Derive, adjust for and describe fewer variables in one analysis."
    cells = beyond_the_file * columns.data.rows
    limits.check("max_cells", cells, "data", "cells of working space", advice)


class Studies:
    """The constructor refuses a spec with all the faults that it can find."""

    def __init__(self, spec: EstimateSpec, context: Context) -> None:
        self.outlines: list[Outline] = []
        self._spec = spec
        self._columns: Columns | None = None
        self._kept: dict[int, People] = {}
        self._latest: dict[int, People] = {}
        self._lock = threading.Lock()
        self._check(context)
        if len(self._kept | self._latest) == len(self.outlines):
            self._kept |= self._latest
            self._columns = None  # The file's cells can then be freed.

    def _check(self, context: Context) -> None:
        spec = self._spec
        limits = context.limits
        _check_fits(spec, max(len(spec.analyses), 1), 0, limits)
        planned = plans(spec)
        of_names = Faults()
        of_names.check(name_checks(spec))
        with (of_whole := Faults()):
            data = context.dataset("data", spec.data, spec.date_order)
            self._columns = Columns(data, context.checkpoint)
            spec.names.check([*data.names, *(y for x in planned for y in _made_columns(x.spec))])
        by_analysis = []
        fits = 0
        for number, plan in enumerate(planned):
            faults = plan.conflicts()
            by_analysis.append((plan.analysis, faults))
            with faults:
                self._read(number, plan, faults, limits)
            if number not in self._latest:
                continue
            fits += sizes.count_fits(self._latest[number])
            with (too_many := Faults()):
                _check_fits(spec, fits, number + 1, limits)
            if too_many:
                of_whole += too_many
                break
            with faults:
                self._accept(number, plan, limits)
        Faults([*of_names, *located(by_analysis), *of_whole]).refuse()

    def _read(self, number: int, plan: Plan, faults: Faults, limits: Limits) -> None:
        self._latest.clear()
        if self._columns:
            _check_variables(plan.spec, self._columns, limits)
            if people := plan.read(self._columns, faults, limits):
                self._latest[number] = people

    def _accept(self, number: int, plan: Plan, limits: Limits) -> None:
        people = self._latest[number]
        sizes.check_fit(people, plan.method, limits)
        outline = Outline(
            plan,
            people.selection.steps,
            people.selection.warnings,
            by=[variable.name for variable in people.by],
            has_dates=people.dates is not None,
            group_rows=[len(group.rows) for group in people.groups],
            fits_by_piece=sizes.fits_by_piece(people),
        )
        self.outlines.append(outline)
        if sum(map(sizes.cells_held, (people, *self._kept.values()))) <= MOST_KEPT_CELLS:
            self._kept[number] = people

    def __getitem__(self, number: int) -> People:
        if number in self._kept:
            return self._kept[number]
        with self._lock:
            if number not in self._latest:
                assert self._columns
                self._latest.clear()
                self._latest[number] = self.outlines[number].plan.people(self._columns)
            return self._latest[number]
