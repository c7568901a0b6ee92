"""The parameters that `tnd` shares with its inverse: all but the true VE."""

from typing import Any

from velab.models.awareness import (
    HIGH_AWARENESS,
    RR_CARE,
    RR_FLU,
    RR_NONFLU,
    RR_VACCINE_NONFLU,
    by_awareness,
)
from velab.models.declarations import Formulas, Parameter, effectiveness, probability, ratio

SENSITIVITY = probability("Test sensitivity", "Probability that influenza tests positive.", 1)
SPECIFICITY = probability("Test specificity", "Probability that other illness tests negative.", 1)


class TndSetting(Formulas):
    high_awareness = HIGH_AWARENESS
    coverage_low, coverage_high = by_awareness("Coverage", "Probability of vaccination", 0.4, 0.8)
    flu_risk = probability(
        "Risk of influenza", "Population-average risk of influenza if unvaccinated.", 0.027
    )
    nonflu_risk = probability(
        "Risk of other illness",
        "Population-average risk of other respiratory illness if unvaccinated.",
        0.084,
    )
    rr_nonflu = RR_NONFLU
    rr_flu = RR_FLU
    care_flu_low, care_flu_high = by_awareness(
        "Care seeking with influenza", "Probability of seeking care with influenza", 0.3, 0.6
    )
    care_nonflu_low, care_nonflu_high = by_awareness(
        "Care seeking with other illness",
        "Probability of seeking care with other illness",
        0.2,
        0.4,
    )
    rr_care = RR_CARE
    population = Parameter("Population", "People in the population.", "count", default=100_000)
    sensitivity = SENSITIVITY
    specificity = SPECIFICITY
    recall_sensitivity = probability(
        "Recall sensitivity", "Probability that a vaccinated person is recorded as such.", 1
    )
    recall_specificity = probability(
        "Recall specificity", "Probability that an unvaccinated person is recorded as such.", 1
    )
    rr_vaccine_nonflu = RR_VACCINE_NONFLU
    rr_sensitivity = ratio(
        "Ratio of test sensitivity", "The test's sensitivity, vaccinated over unvaccinated."
    )
    other_share = probability(
        "Second pathogen's share of other illness",
        "Share of other illness that a second vaccine's pathogen would cause if nobody had that "
        "vaccine.",
        0,
    )
    other_ve = effectiveness("VE of the second vaccine", "Its VE against its own pathogen.", 0.5)
    other_coverage_vaccinated = probability(
        "Second vaccine's coverage, vaccinated",
        "Probability of having the second vaccine, if vaccinated against influenza.",
        0.5,
    )
    other_coverage_unvaccinated = probability(
        "Second vaccine's coverage, unvaccinated",
        "Probability of having the second vaccine, if not vaccinated against influenza.",
        0.5,
    )

    def setting(self) -> dict[str, Any]:
        """The values that the shares of the population depend on, for another set of formulas."""
        names = [name for name, x in vars(TndSetting).items() if isinstance(x, Parameter)]
        return {name: getattr(self, name) for name in names if name != "population"}
