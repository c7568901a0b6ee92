"""VE observed with a clinical case definition (Orenstein and colleagues 2007)."""

from velab.arrays import Flags, Floats
from velab.models.base import Model
from velab.models.declarations import (
    ALMOST_ONE,
    Formula,
    Formulas,
    Impossible,
    Output,
    Undefined,
    effectiveness,
    probability,
)


class CaseDefinition(Formulas):
    ve = effectiveness("VE", "The true VE against influenza. May be negative.", 0.7)
    attack_rate = probability("Attack rate", "Risk of influenza in the unvaccinated.", 0.15)
    nonflu_attack_rate = probability(
        "Attack rate of other illness", "Risk of other respiratory illness, vaccinated or not.", 0.3
    )
    sensitivity = probability(
        "Sensitivity", "Probability that influenza meets the case definition.", 0.8
    )
    specificity = probability(
        "Specificity", "Probability that other illness does not meet the case definition.", 0.9
    )

    # This is the endpoint model with R = 1 + sensitivity (1 - b) / b, multiplied through by the
    # background risk b so that it holds at b = 0.

    @Formula
    def background_risk(self) -> Floats:
        return (1 - self.specificity) * self.nonflu_attack_rate

    @Formula
    def excess_risk(self) -> Floats:
        """Risk that an unvaccinated person is a case through influenza alone."""
        return self.attack_rate * self.sensitivity * (1 - self.background_risk)

    @Output("Observed VE", "One minus the risk ratio of meeting the case definition.", "fraction")
    def ve_observed(self) -> Floats:
        return self.ve * (self.excess_risk / (self.excess_risk + self.background_risk))

    @Impossible(
        "Impossible: the risk of influenza in the vaccinated, attack_rate x (1 - ve), is above 1."
    )
    def too_much_influenza(self) -> Flags:
        return self.attack_rate * (1 - self.ve) > ALMOST_ONE

    @Undefined("nobody meets the case definition", "ve_observed")
    def no_cases(self) -> Flags:
        return self.excess_risk + self.background_risk <= 0


case_definition = Model(
    "case_definition",
    "VE observed when cases are found by an imperfect clinical definition "
    "(Orenstein and colleagues 2007).",
    CaseDefinition,
)
