"""Zhang and Yu's conversion of a cohort's odds ratio, and where it cannot be trusted."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from velab.analysis.estimate import Contrast
from velab.analysis.outputs import Output
from velab.stats.ratios import zhang_yu
from velab.words import share

# With less than this share of the true variance, a 95% interval covers under 93%.
_LEAST_VARIANCE = 0.85


def _footnote(only_row: Mapping[str, Any] | None) -> str:
    risk = only_row["baseline_risk"] if only_row else None
    stated = "" if risk is None else f", {share(risk)}"
    return (
        "The formula of Zhang and Yu converts the odds ratio to a risk ratio, using the risk in "
        f"the unvaccinated{stated}. It is biased when confounding is strong, so the main VE of a "
        "cohort does not use it."
    )


OUTPUTS = (
    Output(
        "baseline_risk", "number", "In a cohort, this is the weighted risk of the unvaccinated."
    ),
    Output(
        "ve_corrected",
        "ve",
        "In a cohort, this is VE from Zhang and Yu's conversion of the odds ratio to a risk ratio.",
        "VE by Zhang and Yu",
        _footnote,
    ),
)


def with_zhang_yu(contrast: Contrast, baseline_risk: float) -> Contrast:
    converted = zhang_yu(np.array(contrast.interval("odds_ratio")), np.array(baseline_risk))
    risk_ratio, *risk_limits = contrast.interval("risk_ratio")
    true_se = contrast.number("log_risk_ratio_se")
    # The conversion takes the baseline risk p0 as known, so that
    #     se(log RR) = se(log OR) (1 - p0 RR).
    # That widens the limits of a vaccine that protects, and narrows those of one that does not.
    implied_se = contrast.number("log_odds_ratio_se") * (1 - baseline_risk * converted[0])
    if risk_ratio > 1 and implied_se**2 < _LEAST_VARIANCE * true_se**2:
        converted[1:] = converted[0] * np.array(risk_limits) / risk_ratio
        contrast = contrast.noting(
            "The limits of ve_corrected have the width of the risk ratio's. Zhang and Yu's own are "
            "too narrow when the outcome is common and the vaccinated fare worse."
        )
    elif abs(math.log(converted[0] / risk_ratio)) > true_se:
        contrast = contrast.noting(
            "Confounding biases Zhang and Yu's conversion here, so its limits may miss the true "
            "VE. Use the risk ratio."
        )
    return contrast.having(baseline_risk=baseline_risk).with_ve("ve_corrected", converted)
