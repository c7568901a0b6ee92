"""The risk ratio of a logistic fit: the mean fitted risk with everybody, and nobody, exposed."""

import math

import numpy as np

from velab.arrays import Flags, Floats
from velab.regression.fit import Fit
from velab.regression.logistic import Logistic, expit


def standardised(fit: Fit, exposure: Flags, exposed: Floats) -> tuple[float, Floats]:
    """The log risk ratio of the row `exposed` against the reference, and its gradient.

    The two differ in the columns of `exposure`. Both results are NaN if a mean risk is 0.
    Row i has the share s_i of the weights. With its exposure set to one status, it becomes z_i and
    has the risk p_i = expit(z_i' beta). For each of the two statuses:

        R = sum_i s_i p_i
        d log R / d beta = sum_i s_i p_i (1 - p_i) z_i / R

    The risk ratio is R_exposed / R_reference. The delta method takes the rows as fixed.
    """
    likelihood = fit.likelihood
    assert isinstance(likelihood, Logistic)
    x = fit.matrix.x
    shares = likelihood.weights / likelihood.weights.sum()
    mean_risks = []
    gradients = []
    for status in (exposed, np.zeros(len(exposure))):
        risk = expit(x @ (fit.beta * ~exposure) + status @ fit.beta)
        if fit.drifts.size:
            risk = _in_the_limit(fit, exposure, status, risk)
        mean_risk = float(shares @ risk)
        if not mean_risk > 0:
            return math.nan, np.full(len(exposure), np.nan)
        slopes = shares * risk * (1 - risk)
        mean_risks.append(mean_risk)
        gradients.append((slopes @ x * ~exposure + status * slopes.sum()) / mean_risk)
    return math.log(mean_risks[0] / mean_risks[1]), gradients[0] - gradients[1]


def _in_the_limit(fit: Fit, exposure: Flags, status: Floats, risk: Floats) -> Floats:
    """Each row's risk with this `status`, when the data are separated.

    If the row's log odds would then drift to infinity, it takes the outcome of the observed rows
    that drift in the same way. Its risk is NaN if there are no such rows.
    """
    likelihood = fit.likelihood
    assert isinstance(likelihood, Logistic)
    x = fit.matrix.x
    case = likelihood.sign > 0
    case_in_arm = case[(x[:, exposure] == status[exposure]).all(1)]
    if len(case_in_arm) and (case_in_arm.all() or not case_in_arm.any()):
        return np.full(len(x), float(case_in_arm[0]))
    # One irrational mix of the directions tells rows apart as well as all of them do.
    direction = fit.drifts @ np.log(np.arange(fit.drifts.shape[1]) + math.pi)
    observed_drift = x @ direction
    supposed_drift = x @ (direction * ~exposure) + status @ direction
    order = observed_drift.argsort()
    places = np.searchsorted(observed_drift[order], supposed_drift - 1e-7)
    twin = order[places.clip(max=len(x) - 1)]
    certain = np.where(abs(observed_drift[twin] - supposed_drift) < 1e-7, case[twin], np.nan)
    return np.where(abs(supposed_drift) < 1e-7, risk, certain)
