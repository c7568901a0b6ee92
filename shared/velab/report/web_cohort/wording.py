"""A web cohort's questions, definitions, analyses and rules in plain words."""

from collections.abc import Sequence
from datetime import date

import msgspec

from velab.analysis.cautions import about
from velab.errors import RunWarning
from velab.kinds.web_cohort.plan import DEFINITIONS
from velab.kinds.web_cohort.spec import any_of_groups
from velab.report.effects import Row
from velab.report.flow_chart import StepWords
from velab.report.words import series
from velab.specs.display import Display, DisplayNames

_QUESTIONS = {
    **{name: name for name in ("fever", "chills", "sneezing", "cough", "headache")},
    **{
        name: name.replace("_", " ")
        for name in ("runny_nose", "sore_throat", "muscle_pain", "chest_pain", "no_symptoms")
    },
    "short_of_breath": "shortness of breath",
    "tired": "tiredness",
    "sudden": "sudden onset",
    "sudden_symptoms": "sudden onset of symptoms",
    "sudden_fever": "sudden onset of fever",
    "saw_gp": "a visit to a general practitioner",
    "sex": "sex",
    "female": "female sex",
    "male": "male sex",
    "age": "age in years",
    "age_group": "age group",
    "child": "a child under five at home",
    "colds": "colds per year",
    "asthma": "medication for asthma",
    "diabetes": "medication for diabetes",
    "lung": "medication for a lung disorder",
    "heart": "medication for a heart disorder",
    "kidney": "medication for a kidney disorder",
    "immune": "medication for an immune disorder",
    "chronic": "medication for diabetes or a heart, kidney or immune disorder",
    "at_risk": "being at risk of severe influenza",
    "vaccinated": "vaccinated",
}
_DEFINITIONS = {"fever_cough": "Fever and cough", "sentinelles": "Sentinelles", "ecdc": "ECDC"}
_MONTHS = "January February March April May June July August September October November December"


def day(iso: str) -> str:
    found = date.fromisoformat(iso)
    return f"{found.day} {_MONTHS.split()[found.month - 1]} {found.year}"


def display(spec: Row) -> DisplayNames:
    return DisplayNames(msgspec.convert(spec.get("display"), Display))


def question(name: str) -> str:
    return _QUESTIONS.get(name) or f"“{name}”"


def variable(name: str) -> str:
    """As the label of a table's row. A user's own name is left as they wrote it."""
    return _QUESTIONS.get(name, "").removeprefix("a ").capitalize() or name


def _choices(criteria: Row) -> list[list[str]]:
    return any_of_groups(criteria.get("any_of", []))


def _conditions(criteria: Row, more: list[str]) -> str:
    """`more` are conditions already in words."""
    needed = [
        *map(question, criteria.get("all_of", [])),
        *(f"absence of {question(name)}" for name in criteria.get("none_of", [])),
        *more,
    ]
    choices = (series([question(name) for name in group]) for group in _choices(criteria))
    parts = [series(needed), *(f"at least one of {choice}" for choice in choices)]
    return "; and ".join(filter(None, parts))


def definition(spec: Row, name: str) -> str:
    """What one weekly report must say."""
    criteria = spec["definitions"][name]
    least = criteria.get("min_temperature")
    fever = [f"a temperature of at least {least:g}\u00a0°C"] if least else []
    return _conditions(criteria, fever)


def is_of_symptoms(spec: Row, name: str) -> bool:
    """False if every case must say yes to a question of the user's own, which may be a test."""
    criteria = spec["definitions"][name]
    groups = [*([x] for x in criteria.get("all_of", [])), *_choices(criteria)]
    return all(any(x in _QUESTIONS for x in group) for group in groups)


def definition_name(spec: Row, name: str) -> str:
    """A built-in name that the spec gives another meaning is not dressed up as the original."""
    built_in = name in _DEFINITIONS and spec["definitions"][name] == msgspec.to_builtins(
        DEFINITIONS[name]
    )
    return _DEFINITIONS[name] if built_in else name


def subgroup(spec: Row, name: str) -> tuple[str, str]:
    """Its label, and who is in it."""
    if (own := spec["subgroups"].get(name)) is not None:
        parts = []
        if own.get("min_age") is not None:
            parts.append(f"age {own['min_age']} or over")
        if own.get("max_age") is not None:
            parts.append(f"age {own['max_age']} or under")
        return name, _conditions(own, parts) or "everyone"
    age = spec["rules"]["at_risk_age"]
    conditions = " or ".join(map(question, spec["rules"]["at_risk_conditions"]))
    conditions = conditions.replace(" or medication for ", " or ")
    return {
        "at_risk": ("At risk", ", or ".join(filter(None, [f"age {age} or over", conditions]))),
        f"age_{age}_plus": (f"Aged {age} or over", ""),
        f"at_risk_under_{age}": (f"At risk, under {age}", ""),
        "consulted_gp": ("Saw a GP", "a visit to a general practitioner in any report"),
    }.get(name, (name, ""))


def role(spec: Row, row: Row) -> str:
    """One of main, post_epidemic, subgroup and definition."""
    if row["analysis"] in ("main", "post_epidemic"):
        return str(row["analysis"])
    return "subgroup" if row["definition"] == spec["main_definition"] else "definition"


def analysis(spec: Row, row: Row) -> str:
    match role(spec, row):
        case "main":
            return "Main analysis"
        case "post_epidemic":
            return "After the epidemic"
        case "subgroup":
            return subgroup(spec, row["analysis"])[0]
    return definition_name(spec, row["analysis"])


def warnings(spec: Row, found: Sequence[RunWarning], results: Sequence[Row]) -> list[RunWarning]:
    """Each names its analysis as the figures do. Those that leave VE sound come last."""
    labels = {row["analysis"]: analysis(spec, row) for row in results}
    return [
        about([labels.get(name, name) for name in w.groups], w) if w.groups else w
        for w in sorted(found, key=lambda w: w.code in ("separation", "dropped_covariate"))
    ]


def steps(spec: Row, as_of: str | None) -> dict[str, StepWords]:
    rules, end = spec["rules"], date.fromisoformat(spec["epidemic"]["end"])
    span = StepWords(
        "Reported before and after the epidemic", "No report before the epidemic, or none after"
    )
    if as_of and (date.fromisoformat(as_of) - end).days < rules["real_time_days"]:
        span = StepWords("Reported before the epidemic", "No report before the epidemic")
    reports = f"{rules['min_reports']} reports, {rules['report_spacing_days']} or more days apart"
    return {
        "registered": StepWords("Registered", "No intake questionnaire"),
        "three_reports": StepWords("Reported often enough", f"Fewer than {reports}"),
        "before_and_after": span,
        "regular": StepWords(
            "Reported regularly",
            f"No report for {rules['silent_days']} or more days of the epidemic",
        ),
        "stable_vaccination": StepWords(
            "One vaccination status throughout",
            f"Vaccinated during the epidemic, less than {rules['protection_days']} days before it, "
            "or at an unknown time",
        ),
        "complete": StepWords("Complete answers", "Vaccination, age, sex or a covariate unknown"),
    }


def method(spec: Row) -> str:
    names = [x if isinstance(x, str) else x["name"] for x in spec["covariates"]]
    labels = {name: display(spec).column(name) for name in names}
    words = [
        question(name).replace("age in years", "age") if label == name else f"“{label}”"
        for name, label in labels.items()
    ]
    adjusted = f"adjusted for {'; '.join(words)}" if words else "not adjusted for anything"
    weighted = "weighted to the population by age and sex" if spec["population"] else "unweighted"
    return (
        "Corrected VE is one minus the risk ratio, which is the risk in the vaccinated divided by "
        "the risk in the unvaccinated. The formula of Zhang and Yu gives the risk ratio from the "
        f"odds ratio of a logistic regression. The regression is {weighted}, and {adjusted}."
    )


def assumptions(spec: Row) -> list[str]:
    rules = spec["rules"]
    found = [
        "Beyond what was adjusted for, the vaccinated and the unvaccinated would have had the "
        "same risk of illness. People chose whether to be vaccinated.",
        "Illness and vaccination are self-reported. The vaccinated and the unvaccinated report "
        "their illnesses in the same way.",
        "Leaving out participants who reported irregularly, or whose answers were incomplete, "
        "adds no bias. Volunteers are not a random sample, "
        + (
            "and the weights correct for age and sex only."
            if spec["population"]
            else "and no weights were used, so the result describes the participants."
        ),
        f"A dose protects from {rules['protection_days']} days after it is given, and its "
        "protection is constant throughout the epidemic.",
        "The model is correct: the odds ratio is the same for everyone in an analysis. "
        "Participants are independent, even within a household.",
        "The confidence intervals use the survey variance, which allows for unequal weights."
        if spec["variance"] == "design"
        else "The confidence intervals use the binomial variance, so they are too narrow if the "
        "weights are unequal.",
    ]
    if spec["as_of"]:
        found.append("Each date's estimate uses only the questionnaires received by that date.")
    return found
