"""A dataset checked against a spec, and collapsed to its distinct patterns of values."""

from dataclasses import dataclass

import numpy as np

from velab.errors import InputError, quote
from velab.estimate.covariates import Codes, Use, Variable, combine, numeric, read_covariate
from velab.estimate.selection import Selection
from velab.estimate.spec import Covariate, EstimateSpec, Vaccination, YesNo
from velab.limits import Limits
from velab.regression.design import Array, Flags
from velab.tables.column import Column
from velab.tables.dataset import Dataset

MOST_PEOPLE_IN_A_ROW = 10**10


@dataclass(frozen=True, eq=False)
class Group:
    """One `by` group, a row per pattern."""

    case: Flags
    vaccinated: Flags
    counts: Array
    covariates: list[Variable]
    weights: Array | None
    coverage: Array | None


def _counts(column: Column) -> Array:
    counts = np.nan_to_num(column.numbers())
    if (bad := (counts < 0) | (counts != counts.round()) | (counts > MOST_PEOPLE_IN_A_ROW)).any():
        raise column.error(bad, "is not a number of people. For sampling weights, use weights.")
    if not counts.any():
        raise InputError("count", f"the column {quote(column.name)} counts nobody.")
    return counts


class Study:
    def __init__(self, spec: EstimateSpec, data: Dataset, limits: Limits) -> None:
        self._data = data
        self._roles: dict[str, str] = {}
        self._needed: list[Column] = []
        count = self._column(spec.count, "count") if spec.count else None
        counts = _counts(count) if count else np.ones(data.rows)
        self.selection = selection = Selection(data, counts)
        if spec.id:
            selection.drop_repeats(self._column(spec.id, "id"))
        if count:
            selection.keep_known("count_known", [count], [count.missing])
        sampled = selection.kept.copy()
        case, vaccinated = self._case_and_vaccinated(spec)
        weights = self._read_weights(spec.weights) if spec.weights else None
        coverage = self._read_coverage(spec.coverage)
        use: Use = "stratum" if spec.method == "mantel_haenszel" else "term"
        covariates = self._read_covariates(spec.adjust, "adjust", use)
        self.by = self._read_covariates(spec.by, "by", "group")
        selection.keep_known("complete", self._needed, [c.missing for c in self._needed])
        if weights:
            sampled &= weights.codes >= 0
            selection.keep("weight_above_zero", weights.numbers() > 0, "have a weight of 0")
        # As in R's survey package, rows that a fit leaves out still belong to the sample.
        self.sample_size = float(counts.sum() - counts[~sampled].sum())

        group = self._find_groups()
        rows = np.flatnonzero(selection.kept & (counts > 0))
        flags = [Variable("", x.view(np.int8), ["no", "yes"]) for x in (case, vaccinated)]
        keys = [group, *flags, *covariates, *filter(None, (weights, coverage))]
        whole = slice(None) if len(rows) == data.rows else rows
        pattern, example = combine([key.take(whole) for key in keys], len(rows))
        rows = rows[example]
        self._counts = np.bincount(pattern, counts[whole]).astype(float)
        self._case, self._vaccinated = case[rows], vaccinated[rows]
        self._covariates = [variable.take(rows) for variable in covariates]
        self._weights = weights.take(rows).numbers() if weights else None
        self._coverage = coverage.take(rows).numbers() if coverage else None
        self.starts = np.searchsorted(group.codes[rows], np.arange(group.size + 1))
        if use == "term":
            self._check_size(limits)

    def _column(self, name: str, field: str) -> Column:
        """A column can have one role, except that a covariate may also make groups."""
        column = self._data.column(name, field)
        earlier = self._roles.get(column.name)
        if earlier and not (earlier.startswith("adjust") and field.startswith("by")):
            raise InputError(
                field, f"the column {quote(column.name)} is already used as {earlier}."
            )
        self._roles[column.name] = field
        return column

    def _case_and_vaccinated(self, spec: EstimateSpec) -> tuple[Flags, Flags]:
        case = np.ones(self._data.rows, bool)
        if outcome := spec.outcome:
            outcome = YesNo(column=outcome) if isinstance(outcome, str) else outcome
            column = self._column(outcome.column, "outcome.column")
            case = self.selection.yes_no(column, outcome, "outcome")
            if spec.design == "screening":
                self.selection.keep("case", case, "are not cases")
        given = spec.vaccination
        given = Vaccination(column=given) if isinstance(given, str) else given
        if given.column:
            self._column(given.column, "vaccination.column")
        return case, self.selection.vaccinated(given)

    def _read_weights(self, name: str) -> Variable:
        self._needed.append(column := self._column(name, "weights"))
        if (negative := column.numbers() < 0).any():
            raise column.error(negative, "is below 0, which a sampling weight cannot be.")
        return numeric(column)

    def _read_coverage(self, given: float | str | None) -> Variable | None:
        if given is None:
            return None
        if not isinstance(given, str):
            return Variable("", np.zeros(self._data.rows, np.int32), values=np.array([given]))
        self._needed.append(column := self._column(given, "coverage"))
        values = column.numbers()
        if (bad := (values <= 0) | (values >= 1)).any():
            raise column.error(bad, "is not above 0 and below 1. Write 0.7 for a coverage of 70%.")
        return numeric(column)

    def _read_covariates(self, items: list[str | Covariate], name: str, use: Use) -> list[Variable]:
        variables = []
        for i, given in enumerate(items):
            item, field = (
                Covariate(column=given) if isinstance(given, str) else given,
                f"{name}[{i}]",
            )
            self._needed.append(column := self._column(item.column, field))
            variables.append(read_covariate(column, item, field, use, self.selection.counts))
        return variables

    def _find_groups(self) -> Variable:
        """A group whose rows are all left out is still a group, and gets its row of results."""
        codes: Codes = np.zeros(self._data.rows, np.int32)
        self.labels: list[tuple[str, ...]] = [()]
        if self.by:
            rows = np.flatnonzero(np.logical_and.reduce([by.codes >= 0 for by in self.by]))
            codes[rows], example = combine([by.take(rows) for by in self.by], len(rows))
            texts = (
                [(by.levels or [])[code] for code in by.codes[rows[example]]] for by in self.by
            )
            self.labels = list(zip(*texts, strict=True))
        return Variable("", codes, values=np.empty(len(self.labels)))

    def _check_size(self, limits: Limits) -> None:
        if not self._covariates:
            return
        widest = max(self._covariates, key=lambda variable: variable.coefficients)
        size = 2 + sum(variable.coefficients for variable in self._covariates)
        advice = (
            f"{quote(widest.name)} alone has {widest.coefficients:,}. If it is an identifier, "
            'leave it out. Otherwise give it cuts or a period, or use "mantel_haenszel".'
        )
        limits.check("max_model_terms", size, "adjust", "coefficients", advice)
        # A fit holds a few copies of its matrix, at 8 bytes a cell.
        cells = 4 * size * int(np.diff(self.starts).max())
        limits.check("max_cells", cells, "adjust", "cells of working space", "Use cuts, or round.")

    def group(self, number: int) -> Group:
        rows = slice(self.starts[number], self.starts[number + 1])
        return Group(
            self._case[rows],
            self._vaccinated[rows],
            self._counts[rows],
            [variable.take(rows) for variable in self._covariates],
            None if self._weights is None else self._weights[rows],
            None if self._coverage is None else self._coverage[rows],
        )
