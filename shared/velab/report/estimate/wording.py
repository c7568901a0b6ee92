"""An estimate's spec in plain words."""

from typing import Any

from velab.report.effects import Row
from velab.report.flow_chart import Step
from velab.report.words import percent, series

DESIGNS = {
    "tnd": "a test-negative study",
    "case_control": "a case-control study",
    "cohort": "a cohort study",
    "screening": "the screening method",
}
_COMPARISONS = {
    "tnd": "the odds of vaccination in patients who tested positive (cases) with those in "
    "patients who tested negative (controls)",
    "case_control": "the odds of vaccination in cases with those in controls",
    "cohort": "the risk of becoming a case in the vaccinated with that in the unvaccinated",
    "screening": "the odds of vaccination in cases with those in the population",
}
_DESIGN_ASSUMPTIONS = {
    "tnd": [
        "The vaccine does not change the risk of the other illnesses that bring controls to be "
        "tested.",
        "Vaccination changes the chance of seeking care and being tested equally for cases and "
        "controls. The estimate is of VE against illness that is brought to care, and not against "
        "every infection.",
    ],
    "case_control": [
        "The controls are vaccinated as often as the population that gave rise to the cases, and "
        "nobody was chosen because of their vaccination.",
        "The odds ratio stands for the ratio of risks, which needs a rare outcome or controls "
        "sampled to that end. Any matching is accounted for by the covariates.",
    ],
    "cohort": [
        "Everybody was at risk and followed for the same period, with one vaccination status "
        "throughout.",
        "Cases are found, and people are lost, alike in the vaccinated and the unvaccinated.",
    ],
    "screening": [
        "The coverage is exact, and is that of the very population and time that the cases come "
        "from. The interval leaves out its uncertainty, and a small error in it moves VE a lot.",
        "A case is as likely to be reported whether vaccinated or not.",
    ],
}


def _quoted(value: object) -> str:
    return f"“{value}”"


def _section(given: str | Row) -> Row:
    return {"column": given} if isinstance(given, str) else given


def column(given: str | Row) -> str:
    return str(_section(given)["column"])


def _either(values: list[Any]) -> str:
    more = f" or one of {len(values) - 8} more values" if values[8:] else ""
    return " or ".join(map(_quoted, values[:8])) + more


def _says_yes(given: Row) -> str:
    name = f"the column {_quoted(given['column'])}"
    if given.get("yes"):
        return f"{name} is {_either(given['yes'])}"
    if given.get("no"):
        return f"{name} is anything but {_either(given['no'])}"
    return f"{name} says yes, 1 or positive"


def outcome(spec: Row) -> str:
    if not spec["outcome"]:
        return "Everyone in the data is a case, by whatever definition they were collected."
    given = _section(spec["outcome"])
    other = "a non-case" if spec["design"] == "cohort" else "a control"
    both = given.get("yes") and given.get("no") and spec["design"] != "screening"
    rest = f", and {other} if it is {_either(given['no'])}" if both else ""
    return f"A person is a case if {_says_yes(given)}{rest}."


def vaccination(spec: Row) -> str:
    given = _section(spec["vaccination"])
    if not given.get("date"):
        return f"They count as vaccinated if {_says_yes(given)}."
    when = f"at least {given['lag_days']} days before" if given["lag_days"] else "by the day of"
    return f"They count as vaccinated if the dose came {when} onset."


def _covariate(given: str | Row) -> str:
    item = _section(given)
    name = _quoted(item["column"])
    if item.get("cuts"):
        return f"{name} in bands"
    if item.get("spline_df"):
        return f"{name} as a smooth curve"
    return f"{name} by {item['period']}" if item.get("period") else name


def grouping(spec: Row) -> str:
    return series([_covariate(item) for item in spec["by"]])


def _corrects(spec: Row) -> bool:
    return spec["sensitivity"] is not None


def method(spec: Row) -> str:
    how = {
        "logistic": "logistic regression",
        "firth": "Firth's penalised logistic regression, with profile limits",
        "mantel_haenszel": "the Mantel-Haenszel method",
    }[spec["method"]]
    if _corrects(spec) and not spec["adjust"]:
        how = "the two-by-two table"
    ratio = "risk ratio" if spec["design"] == "cohort" else "odds ratio"
    text = f"VE is one minus the {ratio}, which compares {_COMPARISONS[spec['design']]}."
    text += f" It comes from {how}"
    if spec["adjust"]:
        text += f", adjusted for {series([_covariate(item) for item in spec['adjust']])}."
    elif isinstance(coverage := spec["coverage"], str):
        text += f", with each row's coverage taken from the column {_quoted(coverage)}."
    elif coverage:
        text += f", with a coverage of {percent(coverage, 1)}."
    else:
        text += ", and is not adjusted for anything."
    if spec["weights"]:
        text += f" It is weighted by the column {_quoted(spec['weights'])}; the counts are not."
    if _corrects(spec):
        text += (
            f" It is corrected for a test with {percent(spec['sensitivity'], 1)} sensitivity and "
            f"{percent(spec['specificity'], 1)} specificity."
        )
    return text


def assumptions(spec: Row) -> list[str]:
    found = list(_DESIGN_ASSUMPTIONS[spec["design"]])
    apart = "Beyond what was adjusted for, the" if spec["adjust"] else "The"
    if isinstance(spec["coverage"], str):
        apart = "Among people who share a coverage, the"
    found.append(f"{apart} vaccinated and the unvaccinated would have had the same risk.")
    if _corrects(spec):
        found.append(
            "The test's sensitivity and specificity are exact, and the same whether vaccinated or "
            "not. Vaccination is recorded without error."
        )
    else:
        found.append("The outcome and vaccination are recorded without error.")
    if (dated := _section(spec["vaccination"])).get("date") and not dated.get("column"):
        found.append("A blank date of vaccination means no dose, and never an unknown date.")
    if spec["adjust"] and spec["method"] == "mantel_haenszel":
        found.append("The strata share one ratio. The test of homogeneity checks this.")
    elif spec["adjust"]:
        found.append(
            "The model is right: one odds ratio holds for everyone in a fit, and a covariate "
            "entered as a plain number acts linearly on the log odds."
        )
    if spec["weights"]:
        found.append("The weights undo the sampling, which had no clusters or strata.")
    if spec["method"] == "firth":
        found.append("Firth's penalty draws an estimate from few cases towards no effect.")
    else:
        found.append("The limits are large-sample ones, and need five or more cases in each arm.")
    found.append("People are independent, and leaving out those with missing values adds no bias.")
    return found


def steps(spec: Row) -> dict[str, Step]:
    lag = _section(spec["vaccination"]).get("lag_days")
    return {
        "distinct": Step("Distinct records", "Exact copy of an earlier record"),
        "count_known": Step("Count known", "No count"),
        "outcome_known": Step("Outcome known", "No outcome recorded"),
        "outcome_listed": Step("Outcome is one of those studied", "Another outcome"),
        "case": Step("Cases", "Not a case"),
        "onset_known": Step("Date of onset known", "No date of onset"),
        "vaccination_known": Step("Vaccination known", "Vaccination unknown or unclear"),
        "vaccination_listed": Step("Vaccinated or unvaccinated", "Another vaccination status"),
        "outside_lag": Step("No dose just before onset", f"Onset under {lag} days after the dose"),
        "complete": Step("Complete records", "A value that the analysis needs is missing"),
        "weight_above_zero": Step("Weight above 0", "A weight of 0"),
    }
