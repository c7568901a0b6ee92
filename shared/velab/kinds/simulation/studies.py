"""The models with a study's own parameters added, and the cell counts drawn from them.

A study is one multinomial draw, made as a tree of binomial splits. Each branch has a random
stream of its own and is drawn when an estimator first asks for it. So a study costs only the
cells that are used, and no estimator's counts depend on which others are there.
"""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from velab.arrays import Flags, Floats
from velab.models.declarations import Formula, Formulas, Impossible, Parameter, probability, ratio
from velab.models.endpoint import Endpoint
from velab.models.tnd import Cells, Tnd
from velab.models.tnd_simple import TndSimple
from velab.stats.ratios import TwoByTwo
from velab.threads import cached_property

Counts = NDArray[np.int64]
T = TypeVar("T", bound=Formulas)

MOST_PEOPLE = 10**12
SIZES = ("population", "tested")


def _size(label: str, meaning: str, default: int | None) -> Parameter:
    return Parameter(label, meaning, "count", default=default, minimum=1, maximum=MOST_PEOPLE)


def share_of(part: Floats, whole: Floats | float = 1) -> Floats:
    """A probability, whatever rounding or an impossible scenario made of it. 0 / 0 is 0."""
    return np.fmin(np.fmax(part / whole, 0), 1)


def _table(*cells: Counts) -> TwoByTwo:
    return TwoByTwo(*(cell.astype(np.float64) for cell in cells))


def _splits(cells: Cells) -> tuple[Floats, Floats, Floats]:
    """Positive among the tested, vaccinated among positives, and among negatives."""
    a, b, c, d = cells
    return share_of(a + b, (a + b) + (c + d)), share_of(a, a + b), share_of(c, c + d)


def _draw_table(
    generator: Generator, tested: Counts, splits: tuple[Floats, Floats, Floats]
) -> tuple[Counts, Counts, Counts, Counts]:
    draw, (positive, among_positives, among_negatives) = generator.binomial, splits
    cases = draw(tested, positive)
    controls = tested - cases
    a, c = draw(cases, among_positives), draw(controls, among_negatives)
    return a, cases - a, c, controls - c


POPULATION = _size("Population", "People in the population.", 100_000)
TESTED = _size("Patients tested", "Patients tested, in place of a population.", None)
NOBODY_TO_TEST = "Impossible: nobody seeks care, so there are no patients to test."


class TndStudy(Tnd):
    population = POPULATION
    tested = TESTED
    controls_per_case = ratio("Controls per case", "Controls sampled from those with no illness.")

    @Formula
    def attending(self) -> Floats:
        return share_of(self.positive_v + self.positive_u + self.negative_v + self.negative_u)

    @Formula
    def splits(self) -> tuple[Floats, Floats, Floats]:
        return _splits(self.cells)

    @Formula
    def aware(self) -> list[Floats]:
        """High awareness in each cell of the table."""
        return list(map(share_of, self.cells_high, self.cells))

    @Formula
    def untested_splits(self) -> tuple[Floats, Floats, Floats]:
        """No illness among the untested, vaccinated among those, and among the untested ill."""
        a, b, c, d = self.cells
        well_v, well_u = self.well
        ill_v = np.maximum(self.everyone[0] - well_v - a - c, 0)
        ill_u = np.maximum(self.everyone[1] - well_u - b - d, 0)
        well, ill = well_v + well_u, ill_v + ill_u
        return share_of(well, well + ill), share_of(well_v, well), share_of(ill_v, ill)

    @Impossible(NOBODY_TO_TEST, ("tested",))
    def nobody_to_test(self) -> Flags:
        return self.attending <= 0


class TndSimpleStudy(TndSimple):
    tested = _size("Patients tested", "The number of patients tested.", None)

    @Formula
    def cases(self) -> Floats:
        return self.tested * (self.cells[0] + self.cells[1])

    @Formula
    def controls(self) -> Floats:
        return self.tested * (self.cells[2] + self.cells[3])


class EndpointStudy(Endpoint):
    population = _size("Population", "People followed through the season.", 100_000)
    vaccine_coverage = probability("Vaccine coverage", "Probability of vaccination.", 0.5)


class Studies(Generic[T]):
    """A batch of studies, as scenarios by replicates. Where not `possible` a study is empty."""

    def __init__(self, terms: T, possible: Flags, stream: Callable[[int], Generator]) -> None:
        self.terms = terms
        self._possible = possible
        self._stream = stream

    def _people(self, size: Floats) -> Counts:
        return size.astype(np.int64) * self._possible


class TndStudies(Studies[TndStudy]):
    @cached_property
    def _tested(self) -> tuple[Counts, Counts, Counts, Counts]:
        terms, generator = self.terms, self._stream(0)
        if "tested" in terms:
            tested = self._people(terms.tested)
        else:
            tested = generator.binomial(self._people(terms.population), terms.attending)
        return _draw_table(generator, tested, terms.splits)

    @cached_property
    def test_negative(self) -> TwoByTwo:
        return _table(*self._tested)

    @cached_property
    def by_awareness(self) -> TwoByTwo:
        high = map(self._stream(1).binomial, self._tested, self.terms.aware)
        pairs = zip(self._tested, high, strict=True)
        return TwoByTwo(*(np.array([both - part, part], np.float64) for both, part in pairs))

    @cached_property
    def _well(self) -> tuple[Counts, Counts, Counts, Counts]:
        """The untested, those with no illness, the controls among them, and the vaccinated ones."""
        a, b, _, _ = self._tested
        draw, (no_illness, among_well, _) = self._stream(2).binomial, self.terms.untested_splits
        untested: Counts = self._people(self.terms.population) - np.sum(self._tested, 0)
        well = draw(untested, no_illness)
        wanted = np.floor((a + b) * self.terms.controls_per_case + 0.5)
        controls = np.minimum(wanted, well).astype(np.int64)
        return untested, well, controls, draw(controls, among_well)

    @cached_property
    def case_control(self) -> TwoByTwo:
        (a, b, _, _), (_, _, controls, vaccinated) = self._tested, self._well
        return _table(a, b, vaccinated, controls - vaccinated)

    @cached_property
    def cohort(self) -> TwoByTwo:
        (a, b, c, d), (untested, well, controls, vaccinated) = self._tested, self._well
        draw, (_, among_well, among_ill) = self._stream(3).binomial, self.terms.untested_splits
        others = vaccinated + draw(well - controls, among_well) + draw(untested - well, among_ill)
        return _table(a, b, c + others, d + untested - others)


class TndSimpleStudies(Studies[TndSimpleStudy]):
    @cached_property
    def test_negative(self) -> TwoByTwo:
        tested = self._people(self.terms.tested)
        return _table(*_draw_table(self._stream(0), tested, _splits(self.terms.cells)))


class EndpointStudies(Studies[EndpointStudy]):
    @cached_property
    def cohort(self) -> TwoByTwo:
        terms, draw = self.terms, self._stream(0).binomial
        people = self._people(terms.population)
        vaccinated = draw(people, terms.vaccine_coverage)
        unvaccinated = people - vaccinated
        a = draw(vaccinated, share_of(terms.rr_healthy * terms.risk_vaccinated))
        b = draw(unvaccinated, share_of(terms.risk_unvaccinated))
        return _table(a, b, vaccinated - a, unvaccinated - b)
