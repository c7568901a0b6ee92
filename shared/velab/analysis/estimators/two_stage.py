"""A wrapper: another estimator in each site, pooled on the log ratio."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from velab.analysis import outputs, pooling
from velab.analysis.cautions import about, caution
from velab.analysis.estimate import Contrast, Estimate
from velab.analysis.estimators.base import Estimator, Method, Role, Tests
from velab.analysis.line_list import Arms, LineList
from velab.analysis.outputs import Output
from velab.analysis.subgroups import each_level
from velab.analysis.wording import Clause
from velab.errors import quote
from velab.stats.pooling import PoolMethod


@dataclass(frozen=True)
class TwoStage(Estimator):
    within_sites: Estimator
    model: PoolMethod = "reml"

    @property
    def method(self) -> Method:
        return self.within_sites.method

    def estimate(self, patterns: LineList, tests: Tests) -> Estimate:
        assert patterns.sites
        by_site = {
            site: self.within_sites.estimate(rows, "nothing")
            for site, rows in each_level(replace(patterns, sites=None), patterns.sites)
        }
        warnings = [
            about([f"{patterns.sites.name} {quote(site)}"], warning)
            for site, estimate in by_site.items()
            if any(contrast.effect.has_limits for contrast in estimate.contrasts)
            for warning in estimate.warnings
            if warning.code != "no_estimate"
        ]
        contrasts = []
        site_rows = []
        for i, level in enumerate(patterns.levels):
            sites = {site: estimate.contrasts[i] for site, estimate in by_site.items()}
            pooled = pooling.pool_sites({site: x.effect for site, x in sites.items()}, self.model)
            contrasts.append(self._contrast(patterns, level, sites, pooled))
            warnings += pooled.warnings
            site_rows += [
                contrast.row() | {"site": site, "weight": pooled.weights.get(site)}
                for site, contrast in sites.items()
            ]
        return Estimate(tuple(contrasts), tuple(warnings), {"sites": site_rows})

    def _contrast(
        self,
        patterns: LineList,
        level: int,
        sites: Mapping[str, Contrast],
        pooled: pooling.PooledSites,
    ) -> Contrast:
        """It counts only the people of the sites that were pooled."""
        measure = self.method.measure
        nobody = Arms(0, 0, 0, 0, (0.0, 0.0) if patterns.arrival else ())
        arms = reduce(Arms.plus, (sites[site].arms for site in pooled.weights), nobody)
        contrast = Contrast.blank(patterns, level, measure, self.method.options.level)
        contrast = replace(contrast, arms=arms).with_ratio(measure, pooled.effect)
        contrast = contrast.having(**pooled.heterogeneity)
        if not pooled.weights:
            contrast = contrast.noting(pooling.NO_SITE)
        elif len(pooled.weights) == 1:
            contrast = contrast.noting(
                "Only one site has an estimate, so heterogeneity cannot be measured."
            )
        if pooled.left_out:
            contrast = contrast.noting(caution("sites_left_out", pooled.left_out).message)
        return contrast

    def rows_used(self, patterns: LineList, estimate: Estimate, contrast: Contrast) -> LineList:
        assert patterns.sites
        rows = (row for row in estimate.tables["sites"] if row["exposure"] == contrast.label)
        left_out = [row["site"] for row in rows if not row["weight"]]
        if not left_out:
            return patterns
        return patterns.take(~np.isin(patterns.sites.levels or [], left_out)[patterns.sites.codes])

    def outputs(self) -> list[Output]:
        ratio = outputs.ratio(self.method.measure)
        return [outputs.VE, outputs.P_WALD, ratio, *pooling.HETEROGENEITY]

    def clauses(self, columns: Mapping[Role, str]) -> Iterator[Clause]:
        yield from self.within_sites.clauses(columns)
        yield Clause(
            "pool",
            f"an estimate was made for each {columns['pool']}, and the log ratios were pooled "
            f"{pooling.model_words(self.model)}; heterogeneity was measured by I² and tested by "
            "Cochran's Q",
            "all sites were fitted together",
        )

    def assumptions(self) -> Iterator[str]:
        yield from self.within_sites.assumptions()
        yield pooling.assumption(self.model)
