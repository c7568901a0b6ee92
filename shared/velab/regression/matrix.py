"""From named terms to a model matrix of full rank."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from velab.arrays import Flags, Floats, Ints
from velab.regression.likelihood import Likelihood
from velab.threads import cached_property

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
    """`codes` has each row's position in `levels`.

    If no row has the `reference`, the first level that some row has takes its place.
    """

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

    @cached_property
    def columns(self) -> list[Label]:
        return [label for label in self.labels if label.role == "fitted"]

    def of(self, term: str) -> Flags:
        """The columns of `x` that belong to this term."""
        return np.array([label.term == term for label in self.columns], bool)


def blocks(x: Floats) -> Iterator[slice]:
    """Runs of rows that fit the processor's cache."""
    size = max(_BLOCK_CELLS // max(x.shape[1], 1), 2**10)
    return (slice(first, first + size) for first in range(0, len(x), size))


def weighted_gram(x: Floats, weights: Floats) -> Floats:
    """X'WX = sum_i w_i x_i x_i', as (k, k), without a copy of X. No weight may be negative."""
    gram = np.zeros((x.shape[1], x.shape[1]))
    for rows in blocks(x):
        scaled = x[rows] * np.sqrt(weights[rows])[:, None]
        gram += scaled.T @ scaled
    return gram


def _independent(gram: Floats, order: Ints) -> Flags:
    """Of the columns in `order`, those that the earlier ones do not span.

    This is Cholesky's factorisation G = F F', which skips a column if next to nothing is left of
    it. `rest[0]` is column j's sum of squares after regression on the earlier columns.

        rest_i = G_ij - sum_{m < j} F_im F_jm
        F_ij = rest_i / sqrt(rest_j)
    """
    kept = np.zeros(len(gram), bool)
    gram = gram[np.ix_(order, order)]
    factor = np.zeros_like(gram)
    for j, column in enumerate(order):
        rest = gram[j:, j] - factor[j:, :j] @ factor[j, :j]
        if rest[0] > COLLINEAR * gram[j, j]:
            kept[column] = True
            factor[j:, j] = rest / np.sqrt(rest[0])
    return kept


def informed(likelihood: Likelihood, x: Floats, directions: Floats) -> Floats:
    """The directions that `likelihood` can tell from the earlier ones."""
    of_columns = likelihood.gram(x)
    gram = directions.T @ of_columns @ directions
    # Columns that cancel leave only rounding.
    varies = gram.diagonal() > COLLINEAR * (of_columns.diagonal() @ directions**2)
    return directions[:, _independent(gram, np.flatnonzero(varies))]


class _Candidate(NamedTuple):
    """A possible column. `rows` gives its values in some rows, and is None if it is dropped.

    A column of numbers has a `scale`, by which it is divided. An indicator has none.
    """

    label: Label
    rows: Callable[[slice], NDArray[Any]] | None = None
    scale: float | None = None


def _equal(codes: Ints, code: int, rows: slice) -> Flags:
    return np.asarray(codes[rows] == code)


def _looked_up(values: NDArray[Any], codes: Ints | None, rows: slice) -> NDArray[Any]:
    return values[rows] if codes is None else values.take(codes[rows])


def _spline_label(name: str, i: int, columns: int) -> Label:
    return Label(name, f"spline {i + 1}" if columns > 1 else None)


def _indicators(term: Categorical) -> Iterator[_Candidate]:
    present = np.flatnonzero(np.bincount(term.codes)).tolist()
    if len(present) == 1:
        yield _Candidate(Label(term.name, None, "constant"))
        return
    reference = term.reference if term.reference in present else present[0]
    for code in present:
        if code == reference:
            yield _Candidate(Label(term.name, term.levels[code], "reference"))
        else:
            yield _Candidate(Label(term.name, term.levels[code]), partial(_equal, term.codes, code))


def _smooth_columns(term: Smooth) -> Iterator[_Candidate]:
    # The columns of one block are asked for in turn, so its basis is computed once.
    @lru_cache(1)
    def block(start: int, stop: int) -> Floats:
        return term.basis(term.values[term.codes[start:stop]])

    def column(i: int, rows: slice) -> Floats:
        return block(rows.start, rows.stop)[:, i]

    width = block(0, 1).shape[1]
    for i in range(width):
        yield _Candidate(_spline_label(term.name, i, width), partial(column, i), scale=1)


def _numeric_columns(term: Numeric) -> Iterator[_Candidate]:
    columns = term.values.reshape(len(term.values), -1).T
    for i, values in enumerate(columns):
        label = _spline_label(term.name, i, len(columns))
        half_range = float(values.max()) / 2 - float(values.min()) / 2
        if half_range <= 1e-14 * abs(float(values[0])):
            yield _Candidate(label._replace(role="constant"))
        else:
            rows = partial(_looked_up, values, term.codes)
            yield _Candidate(label, rows, None if values.dtype == bool else half_range)


def _candidates(terms: Sequence[Term], has_intercept: bool) -> Iterator[_Candidate]:
    if has_intercept:
        yield _Candidate(Label(INTERCEPT), lambda _: np.ones(1))
    for term in terms:
        if isinstance(term, Categorical):
            yield from _indicators(term)
        elif isinstance(term, Smooth):
            yield from _smooth_columns(term)
        else:
            yield from _numeric_columns(term)


def _filled(rows: int, columns: Sequence[_Candidate], is_exposure: Flags) -> tuple[Floats, Floats]:
    """The matrix of value / scale - centre, as (n, k), and the k centres."""
    x = np.empty((rows, len(columns)), order="F")
    sources = [column.rows for column in columns if column.rows]
    for block in blocks(x):
        for values, source in zip(x.T, sources, strict=True):
            values[block] = source(block)
    centres = np.zeros(len(columns))
    for j, (values, column) in enumerate(zip(x.T, columns, strict=True)):
        if column.scale:
            values /= column.scale
            # The exposure is not centred, so that its columns stay 0 at its reference.
            if not is_exposure[j]:
                centres[j] = values.mean()
                values -= centres[j]
    return x, centres


def _refuse_determined_exposure(
    gram: Floats, terms: Sequence[str], needed: Flags, is_exposure: Flags
) -> None:
    """Name the covariates that span a column j of the exposure, if any do.

    The regression of that column on the needed ones, f, has the coefficients G_ff^-1 G_fj.
    """
    for j in np.flatnonzero(is_exposure & ~needed):
        coefficients = np.linalg.solve(gram[np.ix_(needed, needed)], gram[needed, j])
        used = np.flatnonzero(needed)[abs(coefficients) > 1e-6]
        blamed = [terms[i] for i in used if not is_exposure[i] and terms[i] != INTERCEPT]
        if names := ", ".join(dict.fromkeys(blamed)):
            raise NotEstimableError(
                f"The covariates ({names}) determine who is vaccinated, so the vaccine's effect "
                "cannot be told from theirs. Adjust for fewer covariates."
            )


def make_matrix(
    likelihood: Likelihood, rows: int, exposure: Sequence[Term], covariates: Sequence[Term]
) -> ModelMatrix:
    """The model matrix, without the covariates that are constant or collinear."""
    candidates = list(_candidates([*exposure, *covariates], likelihood.has_intercept))
    places = np.array([i for i, candidate in enumerate(candidates) if candidate.rows], int)
    columns = [candidates[i] for i in places]
    terms = [column.label.term for column in columns]
    exposure_names = {term.name for term in exposure}
    is_exposure = np.array([term in exposure_names for term in terms], bool)
    x, centres = _filled(rows, columns, is_exposure)

    # The exposure is tried last, so that a covariate that repeats it is not dropped in silence.
    gram = likelihood.gram(x)
    needed = _independent(gram, is_exposure.argsort(kind="stable"))
    _refuse_determined_exposure(gram, terms, needed, is_exposure)
    kept = needed | is_exposure
    labels = [candidate.label for candidate in candidates]
    for i in places[~kept]:
        labels[i] = labels[i]._replace(role="collinear")
    if not kept.all():
        x = x.T[kept].T

    # In the terms' own units, coefficient j is beta_j / scale_j, and the intercept is
    # beta_0 - sum_j centre_j beta_j.
    to_units = np.diag([1 / (candidates[i].scale or 1) for i in places[kept]])
    if likelihood.has_intercept:
        to_units[0] -= centres[kept]
    return ModelMatrix(x, labels, to_units, needed[kept])
