"""What an estimate's tables and columns mean."""

from collections.abc import Iterator
from typing import get_args

from velab.analysis import glossary as shared
from velab.analysis.estimators.base import Options, Role
from velab.analysis.estimators.registry import METHODS
from velab.analysis.outputs import P_LEVELS, VE_CRUDE, Output, terms_of
from velab.analysis.pooling import HETEROGENEITY
from velab.analysis.subgroups import P_INTERACTION
from velab.tables.glossary import NOTE, TableTerms, counts, estimates, numbers, texts
from velab.words import series


def _outputs() -> Iterator[Output]:
    """All that any method can give. With a vaccine coverage, a method gives fewer."""
    roles = frozenset(get_args(Role)) - {"coverage"}
    for method in METHODS.values():
        yield from method(Options(roles=roles, has_risks=True)).outputs()
    yield from (VE_CRUDE, P_LEVELS, P_INTERACTION, *HETEROGENEITY)


_RATIOS = dict.fromkeys(method.ratio for method in METHODS.values())
_MEASURES = series([f"`{name}`" for name in dict.fromkeys([*_RATIOS, "risk_ratio"])], "or")
_ANALYSIS = texts(analysis="With `analyses`, the row belongs to this one.")
_SUBGROUP = _ANALYSIS | shared.SUBGROUP
_CONTRAST = _SUBGROUP | texts(exposure="This level of exposure is compared with the reference.")
_PEOPLE = shared.ARMS | numbers(
    person_days_vaccinated="In `person_time`, this is the time at risk while vaccinated.",
    person_days_unvaccinated="In `person_time`, this is the time at risk while unvaccinated. "
    "Both are in days, or in the unit of a table of totals.",
)
_WEEK = texts(week="The week is named by the date of its Monday.")

TABLES = {
    "results": TableTerms(
        "There is a row for each estimate of VE. The design and the method decide its columns.",
        _CONTRAST
        | _PEOPLE
        | texts(measure=f"VE is one minus the ratio that this names: {_MEASURES}.")
        | terms_of(_outputs())
        | NOTE,
        shared.BY,
    ),
    "terms": TableTerms(
        "There is a row for each coefficient, reference level and dropped column of the model.",
        _SUBGROUP | shared.coefficients(*_RATIOS) | NOTE,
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
