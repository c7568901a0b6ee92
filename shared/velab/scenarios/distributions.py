"""Distributions of a parameter, as specs give them and as they are drawn from."""

import math
import warnings
from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from velab.errors import InputError, RunWarning, quote
from velab.models.terms import Floats, Parameter
from velab.specs.base import Section

Positive = Annotated[float, Meta(gt=0)]
# Far beyond this, a beta's quantiles take milliseconds each.
Shape = Annotated[float, Meta(gt=0, le=10**9)]

# Cutting more than this from a distribution suggests a mistake, such as percent for a fraction.
_MOST_CUT = 0.9
_LEAST_CUT_TO_MENTION = 1e-12
_EDGE = 2.0**-53


class _Distribution(Section, frozen=True, kw_only=True, tag_field="distribution"):
    pass


class Uniform(_Distribution, frozen=True, kw_only=True, tag="uniform"):
    """Every value from `low` to `high` is as likely."""

    low: float
    high: float


class LogUniform(_Distribution, frozen=True, kw_only=True, tag="log_uniform"):
    """Uniform on the log scale: suits a ratio."""

    low: Positive
    high: Positive


class Triangular(_Distribution, frozen=True, kw_only=True, tag="triangular"):
    """Most likely at `mode`, falling to nothing at `low` and `high`."""

    low: float
    mode: float
    high: float


class Beta(_Distribution, frozen=True, kw_only=True, tag="beta"):
    """The beta distribution, stretched to run from `low` to `high`."""

    alpha: Shape
    beta: Shape
    low: float = 0.0
    high: float = 1.0


class Normal(_Distribution, frozen=True, kw_only=True, tag="normal"):
    """The normal distribution."""

    mean: float
    sd: Positive


class LogNormal(_Distribution, frozen=True, kw_only=True, tag="log_normal"):
    """The natural logarithm is normal, with mean `meanlog` and standard deviation `sdlog`."""

    meanlog: Annotated[float, Meta(ge=-100, le=100)]
    sdlog: Annotated[float, Meta(gt=0, le=20)]


Distribution = Uniform | LogUniform | Triangular | Beta | Normal | LogNormal


def _frozen(given: Distribution, field: str) -> Any:
    from scipy import stats  # Slow to import, and most specs have no distribution.

    if isinstance(given, Normal):
        return stats.norm(given.mean, given.sd)
    if isinstance(given, LogNormal):
        return stats.lognorm(given.sdlog, scale=math.exp(given.meanlog))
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
