"""What a simulation's tables and columns mean."""

from velab.kinds.simulation.measures import WITH_ERRORS
from velab.scenarios.glossary import SCENARIO, SCENARIO_NAME
from velab.tables.glossary import NOTE, TableTerms, counts, estimates, numbers, texts

_ESTIMATOR = texts(estimator="The studies were analysed with this estimator.")
_RENAMED = "The column of the parameter `coverage` is named `vaccine_coverage`."
_ERRORS = {f"{x}_mcse": f"This is the Monte Carlo standard error of `{x}`." for x in WITH_ERRORS}

TABLES = {
    "results": TableTerms(
        "There is a row for each scenario and estimator.",
        SCENARIO
        | SCENARIO_NAME
        | _ESTIMATOR
        | texts(interval="The estimator used this kind of confidence interval.")
        | numbers(
            cases="With `solve` and `tnd_simple`, this many cases are expected.",
            controls="With `solve` and `tnd_simple`, this many controls are expected.",
            truth="This is the value of the `target`. With `vary`, it is the mean.",
            truth_sd="With `vary`, this is the standard deviation of the true values.",
            truth_p2_5="With `vary`, this is the 2.5th percentile of the true values.",
            truth_p97_5="With `vary`, this is the 97.5th percentile of the true values.",
            estimate_sd="With `vary`, this is the standard deviation of the estimates.",
            mean="This is the mean of the estimates of VE.",
            median="This is the median of the estimates of VE.",
            bias="This is the mean of the estimate minus the truth.",
            bias_log_ratio="This is the bias of log(1 - VE). Above 0, VE is too low.",
            empirical_se="This is the standard deviation of the estimate minus the truth.",
            rmse="This is the root of the mean squared error.",
            coverage="This share of the confidence intervals contain the truth.",
            power="In this share of the studies, the lower confidence limit is above 0, or above "
            "`solve.margin`.",
            ci_width="This is the mean distance between the confidence limits.",
        )
        | counts(
            failed="This many studies have no confidence interval.",
            unbounded="This many studies have an interval with no lower confidence limit.",
        )
        | numbers(**_ERRORS)
        | NOTE,
        "Each varied parameter adds a column of numbers, and so does the size that `solve` finds. "
        + _RENAMED,
    ),
    "replicates": TableTerms(
        "If `keep` is `replicates`, there is a row for each study and estimator.",
        SCENARIO
        | counts(replicate="This is the study's number in its scenario. The first is 0.")
        | _ESTIMATOR
        | numbers(
            truth="This is the value of the `target` in this study.",
            true_log_ratio="This is log(1 - `truth`).",
        )
        | estimates(estimate="This is the study's estimate of VE, as a fraction.")
        | numbers(
            log_ratio="This is the estimate on the scale of log(1 - VE).",
            log_ratio_se="This is the Wald standard error of `log_ratio`.",
        )
        | NOTE,
        f"Each varied parameter, and each one in `vary`, adds a column of numbers. {_RENAMED}",
    ),
}
