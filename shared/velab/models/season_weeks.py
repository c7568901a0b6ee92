"""The parameters of the model `season`, and its weekly tables.

docs/reference/season.md has the equations.

A weekly array has the shape of its own parameters, and then an axis of the 52 weeks.
"""

import math
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from velab.arrays import Floats, Ints
from velab.models.awareness import (
    HIGH_AWARENESS,
    RR_CARE,
    RR_FLU,
    RR_NONFLU,
    RR_VACCINE_NONFLU,
    AwarenessGroups,
    LowHigh,
    by_awareness,
)
from velab.models.declarations import Formula, Parameter, probability

if TYPE_CHECKING:
    from velab.models.season_kernel import Curves

WEEKS = 52
_EDGES = np.arange(WEEKS + 1.0)
# Doses are counted in the middle of a week.
_DOSE_EDGES = np.r_[0, _EDGES[:-1] + 0.5, WEEKS]


class Sums(NamedTuple):
    """A band of vaccinees, summed over a period. The first three are shares of the year's exposure:
    all of the period's, that met by the band, and that met while still protected. The last four
    are the two sides of Mantel and Haenszel's odds ratio and hazard ratio."""

    exposure: Floats
    exposed: Floats
    protected: Floats
    cases_v: Floats
    cases_u: Floats
    controls_v: Floats
    controls_u: Floats
    odds_above: Floats
    odds_below: Floats
    hazard_above: Floats
    hazard_below: Floats


class Followed(NamedTuple):
    """`parts` are by the suffix of their outputs."""

    parts: dict[str, Sums]
    pair: tuple[Floats, Floats]


def weekly(value: Floats) -> Floats:
    """A scenario's number, ready to meet a weekly array."""
    return np.asarray(value)[..., None]


def _between(edges: Floats, centre: Floats, sd: Floats) -> Floats:
    """The share between each two edges of a normal curve that is cut off at the year's ends."""
    from scipy.special import erfc

    z = (edges - weekly(centre)) * weekly(math.sqrt(0.5) / sd)
    # Each side is measured from its own tail, so that a far week keeps its digits.
    tails = np.copysign(erfc(abs(z)), z)
    late = ~np.signbit(z)
    shares: Floats = tails[..., :-1] - tails[..., 1:]
    shares += 2.0 * (late[..., :-1] != late[..., 1:])
    shares /= shares.sum(-1, keepdims=True)
    return shares


def _weeks(label: str, meaning: str, default: float, most: float, least: float = 0) -> Parameter:
    return Parameter(label, meaning, "weeks", default=default, minimum=least, maximum=most)


class SeasonWeeks(AwarenessGroups):
    cost = 1000
    width = 64

    ve = probability("VE", "Protection per exposure when it begins, 2 weeks after the dose.", 0.5)
    all_or_none = probability(
        "All-or-none protection",
        "At 0, every vaccinee is partly protected (leaky). At 1, some are fully protected, and "
        "the rest not at all.",
        0,
    )
    waning = probability(
        "Weekly waning", "Share of the protected who lose their protection each week.", 0
    )
    attack_rate = probability(
        "Attack rate",
        "The year's risk of infection, seen or not, if unvaccinated and not immune.",
        0.15,
    )
    peak_week = _weeks("Peak of the epidemic", "The centre of the infections.", 27, WEEKS)
    epidemic_sd = _weeks(
        "Spread of the epidemic", "The standard deviation of the times of infection.", 5, 100, 0.1
    )
    vaccination_week = _weeks("Peak of the campaign", "The centre of the doses.", 12, WEEKS)
    vaccination_sd = _weeks(
        "Spread of the campaign", "The standard deviation of the times of the doses.", 4, 100, 0.1
    )
    nonflu_rate = probability(
        "Weekly rate of other illness", "Other illnesses per person-week. They can recur.", 0.03
    )
    high_awareness = HIGH_AWARENESS
    coverage_low, coverage_high = by_awareness(
        "Coverage", "Probability of vaccination by the end of the year", 0.4, 0.8
    )
    rr_flu = RR_FLU
    rr_nonflu = RR_NONFLU
    rr_care = RR_CARE
    rr_vaccine_nonflu = RR_VACCINE_NONFLU
    care_low, care_high = by_awareness(
        "Testing", "Probability that an infection, or another illness, is tested", 0.1, 0.2
    )
    immune_vaccinated = probability(
        "Share immune, vaccinated",
        "Share immune from earlier infection, among those who will take the vaccine.",
        0,
    )
    immune_unvaccinated = probability(
        "Share immune, unvaccinated",
        "Share immune from earlier infection, among those who will not take the vaccine.",
        0,
    )
    study_weeks = _weeks("Length of the study", "Enrolment, centred on the peak.", 20, 2 * WEEKS)
    recent_weeks = _weeks(
        "End of the recent band", "Time since the dose that divides recent from distant.", 14, WEEKS
    )

    # The two groups, as (low, high) awareness.

    @Formula
    def attack(self) -> LowHigh:
        return self.risk_by_group(self.attack_rate, self.rr_flu)

    @Formula
    def coverage(self) -> Floats:
        return self.takers[0] + self.takers[1]

    def infections(self, groups: LowHigh, immune: Floats) -> Floats:
        """In the whole year, if the vaccine did nothing."""
        return (groups[0] * self.attack[0] + groups[1] * self.attack[1]) * (1 - immune)

    def positives(self, groups: LowHigh, immune: Floats) -> Floats:
        return self.infections((groups[0] * self.care_low, groups[1] * self.care_high), immune)

    def negatives(self, groups: LowHigh) -> Floats:
        """In one week."""
        low, high = self.over_average(self.rr_nonflu)
        tested = groups[0] * self.care_low * low + groups[1] * self.care_high * high
        return self.nonflu_rate * tested

    @Formula
    def never_vaccinated(self) -> Floats:
        return self.refusers[0] + self.refusers[1]

    @Formula
    def positives_never(self) -> Floats:
        return self.positives(self.refusers, self.immune_unvaccinated)

    @Formula
    def controls_v(self) -> Floats:
        """A week's vaccinated controls, if every taker were vaccinated by then."""
        return self.rr_vaccine_nonflu * self.negatives(self.takers)

    # The epidemic and the campaign, by week.

    @Formula
    def epidemic(self) -> Floats:
        """The share of the year's infections in each week."""
        return _between(_EDGES, self.peak_week, self.epidemic_sd)

    @Formula
    def past(self) -> Floats:
        """The share of them before each week."""
        past = np.zeros_like(self.epidemic)
        np.cumsum(self.epidemic[..., :-1], -1, out=past[..., 1:])
        return past

    @Formula
    def doses(self) -> Floats:
        return _between(_DOSE_EDGES, self.vaccination_week, self.vaccination_sd)

    # Infection and protection.

    @Formula
    def responding(self) -> Floats:
        return 1 - self.all_or_none * (1 - self.ve)

    @Formula
    def hazard_ratio(self) -> Floats:
        """Of those who respond, for as long as they are protected."""
        return np.where(self.responding > 0, np.maximum(1 - self.ve / self.responding, 0), 1)

    def _risk(self, attack: Floats) -> Floats:
        # Rounding must not take a risk to 1 where the attack rate is just below it.
        risk = weekly(attack) * self.epidemic / (1 - weekly(attack) * self.past)
        return np.minimum(risk, np.nextafter(1, 0), out=risk)

    @Formula
    def risks(self) -> LowHigh:
        """The week's risk of infection, if uninfected and unprotected."""
        low = self._risk(self.attack[0])
        return low, low if np.array_equal(*self.attack) else self._risk(self.attack[1])

    @Formula
    def log_escapes(self) -> LowHigh:
        low = np.log1p(-self.risks[0])
        return low, low if self.risks[0] is self.risks[1] else np.log1p(-self.risks[1])

    @Formula
    def risks_protected(self) -> LowHigh:
        """The week's risk while protected, which is 1 - (1 - risk)^hazard_ratio."""
        ratio = weekly(self.hazard_ratio)
        low, high = self.log_escapes
        risk = -np.expm1(ratio * low)
        return risk, risk if low is high else -np.expm1(ratio * high)

    # The weekly tables and their sums.

    def _arguments(
        self, recent: Floats | float
    ) -> tuple[tuple[int, ...], tuple["Curves", Ints, Any]]:
        """The shape of the scenarios, and what the compiled loops read of them."""
        from velab.models.season_kernel import NUMBERS, Curves

        curves = [self.doses, self.epidemic, self.past, *self.risks, *self.risks_protected]
        single = {
            "responding": self.responding,
            "waning": self.waning,
            "rr_care": self.rr_care,
            "recent": recent,
            "start": self.peak_week - self.study_weeks / 2,
            "peak": self.peak_week,
            "end": self.peak_week + self.study_weeks / 2,
            "controls_v": self.controls_v,
        }
        pairs = {
            "attack": self.attack,
            "care": (self.care_low, self.care_high),
            "susceptible": [takers * (1 - self.immune_vaccinated) for takers in self.takers],
            "people": (self.never_vaccinated, self.coverage),
            "positives": (
                self.positives_never,
                self.positives(self.takers, self.immune_vaccinated),
            ),
            "negatives": (self.negatives(self.refusers), self.negatives(self.takers)),
        }
        shapes = {np.shape(x) for x in chain(single.values(), *pairs.values())}
        shape = np.broadcast_shapes(*shapes, *{x.shape[:-1] for x in curves})
        numbers = np.empty(shape, NUMBERS)
        for name, value in single.items():
            numbers[name] = value
        for name, (first, second) in pairs.items():
            numbers[name][..., 0] = first
            numbers[name][..., 1] = second
        rows = np.empty((*shape, len(curves)), np.int64)
        for i, curve in enumerate(curves):
            rows[..., i] = np.arange(math.prod(curve.shape[:-1])).reshape(curve.shape[:-1])
        flat = Curves(*(np.ascontiguousarray(x).reshape(-1, x.shape[-1]) for x in curves))
        return shape, (flat, rows.reshape(-1, len(curves)), numbers.ravel())

    def _follow(self, who: Literal["EVERYONE", "BANDS", "COHORT"], *suffixes: str) -> Followed:
        from velab.models import season_kernel

        shape, arguments = self._arguments(self.recent_weeks if who == "BANDS" else 0)
        parts = np.zeros((*shape, 2, len(Sums._fields)))
        pairs = np.empty((*shape, 2))
        flat = parts.reshape(-1, 2, len(Sums._fields))
        season_kernel.sums(flat, pairs.reshape(-1, 2), *arguments, getattr(season_kernel, who))
        first, second = np.ascontiguousarray(np.moveaxis(parts, (-2, -1), (0, 1)))
        # A third suffix, if there is one, is for both parts together.
        by_suffix = zip(suffixes, (first, second, first + second), strict=False)
        sums = {suffix: Sums(*values) for suffix, values in by_suffix}
        return Followed(sums, (pairs[..., 0], pairs[..., 1]))

    @Formula
    def everyone(self) -> Followed:
        """Its pair is for the whole year: the share of exposure met after protection began, and
        the infections that it caused."""
        return self._follow("EVERYONE", "_early", "_late", "")

    @Formula
    def bands(self) -> Followed:
        """Its pair is the two sides of the odds ratio of distant against recent doses."""
        return self._follow("BANDS", "_recent", "_distant")

    @Formula
    def cohort(self) -> Followed:
        """Those who are protected by the study's start. Its pair begins with their share."""
        return self._follow("COHORT", "_early", "_late", "")

    @Formula
    def enrolled(self) -> Floats:
        """Per person: cases and controls, by recent, distant and unvaccinated, by week."""
        from velab.models.season_kernel import tables

        shape, arguments = self._arguments(self.recent_weeks)
        enrolled = np.empty((*shape, 2, 3, WEEKS))
        tables(enrolled.reshape(-1, 2, 3, WEEKS), *arguments)
        return enrolled
