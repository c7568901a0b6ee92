"""How much of a test-negative study's estimate could be bias?"""

from typing import Any, NamedTuple

import msgspec
import pyarrow.compute as pc
from litestar import Response

import velab
from velab import words
from velab.models import tnd_inverse
from velab.report import effects
from velab.report.effects import Interval
from velab_service.api.operations import AnyRequest, Query, read_query
from velab_service.api.pages.calculators.answering import Document, answer_page, read_sent
from velab_service.api.pages.calculators.entries import Entries, Sent, as_percent


class _Belief(NamedTuple):
    """A parameter of `tnd_inverse` in plain words, with an example of its range."""

    label: str
    hint: str
    low: str
    high: str


_BELIEFS = {
    "rr_flu": _Belief(
        "Risk of influenza in health-conscious people",
        "As a multiple of other people's risk, apart from vaccination, and after any adjustment "
        "that your study made. 0.5 is half the risk, and 1 is no bias.",
        "0.67",
        "1.5",
    ),
    "rr_nonflu": _Belief(
        "Risk of other respiratory illness in health-conscious people",
        "As a multiple of other people's risk. 1 is no bias.",
        "1",
        "1",
    ),
    "rr_care": _Belief(
        "Care seeking by vaccinated people with influenza",
        "As a multiple of that of unvaccinated people with influenza. It is below 1 if the "
        "vaccine makes the illness milder. 1 is no bias.",
        "0.7",
        "1",
    ),
    "sensitivity": _Belief(
        "Patients with influenza who test positive",
        "The test's sensitivity. 100% is no bias.",
        "85%",
        "100%",
    ),
    "specificity": _Belief(
        "Patients without influenza who test negative",
        "The test's specificity. 100% is no bias.",
        "97%",
        "100%",
    ),
    "recall_sensitivity": _Belief(
        "Vaccinated patients who are recorded as vaccinated", "100% is no bias.", "100%", "100%"
    ),
    "recall_specificity": _Belief(
        "Unvaccinated patients who are recorded as unvaccinated", "100% is no bias.", "100%", "100%"
    ),
}
_SETTING = {"high_awareness": "50%", "coverage_high": "80%", "coverage_low": "40%"}
_RESULT = ("estimate", "lower", "upper", "confidence")
# Hidden fields: where a link's result came from, the id of its run, and the result as it came.
_ORIGIN = ("source", "run", "linked")
_LONGEST_SOURCE = 200
_DEFAULTS = (
    dict.fromkeys((*_RESULT, *_ORIGIN), "")
    | {"confidence": "95%", "influenza": "30%"}
    | _SETTING
    | {f"{k}_{end}": getattr(x, end) for k, x in _BELIEFS.items() for end in ("low", "high")}
)
_DRAWS, _LOWEST_VE = 2**14, -100
# The risk of any respiratory illness. Only its division between the causes moves an odds ratio.
_ILLNESS = 0.1


class _Estimate(Query, frozen=True):
    """As a link from a result gives it: in fractions."""

    ve: float | None = None
    ve_lower: float | None = None
    ve_upper: float | None = None
    level: float = 0.95


class _Source(NamedTuple):
    name: str
    run_id: str
    is_changed: bool


def _result_as_typed(form: Entries) -> str:
    return " ".join(form.typed[name] for name in _RESULT)


def _source(form: Entries) -> _Source | None:
    if not (name := " ".join(form.typed["source"].split())):
        return None
    run_id = form.typed["run"] if form.typed["run"].isidentifier() else ""
    return _Source(name[:_LONGEST_SOURCE], run_id, _result_as_typed(form) != form.typed["linked"])


def _labels(form: Entries) -> dict[str, str]:
    labels = {"title": "How much could bias explain?"}
    if (source := _source(form)) and not source.is_changed:
        labels["source"] = source.name
    return labels


def _observed(form: Entries) -> Document:
    names = ("estimate", "lower", "upper")
    ve, lower, upper = (form.percent(name, _LOWEST_VE, ends=False) for name in names)
    if lower >= upper:
        form.refuse("upper", "The upper confidence limit must be above the lower one.")
    elif ve < lower or ve > upper:
        form.refuse("estimate", "The estimate must lie between its confidence limits.")
    return {"ve": ve, "ve_lower": lower, "ve_upper": upper, "level": form.level()}


def _spec(form: Entries) -> Document:
    drawn = {"ve_tnd": {"distribution": "estimate"} | _observed(form)}
    fixed = {}
    for name in _BELIEFS:
        is_ratio = tnd_inverse.parameters[name].unit == "ratio"
        ends = (f"{name}_low", f"{name}_high")
        low, high = (form.number(x, 0.01, 100) if is_ratio else form.percent(x) for x in ends)
        if low > high:
            form.refuse(ends[1], "The highest value must not be below the lowest.")
        elif low == high:
            fixed[name] = low
        else:
            shape = "log_uniform" if is_ratio else "uniform"
            drawn[name] = {"distribution": shape, "low": low, "high": high}
    fixed |= {name: form.percent(name, ends=False) for name in _SETTING}
    # With care sought alike for both causes, patients have influenza as often as the ill do.
    share = form.percent("influenza", ends=False)
    risks = {"flu_risk": share, "nonflu_risk": 1 - share}
    fixed |= {name: round(_ILLNESS * part, 12) for name, part in risks.items()}
    fixed |= {f"care_flu_{x}": tnd_inverse.defaults[f"care_nonflu_{x}"] for x in ("low", "high")}
    return {
        "kind": "sweep",
        "labels": _labels(form),
        "model": "tnd_inverse",
        "outputs": ["ve", "ve_mai", "bias_si"],
        "parameters": fixed,
        "sample": {"n": _DRAWS, "distributions": drawn},
        "seed": 1,
    }


def _answer(spec: Document) -> dict[str, Any]:
    result = velab.run(spec)
    rows = {row["output"]: row for row in result["summary"].to_pylist()}
    ranges = {k: Interval(x["median"], x["p2_5"], x["p97_5"]) for k, x in rows.items()}
    observed, draws = spec["sample"]["distributions"]["ve_tnd"], result["results"]
    unexplained = rows["ve"]["invalid"]
    bias_decimals = words.decimals_apart(ranges["bias_si"], 0, 100)
    no_effect = pc.mean(pc.less_equal(draws["ve"], 0)).as_py()
    return {
        "true": effects.ve_points(ranges["ve"]) if rows["ve"]["count"] else None,
        "observed": effects.ve_cell(Interval.of(observed, "ve")),
        "ci": effects.ci(observed),
        "cells": {name: effects.ve_cell(ranges[name]) for name in ("ve", "ve_mai")},
        "bias": [words.number(x, bias_decimals, 100) for x in ranges["bias_si"]],
        "no_effect": None if no_effect is None else words.share(no_effect),
        "unexplained": effects.share_cell(unexplained, _DRAWS) if unexplained else None,
        "draws": words.count(_DRAWS),
    }


def _linked_form(estimate: _Estimate, sent: Sent) -> Entries:
    fields = {name: sent.fields.get(name, "") for name in ("source", "run")}
    for name, value in zip(_RESULT, msgspec.structs.astuple(estimate), strict=True):
        if value is not None:
            fields[name] = as_percent(round(value, 4) if value < 0.999 else value)
    form = Entries(Sent(fields), _DEFAULTS)
    form.typed["linked"] = _result_as_typed(form)
    _observed(form)
    return form


async def respond(request: AnyRequest) -> Response[str]:
    sent = await read_sent(request)
    if not sent.is_keep and sent.fields.keys() & _Estimate.__struct_fields__:
        form = _linked_form(read_query(request, _Estimate), sent)
        spec = None
    else:
        form = Entries(sent, _DEFAULTS)
        spec = _spec(form) if form.given else None
    source = _source(form)
    return await answer_page(request, "bias", form, spec, _answer, beliefs=_BELIEFS, source=source)
