"""VE against an endpoint, from VE against infection (Nauta, Beyer & Kimp 2017)."""

import numpy as np

from velab.arrays import ROUNDING, Flags, Floats
from velab.models.base import Model
from velab.models.declarations import (
    ALMOST_ONE,
    NOWHERE,
    Formula,
    Formulas,
    Impossible,
    Output,
    Parameter,
    Undefined,
    effectiveness,
    probability,
    ratio,
)

ATTACK_RATE = probability("Attack rate", "Risk of infection in the unvaccinated.", 0.05)
RELATIVE_RISK = ratio(
    "Relative risk of the endpoint", "Risk of the endpoint, infected over uninfected.", 9
)
GAMMA = ratio(
    "Relative risk once infected (gamma)",
    "Risk of the endpoint once infected, vaccinated over unvaccinated.",
)
_RISK = ("background_risk",)


class Endpoint(Formulas):
    ve_infection = effectiveness(
        "VE against infection", "One minus the risk ratio of infection. May be negative.", 0.7
    )
    attack_rate = ATTACK_RATE
    relative_risk = RELATIVE_RISK
    gamma = GAMMA
    background_risk = probability(
        "Background risk", "Risk of the endpoint in the uninfected.", None
    )
    cost_per_case = Parameter(
        "Cost per case", "Cost of one case of the endpoint, in any currency.", "money", default=None
    )
    rr_healthy = ratio(
        "Healthy-vaccinee risk ratio",
        "Risk of the endpoint, in those who take the vaccine over those who do not, if the "
        "vaccine did nothing.",
    )

    # The paper's formulas are multiplied through by the attack rate, so that they hold at 0.

    @Formula
    def unvaccinated(self) -> Floats:
        """Risk of the endpoint in the unvaccinated, as a multiple of the background risk."""
        a, r = self.attack_rate, self.relative_risk
        return 1 - a + a * r

    @Formula
    def prevented(self) -> Floats:
        """The part of that which vaccination removes."""
        v, a, r, g = self.ve_infection, self.attack_rate, self.relative_risk, self.gamma
        return a * ((r - 1) - (g * r - 1) * (1 - v))

    @Formula
    def risk_difference(self) -> Floats:
        return self.background_risk * self.prevented

    @Formula
    def prevents_nothing(self) -> Flags:
        """Also where the vaccine's two effects cancel but for rounding."""
        noise = ROUNDING * self.attack_rate * abs(self.relative_risk - 1)
        return (self.prevented <= noise) | (self.background_risk <= 0)

    @Output("VE against the endpoint", "One minus the risk ratio of the endpoint.", "fraction")
    def ve_endpoint(self) -> Floats:
        return self.prevented / self.unvaccinated

    @Output(
        "Ceiling of VE against the endpoint",
        "VE against the endpoint if the vaccine prevented every infection. "
        "No VE is higher as long as gamma x relative_risk is at least 1.",
        "fraction",
    )
    def ve_endpoint_max(self) -> Floats:
        return self.attack_rate * (self.relative_risk - 1) / self.unvaccinated

    @Output("Bias", "VE against the endpoint minus VE against infection.", "fraction")
    def bias(self) -> Floats:
        return self.ve_endpoint - self.ve_infection

    @Output(
        "Threshold of gamma",
        "Below this gamma, VE against the endpoint exceeds VE against infection. "
        "If it is negative, no gamma does that.",
        "ratio",
    )
    def gamma_threshold(self) -> Floats:
        v, a, r = self.ve_infection, self.attack_rate, self.relative_risk
        return 1 - v / (1 - v) / (a * r)

    @Output("Risk if unvaccinated", "Risk of the endpoint in the unvaccinated.", "fraction", _RISK)
    def risk_unvaccinated(self) -> Floats:
        return np.minimum(self.background_risk * self.unvaccinated, 1)

    @Output("Risk if vaccinated", "Risk of the endpoint in the vaccinated.", "fraction", _RISK)
    def risk_vaccinated(self) -> Floats:
        v, a, r, g = self.ve_infection, self.attack_rate, self.relative_risk, self.gamma
        return np.clip(self.background_risk * (1 + a * (1 - v) * (g * r - 1)), 0, 1)

    @Output(
        "Cases prevented per 100,000",
        "Cases of the endpoint prevented per 100,000 people vaccinated. Negative if it adds cases.",
        "count",
        _RISK,
    )
    def cases_prevented_per_100k(self) -> Floats:
        return 100_000 * self.risk_difference

    @Output(
        "Number needed to vaccinate",
        "People to vaccinate to prevent one case of the endpoint.",
        "count",
        _RISK,
    )
    def number_needed_to_vaccinate(self) -> Floats:
        return np.where(self.prevents_nothing, np.nan, 1 / self.risk_difference)

    @Output(
        "Cost averted per vaccinee",
        "Cost of the cases prevented, per person vaccinated. The vaccine's own cost is left out.",
        "money",
        (*_RISK, "cost_per_case"),
    )
    def cost_averted_per_vaccinee(self) -> Floats:
        return self.cost_per_case * self.risk_difference

    @Output(
        "Observed VE",
        "The VE against the endpoint that a study would see, with the healthy-vaccinee effect.",
        "fraction",
    )
    def ve_observed(self) -> Floats:
        return self.rr_healthy * self.ve_endpoint + (1 - self.rr_healthy)

    @Impossible(
        "Impossible: the risk of infection in the vaccinated, "
        "attack_rate x (1 - ve_infection), is above 1."
    )
    def too_much_infection(self) -> Flags:
        return self.attack_rate * (1 - self.ve_infection) > ALMOST_ONE

    @Impossible(
        "Impossible: the risk of the endpoint once infected, "
        "background_risk x relative_risk, is above 1.",
        _RISK,
    )
    def too_much_endpoint(self) -> Flags:
        return self.background_risk * self.relative_risk > ALMOST_ONE

    @Impossible(
        "Impossible: the risk of the endpoint once infected and vaccinated, "
        "gamma x background_risk x relative_risk, is above 1.",
        _RISK,
    )
    def too_much_endpoint_if_vaccinated(self) -> Flags:
        return self.background_risk * self.relative_risk * self.gamma > ALMOST_ONE

    @Impossible(
        "Impossible: the risk of the endpoint in those who take the vaccine, "
        "rr_healthy x risk_vaccinated, is above 1.",
        _RISK,
    )
    def too_much_endpoint_in_vaccinees(self) -> Flags:
        if self.rr_healthy.max(initial=0) <= 1:
            return NOWHERE
        return self.rr_healthy * self.risk_vaccinated > ALMOST_ONE

    @Undefined(
        "no unvaccinated person has the endpoint",
        *("ve_endpoint", "ve_endpoint_max", "bias", "ve_observed"),
    )
    def no_unvaccinated_cases(self) -> Flags:
        return self.unvaccinated <= 0

    @Undefined("gamma has no effect, as no infected vaccinee has the endpoint", "gamma_threshold")
    def gamma_is_idle(self) -> Flags:
        return (self.ve_infection >= 1) | (self.attack_rate <= 0) | (self.relative_risk <= 0)

    @Undefined("vaccination prevents no cases", "number_needed_to_vaccinate")
    def no_benefit(self) -> Flags:
        return self.prevents_nothing


endpoint = Model(
    "endpoint",
    "VE against an endpoint such as influenza-like illness, from VE against infection "
    "(Nauta, Beyer and Kimp 2017).",
    Endpoint,
)
