"""Bias of the test-negative design (Ainslie, Shi, Haber & Orenstein 2017).

Formulas are shares of the whole population. Those ending in `_v` and `_u` go by vaccination: the
true status up to `attending_*`, and the recorded status from there on. Products are grouped so
that factors with few parameters meet first, which keeps most terms small over a grid.
"""

from collections.abc import Callable

import numpy as np

from velab.arrays import ROUNDING, TINY, Flags, Floats
from velab.models.awareness import AwarenessGroups, LowHigh
from velab.models.base import Model
from velab.models.declarations import (
    ALMOST_ONE,
    NOWHERE,
    Formula,
    Formulas,
    Impossible,
    Output,
    Undefined,
    effectiveness,
)
from velab.models.tnd_setting import TndSetting

# Vaccinated and unvaccinated cases, then vaccinated and unvaccinated controls.
Cells = tuple[Floats, Floats, Floats, Floats]

_NOBODY = np.zeros(())


def _is_one(factor: Floats) -> bool:
    return not factor.ndim and bool(factor == 1)


def _times(values: Floats, factor: Floats) -> Floats:
    return values if _is_one(factor) else values * factor


def _classified(
    members: Floats, accuracy: Floats, other: Callable[[], Floats], other_accuracy: Floats
) -> Floats:
    """Those put in a class: its own members classed rightly, and the other's wrongly.

    A fixed accuracy of 1 is skipped, so that the result does not take on the other's axes.
    """
    rightly = _times(members, accuracy)
    return rightly if _is_one(other_accuracy) else rightly + (1 - other_accuracy) * other()


def _above_one(a: Floats, b: Floats) -> Flags:
    """Where a + b is above 1. Mostly the largest of each shows that it is nowhere."""
    flags: Flags = NOWHERE if a.max(initial=0) + b.max(initial=0) <= 1 else a > ALMOST_ONE - b
    return flags


def _rest(a: Floats, b: Floats) -> Floats:
    """1 - a - b, and exactly 0 where only rounding is left."""
    rest = 1 - a - b
    return rest * (rest > ROUNDING)


class _TrueVe(Formulas):
    ve = effectiveness("VE", "The true VE against symptomatic influenza. May be negative.", 0.5)


class Tnd(TndSetting, _TrueVe, AwarenessGroups):
    hints = dict.fromkeys(
        ("coverage", "positivity"),
        'To size a study from the coverage and positivity, use the model "tnd_simple".',
    )

    # The risks, as (low, high) awareness.

    @Formula
    def flu_u(self) -> LowHigh:
        return self.risk_by_group(self.flu_risk, self.rr_flu)

    @Formula
    def nonflu_without_vaccines(self) -> LowHigh:
        return self.risk_by_group(self.nonflu_risk, self.rr_nonflu)

    @Formula
    def nonflu_left_v(self) -> Floats:
        """The share of other illness that both vaccines leave."""
        prevented = self.other_share * self.other_ve * self.other_coverage_vaccinated
        return self.rr_vaccine_nonflu * (1 - prevented)

    @Formula
    def nonflu_left_u(self) -> Floats:
        return 1 - self.other_share * self.other_ve * self.other_coverage_unvaccinated

    @Formula
    def flu_v(self) -> LowHigh:
        return self.flu_u[0] * (1 - self.ve), self.flu_u[1] * (1 - self.ve)

    @Formula
    def nonflu_v(self) -> LowHigh:
        low, high = self.nonflu_without_vaccines
        return low * self.nonflu_left_v, high * self.nonflu_left_v

    @Formula
    def nonflu_u(self) -> LowHigh:
        low, high = self.nonflu_without_vaccines
        return _times(low, self.nonflu_left_u), _times(high, self.nonflu_left_u)

    # Who seeks care, and who is not ill.

    def _with_flu(self, groups: LowHigh) -> Floats:
        low, high = self.flu_u
        return groups[0] * self.care_flu_low * low + groups[1] * self.care_flu_high * high

    def _with_nonflu(self, groups: LowHigh) -> Floats:
        low, high = self.nonflu_without_vaccines
        return groups[0] * self.care_nonflu_low * low + groups[1] * self.care_nonflu_high * high

    @Formula
    def rr_attended(self) -> Floats:
        """Risk of attended influenza, vaccinated over unvaccinated."""
        return (1 - self.ve) * self.rr_care

    @Formula
    def attending_flu_v_without_effect(self) -> Floats:
        return self._with_flu(self.takers)

    @Formula
    def attending_flu_v(self) -> Floats:
        return self.attending_flu_v_without_effect * self.rr_attended

    @Formula
    def attending_flu_u(self) -> Floats:
        return self._with_flu(self.refusers)

    @Formula
    def attending_nonflu_v(self) -> Floats:
        return self._with_nonflu(self.takers) * self.nonflu_left_v

    @Formula
    def attending_nonflu_u(self) -> Floats:
        return _times(self._with_nonflu(self.refusers), self.nonflu_left_u)

    @Formula
    def well_v(self) -> Floats:
        low, high = map(_rest, self.flu_v, self.nonflu_v)
        return self.takers[0] * low + self.takers[1] * high

    @Formula
    def well_u(self) -> Floats:
        low, high = map(_rest, self.flu_u, self.nonflu_u)
        return self.refusers[0] * low + self.refusers[1] * high

    # What the study records.

    def _recorded_v(self, v: Floats, u: Callable[[], Floats]) -> Floats:
        return _classified(v, self.recall_sensitivity, u, self.recall_specificity)

    def _recorded_u(self, u: Floats, v: Callable[[], Floats]) -> Floats:
        return _classified(u, self.recall_specificity, v, self.recall_sensitivity)

    @Formula
    def tested_flu_v(self) -> Floats:
        return self._recorded_v(self.attending_flu_v, lambda: self.attending_flu_u)

    @Formula
    def tested_flu_u(self) -> Floats:
        return self._recorded_u(self.attending_flu_u, lambda: self.attending_flu_v)

    @Formula
    def tested_nonflu_v(self) -> Floats:
        return self._recorded_v(self.attending_nonflu_v, lambda: self.attending_nonflu_u)

    @Formula
    def tested_nonflu_u(self) -> Floats:
        return self._recorded_u(self.attending_nonflu_u, lambda: self.attending_nonflu_v)

    def _positive(self, flu: Floats, nonflu: Callable[[], Floats]) -> Floats:
        return _classified(flu, self.sensitivity, nonflu, self.specificity)

    def _negative(self, nonflu: Floats, flu: Callable[[], Floats]) -> Floats:
        return _classified(nonflu, self.specificity, flu, self.sensitivity)

    @Formula
    def detected(self) -> tuple[Floats, Floats]:
        """Attended influenza that tests positive, by true vaccination."""
        v = np.minimum(self.sensitivity * self.rr_sensitivity, 1) * self.attending_flu_v
        return v, self.sensitivity * self.attending_flu_u

    @Formula
    def missed(self) -> tuple[Floats, Floats]:
        detected_v, detected_u = self.detected
        return self.attending_flu_v - detected_v, self.attending_flu_u - detected_u

    # A test that is as sensitive in the vaccinated can be applied after the record's errors.

    @Formula
    def positive_v(self) -> Floats:
        if _is_one(self.rr_sensitivity):
            return self._positive(self.tested_flu_v, lambda: self.tested_nonflu_v)
        detected = self._recorded_v(self.detected[0], lambda: self.detected[1])
        return detected + (1 - self.specificity) * self.tested_nonflu_v

    @Formula
    def positive_u(self) -> Floats:
        if _is_one(self.rr_sensitivity):
            return self._positive(self.tested_flu_u, lambda: self.tested_nonflu_u)
        detected = self._recorded_u(self.detected[1], lambda: self.detected[0])
        return detected + (1 - self.specificity) * self.tested_nonflu_u

    @Formula
    def negative_v(self) -> Floats:
        if _is_one(self.rr_sensitivity):
            return self._negative(self.tested_nonflu_v, lambda: self.tested_flu_v)
        missed = self._recorded_v(self.missed[0], lambda: self.missed[1])
        return missed + self.specificity * self.tested_nonflu_v

    @Formula
    def negative_u(self) -> Floats:
        if _is_one(self.rr_sensitivity):
            return self._negative(self.tested_nonflu_u, lambda: self.tested_flu_u)
        missed = self._recorded_u(self.missed[1], lambda: self.missed[0])
        return missed + self.specificity * self.tested_nonflu_u

    @property
    def cells(self) -> Cells:
        return self.positive_v, self.positive_u, self.negative_v, self.negative_u

    def _cells_of(self, takers: LowHigh, refusers: LowHigh) -> Cells:
        """The cells that this part of the population gives."""
        return Tnd(self.setting() | {"ve": self.ve, "takers": takers, "refusers": refusers}).cells

    @Formula
    def cells_low(self) -> Cells:
        return self._cells_of((self.takers[0], _NOBODY), (self.refusers[0], _NOBODY))

    @Formula
    def cells_high(self) -> Cells:
        return self._cells_of((_NOBODY, self.takers[1]), (_NOBODY, self.refusers[1]))

    @Formula
    def everyone(self) -> tuple[Floats, Floats]:
        """The population, as recorded (vaccinated, unvaccinated)."""
        v = np.add(*self.takers)
        u = np.add(*self.refusers)
        return self._recorded_v(v, lambda: u), self._recorded_u(u, lambda: v)

    @Formula
    def well(self) -> tuple[Floats, Floats]:
        """People with no illness, as recorded (vaccinated, unvaccinated)."""
        v = self.well_v
        u = self.well_u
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

    @Output(
        "Adjusted test-negative VE",
        "One minus the Mantel-Haenszel odds ratio over awareness, as if awareness could be seen.",
        "fraction",
    )
    def ve_tnd_adjusted(self) -> Floats:
        above, below = self.mantel_haenszel
        return 1 - above / below

    @Formula
    def mantel_haenszel(self) -> tuple[Floats, Floats]:
        """The sums of a d / n and of b c / n over the two groups."""
        above = np.zeros(())
        below = np.zeros(())
        for a, b, c, d in (self.cells_low, self.cells_high):
            total = np.maximum((a + c) + (b + d), TINY)
            above = above + a / total * d
            below = below + b / total * c
        return above, below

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
        return self.care_above_one(self.care_flu_low, self.care_flu_high)

    @Impossible(
        "Impossible: the test's sensitivity in the vaccinated, sensitivity x rr_sensitivity, "
        "is above 1."
    )
    def too_sensitive(self) -> Flags:
        return self.sensitivity * self.rr_sensitivity > ALMOST_ONE

    @Undefined(
        "neither awareness group has both unvaccinated cases and vaccinated controls",
        "ve_tnd_adjusted",
    )
    def no_contrast_within_groups(self) -> Flags:
        return self.mantel_haenszel[1] <= 0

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
