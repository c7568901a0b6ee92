"""The columns that put people into groups: for estimates, for the model, or for Table 1."""

from collections.abc import Iterable, Iterator

import numpy as np

from velab.analysis.variables import Variable, combine_among
from velab.analysis.wording import Clause
from velab.arrays import Flags
from velab.errors import Check
from velab.study import phrases
from velab.study.reading import Reading
from velab.study.steps.base import Step, list_checks


class By(Step):
    fields = ("by",)

    def checks(self) -> Iterable[Check]:
        return list_checks(self.spec.by, "by")

    def read(self, reading: Reading) -> None:
        reading.by = reading.variables(self.spec.by, "by")

    def clauses(self) -> Iterator[Clause]:
        if self.spec.by:
            text = f"VE was estimated separately by {phrases.groups(self.spec, self.spec.by)}"
            yield Clause("by", text, "all groups were analysed together")


class Strata(Step):
    fields = ("strata",)

    def checks(self) -> Iterable[Check]:
        return list_checks(self.spec.strata, "strata")

    def read(self, reading: Reading) -> None:
        reading.strata = reading.variables(self.spec.strata, "strata", "set")

    def narrow(self, reading: Reading) -> None:
        if reading.strata:
            reading.stratum = _crossed(reading.strata, reading.selection.kept)

    def clauses(self) -> Iterator[Clause]:
        if self.spec.strata:
            text = f"strata were formed by {phrases.groups(self.spec, self.spec.strata)}"
            yield Clause("strata", text + self.method.strata_remark, "there were no strata")


def _crossed(variables: list[Variable], kept: Flags) -> Variable:
    """A value for each combination that the `kept` rows have."""
    if len(variables) == 1:
        return variables[0]
    codes, examples = combine_among(variables, kept)
    return Variable("", codes, values=np.arange(float(len(examples))))


class Clusters(Step):
    """The estimator says how it uses them."""

    fields = ("cluster",)

    def read(self, reading: Reading) -> None:
        if self.spec.cluster:
            reading.clusters = reading.variable(self.spec.cluster, "cluster", "set")

    def assumptions(self) -> Iterator[str]:
        yield f"{'Clusters' if self.spec.cluster else 'People'} are independent of each other."


class Sites(Step):
    """The estimator says how it pools them."""

    fields = ("pool",)

    def read(self, reading: Reading) -> None:
        if self.spec.pooling:
            sites = reading.variable(self.spec.pooling.column, "pool")
            reading.sites = sites and sites.in_order()


class Subgroups(Step):
    fields = ("subgroups",)

    def checks(self) -> Iterable[Check]:
        return list_checks(self.spec.subgroups, "subgroups")

    def read(self, reading: Reading) -> None:
        variables = reading.variables(self.spec.subgroups, "subgroups", needed=False, trait=True)
        reading.subgroups = [variable.in_order() for variable in variables]

    def clauses(self) -> Iterator[Clause]:
        if self.spec.subgroups:
            columns = phrases.groups(self.spec, self.spec.subgroups)
            text = f"VE was also estimated in subgroups of {columns}, each by a separate fit"
            yield Clause("subgroups", text)


class Describe(Step):
    """It changes no estimate, and so has no clause."""

    fields = ("describe",)

    def checks(self) -> Iterable[Check]:
        return list_checks(self.spec.describe, "describe", levels_only=False)

    def read(self, reading: Reading) -> None:
        reading.variables(self.spec.describe, "describe", "term", needed=False, trait=True)
