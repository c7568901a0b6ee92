"""The models with a study's own parameters added, and the cell counts drawn from them.

A study is one multinomial draw, made as a tree of binomial splits. Each branch has a random
stream of its own and is drawn when an estimator first asks for it. So a study costs only the
cells that are used, and no estimator's counts depend on which others are there.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from velab.models import tnd
from velab.models.endpoint import Endpoint
from velab.models.terms import Flags, Floats, Impossible, Parameter, Term, Terms, probability, ratio
from velab.models.tnd import Tnd
from velab.stats.ratios import Table

Counts = NDArray[np.int64]
T = TypeVar("T", bound=Terms)

MOST_PEOPLE = 10**12
SIZES = ("population", "tested")


def _size(label: str, meaning: str, default: int | None) -> Parameter:
    return Parameter(label, meaning, "count", default=default, minimum=1, maximum=MOST_PEOPLE)


def _share(part: Floats, whole: Floats | float = 1) -> Floats:
    """A probability, whatever rounding or an impossible scenario made of it. 0 / 0 is 0."""
    return np.fmin(np.fmax(part / whole, 0), 1)


def _table(*cells: Counts) -> Table:
    return Table(*(cell.astype(np.float64) for cell in cells))


class _HighAwareness(Tnd):
    """The part of every share of the population that has high awareness."""

    @Term
    def groups_v(self) -> tuple[Floats, Floats]:
        return np.zeros(()), self.high_awareness * self.coverage_high

    @Term
    def groups_u(self) -> tuple[Floats, Floats]:
        return np.zeros(()), self.high_awareness * (1 - self.coverage_high)


def _cells(terms: Tnd) -> tuple[Floats, Floats, Floats, Floats]:
    return terms.positive_v, terms.positive_u, terms.negative_v, terms.negative_u


class TndStudy(Tnd):
    population = _size("Population", "People in the population.", 100_000)
    tested = _size("Patients tested", "Patients tested, in place of a population.", None)
    controls_per_case = ratio("Controls per case", "Controls sampled from those with no illness.")

    @Term
    def attending(self) -> Floats:
        return _share(self.positive_v + self.positive_u + self.negative_v + self.negative_u)

    @Term
    def splits(self) -> tuple[Floats, Floats, Floats]:
        """Positive among the tested, vaccinated among positives, and among negatives."""
        a, b, c, d = _cells(self)
        return _share(a + b, (a + b) + (c + d)), _share(a, a + b), _share(c, c + d)

    @Term
    def aware(self) -> list[Floats]:
        """High awareness in each cell of the table."""
        high = _HighAwareness({k: getattr(self, k) for k in tnd.parameters if k not in SIZES})
        return list(map(_share, _cells(high), _cells(self)))

    @Term
    def untested_splits(self) -> tuple[Floats, Floats, Floats]:
        """No illness among the untested, vaccinated among those, and among the untested ill."""
        a, b, c, d = _cells(self)
        well_v, well_u = self.well
        ill_v = np.maximum(self.everyone[0] - well_v - a - c, 0)
        ill_u = np.maximum(self.everyone[1] - well_u - b - d, 0)
        well, ill = well_v + well_u, ill_v + ill_u
        return _share(well, well + ill), _share(well_v, well), _share(ill_v, ill)

    @Impossible("Impossible: nobody seeks care, so there are no patients to test.", ("tested",))
    def nobody_to_test(self) -> Flags:
        return self.attending <= 0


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
        terms, draw = self.terms, self._stream(0).binomial
        if "tested" in terms:
            tested = self._people(terms.tested)
        else:
            tested = draw(self._people(terms.population), terms.attending)
        positive, among_positives, among_negatives = terms.splits
        cases = draw(tested, positive)
        controls = tested - cases
        a, c = draw(cases, among_positives), draw(controls, among_negatives)
        return a, cases - a, c, controls - c

    @cached_property
    def test_negative(self) -> Table:
        return _table(*self._tested)

    @cached_property
    def by_awareness(self) -> Table:
        high = map(self._stream(1).binomial, self._tested, self.terms.aware)
        pairs = zip(self._tested, high, strict=True)
        return Table(*(np.array([both - part, part], np.float64) for both, part in pairs))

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
    def case_control(self) -> Table:
        (a, b, _, _), (_, _, controls, vaccinated) = self._tested, self._well
        return _table(a, b, vaccinated, controls - vaccinated)

    @cached_property
    def cohort(self) -> Table:
        (a, b, c, d), (untested, well, controls, vaccinated) = self._tested, self._well
        draw, (_, among_well, among_ill) = self._stream(3).binomial, self.terms.untested_splits
        others = vaccinated + draw(well - controls, among_well) + draw(untested - well, among_ill)
        return _table(a, b, c + others, d + untested - others)


class EndpointStudies(Studies[EndpointStudy]):
    @cached_property
    def cohort(self) -> Table:
        terms, draw = self.terms, self._stream(0).binomial
        people = self._people(terms.population)
        vaccinated = draw(people, terms.vaccine_coverage)
        unvaccinated = people - vaccinated
        a = draw(vaccinated, _share(terms.risk_vaccinated))
        b = draw(unvaccinated, _share(terms.risk_unvaccinated))
        return _table(a, b, vaccinated - a, unvaccinated - b)
