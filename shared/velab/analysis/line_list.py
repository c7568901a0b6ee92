"""People by role, whoever read them."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from velab.analysis.variables import Variable, combine
from velab.arrays import Flags, Floats, Ints, pick
from velab.errors import quote
from velab.threads import cached_property

VACCINATED = "vaccinated"
UNVACCINATED = "unvaccinated"
ARMS = (VACCINATED, UNVACCINATED)
# How a sentence names the people at one level of the exposure, and those at its reference.
Sides = tuple[str, str]
PLAIN_SIDES = (f"the {VACCINATED}", f"the {UNVACCINATED}")
COUNTS = ("n_vaccinated", "n_unvaccinated", "cases_vaccinated", "cases_unvaccinated")
PERSON_DAYS = ("person_days_vaccinated", "person_days_unvaccinated")
# The codes of `arrival`: a person's first row at some level of the exposure, and their very first.
NEW_LEVEL = 1
NEW_PERSON = 2
# From this many rows, copies are worth avoiding.
_MANY = 10**5
_IN_TIME = ("first", "last", "time", "arrival")
_OPTIONAL = ("strata", "clusters", "sites", "curve", "weights", "coverage", *_IN_TIME)


class Arms(NamedTuple):
    """People, unweighted: those at one level of the exposure, and those at its reference.
    In a study of person-time, `time` has that of each."""

    n_vaccinated: float
    n_unvaccinated: float
    cases_vaccinated: float
    cases_unvaccinated: float
    time: tuple[float, ...] = ()

    def columns(self) -> dict[str, float]:
        counts = dict(zip(COUNTS, map(round, self[:4]), strict=True))
        return counts | dict(zip(PERSON_DAYS, self.time, strict=False))

    def plus(self, other: "Arms") -> "Arms":
        time = tuple(np.add(self.time, other.time).tolist())
        return Arms._make([*np.add(self[:4], other[:4]).tolist(), time])

    def no_contrast(self, sides: Sides) -> str | None:
        cases = self.cases_vaccinated + self.cases_unvaccinated
        lacks = [f"There is nobody in {side}" for side in sides]
        if sides == PLAIN_SIDES:
            lacks = ["Nobody is vaccinated", "Everybody is vaccinated"]
        for lacking, reason in (
            (not (self.n_vaccinated or self.n_unvaccinated), "There is nobody in this group"),
            (not self.n_vaccinated, lacks[0]),
            (not self.n_unvaccinated, lacks[1]),
            (not cases, "There are no cases"),
            (
                cases == self.n_vaccinated + self.n_unvaccinated and not self.time,
                "Everybody is a case",
            ),
        ):
            if lacking:
                return f"{reason}, so there is nothing to compare."
        return None

    def zero_cell(self, sides: Sides) -> str | None:
        """The empty cell of the 2x2 table, as the start of a sentence."""
        for arm, n, cases in (
            (sides[0], self.n_vaccinated, self.cases_vaccinated),
            (sides[1], self.n_unvaccinated, self.cases_unvaccinated),
        ):
            if not cases or (cases == n and not self.time):
                return f"There are {'only' if cases else 'no'} cases among {arm}"
        return None


@dataclass(frozen=True, eq=False)
class LineList:
    """Row i stands for `counts[i]` people. No value is missing, and no count or weight is 0.

    `sample_size` asks for the survey variance. It is the number of people in the whole sample,
    of which these rows may be a domain. `unexposed` is the exposure's level for no vaccine, which
    need not be its reference. `curve` is a number of the vaccinated along which VE may change.

    In person-time, a row is a spell: the days from `first` to `last`, at one level of the exposure,
    which end in an event if it is a `case`. Or else it is `time` with no event, or events with no
    time. `calendar` is a covariate whose codes go with the days of `first`, and not with the rows.
    """

    case: Flags
    exposure: Variable
    counts: Floats
    covariates: list[Variable] = field(default_factory=list)
    weights: Variable | None = None
    coverage: Variable | None = None
    sample_size: float | None = None
    strata: Variable | None = None
    clusters: Variable | None = None
    sites: Variable | None = None
    curve: Variable | None = None
    unexposed: int = 0
    first: Variable | None = None
    last: Variable | None = None
    time: Variable | None = None
    arrival: Variable | None = None
    calendar: Variable | None = None

    @property
    def _roles(self) -> dict[str, Variable]:
        return {role: variable for role in _OPTIONAL if (variable := getattr(self, role))}

    @property
    def levels(self) -> list[int]:
        """Those of the exposure that get an estimate."""
        others = (self.exposure.reference, self.unexposed)
        return [level for level in range(self.exposure.size) if level not in others]

    def sides(self, level: int) -> Sides:
        if self.exposure.indicator:
            return PLAIN_SIDES
        exposed = self.exposure.label(level)
        other = self.exposure.label(self.exposure.reference)
        reference = PLAIN_SIDES[1] if other == UNVACCINATED else f"the group {quote(other)}"
        return f"the group {quote(exposed)}", reference

    def take(self, rows: Ints | Flags | slice) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = np.flatnonzero(rows)
        roles: dict[str, Any] = {role: x.take(rows) for role, x in self._roles.items()}
        return replace(
            self,
            case=pick(self.case, rows),
            exposure=self.exposure.take(rows),
            counts=pick(self.counts, rows),
            covariates=[variable.take(rows) for variable in self.covariates],
            **roles,
        )

    def collapsed(self) -> Self:
        """With one row for each distinct pattern of values, in the order of the strata. Spells
        stay as they are, with those of one person together."""
        if self.arrival:
            return self
        keys = [Variable.of_flags("", self.case), self.exposure, *self.covariates]
        keys += (variable for role, variable in self._roles.items() if role != "strata")
        pattern, example = combine([self.strata, *keys] if self.strata else keys, len(self.case))
        if len(example) == len(pattern) > _MANY and not self.strata:
            return replace(self, counts=np.ascontiguousarray(self.counts))
        return replace(self.take(example), counts=np.bincount(pattern, self.counts).astype(float))

    @property
    def weighted(self) -> Floats:
        """Each row's count times its weight. The weights are scaled to a mean of 1."""
        if self.weights is None or not len(self.counts):
            return self.counts
        weights = self.weights.numbers()
        total = self.counts * (weights / weights.max())
        return np.asarray(total * (self.counts.sum() / total.sum()))

    @property
    def effective_size(self) -> float:
        """Kish's: how many people of equal weight would tell as much."""
        return float(self.counts.sum() ** 2 / (self.weighted**2 / self.counts).sum())

    def risk(self, rows: Flags) -> float:
        """The weighted share of cases in these rows."""
        weights = self.weighted[rows]
        return float(weights @ self.case[rows] / weights.sum()) if rows.any() else np.nan

    @property
    def person_time(self) -> Floats:
        """That of all the people of each row."""
        if self.first and self.last:
            return self.counts * (self.last.codes - self.first.codes + 1)
        assert self.time
        return self.counts * self.time.numbers()

    @cached_property
    def _by_level(self) -> list[Floats]:
        """People, cases and any person-time."""
        sums = np.zeros((3 if self.arrival else 2, self.exposure.size))
        size = self.exposure.size
        for start in range(0, len(self.case), _MANY):
            x = self.take(slice(start, start + _MANY))
            people = x.counts * (x.arrival.codes >= NEW_LEVEL) if x.arrival else x.counts
            amounts = [people, x.counts * x.case, *([x.person_time] if x.arrival else [])]
            sums += [np.bincount(x.exposure.codes, amount, size) for amount in amounts]
        return list(sums)

    def arms(self, level: int) -> Arms:
        people, cases, *time = (
            x[[level, self.exposure.reference]].tolist() for x in self._by_level
        )
        return Arms(people[0], people[1], cases[0], cases[1], tuple(time[0]) if time else ())
