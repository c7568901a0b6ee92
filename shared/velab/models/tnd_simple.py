"""A test-negative study in the terms of its protocol: VE, coverage and positivity."""

from velab.arrays import Flags, Floats
from velab.models.base import Model
from velab.models.declarations import (
    Formula,
    Formulas,
    Impossible,
    Output,
    Undefined,
    effectiveness,
    probability,
)
from velab.models.tnd import Cells
from velab.models.tnd_setting import SENSITIVITY, SPECIFICITY


class TndSimple(Formulas):
    ve = effectiveness("VE", "The true VE: one minus the odds ratio. May be negative.", 0.5)
    coverage = probability(
        "Vaccine coverage", "Share vaccinated among the patients without influenza.", 0.5
    )
    positivity = probability("Positivity", "Share of the tested patients who have influenza.", 0.25)
    sensitivity = SENSITIVITY
    specificity = SPECIFICITY

    @Formula
    def risk(self) -> Floats:
        """The population's risk of influenza, over the risk of the unvaccinated."""
        return (1 - self.coverage) + self.coverage * (1 - self.ve)

    @Formula
    def cells(self) -> Cells:
        """Shares of the tested patients."""
        flu, other = self.positivity, 1 - self.positivity
        flu_v, flu_u = flu * self.coverage_cases, flu * ((1 - self.coverage) / self.risk)
        other_v, other_u = other * self.coverage, other * (1 - self.coverage)
        se, sp = self.sensitivity, self.specificity
        return (
            se * flu_v + (1 - sp) * other_v,
            se * flu_u + (1 - sp) * other_u,
            sp * other_v + (1 - se) * flu_v,
            sp * other_u + (1 - se) * flu_u,
        )

    @Output("Test-negative VE", "One minus the odds ratio of the expected table.", "fraction")
    def ve_tnd(self) -> Floats:
        a, b, c, d = self.cells
        return 1 - a / b * d / c

    @Output("Bias", "ve_tnd minus ve.", "fraction")
    def bias(self) -> Floats:
        return self.ve_tnd - self.ve

    @Output(
        "Coverage among cases", "Share vaccinated among the patients with influenza.", "fraction"
    )
    def coverage_cases(self) -> Floats:
        return self.coverage * (1 - self.ve) / self.risk

    @Impossible("Impossible: with coverage 1 and ve 1, nobody can have influenza.")
    def nobody_at_risk(self) -> Flags:
        return self.risk <= 0

    @Undefined("there are no unvaccinated cases", "ve_tnd", "bias")
    def no_unvaccinated_cases(self) -> Flags:
        return self.cells[1] <= 0

    @Undefined("there are no vaccinated controls", "ve_tnd", "bias")
    def no_vaccinated_controls(self) -> Flags:
        return self.cells[2] <= 0


tnd_simple = Model(
    "tnd_simple",
    "A test-negative study with no confounding, from its VE, vaccine coverage and positivity. "
    "Use it to find a study's size.",
    TndSimple,
)
