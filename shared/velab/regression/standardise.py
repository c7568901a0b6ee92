"""The risk ratio of a logistic fit: the mean fitted risk with everybody, and nobody, exposed."""

import math

import numpy as np

from velab.arrays import Flags, Floats
from velab.regression.fit import Fit
from velab.regression.logistic import Logistic, expit


def standardised(fit: Fit, exposure: Flags, exposed: Floats) -> tuple[float, Floats]:
    """The row `exposed` of the model matrix against the reference, in the columns of `exposure`.
    The mean is over the weighted rows, and the delta method takes them as fixed."""
    whole, x = fit.likelihood, fit.matrix.x
    assert isinstance(whole, Logistic)
    shares, risks, gradients = whole.weights / whole.weights.sum(), [], []
    for status in (exposed, np.zeros(len(exposure))):
        risk = expit(x @ (fit.beta * ~exposure) + status @ fit.beta)
        if fit.drifts.size:
            risk = _in_the_limit(fit, exposure, status, risk)
        slopes = shares * risk * (1 - risk)
        risks.append(float(shares @ risk))
        if not risks[-1] > 0:
            return math.nan, np.full(len(exposure), np.nan)
        gradients.append((slopes @ x * ~exposure + status * slopes.sum()) / risks[-1])
    return math.log(risks[0] / risks[1]), gradients[0] - gradients[1]


def _in_the_limit(fit: Fit, exposure: Flags, status: Floats, risk: Floats) -> Floats:
    """Under separation, someone given this `status` has the outcome of the separated rows that
    drift as they then would. The risk is NaN if there are no such rows."""
    x, whole = fit.matrix.x, fit.likelihood
    assert isinstance(whole, Logistic)
    case = whole.sign > 0
    arm = case[(x[:, exposure] == status[exposure]).all(1)]
    if len(arm) and (arm.all() or not arm.any()):
        return np.full(len(x), float(arm[0]))
    # One irrational mix of the directions tells rows apart as well as all of them do.
    drift = fit.drifts @ np.log(np.arange(fit.drifts.shape[1]) + math.pi)
    own, supposed = x @ drift, x @ (drift * ~exposure) + status @ drift
    order = own.argsort()
    twin = order[np.searchsorted(own[order], supposed - 1e-7).clip(max=len(x) - 1)]
    certain = np.where(abs(own[twin] - supposed) < 1e-7, case[twin], np.nan)
    return np.where(abs(supposed) < 1e-7, risk, certain)
