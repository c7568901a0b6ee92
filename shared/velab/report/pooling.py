"""Sites and their pooled estimate, for an estimate in two stages and for the kind `pool`."""

from collections.abc import Callable, Iterator, Sequence

from velab.report.effects import Interval, Row
from velab.report.forest import Entry, ForestHeading
from velab.stats.pooling import PoolMethod
from velab.words import p_equals, percent, significant

MOST_SITES = 40
KEY = (
    "A square's area grows with the site's weight, and a diamond spans the pooled confidence "
    "interval. I² is the share of the variation between sites that chance does not explain, and "
    "τ² is the variance of their true log ratios."
)


def heterogeneity(row: Row, method: PoolMethod) -> str:
    """Empty if there is only one site."""
    if row["i2"] is None:
        return ""
    tau2 = "" if method == "fixed" else f", τ² = {significant(round(row['tau2'], 4), 2)}"
    return f"I² = {percent(row['i2'])}{tau2}, {p_equals(row['p_heterogeneity'])}"


def entries(
    pooled: Row,
    sites: Sequence[Row],
    method: PoolMethod,
    counts: Callable[[Row], list[str]],
    name: Callable[[str], str],
) -> Iterator[Entry | ForestHeading]:
    """The lines of a forest plot, whose last column of counts is the weight."""
    ranked = sorted(range(len(sites)), key=lambda i: -(sites[i]["weight"] or 0))
    for site in (sites[i] for i in sorted(ranked[:MOST_SITES])):
        weight = site["weight"]
        cells = [*counts(site), "Left out" if weight is None else percent(weight, 1)]
        yield Entry(name(site["site"]), cells, Interval.of(site, "ve"), site["note"], weight=weight)
    if rest := ranked[MOST_SITES:]:
        share = percent(sum(sites[i]["weight"] or 0 for i in rest), 1)
        yield ForestHeading(
            f"Sites not shown: {len(rest):,}, with {share} of the weight", minor=True
        )
    ve = Interval.of(pooled, "ve")
    cells = [*counts(pooled), "" if ve.value is None else "100%"]
    yield Entry("Pooled", cells, ve, pooled["note"], bold=True, pooled=True)
    if spread := heterogeneity(pooled, method):
        yield ForestHeading(f"Heterogeneity: {spread}", minor=True)
