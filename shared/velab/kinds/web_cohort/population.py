"""Weights that give the cohort its population's ages and sexes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from velab import words
from velab.arrays import Floats, Ints
from velab.errors import InputError, RunWarning, listing
from velab.kinds.web_cohort.survey import Survey

_SEXES = ("male", "female")


@dataclass(frozen=True)
class Population:
    """`sizes` has a row for each band that `ages` starts, and a column for each sex."""

    ages: Floats
    sizes: Floats

    @classmethod
    def read(cls, table: Survey, participants_ages: Floats) -> Self:
        starts = table.column("age_from")
        counts = table.column("population")
        age = starts.numbers()
        size = counts.counts()
        sex = table.answers("sex").codes
        if (bad := ~(age >= 0) | (age != np.floor(age))).any():
            raise starts.error(bad, "is not the age, in whole years, at which a band starts.")
        if (bad := ~(size > 0)).any():
            raise counts.error(bad, "is not a number of people above 0.")
        if (sex < 0).any():
            advice = f"Remove any totals, or give the codes in {table.field('sex')}.codes."
            raise table.column("sex").error(sex < 0, f"is neither male nor female. {advice}")
        ages, band = np.unique(age, return_inverse=True)
        rows = np.bincount(2 * band + sex, minlength=2 * len(ages))
        sizes = np.bincount(2 * band + sex, size, 2 * len(ages)).astype(float)
        population = cls(ages, sizes.reshape(-1, 2))
        for wrong, fault in ((rows == 0, "no row"), (rows > 1, "more than one row")):
            if wrong.any():
                reason = f"there is {fault} for {population._bands(wrong.tolist())}."
                raise InputError("population", f"{reason} Give one for each band and sex.")
        if (participants_ages < ages[0]).any():
            reason = (
                f"no band holds the youngest participant, aged {np.nanmin(participants_ages):g}."
            )
            raise InputError("population", f"{reason} Add a band, or start the first one lower.")
        return population

    def _bands(self, chosen: list[bool]) -> str:
        cells = [f"{sex} from age {age:g}" for age in self.ages for sex in _SEXES]
        return listing((cell for cell, wanted in zip(cells, chosen, strict=True) if wanted), 16)

    def weights(self, age: Floats, female: Ints) -> tuple[Floats, list[RunWarning]]:
        cell = 2 * (np.searchsorted(self.ages, age, "right") - 1) + female.astype(np.int64)
        included = np.bincount(cell, minlength=self.sizes.size)
        warnings = []
        if len(cell) and not included.all():
            share = self.sizes.ravel()[included == 0].sum() / self.sizes.sum()
            message = (
                f"Nobody included is {self._bands((included == 0).tolist())}. The weights leave "
                f"out that {words.share(share)} of the population. Wider bands would avoid it."
            )
            warnings.append(RunWarning("empty_band", message))
        return self.sizes.ravel()[cell] / included[cell], warnings
