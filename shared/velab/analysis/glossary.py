"""The meanings of the columns that several kinds of analysis share."""

from velab.tables.glossary import NOTE, Terms, counts, estimates, numbers, texts

BY = "Each column of `by` adds a column of text, which names the row's group."
ARMS = counts(
    n_vaccinated="This many people are vaccinated, or at this level of exposure. It is unweighted.",
    n_unvaccinated="This many people are unvaccinated, or at the reference level.",
    cases_vaccinated="This many of `n_vaccinated` are cases.",
    cases_unvaccinated="This many of `n_unvaccinated` are cases.",
)
P_WALD = numbers(p_wald="This is the P value of the Wald test of no effect.")
P_DEVIANCE = numbers(p_deviance="This is the P value of dropping vaccination from the model.")
ZHANG_YU = numbers(baseline_risk="This is the weighted risk of the unvaccinated.") | estimates(
    ve_corrected="This is VE from Zhang and Yu's conversion of the odds ratio to a risk ratio."
)
HETEROGENEITY = numbers(
    tau2="This is the variance of the true log ratio between sites.",
    i2="This share of the variation is due to real differences between sites.",
    p_heterogeneity="This is the P value of Cochran's Q, the test that all sites have one true VE.",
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
    found = texts(term="This names the term of the model.", level="This is the term's level.")
    for ratio in ratios:
        words = ratio.replace("_", " ")
        logs = {
            f"log_{ratio}": f"This is the natural logarithm of the {words}.",
            f"log_{ratio}_se": f"This is the standard error of `log_{ratio}`.",
        }
        found |= estimates(**{ratio: f"This is the term's adjusted {words}."}) | numbers(**logs)
    return found | P_WALD | numbers(p_deviance="This is the P value of dropping the whole term.")


def comparison(*groups: str) -> Terms:
    found = texts(
        variable="The row describes this variable.",
        level="This is the level of a category, or `all` for a number.",
        measure="This says whether the values are shares, means, medians or quartiles.",
    )
    for group in (*groups, "overall"):
        who = "both groups together" if group == "overall" else f"the {group}"
        found |= counts(**{f"n_{group}": f"The row counts this many people among {who}."})
        found |= numbers(**{f"value_{group}": f"This is the `measure` among {who}."})
    return (
        found
        | texts(test="The groups are compared by this test: `chi_squared` or `t`.")
        | numbers(statistic="This is the test's statistic.")
        | counts(df="The test has this many degrees of freedom.")
        | numbers(p_value="This is the test's P value.")
        | NOTE
    )
