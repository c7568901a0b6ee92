"""One analysis while its table is being read: what the steps have found so far."""

from collections.abc import Sequence

import numpy as np

from velab.analysis.covariates import Use, in_periods, is_dated
from velab.analysis.spec import Covariate, as_covariate
from velab.analysis.variables import Variable
from velab.arrays import Flags, Floats
from velab.datasets.codebook import MONTHS_IN
from velab.datasets.column import Column
from velab.errors import Faults, InputError, quote
from velab.limits import Limits
from velab.study.analyses import Analysis
from velab.study.columns import Columns
from velab.study.exposure import Exposure
from velab.study.selection import Selection
from velab.study.spells import Spells, Window

# A column with one of these roles can have no other, except in rules and descriptions.
_SOLE = {"count", "id", "outcome.column", "vaccination.column", "weights", "coverage"}
_SOLE |= {"outcome.events", "person_time"}
_COMPATIBLE = ({"id", "cluster"}, {"id", "strata"})


class Reading:
    """Every array has an entry for each row of the table, and a missing value has the code -1.
    No step removes a row: it tells `selection` to leave the row out."""

    def __init__(
        self, analysis: Analysis, columns: Columns, faults: Faults, limits: Limits
    ) -> None:
        rows = columns.data.rows
        self.columns = columns
        self.faults = faults
        self.limits = limits
        self.has_conflicts = bool(faults)
        self.selection = Selection(analysis, columns, np.broadcast_to(1.0, rows))
        self._roles: dict[Column, dict[str, str]] = {}

        # The rows that are in the sample, and those of them that passed `include`.
        self.sampled: Flags = self.selection.kept
        self.included: Flags = self.selection.kept
        # A person must have a value in each `needed` column. One of the `dated` gives `onsets`.
        self.needed: list[Column] = []
        self.dated: list[Column] = []
        self.onsets: Column | None = None
        self.ids: Column | None = None

        self.case: Flags = np.ones(rows, bool)
        # Each row's day for `between_cases`, and the variables that make its groups.
        self.case_days: tuple[Floats, list[Variable]] | None = None
        # In person-time: each person's days with the column of events, or a row's events and time.
        self.at_risk: tuple[Window, Column] | None = None
        self.totals: tuple[Floats, Variable] | None = None
        self.exposure: Exposure | None = None
        self.spells: Spells | None = None

        self.weights: Variable | None = None
        self.sample_size: float | None = None
        self.coverage: Variable | None = None
        self.covariates: list[Variable] = []
        self.by: list[Variable] = []
        self.strata: list[Variable] = []
        self.stratum: Variable | None = None
        self.clusters: Variable | None = None
        self.sites: Variable | None = None
        self.subgroups: list[Variable] = []
        # The variables of Table 1.
        self.traits: list[Variable] = []

    def claim(self, column: Column, field: str) -> Column:
        """Give a column its role, unless it has one that does not go with this."""
        role = field.partition("[")[0]
        earlier = self._roles.setdefault(column, {})
        for other, place in earlier.items():
            if role == other or ({role, other} & _SOLE and {role, other} not in _COMPATIBLE):
                reason = f"the column {quote(column.name)} is already used as {place}."
                raise InputError(field, reason)
        earlier[role] = field
        return column

    def column(self, name: str, field: str) -> Column:
        return self.claim(self.selection.column(name, field), field)

    def variable(
        self,
        asked: str | Covariate,
        field: str,
        use: Use = "group",
        *,
        needed: bool = True,
        trait: bool = False,
    ) -> Variable | None:
        """None if it has a fault. A `trait` is in Table 1."""
        item = as_covariate(asked)
        is_only_described = field.startswith("describe")
        with self.faults:
            column = self.selection.column(item.column, field)
            if not is_only_described:
                self.claim(column, field)
            variable = self.selection.covariate(item, field, use, column, is_only_described)
            if needed:
                self.needed.append(column)
            has_dates = is_dated(column, item)
            if has_dates and column.codebook.period not in MONTHS_IN:
                self.dated.append(column)
            if trait:
                is_smooth_date = has_dates and item.spline_df
                self._add_trait(in_periods(variable, "month") if is_smooth_date else variable)
            return variable
        return None

    def variables(
        self,
        items: Sequence[str | Covariate],
        role: str,
        use: Use = "group",
        *,
        needed: bool = True,
        trait: bool = False,
    ) -> list[Variable]:
        variables = (
            self.variable(item, f"{role}[{i}]", use, needed=needed, trait=trait)
            for i, item in enumerate(items)
        )
        return [variable for variable in variables if variable]

    def _add_trait(self, variable: Variable) -> None:
        variable = variable.in_order()
        if (variable.name, variable.levels) not in [(x.name, x.levels) for x in self.traits]:
            self.traits.append(variable)
