"""Zhang and Yu's conversion of a cohort's odds ratio, and where it cannot be trusted."""

import math

import numpy as np

from velab.analysis.results import Contrast
from velab.stats.ratios import zhang_yu

# With less than this share of the true variance, a 95% interval covers under 93%.
_LEAST_VARIANCE = 0.85


def add_zhang_yu(contrast: Contrast, baseline_risk: float) -> None:
    numbers = contrast.numbers
    ratio = zhang_yu(np.array(contrast.interval("odds_ratio")), np.array(baseline_risk))
    risk_ratio, se = (numbers.get(name, math.nan) for name in ("risk_ratio", "log_risk_ratio_se"))
    # The conversion takes the baseline risk as known. That widens the limits of a vaccine that
    # protects, and narrows those of one that does not.
    implied = numbers.get("log_odds_ratio_se", math.nan) * (1 - baseline_risk * ratio[0])
    if risk_ratio > 1 and implied**2 < _LEAST_VARIANCE * se**2:
        ratio[1:] = ratio[0] * np.array(contrast.interval("risk_ratio")[1:]) / risk_ratio
        contrast.notes.append(
            "The limits of ve_corrected have the width of the risk ratio's. Zhang and Yu's own are "
            "too narrow when the outcome is common and the vaccinated fare worse."
        )
    elif abs(math.log(ratio[0] / risk_ratio)) > se:
        contrast.notes.append(
            "Confounding biases Zhang and Yu's conversion here, so its limits may miss the true "
            "VE. Use the risk ratio."
        )
    numbers["baseline_risk"] = baseline_risk
    contrast.add_ve("ve_corrected", ratio)
