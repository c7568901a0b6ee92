"""What to say about each model. One with no entry here is described from its declarations."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal

from velab.models import case_definition, endpoint
from velab.models.base import Model
from velab.models.declarations import Unit
from velab.report.scenarios.quantities import Quantity
from velab.report.scenarios.season import SEASON
from velab.report.scenarios.subject import Subject

CEILING = "ve_endpoint_max"
AVERTED = ("cost_averted_per_vaccinee", "cases_prevented_per_100k", "number_needed_to_vaccinate")


def _only(model: Model, values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name in model.parameters}


def _endpoint_ceiling(values: Mapping[str, Any]) -> Any:
    return endpoint.evaluate(**_only(endpoint, values) | {"ve_infection": 1}).ve_endpoint_max


def _definition_ceiling(values: Mapping[str, Any]) -> Any:
    return case_definition.evaluate(**_only(case_definition, values) | {"ve": 1}).ve_observed


_DIRECT = "Protection is direct only: there is no herd immunity."
_ENDPOINT = (
    _DIRECT,
    "Vaccination leaves the risk of the endpoint in the uninfected unchanged.",
    "The ceiling is the VE against the endpoint if every infection were prevented. It bounds "
    "that VE as long as the infected and vaccinated are at no less risk than the uninfected.",
)
_PATIENTS = [f"{a}_{b}vaccinated" for a in ("cases", "controls") for b in ("", "un")]
_TND = (
    "People have low or high health awareness, which sets their chance of vaccination, "
    "their risks of illness and their care seeking.",
    "Each person has influenza, another respiratory illness or neither, once. Everyone "
    "who seeks care is tested.",
    "The vaccine's effects are the same in both awareness groups.",
    "Errors in the test and in the vaccination record are independent of each other and "
    "of awareness.",
    "The true VE is the one that random vaccination would show.",
)
_TND_IF_USED = {
    "rr_sensitivity": "The test's sensitivity depends on vaccination, but its specificity does "
    "not.",
    "other_share": "A second vaccine, such as one against COVID-19, prevents some of the other "
    "illness and no influenza. Patients with its pathogen stay among the controls.",
}
_TWO_TRUTHS = (
    "There are two truths: against any symptomatic influenza, and against medically attended "
    "influenza."
)
_LABELS = {
    "coverage_low": "Vaccine coverage, low awareness",
    "coverage_high": "Vaccine coverage, high awareness",
    "coverage_cases": "Vaccine coverage among cases",
    "other_coverage_vaccinated": "Second vaccine's coverage in influenza vaccinees",
    "other_coverage_unvaccinated": "Second vaccine's coverage in other people",
}
_SUBJECTS = {
    "tnd": Subject(
        "What a test-negative study would measure",
        "This is the vaccine effectiveness (VE) against influenza that a test-negative study "
        "would find. Its bias is that VE minus the true one, so above 0 the study overstates the "
        f"protection. {_TWO_TRUTHS}",
        _TND,
        _TND_IF_USED,
        leading=("ve_tnd", "bias_si", "bias_mai", "ve_mai", "ve_si", "ve_cohort"),
        truths=dict.fromkeys(
            ("ve_tnd", "ve_tnd_adjusted", "ve_cohort", "ve_case_control"), "ve_si"
        ),
        labels={"ve": "True VE", "ve_tnd_adjusted": "Test-negative VE adjusted for awareness"},
        drawn_together=dict.fromkeys(_PATIENTS, "Expected patients tested"),
    ),
    "tnd_simple": Subject(
        "What a test-negative study with no confounding would measure",
        "This is the vaccine effectiveness (VE) against influenza that a test-negative study "
        "would find if nothing but its test could mislead it. Its bias is that VE minus the true "
        "VE against medically attended influenza, so below 0 the study understates the protection.",
        (
            "There is no confounding, and the vaccination record makes no errors.",
            "The vaccine coverage is that of the patients who do not have influenza. The "
            "positivity is the share of patients who truly have it.",
            "The test's sensitivity and specificity do not depend on vaccination.",
        ),
        truths={"ve_tnd": "ve"},
        labels={"ve": "True VE"},
    ),
    "tnd_inverse": Subject(
        "The true VE behind a test-negative study's result",
        "This is the true vaccine effectiveness (VE) against influenza that would explain the VE "
        "observed in a test-negative study, if the study had the biases assumed below. The bias "
        "is the observed VE minus the true one, so above 0 the study overstates the protection. "
        f"{_TWO_TRUTHS}",
        (
            *_TND,
            "The observed VE is treated as a crude one. If the study adjusted for some "
            "confounding, the parameters must describe only the confounding that is left.",
        ),
        _TND_IF_USED,
        leading=("ve", "bias_si", "ve_mai"),
        observed="ve_tnd",
        unexplained="no single true VE explains the observed VE",
    ),
    "season": SEASON,
    "endpoint": Subject(
        "VE against a non-specific endpoint",
        "This is the vaccine effectiveness (VE) against an endpoint, such as influenza-like "
        "illness, that also has causes which the vaccine does not touch. Judge it by its ceiling "
        "and by what it averts, not by its distance from 100%.",
        _ENDPOINT,
        if_used={
            "rr_healthy": "Those who take the vaccine would have a different risk of the endpoint "
            "even without it. This healthy-vaccinee effect changes the VE that a study observes, "
            "but not the true VE, its ceiling or what is averted."
        },
        leading=("ve_endpoint", "ve_observed", CEILING, *AVERTED[:2], "bias"),
        truths={"ve_observed": "ve_endpoint"},
        labels={
            "bias": "Difference from VE against infection",
            "ve_observed": "VE observed with the healthy-vaccinee effect",
        },
        repeats={"ve_observed": ("ve_endpoint", "rr_healthy")},
        drawn_together=dict.fromkeys(
            ("risk_vaccinated", "risk_unvaccinated"), "Risk of the endpoint"
        ),
        ceiling=_endpoint_ceiling,
    ),
    "endpoint_inverse": Subject(
        "VE against infection, from VE against an endpoint",
        "This is the vaccine effectiveness (VE) against infection that would explain a VE "
        "observed against an endpoint, such as influenza-like illness, that also has other causes.",
        _ENDPOINT,
        labels={"ve_endpoint": "Observed VE against the endpoint"},
        observed="ve_endpoint",
        unexplained="no single VE against infection explains the observed VE",
        ceiling=_endpoint_ceiling,
    ),
    "case_definition": Subject(
        "VE observed with a clinical case definition",
        "This is the vaccine effectiveness (VE) that a study would observe against illness that "
        "meets a clinical case definition. The definition misses some influenza, and takes in "
        "other illness that the vaccine does not prevent.",
        (
            _DIRECT,
            "Other illness strikes independently of influenza and of vaccination.",
            "The definition's sensitivity and specificity do not depend on vaccination.",
        ),
        truths={"ve_observed": "ve"},
        labels={"ve": "True VE against influenza", CEILING: "Ceiling of observed VE"},
        ceiling=_definition_ceiling,
    ),
}


def subject_of(model: Model) -> Subject:
    title = f"The {model.name.replace('_', ' ')} model"
    return _SUBJECTS.get(model.name) or Subject(title, model.summary)


def quantities_of(model: Model) -> dict[str, Quantity]:
    """The model's parameters and outputs, and the ceiling."""
    labels = _LABELS | dict(subject_of(model).labels)
    declared = {CEILING: endpoint.outputs[CEILING]} | model.parameters | model.outputs
    return {
        name: Quantity(labels.get(name, term.label), _unit(name, term.unit))
        for name, term in declared.items()
    }


def _unit(name: str, unit: Unit) -> Unit | Literal["points"]:
    if name.split("_")[0] == "bias" and unit == "fraction":
        return "points"
    # A point in time is a week's number, and not so many weeks.
    return "count" if name.endswith("_week") else unit


def parameters_used(model: Model, spec: Mapping[str, Any], varied: Iterable[str]) -> set[str]:
    """Those not left at their defaults. A stored spec may be older than some parameters."""
    return {*varied, *(k for k, x in spec["parameters"].items() if x != model.defaults.get(k))}


def assumptions_of(model: Model, used: Collection[str]) -> list[str]:
    subject = subject_of(model)
    extra = [text for name, text in subject.if_used.items() if name in used]
    return [f"The model. {model.summary}", *subject.assumptions, *extra]
