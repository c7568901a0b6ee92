"""One ratio from those of several sites, with its warnings and its words. An estimate in two stages
and the kind `pool` both use this."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from velab.analysis.cautions import caution
from velab.analysis.outputs import Output
from velab.analysis.same_people import TOO_CLOSE, agree_too_well
from velab.errors import RunWarning
from velab.regression.inference import Effect
from velab.stats.pooling import PoolMethod, pool, too_few_for_limits

HETEROGENEITY = (
    Output("tau2", "number", "This is the variance of the true log ratio between sites."),
    Output("i2", "number", "This share of the variation is due to real differences between sites."),
    Output(
        "p_heterogeneity",
        "p",
        "This is the P value of Cochran's Q, the test that all sites have one true VE.",
    ),
)
NO_SITE = "No site has a finite estimate with an interval, so none can be pooled."
_RANDOM = "a random-effects model, with the variance between sites estimated by"
_MODELS = {
    "fixed": "a fixed-effect model",
    "reml": f"{_RANDOM} restricted maximum likelihood",
    "dersimonian_laird": f"{_RANDOM} the method of DerSimonian and Laird",
    "paule_mandel": f"{_RANDOM} the method of Paule and Mandel",
}


class PooledSites(NamedTuple):
    """`weights` has the sites that were pooled, and `heterogeneity` is by column."""

    effect: Effect
    heterogeneity: dict[str, float]
    weights: dict[str, float]
    left_out: list[str]
    warnings: list[RunWarning]


def pool_sites(
    sites: Mapping[str, Effect], method: PoolMethod, signs_of_same_people: Sequence[str] = ()
) -> PooledSites:
    """A site is left out unless it has a finite estimate with a confidence interval."""
    used = {name: effect for name, effect in sites.items() if effect.has_limits}
    left_out = [name for name in sites if name not in used]
    warnings = [caution("sites_left_out", left_out)] if left_out else []
    if not used:
        return PooledSites(
            Effect(), {}, {}, left_out, [caution("no_estimate", [NO_SITE]), *warnings]
        )

    logs = np.array([effect.log for effect in used.values()])
    variances = np.array([effect.se for effect in used.values()]) ** 2
    pooled = pool(logs, variances, method)
    signs = list(signs_of_same_people)
    if agree_too_well(logs, variances):
        signs.append(TOO_CLOSE)
    if signs:
        warnings.append(caution("same_people", signs))
    if too_few_for_limits(pooled, method):
        spread = f"{len(used):,} sites, with I² of {pooled.i2:.0%}"
        warnings.append(caution("heterogeneous_sites", [spread]))
    return PooledSites(
        Effect(pooled.log, pooled.se),
        {output.name: getattr(pooled, output.name) for output in HETEROGENEITY},
        dict(zip(used, pooled.weights.tolist(), strict=True)),
        left_out,
        warnings,
    )


def model_words(method: PoolMethod) -> str:
    """Follows "pooled"."""
    return f"by inverse-variance weights in {_MODELS[method]}"


def assumption(method: PoolMethod) -> str:
    if method == "fixed":
        return "All sites have the same true VE, and their estimates differ by chance alone."
    return (
        "The sites' true log ratios follow a normal distribution, and the pooled VE is from its "
        "mean. The confidence interval treats the variance between sites as known, so with few "
        "sites it can be too narrow."
    )
