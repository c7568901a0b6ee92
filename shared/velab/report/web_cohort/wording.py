"""A web cohort's questions, definitions, analyses and rules in plain words."""

from collections.abc import Sequence
from datetime import date

import msgspec

from velab.analysis.cautions import about
from velab.analysis.wording import StepWords
from velab.errors import RunWarning
from velab.kinds.web_cohort.plan import DEFINITIONS
from velab.kinds.web_cohort.spec import any_of_groups
from velab.report.effects import Row
from velab.specs.display import Display, DisplayNames
from velab.words import series, written_day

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


def day(iso: str) -> str:
    return written_day(date.fromisoformat(iso))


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
    if isinstance(spec["subgroups"], dict) and name in spec["subgroups"]:
        criteria = spec["subgroups"][name]
        parts = []
        if criteria.get("min_age") is not None:
            parts.append(f"age {criteria['min_age']} or over")
        if criteria.get("max_age") is not None:
            parts.append(f"age {criteria['max_age']} or under")
        return name, _conditions(criteria, parts) or "everyone"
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
    if row.get("subgroup"):
        return "subgroup"
    if row["analysis"] in ("main", "post_epidemic"):
        return str(row["analysis"])
    return "subgroup" if row["definition"] == spec["main_definition"] else "definition"


def variable_or_level(spec: Row, name: str, level: str | None) -> str:
    """The built-in bands are ranges, which take an en dash."""
    names = display(spec)
    if level is None:
        return names.column(name, variable(name))
    band = level.replace("-", "\u2013") if name in ("age_group", "colds") else None
    return names.level(name, level, band)


def analysis(spec: Row, row: Row) -> str:
    if name := row.get("subgroup"):
        level = variable_or_level(spec, name, row["subgroup_level"])
        return f"{variable_or_level(spec, name, None)}: {level}"
    match role(spec, row):
        case "main":
            return "Main analysis"
        case "post_epidemic":
            return "After the epidemic"
        case "subgroup":
            return subgroup(spec, row["analysis"])[0]
    return definition_name(spec, row["analysis"])


def warnings(spec: Row, stored: Sequence[RunWarning], results: Sequence[Row]) -> list[RunWarning]:
    """Each names its analysis as the figures do. Those that leave VE sound come last."""
    labels = {row["analysis"]: analysis(spec, row) for row in results if not row.get("subgroup")}
    return [
        about([labels.get(name, name) for name in w.groups], w) if w.groups and w.values else w
        for w in sorted(stored, key=lambda w: w.code in ("separation", "dropped_covariate"))
    ]


def steps(spec: Row, as_of: str | None) -> dict[str, StepWords]:
    rules = spec["rules"]
    end = date.fromisoformat(spec["epidemic"]["end"])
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
