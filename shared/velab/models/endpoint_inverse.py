"""VE against infection, from VE against an endpoint: Nauta's formula 5, solved for it."""

import numpy as np

from velab.arrays import ROUNDING, Flags, Floats
from velab.models.base import Model
from velab.models.declarations import (
    ALMOST_ONE,
    Formula,
    Formulas,
    Impossible,
    Output,
    effectiveness,
)
from velab.models.endpoint import ATTACK_RATE, GAMMA, RELATIVE_RISK


class EndpointInverse(Formulas):
    ve_endpoint = effectiveness(
        "VE against the endpoint", "The VE observed against the endpoint. May be negative.", 0.2
    )
    attack_rate = ATTACK_RATE
    relative_risk = RELATIVE_RISK
    gamma = GAMMA

    @Formula
    def risk_ratio(self) -> Floats:
        """Risk of infection, vaccinated over unvaccinated."""
        a, r, g = self.attack_rate, self.relative_risk, self.gamma
        return ((r - 1) - self.ve_endpoint * (r + (1 - a) / a)) / (g * r - 1)

    @Output(
        "VE against infection", "The VE against infection that explains the observed.", "fraction"
    )
    def ve_infection(self) -> Floats:
        return 1 - np.maximum(self.risk_ratio, 0)

    @Impossible("No single ve_infection fits: attack_rate is 0, so nobody is infected.")
    def nobody_infected(self) -> Flags:
        return self.attack_rate <= 0

    @Impossible(
        "No single ve_infection fits: gamma x relative_risk is 1, "
        "so every ve_infection gives the same ve_endpoint."
    )
    def infection_is_idle(self) -> Flags:
        return abs(self.gamma * self.relative_risk - 1) <= ROUNDING

    @Impossible("No ve_infection fits: no unvaccinated person has the endpoint.")
    def no_unvaccinated_cases(self) -> Flags:
        return (self.attack_rate >= 1) & (self.relative_risk <= 0)

    @Impossible("No ve_infection fits: ve_endpoint would need a VE against infection above 1.")
    def beyond_the_ceiling(self) -> Flags:
        return self.risk_ratio < -ROUNDING

    @Impossible(
        "No ve_infection fits: ve_endpoint would need a risk of infection above 1 "
        "in the vaccinated."
    )
    def too_much_infection(self) -> Flags:
        return self.attack_rate * self.risk_ratio > ALMOST_ONE


endpoint_inverse = Model(
    "endpoint_inverse",
    "VE against infection that explains a VE observed against an endpoint "
    "(Nauta, Beyer and Kimp 2017).",
    EndpointInverse,
)
