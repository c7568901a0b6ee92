"""One analysis, planned once from its spec alone.

[plan] = plans(spec)
people = plan.people(Columns(dataset))
estimate = plan.estimator.fit(people.analysed())
"""

from collections.abc import Iterator

from velab.analysis import outputs
from velab.analysis.estimators.base import Role
from velab.analysis.outputs import Output
from velab.analysis.subgroups import P_INTERACTION
from velab.analysis.wording import Clause, StepWords
from velab.errors import Check, Faults
from velab.limits import NO_LIMITS, Limits
from velab.study.analyses import Analysis, analyses
from velab.study.columns import Columns
from velab.study.designs import DESIGNS, TOTALS, Design
from velab.study.estimator import estimator_checks, estimator_of
from velab.study.people import People
from velab.study.phrases import named
from velab.study.reading import Reading
from velab.study.spec import EstimateSpec
from velab.study.steps.adjust import Adjust
from velab.study.steps.base import Step
from velab.study.steps.complete import Complete
from velab.study.steps.derive import Derive
from velab.study.steps.doubts import Doubts
from velab.study.steps.groups import By, Clusters, Describe, Sites, Strata, Subgroups
from velab.study.steps.include import Include
from velab.study.steps.outcome import BetweenCases, Outcome
from velab.study.steps.population import Coverage, Weights
from velab.study.steps.records import Records
from velab.study.steps.time_at_risk import FollowUp, Totals
from velab.study.steps.vaccination import VaccinationAtOnset, VaccinationInTime
from velab.threads import cached_property


def steps_of(design: Design) -> list[type[Step]]:
    """In the order in which they leave people out."""
    exposure_and_outcome: list[type[Step]] = [Outcome, VaccinationAtOnset]
    if design.has_time:
        exposure_and_outcome = [Totals if design is TOTALS else FollowUp, VaccinationInTime]
    return [
        Derive,
        Records,
        Include,
        *exposure_and_outcome,
        Complete,
        Weights,
        Coverage,
        BetweenCases,
        Adjust,
        By,
        Strata,
        Clusters,
        Sites,
        Subgroups,
        Describe,
        Doubts,
    ]


class Plan:
    """A design, steps and an estimator. It holds no data."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.name = analysis.name
        self.spec = analysis.spec
        self.design = TOTALS if self.spec.has_totals else DESIGNS[self.spec.design]
        self.estimator = estimator_of(self.spec, self.design)
        self.method = self.estimator.method
        self.steps = [step(analysis, self.design, self.method) for step in steps_of(self.design)]

    @cached_property
    def _checks(self) -> list[Check]:
        of_steps = [check for step in self.steps for check in step.checks()]
        return [*estimator_checks(self.spec, self.design, self.method), *of_steps]

    def conflicts(self) -> Faults:
        """The faults that need no rows."""
        faults = Faults()
        faults.check(self._checks)
        return faults

    def read(self, columns: Columns, faults: Faults, limits: Limits) -> People | None:
        """`faults` starts as `conflicts` and gains those of the table. With any, this is None."""
        columns.start_analysis()
        reading = Reading(self.analysis, columns, faults, limits)
        for step in self.steps:
            with faults:
                step.read(reading)
        with faults:
            if not faults:
                for step in self.steps:
                    step.narrow(reading)
                return People.of(reading)
        return None

    def people(self, columns: Columns, limits: Limits = NO_LIMITS) -> People:
        """As `read`, but a fault is raised."""
        faults = self.conflicts()
        people = self.read(columns, faults, limits)
        faults.refuse()
        assert people
        return people

    def outputs(self) -> list[Output]:
        """The numbers of `results`."""
        declared = [*self.estimator.outputs(), outputs.VE_CRUDE]
        if self.method.uses("levels", "curve"):
            declared.append(outputs.P_LEVELS._replace(clause=self.estimator.levels_test() or ""))
        if self.spec.subgroups:
            declared.append(P_INTERACTION)
        return declared

    def clauses(self) -> Iterator[Clause]:
        """Those of the methods paragraph, in no order."""
        spec = self.spec
        yield Clause(
            "design",
            f"we estimated vaccine effectiveness (VE) from {self.design.study}, as one minus the "
            f"{self.method.measure.replace('_', ' ')}, which compares {self.design.compares}",
        )
        for step in self.steps:
            yield from step.clauses()
        columns: dict[Role, str] = {
            "weights": named(spec, spec.weights),
            "cluster": named(spec, spec.cluster),
            "pool": named(spec, spec.pooling.column if spec.pooling else None),
        }
        yield from self.estimator.clauses(columns)

    def assumptions(self) -> Iterator[str]:
        yield from self.design.assumptions
        for step in self.steps:
            yield from step.assumptions()
        yield from self.estimator.assumptions()

    def flow_words(self) -> dict[str, StepWords]:
        """Any other row of `flow` is a rule, and is named by who passes it."""
        return {name: words for step in self.steps for name, words in step.flow_words().items()}


def plans(spec: EstimateSpec) -> list[Plan]:
    return [Plan(analysis) for analysis in analyses(spec)]
