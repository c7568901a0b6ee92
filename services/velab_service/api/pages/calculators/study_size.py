"""The cases and controls that a test-negative study needs."""

from typing import Any
from urllib.parse import urlencode

from litestar import Response

import velab
from velab import words
from velab.kinds.simulation.measures import MOST_FAILED
from velab.report import effects
from velab_service.api.operations import AnyRequest
from velab_service.api.pages.calculators.answering import Document, answer_page, read_sent
from velab_service.api.pages.calculators.entries import Entries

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
    result = velab.run(spec)
    (row,) = result["results"].to_pylist()
    given, goal = spec["parameters"], spec["solve"]
    answer = {
        "tested": None,
        "tested_by_score": None,
        "most": words.count(_MOST_TESTED),
        "replicates": words.count(_REPLICATES),
        "level": effects.confidence(spec),
        "margin": effects.ve_percent(goal.get("margin", 0)),
        "imperfect": min(given["sensitivity"], given["specificity"]) < 1,
        "many_failed": row["failed"] > MOST_FAILED * _REPLICATES,
        "set_by_limits": any(x.code == "size_set_by_limits" for x in result.warnings),
        "with_limits": words.percent(1 - MOST_FAILED),
        "width": words.number(row["ci_width"], 1, 100),
    } | {name: words.share(row[name]) for name in ("power", "median", "coverage")}
    if answer["set_by_limits"] and spec["interval"] == "wald":
        (by_score,) = velab.run(spec | {"interval": "score"})["results"].to_pylist()
        if by_score["tested"] is not None and by_score["tested"] < row["tested"]:
            answer["tested_by_score"] = words.count(by_score["tested"])
    if row["tested"] is not None:
        cases = round(row["cases"])
        sizes = {"tested": row["tested"], "cases": cases, "controls": row["tested"] - cases}
        answer |= {name: words.count(size) for name, size in sizes.items()}
    return answer


async def respond(request: AnyRequest) -> Response[str]:
    form = Entries(await read_sent(request), _DEFAULTS)
    spec = _spec(form) if form.given else None
    by_score = urlencode(form.typed | {"interval": "score"})
    return await answer_page(request, "study_size", form, spec, _answer, by_score=by_score)
