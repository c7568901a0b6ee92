"""Bias of the test-negative design (Ainslie, Shi, Haber & Orenstein 2017).

Terms are shares of the whole population. Those ending in `_v` and `_u` go by vaccination: the
true status up to `attending_*`, and the recorded status from there on. Products are grouped so
that factors with few parameters meet first, which keeps most terms small over a grid.
"""

from collections.abc import Callable

import numpy as np

from velab.models.base import Model
from velab.models.terms import (
    ALMOST_ONE,
    NOWHERE,
    ROUNDING,
    Flags,
    Floats,
    Impossible,
    Output,
    Parameter,
    Term,
    Terms,
    Undefined,
    effectiveness,
    probability,
    ratio,
)


def _classified(
    own: Floats, accuracy: Floats, other: Callable[[], Floats], other_accuracy: Floats
) -> Floats:
    """Those put in a class: its own members classed rightly, and the other's wrongly.

    A fixed accuracy of 1 is skipped, so that the result does not take on the other's axes.
    """
    if accuracy.ndim or accuracy != 1:
        own = accuracy * own
    if other_accuracy.ndim or other_accuracy != 1:
        own = own + (1 - other_accuracy) * other()
    return own


def _over_average(h: Floats, rr: Floats) -> tuple[Floats, Floats]:
    """The low and high groups' risks over the population's. An empty group's is 0."""
    average = 1 - h + h * rr
    return np.where(h < 1, 1 / average, 0), np.where(h < 1, rr * (h > 0) / average, 1)


def _above_one(a: Floats, b: Floats) -> Flags:
    """Where a + b is above 1. Mostly the largest of each shows that it is nowhere."""
    flags: Flags = NOWHERE if a.max(initial=0) + b.max(initial=0) <= 1 else a > ALMOST_ONE - b
    return flags


def _rest(a: Floats, b: Floats) -> Floats:
    """1 - a - b, and exactly 0 where only rounding is left."""
    rest = 1 - a - b
    return rest * (rest > ROUNDING)


def _by_awareness(label: str, meaning: str, low: float, high: float) -> tuple[Parameter, Parameter]:
    return (
        probability(f"{label}, low awareness", f"{meaning}, if health awareness is low.", low),
        probability(f"{label}, high awareness", f"{meaning}, if health awareness is high.", high),
    )


class Tnd(Terms):
    ve = effectiveness("VE", "The true VE against symptomatic influenza. May be negative.", 0.5)
    high_awareness = probability(
        "Share with high awareness", "Share of the population with high health awareness.", 0.5
    )
    coverage_low, coverage_high = _by_awareness("Coverage", "Probability of vaccination", 0.4, 0.8)
    flu_risk = probability(
        "Risk of influenza", "Population-average risk of influenza if unvaccinated.", 0.027
    )
    nonflu_risk = probability(
        "Risk of other illness",
        "Population-average risk of other respiratory illness if unvaccinated.",
        0.084,
    )
    rr_nonflu = ratio(
        "Risk ratio of other illness (RR1)", "Risk of other illness, high over low awareness."
    )
    rr_flu = ratio("Risk ratio of influenza (RR2)", "Risk of influenza, high over low awareness.")
    care_flu_low, care_flu_high = _by_awareness(
        "Care seeking with influenza", "Probability of seeking care with influenza", 0.3, 0.6
    )
    care_nonflu_low, care_nonflu_high = _by_awareness(
        "Care seeking with other illness",
        "Probability of seeking care with other illness",
        0.2,
        0.4,
    )
    rr_care = ratio(
        "Ratio of care seeking (RR3)", "Care seeking with influenza, vaccinated over unvaccinated."
    )
    population = Parameter("Population", "People in the population.", "count", default=100_000)
    sensitivity = probability("Test sensitivity", "Probability that influenza tests positive.", 1)
    specificity = probability(
        "Test specificity", "Probability that other illness tests negative.", 1
    )
    recall_sensitivity = probability(
        "Recall sensitivity", "Probability that a vaccinated person is recorded as such.", 1
    )
    recall_specificity = probability(
        "Recall specificity", "Probability that an unvaccinated person is recorded as such.", 1
    )
    rr_vaccine_nonflu = ratio(
        "Vaccine's risk ratio of other illness",
        "Risk of other illness, vaccinated over unvaccinated.",
    )

    # The four groups, and their risks as (low, high) awareness.

    @Term
    def groups_v(self) -> tuple[Floats, Floats]:
        h = self.high_awareness
        return (1 - h) * self.coverage_low, h * self.coverage_high

    @Term
    def groups_u(self) -> tuple[Floats, Floats]:
        h = self.high_awareness
        return (1 - h) * (1 - self.coverage_low), h * (1 - self.coverage_high)

    @Term
    def flu_u(self) -> tuple[Floats, Floats]:
        low, high = _over_average(self.high_awareness, self.rr_flu)
        return self.flu_risk * low, self.flu_risk * high

    @Term
    def nonflu_u(self) -> tuple[Floats, Floats]:
        low, high = _over_average(self.high_awareness, self.rr_nonflu)
        return self.nonflu_risk * low, self.nonflu_risk * high

    @Term
    def flu_v(self) -> tuple[Floats, Floats]:
        return self.flu_u[0] * (1 - self.ve), self.flu_u[1] * (1 - self.ve)

    @Term
    def nonflu_v(self) -> tuple[Floats, Floats]:
        return self.nonflu_u[0] * self.rr_vaccine_nonflu, self.nonflu_u[1] * self.rr_vaccine_nonflu

    # Who seeks care, and who is not ill.

    def _with_flu(self, groups: tuple[Floats, Floats]) -> Floats:
        low, high = self.flu_u
        return groups[0] * self.care_flu_low * low + groups[1] * self.care_flu_high * high

    def _with_nonflu(self, groups: tuple[Floats, Floats]) -> Floats:
        low, high = self.nonflu_u
        return groups[0] * self.care_nonflu_low * low + groups[1] * self.care_nonflu_high * high

    @Term
    def rr_attended(self) -> Floats:
        """Risk of attended influenza, vaccinated over unvaccinated."""
        return (1 - self.ve) * self.rr_care

    @Term
    def attending_flu_v_without_effect(self) -> Floats:
        return self._with_flu(self.groups_v)

    @Term
    def attending_flu_v(self) -> Floats:
        return self.attending_flu_v_without_effect * self.rr_attended

    @Term
    def attending_flu_u(self) -> Floats:
        return self._with_flu(self.groups_u)

    @Term
    def attending_nonflu_v(self) -> Floats:
        return self._with_nonflu(self.groups_v) * self.rr_vaccine_nonflu

    @Term
    def attending_nonflu_u(self) -> Floats:
        return self._with_nonflu(self.groups_u)

    @Term
    def well_v(self) -> Floats:
        low, high = map(_rest, self.flu_v, self.nonflu_v)
        return self.groups_v[0] * low + self.groups_v[1] * high

    @Term
    def well_u(self) -> Floats:
        low, high = map(_rest, self.flu_u, self.nonflu_u)
        return self.groups_u[0] * low + self.groups_u[1] * high

    # What the study records.

    def _recorded_v(self, v: Floats, u: Callable[[], Floats]) -> Floats:
        return _classified(v, self.recall_sensitivity, u, self.recall_specificity)

    def _recorded_u(self, u: Floats, v: Callable[[], Floats]) -> Floats:
        return _classified(u, self.recall_specificity, v, self.recall_sensitivity)

    @Term
    def tested_flu_v(self) -> Floats:
        return self._recorded_v(self.attending_flu_v, lambda: self.attending_flu_u)

    @Term
    def tested_flu_u(self) -> Floats:
        return self._recorded_u(self.attending_flu_u, lambda: self.attending_flu_v)

    @Term
    def tested_nonflu_v(self) -> Floats:
        return self._recorded_v(self.attending_nonflu_v, lambda: self.attending_nonflu_u)

    @Term
    def tested_nonflu_u(self) -> Floats:
        return self._recorded_u(self.attending_nonflu_u, lambda: self.attending_nonflu_v)

    def _positive(self, flu: Floats, nonflu: Callable[[], Floats]) -> Floats:
        return _classified(flu, self.sensitivity, nonflu, self.specificity)

    def _negative(self, nonflu: Floats, flu: Callable[[], Floats]) -> Floats:
        return _classified(nonflu, self.specificity, flu, self.sensitivity)

    @Term
    def positive_v(self) -> Floats:
        return self._positive(self.tested_flu_v, lambda: self.tested_nonflu_v)

    @Term
    def positive_u(self) -> Floats:
        return self._positive(self.tested_flu_u, lambda: self.tested_nonflu_u)

    @Term
    def negative_v(self) -> Floats:
        return self._negative(self.tested_nonflu_v, lambda: self.tested_flu_v)

    @Term
    def negative_u(self) -> Floats:
        return self._negative(self.tested_nonflu_u, lambda: self.tested_flu_u)

    @Term
    def everyone(self) -> tuple[Floats, Floats]:
        """The population, as recorded (vaccinated, unvaccinated)."""
        v, u = np.add(*self.groups_v), np.add(*self.groups_u)
        return self._recorded_v(v, lambda: u), self._recorded_u(u, lambda: v)

    @Term
    def well(self) -> tuple[Floats, Floats]:
        """People with no illness, as recorded (vaccinated, unvaccinated)."""
        v, u = self.well_v, self.well_u
        return self._recorded_v(v, lambda: u), self._recorded_u(u, lambda: v)

    def _ve_against(self, comparison_v: Floats, comparison_u: Floats) -> Floats:
        """One minus the cross-product ratio of the positives and a comparison group."""
        ve = self.positive_v * (-comparison_u / self.positive_u / comparison_v)
        ve += 1  # In place: this is the one array that spans every axis.
        return ve

    @Output("Vaccinated cases", "Expected positive tests, recorded as vaccinated.", "count")
    def cases_vaccinated(self) -> Floats:
        return self.population * self.positive_v

    @Output("Unvaccinated cases", "Expected positive tests, recorded as unvaccinated.", "count")
    def cases_unvaccinated(self) -> Floats:
        return self.population * self.positive_u

    @Output("Vaccinated controls", "Expected negative tests, recorded as vaccinated.", "count")
    def controls_vaccinated(self) -> Floats:
        return self.population * self.negative_v

    @Output("Unvaccinated controls", "Expected negative tests, recorded as unvaccinated.", "count")
    def controls_unvaccinated(self) -> Floats:
        return self.population * self.negative_u

    @Output("Test-negative VE", "One minus the odds ratio of the expected table.", "fraction")
    def ve_tnd(self) -> Floats:
        return self._ve_against(self.negative_v, self.negative_u)

    @Output(
        "True VE against symptomatic influenza",
        "VE against any influenza illness, under random vaccination.",
        "fraction",
    )
    def ve_si(self) -> Floats:
        return self.ve

    @Output(
        "True VE against attended influenza",
        "VE against medically attended influenza, under random vaccination.",
        "fraction",
    )
    def ve_mai(self) -> Floats:
        return 1 - self.rr_attended

    @Output("Bias for symptomatic influenza", "ve_tnd minus ve_si.", "fraction")
    def bias_si(self) -> Floats:
        return self.ve_tnd - self.ve_si

    @Output("Bias for attended influenza", "ve_tnd minus ve_mai.", "fraction")
    def bias_mai(self) -> Floats:
        return self.ve_tnd - self.ve_mai

    @Output(
        "Cohort VE",
        "One minus the risk ratio of a positive test, in the whole population.",
        "fraction",
    )
    def ve_cohort(self) -> Floats:
        return self._ve_against(*self.everyone)

    @Output(
        "Case-control VE",
        "One minus the odds ratio of vaccination, positives against people with no illness.",
        "fraction",
    )
    def ve_case_control(self) -> Floats:
        return self._ve_against(*self.well)

    @Impossible(
        "Impossible: in an awareness group, the risks of influenza and other illness add to more "
        "than 1 (flu_risk, nonflu_risk, rr_flu, rr_nonflu)."
    )
    def too_much_illness(self) -> Flags:
        low, high = map(_above_one, self.flu_u, self.nonflu_u)
        return low | high

    @Impossible(
        "Impossible: among the vaccinated, the risks of influenza and other illness add to more "
        "than 1 (ve, rr_vaccine_nonflu)."
    )
    def too_much_illness_if_vaccinated(self) -> Flags:
        low, high = map(_above_one, self.flu_v, self.nonflu_v)
        return low | high

    @Impossible(
        "Impossible: the probability that a vaccinee with influenza seeks care, "
        "rr_care x care_flu_low or care_flu_high, is above 1."
    )
    def too_much_care(self) -> Flags:
        h = self.high_awareness
        most: Floats = np.maximum(self.care_flu_low * (h < 1), self.care_flu_high * (h > 0))
        return most * self.rr_care > ALMOST_ONE

    @Undefined(
        "there are no unvaccinated cases",
        *("ve_tnd", "bias_si", "bias_mai", "ve_cohort", "ve_case_control"),
    )
    def no_unvaccinated_cases(self) -> Flags:
        return self.positive_u <= 0

    @Undefined("there are no vaccinated controls", "ve_tnd", "bias_si", "bias_mai")
    def no_vaccinated_controls(self) -> Flags:
        return self.negative_v <= 0

    @Undefined("nobody is recorded as vaccinated", "ve_cohort")
    def nobody_vaccinated(self) -> Flags:
        return self.everyone[0] <= 0

    @Undefined("nobody without illness is recorded as vaccinated", "ve_case_control")
    def nobody_well_and_vaccinated(self) -> Flags:
        return self.well[0] <= 0


tnd = Model(
    "tnd",
    "What a test-negative study would measure under confounding, changed care seeking and "
    "misclassification (Ainslie, Shi, Haber and Orenstein 2017).",
    Tnd,
)
