"""The meanings of the columns that several kinds of analysis share."""

from velab.analysis.outputs import P_WALD, terms_of
from velab.tables.glossary import NOTE, Terms, counts, estimates, numbers, texts

BY = "Each column of `by` adds a column of text, which names the row's group."
ARMS = counts(
    n_vaccinated="This many people are vaccinated, or at this level of exposure. It is unweighted.",
    n_unvaccinated="This many people are unvaccinated, or at the reference level.",
    cases_vaccinated="This many of `n_vaccinated` are cases.",
    cases_unvaccinated="This many of `n_unvaccinated` are cases.",
)
SUBGROUP = texts(
    subgroup="With `subgroups`, the row is about a level of this variable.",
    subgroup_level="With `subgroups`, the row is about this level.",
)
SITE = texts(site="The row is about this site.")
SITE_ESTIMATE = estimates(ve="This is the site's own VE, as a fraction.") | numbers(
    weight="The site has this share of the weight in the pooled estimate."
)
FLOW = texts(step="This names the step of the selection.") | counts(
    remaining="This many people remain after the step.",
    excluded="The step left out this many people.",
)


def coefficients(*ratios: str) -> Terms:
    terms = texts(term="This names the term of the model.", level="This is the term's level.")
    for ratio in ratios:
        words = ratio.replace("_", " ")
        logs = {
            f"log_{ratio}": f"This is the natural logarithm of the {words}.",
            f"log_{ratio}_se": f"This is the standard error of `log_{ratio}`.",
        }
        terms |= estimates(**{ratio: f"This is the term's adjusted {words}."}) | numbers(**logs)
    return (
        terms
        | terms_of([P_WALD])
        | numbers(p_deviance="This is the P value of dropping the whole term.")
    )


def comparison(*groups: str) -> Terms:
    terms = texts(
        variable="The row describes this variable.",
        level="This is the level of a category, or `all` for a number.",
        measure="This says whether the values are shares, means, medians or quartiles.",
    )
    for group in (*groups, "overall"):
        who = "both groups together" if group == "overall" else f"the {group}"
        terms |= counts(**{f"n_{group}": f"The row counts this many people among {who}."})
        terms |= numbers(**{f"value_{group}": f"This is the `measure` among {who}."})
    return (
        terms
        | texts(test="The groups are compared by this test: `chi_squared` or `t`.")
        | numbers(statistic="This is the test's statistic.")
        | counts(df="The test has this many degrees of freedom.")
        | numbers(p_value="This is the test's P value.")
        | NOTE
    )
