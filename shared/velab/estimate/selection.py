"""Which rows count, and who among them is a case and who is vaccinated."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from velab.errors import InputError, RunWarning, listing, quote
from velab.estimate.covariates import Variable, combine
from velab.estimate.spec import Vaccination, YesNo
from velab.regression.design import Array, Flags
from velab.tables.column import Column
from velab.tables.dataset import Dataset

_UNDECIDED = (
    *("unknown", "unk", "?", "don't know", "not known", "unsure", "missing", "inconnu", "pending"),
    *("inconclusive", "indeterminate", "equivocal", "invalid", "not done", "not tested"),
)
Status = NDArray[np.int8]
MISSING, UNLISTED = -1, -2


class Selection:
    """The rows still kept, the steps that led there, and what to tell the user of them."""

    def __init__(self, data: Dataset, counts: Array) -> None:
        self.data, self.counts = data, counts
        self.kept = np.ones(data.rows, bool)
        self.warnings: list[RunWarning] = []
        self._steps = [("read", int(counts.sum()), 0, 0)]

    def keep(self, step: str, rows: Flags, why: str) -> None:
        """`why` says what is wrong with the other rows, as in "have no outcome"."""
        lost = self.kept & ~rows
        number = int(np.count_nonzero(lost))
        people = int(self.counts[lost].sum()) if number else 0
        self._steps.append((step, self._steps[-1][1] - people, people, number))
        self.kept &= rows
        if not self._steps[-1][1]:
            raise InputError("data", f"no rows are left: the last {number:,} {why}.")

    def keep_known(self, step: str, columns: list[Column], missing: list[Flags]) -> None:
        known = np.ones(len(self.kept), bool)
        names = []
        for column, lacking in zip(columns, missing, strict=True):
            if number := np.count_nonzero(lacking & self.kept):
                known &= ~lacking
                names.append(column.name)
                message = f"Rows left out for having no {quote(column.name)}: {number:,}."
                if words := listing(map(quote, column.missing_words())):
                    message += f" Read as missing: {words}. The file's option missing changes that."
                self.warn("missing_values", message)
        self.keep(step, known, f"have no value in {' or '.join(names)}")

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(RunWarning(code, message))

    def flow(self) -> pa.Table:
        names = ("step", "remaining", "excluded", "rows_excluded")
        return pa.table(dict(zip(names, zip(*self._steps, strict=True), strict=True)))

    def drop_repeats(self, column: Column) -> None:
        """A row that equals an earlier one in every column is the same record sent twice."""
        ids = column.identifiers().indices.fill_null(-1).to_numpy()
        rows = np.flatnonzero((ids >= 0) & (np.bincount(ids + 1)[ids + 1] > 1))
        distinct = np.ones(len(ids), bool)
        if rows.size:
            cells = (self.data.column_at(i) for i in range(len(self.data.names)))
            whole = [Variable("", c.codes[rows], values=np.empty(len(c.texts))) for c in cells]
            first = rows[np.unique(combine(whole, len(rows))[0], return_index=True)[1]]
            distinct[rows], distinct[first] = False, True
            if copies := len(rows) - len(first):
                example = column.place(int(distinct.argmin()))
                message = f"Rows left out as exact copies of an earlier one: {copies:,}."
                self.warn("duplicate_rows", f"{message} The first is at {example}.")
            if again := int((np.bincount(ids[first]) > 1).sum()):
                message = f"Identifiers with several rows that differ: {again:,}. All are kept,"
                self.warn("repeated_ids", f"{message} and the limits take them as independent.")
        self.keep("distinct", distinct, "are copies")

    def _status(self, column: Column, given: YesNo | Vaccination, field: str) -> Status:
        if not (given.yes or given.no):
            return column.yes_no(f"List the values in {field}.yes or {field}.no.")
        found = {}
        for side, values in (("yes", given.yes), ("no", given.no)):
            if values:
                found[side] = column.matches(values)
                among = f"in the column {quote(column.name)}. The values found: {column.found()}."
                if not found[side].any():
                    raise InputError(f"{field}.{side}", f"no row has {quote(values)} {among}")
                if unseen := [v for v in values if values[1:] and not column.matches([v]).any()]:
                    message = f"{field}.{side}: no row has {quote(unseen)} {among}"
                    self.warn("unmatched_value", message)
        if len(found) == 2 and (both := found["yes"] & found["no"]).any():
            raise column.error(both, f"is in both {field}.yes and {field}.no.")
        other = UNLISTED if len(found) == 2 else int("no" in found)
        status = np.where(column.missing, np.int8(MISSING), np.int8(other))
        for side, rows in found.items():
            status[rows] = side == "yes"
        if other != UNLISTED and (vague := column.matches(_UNDECIDED) & (status == other)).any():
            reason = f"counts as {'yes' if other else 'no'}. To leave it out, list yes and no."
            self.warn("undecided_value", str(column.error(vague, reason)))
        return status

    def yes_no(self, column: Column, given: YesNo | Vaccination, field: str) -> Flags:
        status = self._status(column, given, field)
        self.keep_known(f"{field}_known", [column], [status == MISSING])
        if given.yes and given.no:
            unlisted = self.kept & (status == UNLISTED)
            self.keep(f"{field}_listed", ~unlisted, f"are in neither list of {field}")
            if unlisted.any():
                texts = column.texts.take(np.unique(column.codes[unlisted])[:20])
                values = listing(map(quote, texts.to_pylist()))
                message = f"Rows left out as in neither list of {field}: {unlisted.sum():,}."
                self.warn("unlisted_value", f"{message} Their values include {values}.")
        return np.asarray(status == 1)

    def vaccinated(self, given: Vaccination) -> Flags:
        stated = self.data.column(given.column, "vaccination.column") if given.column else None
        if not (given.date and given.onset):
            assert stated is not None
            return self.yes_no(stated, given, "vaccination")
        dose = self.data.column(given.date, "vaccination.date")
        onset = self.data.column(given.onset, "vaccination.onset")
        if dose.name == onset.name:
            raise InputError("vaccination.onset", "this is the same column as vaccination.date.")
        elapsed = onset.days() - dose.days()
        self.keep_known("onset_known", [onset], [onset.missing])
        dosed = elapsed >= np.timedelta64(0, "D")
        if stated is not None:
            status = self._status(stated, given, "vaccination")
            known = np.where(
                dose.missing, status == 0, (status != UNLISTED) & ~(dosed & (status == 0))
            )
            if number := np.count_nonzero(self.kept & ~known):
                message = "Rows left out because status and date do not settle vaccination:"
                self.warn("unclear_vaccination", f"{message} {number:,}.")
            self.keep("vaccination_known", known, "have no clear status and date of vaccination")
        protected = elapsed >= np.timedelta64(given.lag_days or 0, "D")
        self.keep("outside_lag", protected | ~dosed, "fell ill within lag_days of the dose")
        return np.asarray(protected)
