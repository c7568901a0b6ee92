"""Studies of the model `season`: the cell counts of its weekly tables."""

import numpy as np

from velab.arrays import Flags, Floats
from velab.kinds.simulation.studies import (
    NOBODY_TO_TEST,
    POPULATION,
    TESTED,
    Counts,
    Studies,
    share_of,
)
from velab.models.declarations import Formula, Impossible, Output
from velab.models.season import Season
from velab.models.season_weeks import WEEKS, weekly
from velab.stats.ratios import TwoByTwo
from velab.threads import cached_property

# NumPy draws no Poisson count far above this. Only absurd ratios of other illness reach it.
_MOST_CONTROLS = 1e18


class SeasonStudy(Season):
    population = POPULATION
    tested = TESTED

    @Output("Relative VE of recent against distant doses", "One minus 1 / or_waning.", "fraction")
    def ve_waning(self) -> Floats:
        return 1 - 1 / self.or_waning

    @Formula
    def tables(self) -> Floats:
        """`enrolled`, in the weeks that any scenario uses. There is always at least one."""
        cells = np.nan_to_num(np.maximum(self.enrolled, 0), posinf=0)
        used = np.flatnonzero(cells.reshape(-1, WEEKS).any(0))
        return cells[..., used[0] : used[-1] + 1] if used.size else cells[..., :1]

    def _arms(self, outcome: int) -> tuple[Floats, Floats]:
        """Their number per person, and its shares: the vaccinated by week, then the others."""
        recent, distant, unvaccinated = np.moveaxis(self.tables[..., outcome, :, :], -2, 0)
        cells = np.concatenate([recent + distant, unvaccinated], -1)
        total = cells.sum(-1)
        return total, share_of(cells, weekly(total))

    @Formula
    def enrolled_cases(self) -> tuple[Floats, Floats]:
        return self._arms(0)

    @Formula
    def enrolled_controls(self) -> tuple[Floats, Floats]:
        return self._arms(1)

    @Formula
    def recent(self) -> Floats:
        """The share with a recent dose, of each week's vaccinated cases, and then controls."""
        recent, distant = self.tables[..., 0, :], self.tables[..., 1, :]
        return np.moveaxis(share_of(recent, recent + distant), -2, 0)

    @Impossible(NOBODY_TO_TEST, ("tested",))
    def nobody_to_test(self) -> Flags:
        return self.enrolled_cases[0] + self.enrolled_controls[0] <= 0


def _weeks_first(*cells: Counts) -> TwoByTwo:
    return TwoByTwo(*(np.moveaxis(x, -1, 0).astype(np.float64, order="C") for x in cells))


class SeasonStudies(Studies[SeasonStudy]):
    @cached_property
    def _cells(self) -> list[Counts]:
        terms, draw = self.terms, self._stream(0)
        (positive, case_shares), (negative, control_shares) = (
            terms.enrolled_cases,
            terms.enrolled_controls,
        )
        if "tested" in terms:
            tested = self._people(terms.tested)
            cases = draw.binomial(tested, share_of(positive, positive + negative))
            controls = tested - cases
        else:
            # A person is infected once at most, but can have other illnesses many times.
            people = self._people(terms.population)
            cases = draw.binomial(people, share_of(positive))
            controls = draw.poisson(np.fmin(people * negative, _MOST_CONTROLS))
        drawn = draw.multinomial(cases, case_shares), draw.multinomial(controls, control_shares)
        return [arm for both in drawn for arm in np.split(both, 2, -1)]

    @cached_property
    def by_week(self) -> TwoByTwo:
        return _weeks_first(*self._cells)

    @cached_property
    def test_negative(self) -> TwoByTwo:
        return TwoByTwo(*(cell.sum(-1).astype(np.float64) for cell in self._cells))

    @cached_property
    def recent_against_distant(self) -> TwoByTwo:
        cases, _, controls, _ = self._cells
        a, c = map(self._stream(1).binomial, (cases, controls), self.terms.recent)
        return _weeks_first(a, cases - a, c, controls - c)
