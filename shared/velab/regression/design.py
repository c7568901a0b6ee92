"""From named terms to a model matrix of full rank."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]

INTERCEPT = "(Intercept)"
VACCINATED = "vaccinated"
# A column is collinear if the earlier ones leave less than this share of its sum of squares.
COLLINEAR = 1e-11


class NotEstimableError(Exception):
    """The data hold no estimate. The message says why, as a sentence for a `note`."""


class Numeric(NamedTuple):
    """A value per row, or several columns of them, such as a spline's basis."""

    name: str
    values: NDArray[Any]


class Categorical(NamedTuple):
    """Each row's position in `levels`. If no row has the reference, the first level found is it."""

    name: str
    codes: NDArray[Any]
    levels: Sequence[str]
    reference: int = 0


Term = Numeric | Categorical
Role = Literal["fitted", "reference", "constant", "collinear"]


class Label(NamedTuple):
    term: str
    level: str | None = None
    role: Role = "fitted"


@dataclass(frozen=True, eq=False)
class Design:
    """`labels` lists all that was asked for; those with the role "fitted" are the columns of `x`.

    The intercept is column 0 and vaccination, if any, column 1. Numeric covariates are centred
    and scaled in `x`; `to_units` turns its coefficients into those of the covariates as given.
    """

    x: Array
    labels: list[Label]
    to_units: Array
    has_vaccine: bool

    @property
    def columns(self) -> list[Label]:
        return [label for label in self.labels if label.role == "fitted"]

    def of(self, term: str) -> Flags:
        return np.array([label.term == term for label in self.columns])


def independent(gram: Array) -> Flags:
    """The columns of X that the earlier ones do not span, given X'X."""
    kept, factor = np.zeros(len(gram), bool), np.zeros_like(gram)
    for j in range(len(gram)):
        rest = gram[j:, j] - factor[j:, :j] @ factor[j, :j]
        if rest[0] > COLLINEAR * gram[j, j]:
            kept[j], factor[j:, j] = True, rest / np.sqrt(rest[0])
    return kept


class _Candidate(NamedTuple):
    label: Label
    values: NDArray[Any] | None = None
    centre: float = 0
    scale: float = 1


def _candidates(term: Term, rows: Flags) -> Iterator[_Candidate]:
    if isinstance(term, Categorical):
        codes = term.codes[rows].astype(np.intp)
        found = np.flatnonzero(np.bincount(codes)).tolist()
        if len(found) == 1:
            yield _Candidate(Label(term.name, None, "constant"))
            return
        reference = term.reference if term.reference in found else found[0]
        for code in found:
            if code == reference:
                yield _Candidate(Label(term.name, term.levels[code], "reference"))
            else:
                yield _Candidate(Label(term.name, term.levels[code]), codes == code)
        return
    columns = term.values[rows].astype(float).reshape(int(rows.sum()), -1).T
    for i, values in enumerate(columns):
        label = Label(term.name, f"spline {i + 1}" if len(columns) > 1 else None)
        scale = values.max() / 2 - values.min() / 2
        if scale <= 1e-14 * abs(values[0]):
            yield _Candidate(label._replace(role="constant"))
        else:
            scaled = values / scale
            yield _Candidate(label, scaled - scaled.mean(), scaled.mean() * scale, scale)


def make_design(vaccinated: NDArray[Any] | None, covariates: Sequence[Term], rows: Flags) -> Design:
    """The model matrix of `rows`, less the covariates that are constant or collinear in them."""
    candidates = [_Candidate(Label(INTERCEPT), np.ones(int(rows.sum())))]
    if vaccinated is not None:
        candidates.append(_Candidate(Label(VACCINATED), vaccinated[rows]))
    candidates += [candidate for term in covariates for candidate in _candidates(term, rows)]
    places = np.array([i for i, candidate in enumerate(candidates) if candidate.values is not None])
    x = np.array([candidates[i].values for i in places], float).T
    # Vaccination is tried last, so that a covariate that repeats it is not dropped in silence.
    order = np.arange(len(places))
    if vaccinated is not None:
        order = np.r_[0, order[2:], 1]
    gram, kept = x.T @ x, np.empty(len(places), bool)
    kept[order] = independent(gram[np.ix_(order, order)])
    if vaccinated is not None and not kept[1]:
        others = order[kept[order]]
        shares = np.linalg.solve(gram[np.ix_(others, others)], gram[others, 1])
        names = (candidates[i].label.term for i in places[others][1:][abs(shares[1:]) > 1e-6])
        raise NotEstimableError(
            f"The covariates ({', '.join(dict.fromkeys(names))}) determine who is vaccinated, so "
            "the vaccine's effect cannot be told from theirs. Adjust for less."
        )
    labels = [candidate.label for candidate in candidates]
    for i in places[~kept]:
        labels[i] = labels[i]._replace(role="collinear")
    fitted = [candidates[i] for i in places[kept]]
    to_units = np.diag([1 / candidate.scale for candidate in fitted])
    to_units[0] -= [candidate.centre / candidate.scale for candidate in fitted]
    return Design(x if kept.all() else x[:, kept], labels, to_units, vaccinated is not None)
