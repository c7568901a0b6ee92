"""From named terms to a model matrix of full rank."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from velab.arrays import Flags, Floats, Ints
from velab.regression.likelihood import Likelihood

INTERCEPT = "(Intercept)"
# A column is collinear if the earlier ones leave less than this share of its sum of squares.
COLLINEAR = 1e-11
_BLOCK_CELLS = 2**16


class NotEstimableError(Exception):
    """The data hold no estimate. The message says why, as a sentence for a `note`."""


class Numeric(NamedTuple):
    """A value per row, or several columns of them, such as a spline's basis. With `codes`, row i
    has `values[codes[i]]`, and no value lies outside the rows' range."""

    name: str
    values: NDArray[Any]
    codes: Ints | None = None


class Categorical(NamedTuple):
    """Each row's position in `levels`. If no row has the reference, the first level found is it."""

    name: str
    codes: Ints
    levels: Sequence[str]
    reference: int = 0


class Smooth(NamedTuple):
    """Like `Numeric`, for so many values that their `basis` is not worth keeping."""

    name: str
    values: Floats
    codes: Ints
    basis: Callable[[Floats], Floats]


Term = Numeric | Categorical | Smooth


class Label(NamedTuple):
    term: str
    level: str | None = None
    role: Literal["fitted", "reference", "constant", "collinear"] = "fitted"


@dataclass(frozen=True, eq=False)
class ModelMatrix:
    """`labels` lists all that was asked for; those with the role "fitted" are the columns of `x`.

    Numbers are centred and scaled in `x`; `to_units` turns its coefficients into those of the
    terms as given. The exposure keeps all its columns, and `needed` leaves out those of them that
    add nothing.
    """

    x: Floats
    labels: list[Label]
    to_units: Floats
    needed: Flags

    @property
    def columns(self) -> list[Label]:
        return [label for label in self.labels if label.role == "fitted"]

    def of(self, term: str) -> Flags:
        return np.array([label.term == term for label in self.columns], bool)


def blocks(x: Floats) -> Iterator[slice]:
    """Runs of rows that fit the processor's cache."""
    size = max(_BLOCK_CELLS // max(x.shape[1], 1), 2**10)
    return (slice(first, first + size) for first in range(0, len(x), size))


def weighted_gram(x: Floats, weights: Floats) -> Floats:
    """X'WX, without a copy of X."""
    gram = np.zeros((x.shape[1], x.shape[1]))
    for rows in blocks(x):
        scaled = x[rows] * np.sqrt(weights[rows])[:, None]
        gram += scaled.T @ scaled
    return gram


def _independent(gram: Floats, order: Ints) -> Flags:
    """Of the columns in `order`, those that the ones before do not span."""
    kept, gram = np.zeros(len(gram), bool), gram[np.ix_(order, order)]
    factor = np.zeros_like(gram)
    for j, column in enumerate(order):
        rest = gram[j:, j] - factor[j:, :j] @ factor[j, :j]
        if rest[0] > COLLINEAR * gram[j, j]:
            kept[column], factor[j:, j] = True, rest / np.sqrt(rest[0])
    return kept


def informed(likelihood: Likelihood, x: Floats, directions: Floats) -> Floats:
    """The directions that `likelihood` can tell from the earlier ones."""
    whole = likelihood.gram(x)
    gram = directions.T @ whole @ directions
    # Columns that cancel leave only rounding.
    left = gram.diagonal() > COLLINEAR * (whole.diagonal() @ directions**2)
    return directions[:, _independent(gram, np.flatnonzero(left))]


class _Candidate(NamedTuple):
    """`rows` gives some rows of the column. One that is dropped has none."""

    label: Label
    rows: Callable[[slice], NDArray[Any]] | None = None
    scale: float | None = None


def _equal(codes: Ints, code: int, rows: slice) -> Flags:
    return np.asarray(codes[rows] == code)


def _looked_up(values: NDArray[Any], codes: Ints | None, rows: slice) -> NDArray[Any]:
    return values[rows] if codes is None else values.take(codes[rows])


def _spline_label(name: str, i: int, columns: int) -> Label:
    return Label(name, f"spline {i + 1}" if columns > 1 else None)


def _candidates(term: Term) -> Iterator[_Candidate]:
    if isinstance(term, Categorical):
        found = np.flatnonzero(np.bincount(term.codes)).tolist()
        if len(found) == 1:
            yield _Candidate(Label(term.name, None, "constant"))
            return
        reference = term.reference if term.reference in found else found[0]
        for code in found:
            if code == reference:
                yield _Candidate(Label(term.name, term.levels[code], "reference"))
            else:
                yield _Candidate(
                    Label(term.name, term.levels[code]), partial(_equal, term.codes, code)
                )
    elif isinstance(term, Smooth):
        block = lru_cache(1)(lambda start, stop: term.basis(term.values[term.codes[start:stop]]))

        def column(i: int, rows: slice) -> Floats:
            return np.asarray(block(rows.start, rows.stop)[:, i])

        for i in range(width := block(0, 1).shape[1]):
            yield _Candidate(_spline_label(term.name, i, width), partial(column, i), 1)
    else:
        columns = term.values.reshape(len(term.values), -1).T
        for i, values in enumerate(columns):
            label = _spline_label(term.name, i, len(columns))
            scale = float(values.max()) / 2 - float(values.min()) / 2
            if scale <= 1e-14 * abs(float(values[0])):
                yield _Candidate(label._replace(role="constant"))
            else:
                rows = partial(_looked_up, values, term.codes)
                yield _Candidate(label, rows, None if values.dtype == bool else scale)


def make_matrix(
    likelihood: Likelihood, rows: int, exposure: Sequence[Term], covariates: Sequence[Term]
) -> ModelMatrix:
    """The model matrix, less the covariates that are constant or collinear."""
    candidates = [_Candidate(Label(INTERCEPT), lambda _: np.ones(1))] * likelihood.has_intercept
    candidates += [found for term in (*exposure, *covariates) for found in _candidates(term)]
    places = np.array([i for i, found in enumerate(candidates) if found.rows], int)
    terms = np.array([candidates[i].label.term for i in places], object)
    last = np.isin(terms, [term.name for term in exposure])
    x, centres = np.empty((rows, len(places)), order="F"), np.zeros(len(places))
    sources = [found.rows for found in candidates if found.rows]
    for part in blocks(x):
        for column, source in zip(x.T, sources, strict=True):
            column[part] = source(part)
    for j, (column, i) in enumerate(zip(x.T, places, strict=True)):
        if scale := candidates[i].scale:
            column /= scale
        # The exposure's columns stay 0 at its reference.
        if scale and not last[j]:
            centres[j] = column.mean()
            column -= centres[j]
    # The exposure is tried last, so that a covariate that repeats it is not dropped in silence.
    gram = likelihood.gram(x)
    needed = _independent(gram, last.argsort(kind="stable"))
    for j in np.flatnonzero(last & ~needed).tolist():
        shares = np.linalg.solve(gram[np.ix_(needed, needed)], gram[needed, j])
        blamed = terms[needed][(abs(shares) > 1e-6) & ~last[needed]]
        if names := ", ".join(dict.fromkeys(name for name in blamed if name != INTERCEPT)):
            raise NotEstimableError(
                f"The covariates ({names}) determine who is vaccinated, so the vaccine's effect "
                "cannot be told from theirs. Adjust for fewer covariates."
            )
    labels, kept = [found.label for found in candidates], needed | last
    for i in places[~kept]:
        labels[i] = labels[i]._replace(role="collinear")
    to_units = np.diag([1 / (candidates[i].scale or 1) for i in places[kept]])
    if likelihood.has_intercept:
        to_units[0] -= centres[kept]
    return ModelMatrix(x if kept.all() else x.T[kept].T, labels, to_units, needed[kept])
