"""The exact conditional logistic likelihood, as R's `clogit(method = "exact")`.

A stratum with m cases contributes the chance that these people are its cases, given that it has m.
Let T be the sum of x over a set of m of its people, and t that sum over the observed cases.

    L = exp(t' beta) / sum over all such sets of exp(T' beta)
    U = t - E(T)
    I = var(T)

Strata of similar size are computed together, as the columns of a batch.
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
_SET_ROWS = 2**14
_FOURIER_ROWS = 2**13
# The Fourier transform is computed at no more than this many angles.
_NODES = 16
# One step may move a case against a control by this much, beyond the lead that the case has.
_LONGEST_LOSS = 10


class _Batch(NamedTuple):
    """Strata of similar size. `rows`, `counts` and `case` are (places, strata).

    A stratum with fewer rows is filled up with its first row, at a count of 0. If there is a
    `sign`, the first row of each stratum is its only case (1) or its only control (-1).
    """

    rows: Ints
    counts: Floats
    case: Flags
    sign: Floats | None

    def margins(self, values: Floats) -> Floats:
        """How far each case is above all its controls, and each control below all its cases."""
        values = values[self.rows]
        lowest_case = np.where(self.case, values, np.inf).min(axis=0)
        highest_control = np.where(self.case, -np.inf, values).max(axis=0)
        return np.asarray(np.where(self.case, values - highest_control, lowest_case - values))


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
        """For each batch, `x` minus each stratum's first row, as (k, places, strata).

        A batch with a `sign` is multiplied by it, and loses its first row. This costs more than the
        likelihood does, so it is kept for the last `x`, which must not change.
        """
        for last_x, differences in self._last_laid_out:
            if last_x is x:
                return differences
        columns = np.ascontiguousarray(x.T)
        differences = []
        for batch in self.batches:
            batch_x = columns.take(batch.rows, axis=1)
            first = batch_x[:, :1]
            if batch.sign is None:
                differences.append(batch_x - first)
            else:
                differences.append((batch_x[:, 1:] - first) * batch.sign)
        self._last_laid_out[:] = [(x, differences)]
        return differences

    @np.errstate(all="ignore")
    def at(self, x: Floats, beta: Floats) -> Point:
        deviance = 0.0
        score = np.zeros(len(beta))
        curvature = np.zeros((len(beta), len(beta)))
        for batch, differences in zip(self.batches, self._laid_out(x), strict=True):
            method = _by_fourier if batch.sign is None else _by_softmax
            share = method(batch, differences, beta)
            deviance += share.deviance
            score += share.score
            curvature += share.curvature
        return Point(beta, deviance if math.isfinite(deviance) else math.inf, score, curvature)

    def scores(self, x: Floats, beta: Floats) -> Floats:
        raise NotImplementedError("The conditional likelihood has no sandwich variance.")

    def gram(self, x: Floats) -> Floats:
        """Over strata of r rows, the sum of (sum x x' - (sum x)(sum x)' / r)."""
        gram = np.zeros((x.shape[1], x.shape[1]))
        for batch, differences in zip(self.batches, self._laid_out(x), strict=True):
            totals = differences.sum(axis=1)
            flat = _flat(differences)
            gram += flat @ flat.T - totals / (batch.counts > 0).sum(axis=0) @ totals.T
        # A spline of equal values can differ in its last digits.
        varies = gram.diagonal() > 1e-26 * np.einsum("ij,ij->j", x, x)
        return np.where(np.outer(varies, varies), gram, 0)

    def stride(self, x: Floats, beta: Floats, change: Floats) -> float:
        """Only a step against a case, within its own stratum, can be too long."""
        if np.ptp(change) <= _LONGEST_LOSS:
            return 1
        fitted = x @ beta
        share = 1.0
        for batch in self.batches:
            room = batch.margins(fitted).clip(0) + _LONGEST_LOSS
            loss = -batch.margins(change)
            share = min(share, float((room / loss.clip(1)).min()))
        return share

    def limit(self, x: Floats, point: Point, step: Floats, change: Floats) -> Self | None:
        """In the limit, a stratum keeps only the cases and controls that the step moves alike."""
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
        if not any(map(np.any, certain)):
            return None
        counts = self.counts.copy()
        for batch, is_certain in zip(self.batches, certain, strict=True):
            counts[batch.rows[is_certain]] = 0
        return self.of(self.case, counts, self.strata)


def _batches(case: Flags, counts: Floats, strata: Ints) -> Iterator[_Batch]:
    """The strata that have both cases and controls."""
    order = np.flatnonzero(counts > 0)
    if (strata[1:] < strata[:-1]).any():
        order = order[strata[order].argsort(kind="stable")]
    codes = strata[order]
    people = counts[order]
    starts = np.flatnonzero(np.append(len(order) > 0, codes[1:] != codes[:-1]))
    sizes = np.diff(starts, append=len(order))
    cases = np.add.reduceat(people * case[order], starts)
    controls = np.add.reduceat(people, starts) - cases
    fewer = np.minimum(cases, controls)
    # The strata of one shape differ in size by a fifth at most. An odd shape is for the strata that
    # have only one case or only one control.
    shapes = 2 * np.ceil(4 * np.log2(sizes)).astype(int) + (fewer == 1)
    for shape in np.flatnonzero(np.bincount(shapes[fewer > 0])):
        alike = np.flatnonzero((shapes == shape) & (fewer > 0))
        has_lone_person = shape % 2 == 1
        places = np.arange(sizes[alike].max())[:, None]
        width = max((_SET_ROWS if has_lone_person else _FOURIER_ROWS) // len(places), 1)
        for members in np.split(alike, range(width, len(alike), width)):
            is_real = places < sizes[members]
            rows = order[starts[members] + places * is_real]
            sign = None
            if has_lone_person:
                sign = np.where(cases[members] == 1, 1.0, -1.0)
                _move_to_top(rows, case[rows] == (sign > 0))
                rows = np.where(is_real, rows, rows[0])
            yield _Batch(rows, counts[rows] * is_real, case[rows], sign)


def _move_to_top(rows: Ints, is_wanted: Flags) -> None:
    """In each column of `rows`, exchange the first wanted entry with the top one."""
    places = is_wanted.argmax(axis=0)
    columns = np.arange(rows.shape[1])
    wanted = rows[places, columns]
    rows[places, columns] = rows[0].copy()
    rows[0] = wanted


def _flat(x: Floats) -> Floats:
    """From (k, places, strata) to (k, places x strata)."""
    return x.reshape(len(x), x.shape[1] * x.shape[2])


def _by_softmax(batch: _Batch, x: Floats, beta: Floats) -> Point:
    """The share of strata that have only one case, or only one control.

    `x` is (k, places - 1, strata). It holds the signed differences z_j between that person and each
    other row j, which has n_j people. For each stratum:

        L = 1 / (1 + sum_j n_j exp(z_j' beta))
        chance_j = n_j exp(z_j' beta) L
        U = -sum_j chance_j z_j
        I = sum_j chance_j z_j z_j' - U U'
    """
    fitted = (beta @ _flat(x)).reshape(x.shape[1:])
    # Taking out each stratum's largest term keeps `exp` from overflowing.
    top = fitted.max(axis=0, initial=0)
    odds = np.exp(fitted - top) * batch.counts[1:]
    total = odds.sum(axis=0) + np.exp(-top)
    weighted = x * (odds / total)
    means = weighted.sum(axis=1)
    deviance = 2 * float((np.log(total) + top).sum())
    curvature = _flat(weighted) @ _flat(x).T - means @ means.T
    return Point(beta, deviance, -means.sum(axis=1), curvature)


def _by_fourier(batch: _Batch, x: Floats, beta: Floats) -> Point:
    """The share of strata that have several cases and several controls.

    Give a stratum any intercept, and let its people be independent trials. Row j has n_j people
    with the outcome y_j, the risk p_j, and q_j = 1 - p_j. Their number of cases M then has the
    Poisson-binomial distribution. With z = exp(i angle), on a grid of N angles around the circle:

        L = prod_j (p_j^y_j q_j^(1 - y_j))^n_j / P(M = m)
        P(M = m) = sum over the angles of phi / N
        phi = z^-m prod_j (q_j + p_j z)^n_j

    The derivatives of log phi give U and I. With the weights w = phi / sum phi, and with
    v_j = n_j p_j q_j:

        shift = (z - 1) sum_j v_j x_j / (q_j + p_j z)
        spread = z sum_j v_j x_j x_j' / (q_j + p_j z)²
        mean = sum over the angles of w shift
        U = sum_j n_j (y_j - p_j) x_j - mean
        I = sum over the angles of w (spread + shift shift') - mean mean'

    Here `x` becomes (strata, k, places). The rows' values are (strata, places), and the angles'
    values are (strata, angles).
    """
    k = len(beta)
    x = x.transpose(2, 0, 1).copy()
    counts = batch.counts.T.copy()
    case = batch.case.T.copy()
    log_odds, p, q = _expecting_observed_cases(beta @ x, counts, case)
    variances = counts * p * q
    variance = variances.sum(axis=1, keepdims=True)
    # Centring x in each stratum changes neither U nor I, and keeps the shifts small.
    x = x - x @ (variances / variance.clip(1e-300))[..., None]
    angles, points = _angles(variance, counts, case)
    weights = _characteristic(p, q, counts, case, angles)
    total = weights.real.sum(axis=1, keepdims=True)
    weights /= total

    # Complex division is slow, so the sums over the rows use real numbers. With z* for the
    # conjugate of z:
    #   inverse = 1 / |q + p z|² = 1 / (1 - 4 p q sin²(angle / 2))
    #   1 / (q + p z) = (q + p z*) inverse
    #   z / (q + p z)² = (q² z + 2 p q + p² z*) inverse²
    z = np.exp(1j * angles)
    factors = np.stack([weights * z, 2 * weights, weights * z.conj()], axis=1).real.copy()
    sums = np.zeros((len(x), 2 * k, angles.shape[1]))
    curvature = np.zeros((k, k))
    for rows in _runs(p):
        x_j = x[..., rows]
        p_j = p[:, None, rows]
        q_j = q[:, None, rows]
        v_j = variances[:, None, rows]
        inverse = -4 * np.sin(angles[..., None] / 2) ** 2 * (p_j * q_j)
        inverse += 1
        np.reciprocal(inverse, out=inverse)
        sums += np.concatenate([x_j * (v_j * q_j), x_j * (v_j * p_j)], axis=1) @ inverse.mT
        by_qq, by_pq, by_pp = np.split(factors @ np.square(inverse, out=inverse), 3, axis=1)
        spread_weights = v_j * (q_j**2 * by_qq + p_j * q_j * by_pq + p_j**2 * by_pp)
        curvature += ((x_j * spread_weights) @ x_j.mT).sum(axis=0)
    shifts = np.expm1(1j * angles)[:, None] * (sums[:, :k] + z.conj()[:, None] * sums[:, k:])
    weighted = shifts * weights[:, None]
    means = weighted.real.sum(axis=2)
    curvature += (weighted @ shifts.mT).real.sum(axis=0) - means.T @ means
    residuals = counts * np.where(case, q, -p)
    score = (x @ residuals[..., None])[..., 0] - means

    # `surprise` is -log p for a case and -log q for a control. `total` is for half of the angles.
    surprise = np.where(case, -log_odds, log_odds).clip(0) - np.log1p(-np.minimum(p, q))
    deviance = 2 * ((counts * surprise).sum() + np.log(2 * total / points).sum())
    return Point(beta, float(deviance), score.sum(axis=0), curvature)


def _angles(variance: Floats, counts: Floats, case: Flags) -> tuple[Floats, Floats]:
    """The angles that matter in each stratum's grid, and the number N of points in the whole grid.

    The angles are pi / N, 3 pi / N, 5 pi / N and so on. Those above pi mirror those below it. The
    grid confuses numbers of cases that are N apart, so N must make that impossible or very
    unlikely. Large angles add nothing, because:

        |phi| <= exp(-var(M) (1 - cos(angle)))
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


def _expecting_observed_cases(fitted: Floats, counts: Floats, case: Flags) -> tuple[Floats, ...]:
    """The log odds, p and q, with intercepts at which each stratum expects about its m cases.

    P(M = m) is then large, so the transform's rounding does not matter. A stratum expects m cases
    when these two sums are equal:

        extra = sum over the controls of n p
        missed = sum over the cases of n q

    Newton's method on log(extra / missed), within a bracket, finds the intercept.
    """
    cases = counts * case
    controls = counts * ~case
    observed_log_odds = np.log(cases.sum(axis=1) / controls.sum(axis=1))
    low = observed_log_odds - fitted.max(axis=1)
    high = observed_log_odds - fitted.min(axis=1)
    intercept = observed_log_odds - np.vecdot(counts, fitted) / counts.sum(axis=1)
    for turn in range(1, 400):
        log_odds: Floats = fitted + intercept[:, None]
        p = expit(log_odds)
        q = expit(-log_odds)
        extra = np.vecdot(controls, p)
        missed = np.vecdot(cases, q)
        extra_rises = np.vecdot(controls, p * q)
        missed_falls = np.vecdot(cases, p * q)
        sd = np.sqrt(extra_rises + missed_falls)
        allowed = np.minimum(sd, extra + missed) / 20 + 1e-14 * extra
        is_far = abs(extra - missed) > allowed
        if not is_far.any():
            return log_odds, p, q
        low = np.where(extra < missed, intercept, low)
        high = np.where(extra < missed, high, intercept)
        guess = intercept - np.log(extra / missed) / (extra_rises / extra + missed_falls / missed)
        # Every fifth turn halves the bracket, so that the search is sure to end.
        is_trusted = (low < guess) & (guess < high) & (turn % 5 > 0)
        intercept = np.where(is_far, np.where(is_trusted, guess, (low + high) / 2), intercept)
    unknown = np.full_like(fitted, np.nan)
    return unknown, unknown, unknown


def _characteristic(
    p: Floats, q: Floats, counts: Floats, case: Flags, angles: Floats
) -> NDArray[np.complex128]:
    """The characteristic function of M - m, as (strata, angles).

    phi = z^-m prod_j (1 + p_j (z - 1))^n_j
    """
    z_minus_1 = np.expm1(1j * angles, order="C")
    product = np.ones_like(z_minus_1)
    p_if_single = p * (counts == 1)
    for rows in _runs(p):
        factors = (p_if_single[:, rows, None] * z_minus_1.view(float)[:, None]).view(complex)
        factors += 1
        product *= factors.prod(axis=1)

    # Rows of several people need logarithms. Counting their rarer outcome, whose risk is r, keeps
    # the phase small. With z* for the conjugate of z:
    #   1 + p (z - 1) = z (1 + q (z* - 1))
    #   log |1 + r (z - 1)| = log(1 + 2 (1 - r) r (cos(angle) - 1)) / 2
    is_likely = (counts > 1) & (p > q)
    logs = 1j * angles * (counts * is_likely - counts * case).sum(axis=1, keepdims=True)
    for rows in _runs(p):
        strata, places = np.nonzero(counts[:, rows] > 1)
        several = (strata, places + rows.start)
        rarer = np.minimum(p[several], q[several])[:, None]
        people = counts[several][:, None]
        real = rarer * z_minus_1.real[strata]
        imaginary = rarer * z_minus_1.imag[strata]
        log_sizes = people / 2 * np.log1p(2 * (1 - rarer) * real)
        signed_people = np.where(is_likely[several][:, None], -people, people)
        phases = signed_people * np.arctan2(imaginary, 1 + real)
        distinct, starts = np.unique(strata, return_index=True)
        logs[distinct] += np.add.reduceat(log_sizes, starts) + 1j * np.add.reduceat(phases, starts)
    return np.asarray(product * np.exp(logs))
