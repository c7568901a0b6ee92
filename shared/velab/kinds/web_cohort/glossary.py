"""What a web cohort's tables and columns mean."""

from velab.analysis import glossary as shared
from velab.analysis import zhang_yu
from velab.analysis.outputs import P_DEVIANCE, P_WALD, terms_of
from velab.analysis.subgroups import P_INTERACTION
from velab.tables.glossary import NOTE, TableTerms, counts, estimates, numbers, texts

_AS_OF = texts(as_of="With `as_of`, the row uses only what was known on this date.")
_ANALYSIS = _AS_OF | texts(analysis="The row belongs to this analysis.") | shared.SUBGROUP
_DEFINITION = texts(definition="The row uses this case definition.")

TABLES = {
    "results": TableTerms(
        "There is a row for each analysis.",
        _ANALYSIS
        | shared.ARMS
        | estimates(ve="This is one minus the adjusted odds ratio, as a fraction.")
        | terms_of(zhang_yu.OUTPUTS)
        | estimates(
            ve_standardised="This is VE from the model's mean risks if all, or if none, were "
            "vaccinated.",
            ve_infection="With `attack_rate`, this is the VE against infection that is implied.",
        )
        | terms_of([P_WALD, P_DEVIANCE, P_INTERACTION])
        | numbers(
            attack_rate_vaccinated="This share of the vaccinated are cases, unweighted.",
            attack_rate_unvaccinated="This share of the unvaccinated are cases, unweighted.",
            odds_ratio="This is the adjusted odds ratio of vaccination.",
            log_odds_ratio_se="This is the standard error of its natural logarithm.",
        )
        | counts(df="The confidence limits use a t distribution with these degrees of freedom.")
        | texts(measure="`ve` is one minus this ratio.")
        | _DEFINITION
        | NOTE,
    ),
    "flow": TableTerms(
        "There is a row for each step from the registered to the included.", _AS_OF | shared.FLOW
    ),
    "baseline": TableTerms(
        "This compares the vaccinated with the unvaccinated.",
        _AS_OF | shared.comparison("vaccinated", "unvaccinated"),
    ),
    "included_vs_excluded": TableTerms(
        "Among the registered, this compares the included with the excluded.",
        _AS_OF | shared.comparison("included", "excluded"),
    ),
    "terms": TableTerms(
        "There is a row for each coefficient of each analysis.",
        _ANALYSIS
        | shared.coefficients("odds_ratio")
        | estimates(
            crude_odds_ratio="This is the weighted odds ratio of the term alone.",
            corrected_odds_ratio="This is Zhang and Yu's conversion of the odds ratio to a risk "
            "ratio, at the risk of the term's reference level.",
        )
        | NOTE,
    ),
    "episodes": TableTerms(
        "There is a row for each case definition and number of episodes.",
        _AS_OF
        | _DEFINITION
        | counts(
            episodes="The row counts the people who had this many episodes.",
            n_vaccinated="This many of them are vaccinated.",
            n_unvaccinated="This many of them are unvaccinated.",
            n_overall="There are this many of them in all.",
        ),
    ),
}
