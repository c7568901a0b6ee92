"""The exact conditional logistic likelihood, as R's `clogit(method = "exact")`.

A stratum contributes the chance that these people are its cases, given how many cases it has.
Strata of like size are computed together, as the columns of a batch.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from velab.arrays import Flags, Floats, Ints
from velab.regression.likelihood import Likelihood, Point
from velab.regression.logistic import CERTAIN, expit

# This many rows at a time fit the processor's cache, without and with the Fourier transform.
_SET_ROWS, _FOURIER_ROWS = 2**14, 2**13
_NODES = 16
# The most that one step may move a case against a control, beyond the lead that it has.
_LONGEST_LOSS = 10

_Share = tuple[float, Floats, Floats]


class _Batch(NamedTuple):
    """A column for each stratum, filled up with its first row at a count of 0. With `sign`, that
    row is each stratum's only case (1) or only control (-1)."""

    rows: Ints
    counts: Floats
    case: Flags
    sign: Floats | None

    def margins(self, values: Floats) -> Floats:
        """How far each case is above all its controls, and each control below all its cases."""
        own = values[self.rows]
        lowest_case = np.where(self.case, own, np.inf).min(axis=0)
        highest_control = np.where(self.case, -np.inf, own).max(axis=0)
        return np.asarray(np.where(self.case, own - highest_control, lowest_case - own))


@dataclass(frozen=True, eq=False)
class Conditional(Likelihood):
    """Row i is `counts[i]` identical people. A row that is separated has a count of 0."""

    has_intercept: ClassVar[bool] = False

    case: Flags
    counts: Floats
    strata: Ints
    batches: list[_Batch]
    _last_laid_out: list[tuple[Floats, list[Floats]]] = field(default_factory=list)

    @classmethod
    def of(cls, case: Flags, counts: Floats, strata: Ints) -> Self:
        return cls(case, counts, strata, list(_batches(case, counts, strata)))

    @property
    def informative(self) -> int:
        """The number of strata that have both cases and controls."""
        return sum(batch.rows.shape[1] for batch in self.batches)

    def _laid_out(self, x: Floats) -> list[Floats]:
        """For each batch, `x` less each stratum's first row, by term, row and stratum. This costs
        more than the likelihood does, so it is kept for the last `x`, which must not change."""
        for known, found in self._last_laid_out:
            if known is x:
                return found
        columns, found = np.ascontiguousarray(x.T), []
        for batch in self.batches:
            own = columns.take(batch.rows, axis=1)
            first = own[:, :1]
            found.append(own - first if batch.sign is None else (own[:, 1:] - first) * batch.sign)
        self._last_laid_out[:] = [(x, found)]
        return found

    @np.errstate(all="ignore")
    def at(self, x: Floats, beta: Floats) -> Point:
        deviance, score, curvature = 0.0, np.zeros(len(beta)), np.zeros((len(beta), len(beta)))
        for batch, own in zip(self.batches, self._laid_out(x), strict=True):
            share = (_by_fourier if batch.sign is None else _by_softmax)(batch, own, beta)
            deviance, score, curvature = deviance + share[0], score + share[1], curvature + share[2]
        return Point(beta, deviance if math.isfinite(deviance) else math.inf, score, curvature)

    def scores(self, x: Floats, beta: Floats) -> Floats:
        raise NotImplementedError("The conditional likelihood has no sandwich variance.")

    def gram(self, x: Floats) -> Floats:
        gram = np.zeros((x.shape[1], x.shape[1]))
        for batch, own in zip(self.batches, self._laid_out(x), strict=True):
            totals, flat = own.sum(axis=1), _flat(own)
            gram += flat @ flat.T - totals / (batch.counts > 0).sum(axis=0) @ totals.T
        # A spline of equal values can differ in its last digits.
        varies = gram.diagonal() > 1e-26 * np.einsum("ij,ij->j", x, x)
        return np.where(np.outer(varies, varies), gram, 0)

    def stride(self, x: Floats, beta: Floats, change: Floats) -> float:
        """Only a step against a case, within its own stratum, can be too long."""
        if np.ptp(change) <= _LONGEST_LOSS:
            return 1
        fitted, share = x @ beta, 1.0
        for batch in self.batches:
            room = batch.margins(fitted).clip(0) + _LONGEST_LOSS
            share = min(share, float((room / (-batch.margins(change)).clip(1)).min()))
        return share

    def limit(self, x: Floats, point: Point, step: Floats, change: Floats) -> Self | None:
        """What remains of a stratum is the cases and controls that the step moves alike."""
        gains = []
        for batch in self.batches:
            if (gain := batch.margins(change)).min() < -1e-6:
                break
            gains.append(gain)
        if len(gains) == len(self.batches) and any(gain.max() > 0.5 for gain in gains):
            certain = [gain > 1e-2 for gain in gains]
        elif abs(point.score @ step) < 1e-10 and np.ptp(fitted := x @ point.beta) > CERTAIN:
            # A maximum that rests on rows fitted to within rounding is as good as infinite.
            certain = [batch.margins(fitted) > CERTAIN for batch in self.batches]
        else:
            return None
        counts = self.counts.copy()
        for batch, own in zip(self.batches, certain, strict=True):
            counts[batch.rows[own]] = 0
        return self.of(self.case, counts, self.strata) if any(map(np.any, certain)) else None


def _batches(case: Flags, counts: Floats, strata: Ints) -> Iterator[_Batch]:
    """The strata that have both cases and controls."""
    order = np.flatnonzero(counts > 0)
    if (strata[1:] < strata[:-1]).any():
        order = order[strata[order].argsort(kind="stable")]
    codes, people = strata[order], counts[order]
    starts = np.flatnonzero(np.append(len(order) > 0, codes[1:] != codes[:-1]))
    sizes = np.diff(starts, append=len(order))
    cases = np.add.reduceat(people * case[order], starts)
    fewer = np.minimum(cases, np.add.reduceat(people, starts) - cases)
    # A batch's strata differ in size by a fifth at most. Those with one case or control are apart.
    shapes = 2 * np.ceil(4 * np.log2(sizes)).astype(int) + (fewer == 1)
    for shape in np.flatnonzero(np.bincount(shapes[fewer > 0])):
        alike, lone = np.flatnonzero((shapes == shape) & (fewer > 0)), shape % 2
        places = np.arange(sizes[alike].max())[:, None]
        width = max((_SET_ROWS if lone else _FOURIER_ROWS) // len(places), 1)
        for own in np.split(alike, range(width, len(alike), width)):
            real, sign = places < sizes[own], None
            rows = order[starts[own] + places * real]
            if lone:
                sign = np.where(cases[own] == 1, 1.0, -1.0)
                first = (case[rows] == (sign > 0)).argmax(axis=0), np.arange(len(own))
                rows[first], rows[0] = rows[0].copy(), rows[first]
                rows = np.where(real, rows, rows[0])
            yield _Batch(rows, counts[rows] * real, case[rows], sign)


def _flat(x: Floats) -> Floats:
    """A row for each term."""
    return x.reshape(len(x), x.shape[1] * x.shape[2])


def _by_softmax(batch: _Batch, x: Floats, beta: Floats) -> _Share:
    """`x` has no first row, whose linear predictor is 0."""
    fitted = (beta @ _flat(x)).reshape(x.shape[1:])
    top = fitted.max(axis=0, initial=0)
    chances = np.exp(fitted - top) * batch.counts[1:]
    total = chances.sum(axis=0) + np.exp(-top)
    weighted = x * (chances / total)
    means = weighted.sum(axis=1)
    curvature = _flat(weighted) @ _flat(x).T - means @ means.T
    return 2 * float((np.log(total) + top).sum()), -means.sum(axis=1), curvature


def _by_fourier(batch: _Batch, x: Floats, beta: Floats) -> _Share:
    """With any intercept, the likelihood is the chance of the outcomes, as independent trials,
    over the chance of their sum. That chance is the mean over angles of the sum's characteristic
    function, and its derivatives give the conditional mean and variance of the cases' sum of `x`.

    Here, strata are the first axis of every array and rows are the last.
    """
    x, counts, case = x.transpose(2, 0, 1).copy(), batch.counts.T.copy(), batch.case.T.copy()
    log_odds, p, q = _expecting_own_cases(beta @ x, counts, case)
    variances = counts * p * q
    variance = variances.sum(axis=1, keepdims=True)
    x = x - x @ (variances / variance.clip(1e-300))[..., None]
    angles, points = _angles(variance, counts, case)
    weights = _characteristic(p, q, counts, case, angles)
    total = weights.real.sum(axis=1, keepdims=True)
    weights /= total
    # A row's factor in the function is q + pz. Its derivatives are written with the real
    # 1 / |q + pz|², because complex division is slow.
    z, terms, nodes = np.exp(1j * angles), len(beta), angles.shape[1]
    mixes = np.stack([weights * z, 2 * weights, weights * z.conj()], axis=1).real.copy()
    sums, curvature = np.zeros((len(x), 2 * terms, nodes)), np.zeros((terms, terms))
    for rows in _runs(p):
        xs, ps, qs, vs = (a[..., rows] for a in (x, p[:, None], q[:, None], variances[:, None]))
        inverse = -4 * np.sin(angles[..., None] / 2) ** 2 * (ps * qs)
        inverse += 1
        np.reciprocal(inverse, out=inverse)
        sums += np.concatenate([xs * (vs * qs), xs * (vs * ps)], axis=1) @ inverse.mT
        by_qq, by_pq, by_pp = np.split(mixes @ np.square(inverse, out=inverse), 3, axis=1)
        own = vs * (qs**2 * by_qq + ps * qs * by_pq + ps**2 * by_pp)
        curvature += ((xs * own) @ xs.mT).sum(axis=0)
    shifts = np.expm1(1j * angles)[:, None] * (
        sums[:, :terms] + z.conj()[:, None] * sums[:, terms:]
    )
    weighted = shifts * weights[:, None]
    means = weighted.real.sum(axis=2)
    curvature += (weighted @ shifts.mT).real.sum(axis=0) - means.T @ means
    score = (x @ (counts * np.where(case, q, -p))[..., None])[..., 0] - means
    surprise = np.where(case, -log_odds, log_odds).clip(0) - np.log1p(-np.minimum(p, q))
    deviance = 2 * ((counts * surprise).sum() + np.log(2 * total / points).sum())
    return float(deviance), score.sum(axis=0), curvature


def _angles(variance: Floats, counts: Floats, case: Flags) -> tuple[Floats, Floats]:
    """The angles that matter in each stratum's grid, and the number of points in the whole grid.

    A grid confuses sums that are `points` apart, so that must be impossible or very unlikely.
    Half of its angles mirror the others. The function is below exp(-variance x (1 - cos(angle))).
    """
    furthest = max(np.vecdot(counts, case).max(), np.vecdot(counts, ~case).max())
    points = np.maximum(2 * _NODES, 7.5 * np.sqrt(variance) + 8)
    if furthest < 2 * _NODES:
        points[:] = 2 * (furthest // 2 + 1)
    angles = np.pi * np.arange(1, min(2 * _NODES, points.max()), 2) / points
    negligible = (variance * (1 - np.cos(angles)) > 30).all(axis=0)
    return angles[:, ~negligible], points


def _runs(values: Floats) -> Iterator[slice]:
    """The rows of a very large stratum are taken a few at a time."""
    return (slice(i, i + _FOURIER_ROWS) for i in range(0, values.shape[1], _FOURIER_ROWS))


def _expecting_own_cases(fitted: Floats, counts: Floats, case: Flags) -> tuple[Floats, ...]:
    """Log odds, p and q that expect about as many cases as each stratum has. That number is then
    likely, so the transform's rounding does not matter. By Newton's method in a bracket."""
    cases, controls = counts * case, counts * ~case
    even = np.log(cases.sum(axis=1) / controls.sum(axis=1))
    low, high = even - fitted.max(axis=1), even - fitted.min(axis=1)
    shift = even - np.vecdot(counts, fitted) / counts.sum(axis=1)
    for turn in range(1, 400):
        log_odds: Floats = fitted + shift[:, None]
        p, q = expit(log_odds), expit(-log_odds)
        extra, missed = np.vecdot(controls, p), np.vecdot(cases, q)
        rises, falls = np.vecdot(controls, p * q), np.vecdot(cases, p * q)
        allowed = np.minimum(np.sqrt(rises + falls), extra + missed) / 20 + 1e-14 * extra
        if not (far := abs(extra - missed) > allowed).any():
            return log_odds, p, q
        low, high = np.where(extra < missed, shift, low), np.where(extra < missed, high, shift)
        guess = shift - np.log(extra / missed) / (rises / extra + falls / missed)
        trusted = (low < guess) & (guess < high) & (turn % 5 > 0)
        shift = np.where(far, np.where(trusted, guess, (low + high) / 2), shift)
    return (np.full_like(fitted, np.nan),) * 3


def _characteristic(
    p: Floats, q: Floats, counts: Floats, case: Flags, angles: Floats
) -> NDArray[np.complex128]:
    """The characteristic function of each stratum's number of cases, less the number observed."""
    moves = np.expm1(1j * angles, order="C")
    product, single = np.ones_like(moves), p * (counts == 1)
    for rows in _runs(p):
        factors = (single[:, rows, None] * moves.view(float)[:, None]).view(complex)
        factors += 1
        product *= factors.prod(axis=1)
    # Rows of several people need logarithms. Counting their rarer outcome keeps the phase small.
    likely = (counts > 1) & (p > q)
    logs = 1j * angles * (counts * likely - counts * case).sum(axis=1, keepdims=True)
    for rows in _runs(p):
        strata, places = np.nonzero(counts[:, rows] > 1)
        several = strata, places + rows.start
        rarer, people = np.minimum(p[several], q[several])[:, None], counts[several][:, None]
        real, imaginary = rarer * moves.real[strata], rarer * moves.imag[strata]
        sizes = people / 2 * np.log1p(2 * (1 - rarer) * real)
        phases = np.where(likely[several][:, None], -people, people) * np.arctan2(
            imaginary, 1 + real
        )
        found, starts = np.unique(strata, return_index=True)
        logs[found] += np.add.reduceat(sizes, starts) + 1j * np.add.reduceat(phases, starts)
    return np.asarray(product * np.exp(logs))
