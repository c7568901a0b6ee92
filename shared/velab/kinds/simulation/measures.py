"""Performance measures and their Monte Carlo standard errors (Morris, White & Crowther 2019)."""

from typing import NamedTuple

import numpy as np

from velab.arrays import Floats
from velab.kinds.simulation.replicate_quantiles import median_error, quantile
from velab.kinds.simulation.tally import QUANTILES, QUANTITIES, Totals

# Arrays by scenario: the measures, and the counts behind their notes. NaN is null.
Measures = dict[str, Floats]

# More failed replicates than this share can distort the measures.
MOST_FAILED = 0.01
SPREAD = ("truth_sd", "truth_p2_5", "truth_p97_5", "estimate_sd")
WITH_ERRORS = (
    *("mean", "median", "bias", "bias_log_ratio", "empirical_se", "rmse"),
    *("coverage", "power", "ci_width", "failed"),
)


class _Described(NamedTuple):
    n: Floats
    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, n: Floats, mean: Floats, m2: Floats) -> "_Described":
        return cls(n, np.where(n > 0, mean, np.nan), np.where(n > 1, np.sqrt(m2 / (n - 1)), np.nan))

    def with_error(self) -> tuple[Floats, Floats]:
        return self.mean, self.sd / np.sqrt(self.n)


def _proportion(count: Floats, n: Floats | int) -> tuple[Floats, Floats]:
    share = count / n
    return share, np.sqrt(share * (1 - share) / n)


def measure(totals: Totals, replicates: int) -> Measures:
    of = {name: _Described.of(*totals.moments[:, i]) for i, name in enumerate(QUANTITIES)}
    found = {name: count.astype(np.float64) for name, count in totals.counts.items()}
    error, truth, estimates = of["error"], of["truth"], totals.ordered["median"]
    mse, mse_error = of["squared_error"].with_error()
    rmse = np.sqrt(mse)
    pairs = {
        "mean": of["estimate"].with_error(),
        "median": (quantile(estimates, 0.5), median_error(estimates)),
        "bias": error.with_error(),
        "bias_log_ratio": of["log_error"].with_error(),
        "empirical_se": (error.sd, error.sd / np.sqrt(2 * (error.n - 1))),
        "rmse": (rmse, np.where(rmse > 0, mse_error / (2 * rmse), mse_error)),
        "coverage": _proportion(found["covered"], found["judged"]),
        "power": _proportion(found["significant"], replicates),
        "ci_width": of["width"].with_error(),
        "failed": (found["failed"], replicates * _proportion(found["failed"], replicates)[1]),
    }
    for name, pair in pairs.items():
        found[name], found[f"{name}_mcse"] = pair
    for name, ordered in totals.ordered.items():
        if name in SPREAD:
            found[name] = quantile(ordered, QUANTILES[name])
    return found | {
        "truth": truth.mean,
        "truth_sd": truth.sd,
        "estimate_sd": of["estimate"].sd,
        "unbounded": replicates - found["failed"] - of["width"].n,
        "with_truth": truth.n,
        "without_log": error.n - of["log_error"].n,
        "bounded": of["width"].n,
    }
