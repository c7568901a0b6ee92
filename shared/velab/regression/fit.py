"""A fitted logistic model, and what can be asked of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from velab.regression.design import Array, Design, Flags, NotEstimableError, Term, make_design
from velab.regression.inference import Effect, chi_squared_p, rao_scott_p
from velab.regression.newton import Solution, expit, information, maximise


class Arms(NamedTuple):
    """People, unweighted."""

    n_vaccinated: float
    n_unvaccinated: float
    cases_vaccinated: float
    cases_unvaccinated: float

    @classmethod
    def of(cls, outcome: NDArray[Any], vaccinated: NDArray[Any], frequencies: Array) -> "Arms":
        case, arm = outcome > 0, vaccinated > 0
        return cls(*(float(frequencies @ rows) for rows in (arm, ~arm, arm & case, ~arm & case)))

    def require_contrast(self) -> None:
        cases = self.cases_vaccinated + self.cases_unvaccinated
        for lacking, reason in (
            (not (self.n_vaccinated or self.n_unvaccinated), "There is nobody in this group"),
            (not self.n_vaccinated, "Nobody is vaccinated"),
            (not self.n_unvaccinated, "Everybody is vaccinated"),
            (not cases, "There are no cases"),
            (cases == self.n_vaccinated + self.n_unvaccinated, "Everybody is a case"),
        ):
            if lacking:
                raise NotEstimableError(f"{reason}, so there is nothing to compare.")

    def zero_cell(self) -> str | None:
        """The empty cell of the 2x2 table, as the start of a sentence."""
        for arm, n, cases in (
            ("vaccinated", self.n_vaccinated, self.cases_vaccinated),
            ("unvaccinated", self.n_unvaccinated, self.cases_unvaccinated),
        ):
            if cases in (0, n):
                return f"There are {'only' if cases else 'no'} cases among the {arm}"
        return None


class Standardised(NamedTuple):
    """The mean fitted risk had everybody, or nobody, been vaccinated."""

    risk_vaccinated: float
    risk_unvaccinated: float
    ratio: Effect


@dataclass(frozen=True, eq=False)
class Model:
    """The data of a fit. `weights` is each row's frequency times its scaled sampling weight."""

    design: Design
    sign: Array
    frequencies: Array
    weights: Array
    offset: Array
    arms: Arms | None


@dataclass(frozen=True, eq=False)
class Fit:
    """`sample_size` is given for the survey variance, and None for the model's."""

    model: Model
    solution: Solution
    sample_size: float | None = None

    @property
    def design(self) -> Design:
        return self.model.design

    @property
    def df(self) -> int:
        """People less coefficients. Separated rows and their coefficients count, as in R."""
        return round(float(self.model.frequencies.sum())) - len(self.solution.beta)

    @property
    def _t_df(self) -> float:
        return math.inf if self.sample_size is None else self.df

    @cached_property
    def _log_odds(self) -> Array:
        return self.design.x @ self.solution.beta + self.model.offset

    @cached_property
    def _model_covariance(self) -> Array:
        x, needed = self.design.x, np.ix_(self.solution.columns, self.solution.columns)
        observed = information(x, self._log_odds, self.model.weights * self.solution.rows)
        inverse = np.zeros_like(observed)
        inverse[needed] = np.linalg.inv(observed[needed])
        return inverse

    @cached_property
    def _covariance(self) -> Array:
        if self.sample_size is None:
            return self._model_covariance
        model, n = self.model, self.sample_size
        residuals = expit(-model.sign * self._log_odds) * self.solution.rows
        scores = self.design.x * (residuals * model.weights / np.sqrt(model.frequencies))[:, None]
        influence = scores @ self._model_covariance
        return n / max(n - 1, 1) * (influence.T @ influence)

    @cached_property
    def _finite(self) -> Flags:
        """The coefficients that the rows which are not separated determine."""
        needed, units = self.solution.columns, self.design.to_units
        if needed.all() or not needed.any():
            return needed
        x = self.design.x[self.solution.rows]
        gram = x.T @ x
        aliases = np.linalg.solve(gram[np.ix_(needed, needed)], gram[np.ix_(needed, ~needed)])
        drift = units[:, ~needed] - units[:, needed] @ aliases
        return np.asarray(abs(drift).max(1) < 1e-7 * abs(units).max(1))

    def _se(self, gradient: Array) -> float:
        return math.sqrt(max(float(gradient @ self._covariance @ gradient), 0))

    @cached_property
    def effects(self) -> list[Effect]:
        """The odds ratio of each of `design.columns`."""
        effects = []
        for row, finite in zip(self.design.to_units, self._finite, strict=True):
            size = float(abs(row).max())
            log = float(row @ self.solution.beta)
            effects.append(
                Effect(log, size * self._se(row / size), self._t_df) if finite else Effect()
            )
        return effects

    @property
    def vaccine(self) -> Effect:
        return self.effects[1]

    @property
    def note(self) -> str | None:
        """Why the vaccine's odds ratio, or its limits, do not exist."""
        if self.model.arms is None or self.vaccine.has_limits:
            return None
        if self.vaccine.finite:
            return "There are too few people for this many coefficients, so there are no limits."
        cause = self.model.arms.zero_cell() or (
            "Vaccination and the covariates together separate the cases from the others"
        )
        return f"{cause}, so the odds ratio has no finite estimate."

    def deviance_p(self, term: str) -> float:
        """The P of dropping `term`. With the survey variance it is Rao and Scott's working
        likelihood-ratio test, which is NaN unless the term's coefficients are finite."""
        model, own = self.model, self.design.of(term)
        survey = self.sample_size is not None
        if not own.any() or (survey and not (self._finite[own].all() and self.df > 0)):
            return math.nan
        try:
            without = maximise(self.design.x[:, ~own], model.sign, model.weights, model.offset)
        except NotEstimableError:
            return math.nan
        statistic = without.deviance - self.solution.deviance
        if not survey:
            return chi_squared_p(statistic, int(own.sum()))
        block = np.ix_(own, own)
        ratio = np.linalg.solve(self._model_covariance[block], self._covariance[block])
        effects = np.linalg.eigvals(ratio).real
        return rao_scott_p(statistic, effects, self.df) if effects.max() > 0 else math.nan

    def standardised(self) -> Standardised:
        """Over the weighted rows. The delta method takes their covariates as fixed."""
        if not self.vaccine.finite:
            return Standardised(math.nan, math.nan, Effect())
        x, model, rows = self.design.x, self.model, self.solution.rows
        shares = model.weights / model.weights.sum()
        risks, gradients = [], []
        for status in (1, 0):
            risk = expit(self._log_odds + (status - x[:, 1]) * self.solution.beta[1])
            risk = np.where(rows, risk, model.sign > 0)
            slopes = shares * risk * (1 - risk)
            gradient = slopes @ x
            gradient[1] = status * slopes.sum()
            risks.append(float(shares @ risk))
            gradients.append(gradient / risks[-1])
        se = self._se(gradients[0] - gradients[1])
        ratio = Effect(math.log(risks[0] / risks[1]), se, self._t_df)
        return Standardised(risks[0], risks[1], ratio)


def make_model(
    outcome: NDArray[Any],
    vaccinated: NDArray[Any] | None,
    covariates: Sequence[Term] = (),
    frequencies: Array | None = None,
    weights: Array | None = None,
    offset: Array | None = None,
) -> Model:
    """Rows of no frequency or weight are left out, and the weights are scaled to a mean of 1."""
    counts = np.ones(len(outcome)) if frequencies is None else frequencies.astype(float)
    rows = counts > 0 if weights is None else (counts > 0) & (weights > 0)
    counts, arms = counts[rows], None
    if not rows.any():
        raise NotEstimableError("There is nobody in this group.")
    if vaccinated is not None:
        arms = Arms.of(outcome[rows], vaccinated[rows], counts)
        arms.require_contrast()
    total = counts if weights is None else counts * (weights[rows] / weights[rows].max())
    return Model(
        make_design(vaccinated, covariates, rows),
        np.where(outcome[rows] > 0, 1.0, -1.0),
        counts,
        total * (counts.sum() / total.sum()),
        np.zeros(len(counts)) if offset is None else offset[rows],
        arms,
    )


def fit_logistic(
    outcome: NDArray[Any],
    vaccinated: NDArray[Any] | None,
    covariates: Sequence[Term] = (),
    *,
    frequencies: Array | None = None,
    weights: Array | None = None,
    offset: Array | None = None,
    variance: Literal["model", "design"] = "model",
    sample_size: float | None = None,
) -> Fit:
    """The "design" variance is that of R's `svyglm` with `ids = ~1`. If the rows are a domain,
    `sample_size` is the number of people in the whole sample."""
    model = make_model(outcome, vaccinated, covariates, frequencies, weights, offset)
    solution = maximise(model.design.x, model.sign, model.weights, model.offset)
    if variance == "model":
        return Fit(model, solution)
    return Fit(model, solution, sample_size or float(model.frequencies.sum()))
