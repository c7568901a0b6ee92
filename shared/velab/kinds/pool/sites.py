"""The sites' estimates, read from a dataset and checked."""

import re

import numpy as np

from velab.analysis.same_people import numbers_imputations
from velab.arrays import Flags, Floats, Ints
from velab.datasets import numerals
from velab.datasets.column import Column
from velab.datasets.dataset import Dataset
from velab.errors import Faults, InputError, RunWarning, listing, quote
from velab.kinds.pool.spec import PoolSpec
from velab.kinds.pool.summaries import equal_to_the_rest, is_summary, may_be_summary
from velab.regression.inference import Effect
from velab.stats.ratios import critical_value

ESTIMATE = ("ve", "ve_lower", "ve_upper")
_INFINITE = r"(?i)^[-+\x{2212}]?(inf|infinity|∞)$"
_COUNT_NAME = re.compile(r"(n|cases|controls|events|total)([_ .].*)?", re.IGNORECASE)
# One limit is then twice as far from the estimate as the other.
_LOPSIDED = 1 / 3


@np.errstate(all="ignore")
def _lopsidedness(estimates: Floats) -> Floats:
    """On the scale of the log ratio: 0 for an estimate midway between its limits, 1 at a limit."""
    log, high, low = np.log1p(-estimates)
    return np.asarray(abs(high + low - 2 * log) / (high - low))


class Sites:
    """Row i has the name `names[i]` and the figures `estimates[:, i]`. `groups` has the labels and
    the rows of each combination of `by`, where a blank cell is a level like any other."""

    def __init__(self, spec: PoolSpec, data: Dataset) -> None:
        columns = _columns(spec, data)
        site = columns[0]
        figures = columns[1:4]
        self.by = columns[4:]
        faults = Faults()
        with faults:
            self._read_names(site)
        with faults:
            self.estimates = _read_estimates(figures)
        faults.refuse()
        self.usable: Flags = np.asarray((np.isfinite(self.estimates) & (self.estimates < 1)).all(0))
        logs = np.log1p(-np.where(self.usable, self.estimates, np.nan))
        self.logs: Floats = logs[0]
        # se = (log upper limit - log lower limit) / 2z
        self.errors: Floats = (logs[1] - logs[2]) / (2 * critical_value(spec.level))
        self.warnings = self._doubts(data)
        self._site = site
        counts = (i for i, name in enumerate(data.names) if _COUNT_NAME.fullmatch(name))
        self._counts = [x for x in map(data.column_at, counts) if not x.missing.any()]

    def _read_names(self, site: Column) -> None:
        if site.missing.any():
            raise site.error(site.missing, "counts as missing. Give every row a site's name.")
        summaries = np.array([is_summary(name) for name in site.texts.to_pylist()])
        if (totals := summaries[site.codes]).any():
            reason = "looks like a summary, which would count the sites twice. Remove or rename it."
            raise site.error(totals, reason)
        sites = site.categories()
        by = [column.categories() for column in self.by]
        self.names = [sites.levels[code] for code in sites.codes]
        keys = np.column_stack([variable.codes for variable in (*by, sites)])
        repeated = np.ones(len(keys), bool)
        repeated[np.unique(keys, axis=0, return_index=True)[1]] = False
        if repeated.any():
            first = site.row_numbers[(keys == keys[repeated.argmax()]).all(axis=1).argmax()]
            advice = "If these are different analyses, list the columns that tell them apart in by."
            raise site.error(repeated, f"is also in row {first}. {advice}")
        combinations, codes, sizes = np.unique(
            keys[:, :-1], axis=0, return_inverse=True, return_counts=True
        )
        rows = np.split(codes.argsort(kind="stable"), sizes.cumsum()[:-1])
        self.groups: list[tuple[list[str | None], Ints]] = [
            ([c.levels[i] if i >= 0 else None for c, i in zip(by, key, strict=True)], members)
            for key, members in zip(combinations, rows, strict=True)
        ]

    def effects(self, rows: Ints) -> dict[str, Effect]:
        """By the site's name. One that is not usable has no limits."""
        return {self.names[i]: Effect(float(self.logs[i]), float(self.errors[i])) for i in rows}

    def note(self, row: int) -> str | None:
        if self.usable[row]:
            return None
        if (self.estimates[:, row] == 1).any():
            return "Left out, because a limit of 1 gives no standard error."
        if np.isinf(self.estimates[:, row]).any():
            return "Left out, because an infinite figure gives no standard error."
        return "Left out, because the estimate or a limit is missing."

    def possible_summaries(self, rows: Ints) -> list[str]:
        """The names of those among one group's usable rows."""
        equal = rows[equal_to_the_rest(self.logs[rows], self.errors[rows] ** 2)]
        return [self.names[i] for i in rows if i in equal or may_be_summary(self.names[i])]

    def signs_of_same_people(self, rows: Ints) -> list[str]:
        if len(rows) < 2:
            return []
        signs = []
        if numbers_imputations(self._site.name):
            signs.append(f"they are the values of {quote(self._site.name)}")
        if self._counts and not any(np.ptp(column.codes[rows]) for column in self._counts):
            signs.append("they all have the same counts")
        return signs

    def _doubts(self, data: Dataset) -> list[RunWarning]:
        warnings = []
        if len(rows := np.flatnonzero(self.usable & (_lopsidedness(self.estimates) > _LOPSIDED))):
            names = tuple(self.names[i] for i in rows[:100])
            places = listing(f"{quote(self.names[i])} (row {data.row_numbers[i]})" for i in rows)
            message = (
                f"At {places}, one limit is more than twice as far from the estimate as the other, "
                "on the scale of the log ratio. The standard error, and so the site's weight, may "
                "be wrong. Check that these are VE and not ratios, and give more decimals."
            )
            warnings.append(RunWarning("lopsided_limits", message, "data", values=names))
        if self.usable.any() and (self.estimates[0, self.usable] < -1).all():
            message = (
                "Every VE is below -1, which means more than twice the risk in the vaccinated. "
                "If the figures are in percent, divide them by 100."
            )
            warnings.append(RunWarning("maybe_percent", message, "data"))
        return warnings


def _columns(spec: PoolSpec, data: Dataset) -> list[Column]:
    """The site, the three figures, and then `by`."""
    names = {field: getattr(spec, field) for field in ("site", *ESTIMATE)}
    names |= {f"by[{i}]": name for i, name in enumerate(spec.by)}
    faults = Faults()
    columns = []
    roles: dict[str, str] = {}
    for field, name in names.items():
        with faults:
            columns.append(column := data.column(name, field))
            if (earlier := roles.setdefault(column.name, field)) != field:
                reason = f"the column {quote(column.name)} is already used as {earlier}."
                raise InputError(field, reason)
    faults.refuse()
    return columns


def _figures(column: Column) -> Floats:
    """Programs write Inf for the limit of a site that has an empty cell."""
    infinite = numerals.matching(column.texts, _INFINITE)
    numbers = column.blanked(~infinite[column.codes]).numbers()
    if (numbers > 1).any():
        raise column.error(numbers > 1, "is above 1. VE is a fraction: write 0.7 for 70%.")
    signs = np.where(numerals.matching(column.texts, r"^[-\x{2212}]"), -1, 1)
    return np.where(infinite[column.codes], signs[column.codes] * np.inf, numbers)


def _read_estimates(columns: list[Column]) -> Floats:
    estimates = np.array([_figures(column) for column in columns])
    ve, lower, upper = np.where(np.isinf(estimates), np.nan, estimates)
    # Limits that differ only by rounding would give the site all the weight.
    if (bad := (upper - lower < 1e-12 * (2 - lower)) & (lower < 1)).any():
        reason = "is not below the upper limit. VE's lower limit is 1 minus the ratio's upper one."
        raise columns[1].error(bad, reason)
    if (bad := (ve < lower) | (ve > upper)).any():
        raise columns[0].error(bad, "is not between its limits.")
    # Negative percentages pass for fractions, but then the estimate is off its interval's centre.
    as_given = _lopsidedness(estimates)
    as_percent = _lopsidedness(estimates / 100)
    if (bad := (ve <= -2) & (upper < 1) & (as_given > np.maximum(0.1, 2 * as_percent))).any():
        reason = "and its limits look like percentages. VE is a fraction: write -0.3 for -30%."
        raise columns[0].error(bad, reason)
    return estimates
