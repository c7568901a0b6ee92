"""The cases and controls that a test-negative study needs."""

from typing import Any

from litestar import Response

import velab
from velab import words
from velab.kinds.simulation.measures import MOST_FAILED
from velab.report import effects
from velab_service.api.operations import AnyRequest
from velab_service.api.pages.calculators.answering import Document, answer_page
from velab_service.api.pages.calculators.entries import Entries
from velab_service.api.pages.rendering import page

_REPLICATES, _MOST_TESTED = 40_000, 10**7
_DEFAULTS = dict.fromkeys(("ve", "coverage", "positivity"), "") | {
    "goal": "power",
    "power": "80%",
    "width": "30",
    "margin": "0%",
    "sensitivity": "100%",
    "specificity": "100%",
    "confidence": "95%",
    "interval": "wald",
}


def _spec(form: Entries) -> Document:
    given = {"ve": form.percent("ve", -1, ends=False)}
    given |= {name: form.percent(name, ends=False) for name in ("coverage", "positivity")}
    given |= {name: form.percent(name) for name in ("sensitivity", "specificity")}
    if given["sensitivity"] + given["specificity"] <= 1:
        form.refuse("specificity", "Sensitivity and specificity must add up to more than 100%.")
    if form.choice("goal", ("power", "width")) == "width":
        goal = {"ci_width": form.percent("width", 0, 2, ends=False)}
    else:
        goal = {"power": form.percent("power", 0.5, 0.999)}
        goal["margin"] = form.percent("margin", -1, ends=False)
        if given["ve"] <= goal["margin"]:
            margin = form.typed["margin"].rstrip("% ")
            form.refuse("ve", f"The expected VE must be above the VE to rule out, {margin}%.")
    return {
        "kind": "simulation",
        "labels": {"title": "The size of a test-negative study"},
        "model": "tnd_simple",
        "parameters": given,
        "solve": {"parameter": "tested", **goal, "maximum": _MOST_TESTED},
        "level": form.level(),
        "interval": form.choice("interval", ("wald", "score")),
        "replicates": _REPLICATES,
        "seed": 1,
    }


def _answer(spec: Document) -> dict[str, Any]:
    (row,) = velab.run(spec)["results"].to_pylist()
    given, goal = spec["parameters"], spec["solve"]
    answer = {
        "tested": None,
        "most": words.count(_MOST_TESTED),
        "replicates": words.count(_REPLICATES),
        "level": effects.confidence(spec),
        "margin": effects.ve_percent(goal.get("margin", 0)),
        "imperfect": min(given["sensitivity"], given["specificity"]) < 1,
        "many_failed": row["failed"] > MOST_FAILED * _REPLICATES,
        "width": words.number(row["ci_width"], 1, 100),
    } | {name: words.percent(row[name], 1) for name in ("power", "median", "coverage")}
    if row["tested"] is not None:
        cases = round(row["cases"])
        sizes = {"tested": row["tested"], "cases": cases, "controls": row["tested"] - cases}
        answer |= {name: words.count(size) for name, size in sizes.items()}
    return answer


@page("GET", "/study-size")
async def show(request: AnyRequest) -> Response[str]:
    form = Entries(request.query_params.multi_items(), _DEFAULTS)
    spec = _spec(form) if form.given else None
    return await answer_page(request, "study_size", form, spec, _answer)
