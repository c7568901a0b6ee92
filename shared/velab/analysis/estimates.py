"""A line list's adjusted and crude estimates, in one stage or in two."""

import math
from dataclasses import replace

import numpy as np

from velab.analysis.line_list import LineList
from velab.analysis.methods import Method, analyse
from velab.analysis.results import Contrast, Findings, Options, named
from velab.analysis.two_stage import analyse_sites


def estimate(people: LineList, method: Method, options: Options) -> Findings:
    people, fit = people.collapsed(), analyse_sites if people.sites else analyse
    found = fit(people, method, options)
    crude: dict[tuple[str, ...], Findings] = {}
    for i, contrast in enumerate(found.contrasts):
        plain = contrast
        if people.covariates or people.calendar:
            sites = _sites_used(found, people, contrast)
            if sites not in crude:
                rows = _unadjusted(people, sites)
                crude[sites] = fit(rows, method, options._replace(tests="nothing"))
            plain = crude[sites].contrasts[i]
        contrast.numbers |= named("ve_crude", plain.interval("ve"))
        if math.isfinite(contrast.interval("ve")[0]) and not math.isfinite(plain.interval("ve")[0]):
            contrast.notes.append("The fit without covariates has no estimate.")
    return found


def _sites_used(found: Findings, people: LineList, contrast: Contrast) -> tuple[str, ...]:
    label = people.exposure.label(contrast.level)
    return tuple(x["site"] for x in found.sites if x["exposure"] == label and x["weight"])


def _unadjusted(people: LineList, sites: tuple[str, ...]) -> LineList:
    """The same rows: a site that the adjusted estimate left out stays out."""
    people = replace(people, covariates=[], curve=None, calendar=None)
    if people.sites:
        people = people.take(np.isin(people.sites.levels or [], sites)[people.sites.codes])
    return people.collapsed()
