"""What an estimate's tables and columns mean."""

from velab.analysis import glossary as shared
from velab.tables.glossary import NOTE, TableTerms, counts, estimates, numbers, texts

_ANALYSIS = texts(analysis="With `analyses`, the row belongs to this one.")
_SUBGROUP = _ANALYSIS | texts(
    subgroup="With `subgroups`, the row is about a level of this variable.",
    subgroup_level="With `subgroups`, the row is about this level.",
)
_CONTRAST = _SUBGROUP | texts(exposure="This level of exposure is compared with the reference.")
_PEOPLE = shared.ARMS | numbers(
    person_days_vaccinated="In `person_time`, this is the time at risk while vaccinated.",
    person_days_unvaccinated="In `person_time`, this is the time at risk while unvaccinated.",
)
_WEEK = texts(week="The week is named by the date of its Monday.")

TABLES = {
    "results": TableTerms(
        "There is a row for each estimate of VE. The design and the method decide its columns.",
        _CONTRAST
        | _PEOPLE
        | texts(measure="VE is one minus this ratio.")
        | estimates(ve="This is VE as a fraction, adjusted for the covariates of `adjust`.")
        | shared.P_WALD
        | shared.P_DEVIANCE
        | estimates(
            odds_ratio="This is the odds ratio of vaccination.",
            risk_ratio="In `cohort`, this is the risk ratio of vaccination.",
            hazard_ratio="With `cox`, this is the hazard ratio of vaccination.",
            rate_ratio="With `poisson`, this is the rate ratio of vaccination.",
        )
        | shared.ZHANG_YU
        | estimates(
            ve_uncorrected="This is VE with no correction for the test's errors.",
            ve_crude="This is VE from the same people and method, without `adjust`.",
        )
        | numbers(
            p_homogeneity="With `mantel_haenszel`, this tests that the strata share one ratio.",
            p_levels="This tests that the levels share one effect, or that the curve is flat.",
            p_interaction="This tests that the subgroups of a variable share one effect.",
        )
        | shared.HETEROGENEITY
        | NOTE,
        shared.BY,
    ),
    "terms": TableTerms(
        "There is a row for each coefficient of the model.",
        _SUBGROUP | shared.coefficients("odds_ratio", "hazard_ratio", "rate_ratio") | NOTE,
        shared.BY,
    ),
    "flow": TableTerms(
        "There is a row for each step from the file to the people who are analysed.",
        _ANALYSIS | shared.FLOW | counts(rows_excluded="It left out this many rows of the file."),
    ),
    "baseline": TableTerms(
        "This is Table 1. It compares cases with controls, or else the vaccinated with the "
        "unvaccinated. It is not weighted.",
        _ANALYSIS | shared.comparison("cases", "controls", "vaccinated", "unvaccinated"),
        shared.BY,
    ),
    "curve": TableTerms(
        "If `vaccination.split` asks for a curve, there is a row for each point on it.",
        _SUBGROUP
        | numbers(at="The point is at this value of `split`, such as the days since the dose.")
        | estimates(ve="This is VE at that point, as a fraction."),
        shared.BY,
    ),
    "sites": TableTerms(
        "With `pool`, there is a row for each site.",
        _CONTRAST | shared.SITE | _PEOPLE | shared.SITE_ESTIMATE | NOTE,
        shared.BY,
    ),
    "epidemic_curve": TableTerms(
        "If the spec names a date of onset, there is a row for each week.",
        _ANALYSIS
        | _WEEK
        | counts(
            cases="This many cases fell ill in the week.",
            controls="This many controls fell ill in the week.",
        ),
    ),
    "incidence": TableTerms(
        "With `follow_up`, there is a row for each week and level of exposure.",
        _ANALYSIS
        | _WEEK
        | texts(exposure="The row is about this level of exposure.")
        | counts(events="There were this many events.", person_days="This is the time at risk."),
        shared.BY,
    ),
}
