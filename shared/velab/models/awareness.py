"""Two groups of people, with low and high health awareness (Ainslie and colleagues 2017)."""

import numpy as np

from velab.arrays import Flags, Floats
from velab.models.declarations import ALMOST_ONE, Formula, Formulas, Parameter, probability, ratio

LowHigh = tuple[Floats, Floats]


class AwarenessGroups(Formulas):
    """The formulas of the two groups. A model declares the parameters, in its own order."""

    high_awareness: Parameter
    coverage_low: Parameter
    coverage_high: Parameter
    rr_care: Parameter

    @Formula
    def takers(self) -> LowHigh:
        """The shares of the population that are in each group and take the vaccine."""
        h = self.high_awareness
        return (1 - h) * self.coverage_low, h * self.coverage_high

    @Formula
    def refusers(self) -> LowHigh:
        """The shares of the population that are in each group and do not take it."""
        h = self.high_awareness
        return (1 - h) * (1 - self.coverage_low), h * (1 - self.coverage_high)

    def over_average(self, rr: Floats) -> LowHigh:
        """Each group's risk over the population's, if the high group has `rr` times the risk.

        With the share h in the high group, they are 1 / (1 - h + h rr) and rr / (1 - h + h rr).
        An empty group's is 0.
        """
        h = self.high_awareness
        average = 1 - h + h * rr
        low = np.where(h < 1, 1 / average, 0)
        high = np.where(h < 1, rr * (h > 0) / average, 1)
        return low, high

    def risk_by_group(self, average_risk: Floats, rr: Floats) -> LowHigh:
        low, high = self.over_average(rr)
        return average_risk * low, average_risk * high

    def care_above_one(self, care_low: Floats, care_high: Floats) -> Flags:
        """Where `rr_care` takes the probability of care above 1, in a group that has people."""
        h = self.high_awareness
        highest: Floats = np.maximum(care_low * (h < 1), care_high * (h > 0))
        return highest * self.rr_care > ALMOST_ONE


def by_awareness(label: str, meaning: str, low: float, high: float) -> tuple[Parameter, Parameter]:
    return (
        probability(f"{label}, low awareness", f"{meaning}, if health awareness is low.", low),
        probability(f"{label}, high awareness", f"{meaning}, if health awareness is high.", high),
    )


HIGH_AWARENESS = probability(
    "Share with high awareness", "Share of the population with high health awareness.", 0.5
)
RR_NONFLU = ratio(
    "Risk ratio of other illness, by awareness",
    "Risk of other illness, high over low awareness (Ainslie's RR1).",
)
RR_FLU = ratio(
    "Risk ratio of influenza, by awareness",
    "Risk of influenza, high over low awareness (Ainslie's RR2).",
)
RR_CARE = ratio(
    "Ratio of care seeking, by vaccination",
    "Care seeking with influenza, vaccinated over unvaccinated (Ainslie's RR3).",
)
RR_VACCINE_NONFLU = ratio(
    "Vaccine's risk ratio of other illness", "Risk of other illness, vaccinated over unvaccinated."
)
