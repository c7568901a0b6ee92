"""Two groups of people, with low and high health awareness (Ainslie and colleagues 2017)."""

import numpy as np

from velab.arrays import Floats
from velab.models.declarations import Parameter, probability, ratio

LowHigh = tuple[Floats, Floats]


def over_average(h: Floats, rr: Floats) -> LowHigh:
    """The low and high groups' risks over the population's. An empty group's is 0."""
    average = 1 - h + h * rr
    return np.where(h < 1, 1 / average, 0), np.where(h < 1, rr * (h > 0) / average, 1)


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
