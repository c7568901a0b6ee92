"""What ties the people to their population: sampling weights, and vaccine coverage."""

from collections.abc import Iterator

import numpy as np

from velab.analysis.covariates import measured
from velab.analysis.variables import Variable
from velab.analysis.wording import Clause, StepWords
from velab.errors import Check
from velab.study.phrases import named
from velab.study.reading import Reading
from velab.study.steps.base import Step
from velab.words import percent


class Weights(Step):
    fields = ("weights",)
    flow = {"weight_above_zero": StepWords("Weight above 0", "A weight of 0", "The weight is 0.")}

    def read(self, reading: Reading) -> None:
        if not self.spec.weights:
            return
        column = reading.column(self.spec.weights, "weights")
        reading.needed.append(column)
        if (negative := column.numbers() < 0).any():
            raise column.error(negative, "is below 0, which a sampling weight cannot be.")
        reading.weights = measured(column)
        reading.selection.heed(reading.weights, column)

    def narrow(self, reading: Reading) -> None:
        if weights := reading.weights:
            selection = reading.selection
            selection.require("weight_above_zero", weights.numbers() > 0, "have a weight of 0")
            # As in R's survey package, rows that a fit leaves out still belong to the sample.
            sample = reading.sampled & (weights.codes >= 0)
            reading.sample_size = float(selection.counts[sample].sum())

    def clauses(self) -> Iterator[Clause]:
        if self.spec.weights:
            text = (
                f"estimates, but not counts, were weighted by {named(self.spec, self.spec.weights)}"
            )
            yield Clause("weights", text, "no weights were used")

    def assumptions(self) -> Iterator[str]:
        if self.spec.weights:
            lacking = "strata" if self.spec.cluster else "clusters or strata"
            yield f"The weights correct for the way of sampling, and the sample had no {lacking}."


class Coverage(Step):
    fields = ("coverage",)

    def checks(self) -> Iterator[Check]:
        is_lacking = self.spec.coverage is None
        if self.design.has_coverage:
            yield "coverage", is_lacking, "missing. Give a fraction, or a column's name."
        else:
            yield "coverage", not is_lacking, 'this is for the design "screening" only.'

    def read(self, reading: Reading) -> None:
        coverage = self.spec.coverage
        if isinstance(coverage, str):
            column = reading.column(coverage, "coverage")
            reading.needed.append(column)
            values = column.numbers()
            if (bad := (values <= 0) | (values >= 1)).any():
                reason = "is not above 0 and below 1. Write 0.7 for a coverage of 70%."
                raise column.error(bad, reason)
            reading.coverage = measured(column)
        elif coverage is not None:
            codes = np.zeros(reading.columns.data.rows, np.int32)
            reading.coverage = Variable("", codes, values=np.array([coverage]))

    def clauses(self) -> Iterator[Clause]:
        coverage = self.spec.coverage
        taken = "the population's vaccine coverage was taken"
        if isinstance(coverage, str):
            yield Clause("coverage", f"{taken} from {named(self.spec, coverage)}")
        elif coverage is not None:
            yield Clause("coverage", f"{taken} as {percent(coverage, 1)}")
