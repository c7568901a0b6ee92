"""What VE studies would find over one year, with an epidemic, a campaign and waning."""

from collections.abc import Callable

import numpy as np

from velab.arrays import ROUNDING, Flags, Floats
from velab.models.base import Model
from velab.models.declarations import Formula, Impossible, Output, Undefined
from velab.models.season_weeks import SeasonWeeks, Sums

# For each suffix of an output: the end of its label, and of its meaning.
_PARTS = {
    "": ("", ""),
    "_early": (", before the peak", " It is for the weeks before the peak."),
    "_late": (", after the peak", " It is for the weeks after the peak."),
    "_recent": (", recent dose", " It is for doses less than recent_weeks old."),
    "_distant": (", distant dose", " It is for doses at least recent_weeks old."),
}
_BANDS = ("_recent", "_distant")
_PERIODS = ("", "_early", "_late")


def _in_parts(
    label: str, meaning: str, formula: Callable[["Season", str], Floats], parts: int = len(_PARTS)
) -> list[Output]:
    def of(part: str) -> Output:
        output = Output(label + _PARTS[part][0], meaning + _PARTS[part][1], "fraction")
        return output(lambda terms: formula(terms, part))

    return [of(part) for part in list(_PARTS)[:parts]]


def _names(*stems: str, parts: tuple[str, ...] = tuple(_PARTS)) -> list[str]:
    return [stem + part for stem in stems for part in parts]


_STUDIES = ("ve_tnd", "ve_tnd_adjusted", "ve_hazard")
_FROM_TND = ("bias_tnd", "bias_tnd_adjusted", "averted_estimated_per_100k")
_OBSERVED = (*_names(*_STUDIES), *_names("ve_cohort", parts=_PERIODS), *_FROM_TND, "or_waning")
_TRUE = (*_names("ve_true"), "ve_mai")


class Season(SeasonWeeks):
    def sums(self, part: str) -> Sums:
        return (self.bands if part in _BANDS else self.everyone).parts[part]

    def _true(self, part: str) -> Floats:
        x = self.sums(part)
        return self.ve * (x.protected / x.exposed)

    def _crude(self, part: str) -> Floats:
        x = self.sums(part)
        return 1 - x.cases_v / x.controls_v * x.controls_u / x.cases_u

    def _adjusted(self, part: str) -> Floats:
        x = self.sums(part)
        return 1 - x.odds_above / x.odds_below

    def _hazard(self, part: str) -> Floats:
        x = self.sums(part)
        return 1 - x.hazard_above / x.hazard_below

    def _cohort(self, part: str) -> Floats:
        sums = self.cohort.parts[part]
        risk_v = sums.cases_v / (self.coverage * self.cohort.pair[0])
        risk_u = sums.exposure * self.positives_never / self.never_vaccinated
        return 1 - risk_v / risk_u

    ve_true, ve_true_early, ve_true_late, ve_true_recent, ve_true_distant = _in_parts(
        "True VE per exposure",
        "The mean protection per exposure. It is ve if nothing wanes.",
        _true,
    )
    ve_tnd, ve_tnd_early, ve_tnd_late, ve_tnd_recent, ve_tnd_distant = _in_parts(
        "Crude test-negative VE", "One minus the odds ratio, with no adjustment.", _crude
    )
    (
        ve_tnd_adjusted,
        ve_tnd_adjusted_early,
        ve_tnd_adjusted_late,
        ve_tnd_adjusted_recent,
        ve_tnd_adjusted_distant,
    ) = _in_parts(
        "Adjusted test-negative VE",
        "One minus the Mantel-Haenszel odds ratio over weeks.",
        _adjusted,
    )
    ve_hazard, ve_hazard_early, ve_hazard_late, ve_hazard_recent, ve_hazard_distant = _in_parts(
        "VE from the hazard ratio",
        "One minus the hazard ratio of a first positive test, by calendar week.",
        _hazard,
    )
    ve_cohort, ve_cohort_early, ve_cohort_late = _in_parts(
        "Cohort VE",
        "One minus the risk ratio of a positive test: those protected by the study's start, "
        "against the never vaccinated.",
        _cohort,
        len(_PERIODS),
    )

    @Output(
        "True VE against attended influenza",
        "ve_true, with the change in care seeking.",
        "fraction",
    )
    def ve_mai(self) -> Floats:
        return 1 - (1 - self.ve_true) * self.rr_care

    @Output("Bias of the crude study", "ve_tnd minus ve_mai.", "fraction")
    def bias_tnd(self) -> Floats:
        return self.ve_tnd - self.ve_mai

    @Output("Bias of the adjusted study", "ve_tnd_adjusted minus ve_mai.", "fraction")
    def bias_tnd_adjusted(self) -> Floats:
        return self.ve_tnd_adjusted - self.ve_mai

    @Output(
        "Odds ratio of distant against recent doses",
        "Among vaccinees, adjusted for week. Above 1, it looks like waning.",
        "ratio",
    )
    def or_waning(self) -> Floats:
        above, below = self.bands.pair
        return above / below

    @Formula
    def at_stake(self) -> Floats:
        """The year's infections in those who take the vaccine, if it did nothing."""
        return self.infections(self.takers, self.immune_vaccinated)

    @Formula
    def without_vaccine(self) -> Floats:
        return self.at_stake + self.infections(self.refusers, self.immune_unvaccinated)

    @Formula
    def averted(self) -> Floats:
        exposed, infected = self.everyone.pair
        expected = self.at_stake * exposed
        averted: Floats = expected - infected
        return averted * (averted > ROUNDING * expected)

    @Output(
        "VE of the programme",
        "The true fall in the year's risk of infection in vaccinees, late doses included.",
        "fraction",
    )
    def ve_programme(self) -> Floats:
        return self.averted / self.at_stake

    @Output("Infections per 100,000", "The year's infections, with the vaccine.", "count")
    def infections_per_100k(self) -> Floats:
        return 100_000 * np.maximum(self.without_vaccine - self.averted, 0)

    @Output("Infections averted per 100,000", "Those directly prevented in the year.", "count")
    def averted_per_100k(self) -> Floats:
        return 100_000 * self.averted

    @Output("Prevented fraction", "The share of the year's infections that is averted.", "fraction")
    def prevented_fraction(self) -> Floats:
        return self.averted / self.without_vaccine

    @Output(
        "Infections averted per 100,000, as estimated",
        "What the usual formula claims, from the infections, vaccine coverage and ve_tnd_adjusted.",
        "count",
    )
    def averted_estimated_per_100k(self) -> Floats:
        claimed = self.coverage * self.ve_tnd_adjusted
        return self.infections_per_100k * claimed / (1 - claimed)

    @Impossible(
        "Impossible: in an awareness group, the attack rate is 1 or more (attack_rate, rr_flu)."
    )
    def everyone_infected(self) -> Flags:
        return (self.attack[0] >= 1) | (self.attack[1] >= 1)

    @Impossible(
        "Impossible: the probability that an infected vaccinee is tested, "
        "rr_care x care_low or care_high, is above 1."
    )
    def too_much_care(self) -> Flags:
        return self.care_above_one(self.care_low, self.care_high)

    @Undefined("nobody is vaccinated", *_OBSERVED, "ve_programme")
    def nobody_vaccinated(self) -> Flags:
        return self.coverage <= 0

    @Undefined("nobody is infected", *_OBSERVED, "ve_programme", "prevented_fraction")
    def no_epidemic(self) -> Flags:
        return self.without_vaccine <= 0

    @Undefined("no vaccinee can be infected", "ve_programme")
    def nothing_at_stake(self) -> Flags:
        return self.at_stake <= 0

    @Undefined("the study has no length", *_OBSERVED, *_TRUE)
    def no_study(self) -> Flags:
        return self.study_weeks <= 0

    def _is_empty(self, part: str) -> Flags:
        return self.sums(part).exposed <= 0

    @Undefined("no dose takes effect in time to meet the epidemic", *_OBSERVED, *_TRUE)
    def too_late(self) -> Flags:
        return self._is_empty("")

    @Undefined(
        "no vaccinee is exposed before the peak",
        *(x for x in (*_OBSERVED, *_TRUE) if "_early" in x),
    )
    def nobody_early(self) -> Flags:
        return self._is_empty("_early")

    @Undefined(
        "no vaccinee is exposed after the peak", *(x for x in (*_OBSERVED, *_TRUE) if "_late" in x)
    )
    def nobody_late(self) -> Flags:
        return self._is_empty("_late")

    @Undefined(
        "nobody exposed has a recent dose",
        *_names("ve_true", *_STUDIES, parts=_BANDS[:1]),
        "or_waning",
    )
    def nobody_recent(self) -> Flags:
        return self._is_empty("_recent")

    @Undefined(
        "nobody exposed has a distant dose",
        *_names("ve_true", *_STUDIES, parts=_BANDS[1:]),
        "or_waning",
    )
    def nobody_distant(self) -> Flags:
        return self._is_empty("_distant")

    @Undefined(
        "nobody is protected by the start of the study", *_names("ve_cohort", parts=_PERIODS)
    )
    def empty_cohort(self) -> Flags:
        return self.cohort.pair[0] <= 0

    @Undefined(
        "there are no cases among the never vaccinated", *_names("ve_cohort", parts=_PERIODS)
    )
    def no_comparison_cohort(self) -> Flags:
        return self.positives_never <= 0

    @Undefined("there are no vaccinated controls", *_names(*_STUDIES[:2]), *_FROM_TND, "or_waning")
    def no_vaccinated_controls(self) -> Flags:
        return self.controls_v <= 0

    @Undefined("no week has both recent cases and distant controls", "or_waning")
    def no_overlap(self) -> Flags:
        return self.bands.pair[1] <= 0

    @Undefined("the formula divides by 0, as coverage and VE are both 1", _FROM_TND[-1])
    def all_claimed(self) -> Flags:
        return self.coverage * self.ve_tnd_adjusted >= 1

    @Undefined("there are no unvaccinated cases", *_names(*_STUDIES), *_FROM_TND)
    def no_unvaccinated_cases(self) -> Flags:
        return self.sums("").cases_u <= 0


season = Model(
    "season",
    "What VE studies would find over a year in which people are vaccinated during an epidemic, "
    "protection may wane, and the susceptible are depleted.",
    Season,
)
