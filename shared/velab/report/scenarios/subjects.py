"""What to say about each model. One with no entry here is described from its declarations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from velab.models import case_definition, endpoint
from velab.models.base import Model
from velab.models.terms import Floats
from velab.report import words
from velab.report.scenarios.quantities import Quantity

CEILING = "ve_endpoint_max"
AVERTED = ("cost_averted_per_vaccinee", "cases_prevented_per_100k", "number_needed_to_vaccinate")


@dataclass(frozen=True)
class Subject:
    """`leading` outputs are told first. `truths` holds what each estimate is meant to find.

    A VE against a non-specific endpoint has a `ceiling`, a function of the parameters.
    """

    title: str
    question: str
    assumptions: tuple[str, ...] = ()
    leading: tuple[str, ...] = ()
    truths: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    drawn_together: Mapping[str, str] = field(default_factory=dict)
    ceiling: Callable[[Mapping[str, Any]], Any] | None = None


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
_SUBJECTS = {
    "tnd": Subject(
        "What a test-negative study would measure",
        "This is the vaccine effectiveness (VE) against influenza that a test-negative study "
        "would find. Its bias is that VE minus the true one, so above 0 the study overstates the "
        "protection. There are two truths: against any symptomatic influenza, and against "
        "medically attended influenza.",
        (
            "People have low or high health awareness, which sets their chance of vaccination, "
            "their risks of illness and their care seeking.",
            "Each person has influenza, another respiratory illness or neither, once. Everyone "
            "who seeks care is tested.",
            "The vaccine's effects are the same in both awareness groups.",
            "Errors in the test and in the vaccination record are independent of each other and "
            "of awareness.",
            "The true VE is the one that random vaccination would show.",
        ),
        leading=("ve_tnd", "bias_si", "bias_mai", "ve_mai", "ve_si", "ve_cohort"),
        truths=dict.fromkeys(("ve_tnd", "ve_cohort", "ve_case_control"), "ve_si"),
        labels={
            "ve": "True VE",
            "coverage_low": "Vaccine coverage, low awareness",
            "coverage_high": "Vaccine coverage, high awareness",
        },
        drawn_together=dict.fromkeys(_PATIENTS, "Expected patients tested"),
    ),
    "endpoint": Subject(
        "VE against a non-specific endpoint",
        "This is the vaccine effectiveness (VE) against an endpoint, such as influenza-like "
        "illness, that also has causes which the vaccine does not touch. Judge it by its ceiling "
        "and by what it averts, not by its distance from 100%.",
        _ENDPOINT,
        leading=("ve_endpoint", CEILING, *AVERTED[:2], "bias"),
        labels={"bias": "Difference from VE against infection"},
        drawn_together=dict.fromkeys(
            ("risk_vaccinated", "risk_unvaccinated"), "Risk of the endpoint"
        ),
        ceiling=_endpoint_ceiling,
    ),
    "endpoint_inverse": Subject(
        "VE against infection, from VE against an endpoint",
        "This is the vaccine effectiveness (VE) against infection that would explain a VE "
        "observed against an endpoint, such as influenza-like illness, that also has other causes.",
        (*_ENDPOINT, "The observed VE is taken as exact: its sampling error is not carried over."),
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
    labels = subject_of(model).labels
    declared = {CEILING: endpoint.outputs[CEILING]} | model.parameters | model.outputs
    return {
        name: Quantity(
            labels.get(name, term.label),
            "points" if name.split("_")[0] == "bias" and term.unit == "fraction" else term.unit,
        )
        for name, term in declared.items()
    }


def computed(model: Model, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters with every output, `note`, and the ceiling if there is one."""
    found = {**parameters, **vars(model.evaluate(**parameters))}
    if (ceiling := subject_of(model).ceiling) and CEILING not in found:
        found[CEILING] = ceiling(parameters)
    return found


def yardsticks(model: Model, values: Mapping[str, Floats], where: str) -> list[str]:
    """What to judge a non-specific VE by: sentences on the ceiling and on what is averted."""
    if not subject_of(model).ceiling:
        return []
    quantities = quantities_of(model)
    spans = {
        k: quantities[k].span(values.get(k, np.nan)) for k in (CEILING, *AVERTED) if k in quantities
    }
    sentences = [
        f"The {quantities[CEILING].phrase}, which a vaccine that prevented every infection would "
        f"show, {spans[CEILING] or 'cannot be given'}{where}."
    ]
    if averted := [f"the {quantities[k].noun} {spans[k]}" for k in AVERTED if spans.get(k)]:
        sentences.append(f"In absolute terms, {words.series(averted)}{where}.")
    if spans.get(AVERTED[0]):
        sentences[-1] += " Costs are in the currency given, and leave out the vaccine's own."
    return sentences
