"""The rules that everybody must pass. Each is a row of `flow`, named by who passes it."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from velab.analysis.spec import rule_checks
from velab.analysis.wording import Clause
from velab.arrays import Flags
from velab.errors import Check, InputError, quote
from velab.study.columns import Columns
from velab.study.phrases import who, whose
from velab.study.reading import Reading
from velab.study.spec import listed
from velab.study.steps.base import Step


class Include(Step):
    fields = ("include",)

    def checks(self) -> Iterator[Check]:
        for field, rule in self.analysis.rules:
            yield from rule_checks(rule, field)

    def read(self, reading: Reading) -> None:
        spec = self.spec
        if spec.include or (spec.case and spec.case.selects):
            with suppress(InputError):  # Such a fault is reported where its column is read.
                reading.selection.lacking = self._lacking(reading.columns)
        for field, rule in self.analysis.rules:
            with reading.faults:
                reading.selection.apply(rule, field)
        reading.included = reading.selection.kept

    def _lacking(self, columns: Columns) -> dict[str, Flags]:
        """Who has no dose, no event or no exit. A rule should not drop them all."""
        spec = self.spec
        names = [spec.case.date] if spec.case and spec.case.date else []
        if spec.follow_up:
            names += listed(spec.follow_up.entry) + listed(spec.follow_up.exit)
        # Relative VE needs no unvaccinated people.
        doses = spec.exposure.dates if spec.exposure.reference is None else []
        blank = {name: columns.named(name, "", spec.derive).missing for name in [*names, *doses]}
        lacking = {}
        if doses:
            lacking["no dose"] = np.logical_and.reduce([blank[name] for name in doses])
        return lacking | {f"no date in {quote(name)}": rows for name, rows in blank.items()}

    def clauses(self) -> Iterator[Clause]:
        spec = self.spec
        if spec.include:
            yield Clause("include", f"we included {who(spec)} {whose(spec, spec.include)}")
