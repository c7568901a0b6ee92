"""Distributions of a parameter, as specs give them and as they are drawn from."""

import math
import warnings
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from velab.arrays import Floats
from velab.errors import InputError, RunWarning, quote
from velab.models.declarations import Parameter
from velab.specs.base import Section
from velab.stats.ratios import critical_value

Positive = Annotated[float, Meta(gt=0)]
# Far beyond this, a beta's quantiles take milliseconds each.
Shape = Annotated[float, Meta(gt=0, le=10**9)]

# Cutting more than this from a distribution suggests a mistake, such as percent for a fraction.
_MOST_CUT = 0.9
_LEAST_CUT_TO_MENTION = 1e-12
_EDGE = 2.0**-53
_EVEN_DRAWS = 2048


class _Distribution(Section, frozen=True, kw_only=True, tag_field="distribution"):
    pass


class Uniform(_Distribution, frozen=True, kw_only=True, tag="uniform"):
    """Every value from `low` to `high` is as likely."""

    low: Annotated[float, Meta(description="No value is below this.")]
    high: Annotated[float, Meta(description="No value is above this.")]


class LogUniform(_Distribution, frozen=True, kw_only=True, tag="log_uniform"):
    """Uniform on the log scale: suits a ratio."""

    low: Annotated[Positive, Meta(description="No value is below this.")]
    high: Annotated[Positive, Meta(description="No value is above this.")]


class Triangular(_Distribution, frozen=True, kw_only=True, tag="triangular"):
    """Most likely at `mode`, falling to nothing at `low` and `high`."""

    low: Annotated[float, Meta(description="No value is below this.")]
    mode: Annotated[float, Meta(description="This is the most likely value.")]
    high: Annotated[float, Meta(description="No value is above this.")]


class Beta(_Distribution, frozen=True, kw_only=True, tag="beta"):
    """The beta distribution, stretched to run from `low` to `high`."""

    alpha: Annotated[Shape, Meta(description="This is the first shape, as R's `shape1`.")]
    beta: Annotated[Shape, Meta(description="This is the second shape, as R's `shape2`.")]
    low: Annotated[float, Meta(description="No value is below this.")] = 0.0
    high: Annotated[float, Meta(description="No value is above this.")] = 1.0


class Normal(_Distribution, frozen=True, kw_only=True, tag="normal"):
    """The normal distribution."""

    mean: Annotated[float, Meta(description="This is the mean, before any truncation.")]
    sd: Annotated[
        Positive, Meta(description="This is the standard deviation, before any truncation.")
    ]


class LogNormal(_Distribution, frozen=True, kw_only=True, tag="log_normal"):
    """The natural logarithm is normal, with mean `meanlog` and standard deviation `sdlog`."""

    meanlog: Annotated[
        float, Meta(description="This is the mean of the natural logarithm.", ge=-100, le=100)
    ]
    sdlog: Annotated[
        float,
        Meta(description="This is the standard deviation of the natural logarithm.", gt=0, le=20),
    ]


class FromEstimate(_Distribution, frozen=True, kw_only=True, tag="estimate"):
    """A study's VE with its sampling error. One minus the value is log-normal, with the median
    1 - `ve` and the width of the confidence interval."""

    ve: Annotated[float, Meta(description="Give the study's VE, as a fraction.")]
    ve_lower: Annotated[float, Meta(description="Give the lower confidence limit of that VE.")]
    ve_upper: Annotated[float, Meta(description="Give the upper confidence limit of that VE.")]
    level: Annotated[
        float, Meta(ge=0.5, lt=1, description="The study's confidence interval has this level.")
    ] = 0.95


Distribution = Uniform | LogUniform | Triangular | Beta | Normal | LogNormal | FromEstimate


class _OneMinus:
    """One minus a frozen distribution of SciPy's."""

    def __init__(self, ratio: Any) -> None:
        self._ratio = ratio

    def cdf(self, x: float) -> Any:
        return self._ratio.sf(1 - x)

    def sf(self, x: float) -> Any:
        return self._ratio.cdf(1 - x)

    def ppf(self, share: Floats) -> Any:
        return 1 - self._ratio.isf(share)


def _log_se(given: FromEstimate, field: str) -> float:
    for name in ("ve", "ve_lower", "ve_upper"):
        if (value := getattr(given, name)) >= 1:
            advice = "A ratio of 0 has no logarithm, so give a value below 1."
            if value > 1:
                advice = f"VE is a fraction: write {value / 100:g} for {value:g}%."
            raise InputError(f"{field}.{name}", f"{quote(value)} is not below 1. {advice}")
    if not given.ve_lower < given.ve_upper:
        reason = f"{quote(given.ve_upper)} must be above ve_lower, {quote(given.ve_lower)}."
        raise InputError(f"{field}.ve_upper", reason)
    if not given.ve_lower <= given.ve <= given.ve_upper:
        raise InputError(f"{field}.ve", f"{quote(given.ve)} must be between ve_lower and ve_upper.")
    width = math.log1p(-given.ve_lower) - math.log1p(-given.ve_upper)
    return width / (2 * critical_value(given.level))


def _frozen(given: Distribution, field: str) -> Any:
    from scipy import stats  # Slow to import, and most specs have no distribution.

    if isinstance(given, Normal):
        return stats.norm(given.mean, given.sd)
    if isinstance(given, LogNormal):
        return stats.lognorm(given.sdlog, scale=math.exp(given.meanlog))
    if isinstance(given, FromEstimate):
        return _OneMinus(stats.lognorm(_log_se(given, field), scale=1 - given.ve))
    low, width = given.low, given.high - given.low
    if not width > 0:
        reason = f"{quote(given.high)} must be above low, {quote(low)}."
        raise InputError(f"{field}.high", f"{reason} To fix a value, put it in parameters.")
    if isinstance(given, Uniform):
        return stats.uniform(low, width)
    if isinstance(given, LogUniform):
        return stats.loguniform(low, given.high)
    if isinstance(given, Beta):
        # With a shape of exactly 1000 SciPy's quantiles can be far off, as for beta(1000, 9090).
        shapes = [math.nextafter(s, 0) if s == 1000 else s for s in (given.alpha, given.beta)]
        return stats.beta(*shapes, low, width)
    if not low <= given.mode <= given.high:
        raise InputError(f"{field}.mode", f"{quote(given.mode)} must be between low and high.")
    return stats.triang((given.mode - low) / width, low, width)


class Marginal:
    """A distribution truncated to its parameter's range. `warning` says so, where that matters."""

    def __init__(self, distribution: Distribution, parameter: Parameter, field: str) -> None:
        self._frozen = _frozen(distribution, field)
        low = -math.inf if parameter.minimum is None else parameter.minimum
        high = math.inf if parameter.maximum is None else parameter.maximum
        self._range = (low, high)
        with np.errstate(all="ignore"):
            self._below, above = float(self._frozen.cdf(low)), float(self._frozen.sf(high))
        cut = self._below + above
        self._kept = 1 - cut
        outside = f"{100 * cut:.3g}% of this distribution is outside the range {low:g} to {high:g}"
        if cut > _MOST_CUT:
            fraction = above and parameter.unit == "fraction"
            hint = " Fractions are not percent: write 0.7 for 70%." if fraction else ""
            raise InputError(field, f"{outside}.{hint}")
        if not np.isfinite(self.quantile(np.array([0, 0.5, 1]))).all():
            raise InputError(field, "its numbers are too extreme to draw from.")
        self.warning = None
        if cut > _LEAST_CUT_TO_MENTION:
            message = f"{field}: {outside}, so it was truncated to that range."
            self.warning = RunWarning("truncated_distribution", message)

    def quantile(self, u: Floats) -> Floats:
        """The values below which the shares `u` lie."""
        # A beta warns that it cannot refine a quantile that is within rounding of an end.
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            values = self._frozen.ppf(np.clip(self._below + self._kept * u, _EDGE, 1 - _EDGE))
        within: Floats = np.clip(values, *self._range)
        return within


def even_draws(marginals: Mapping[str, Marginal]) -> dict[str, Floats]:
    """Always the same Latin hypercube, for taking a mean over the distributions."""
    shares, generator = (np.arange(_EVEN_DRAWS) + 0.5) / _EVEN_DRAWS, np.random.default_rng(0)
    return {name: x.quantile(generator.permutation(shares)) for name, x in marginals.items()}
