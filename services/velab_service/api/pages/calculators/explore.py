"""A model's estimates against the truth, as its parameters are moved."""

import math
from functools import partial
from typing import Any

import numpy as np
from litestar import Response

from velab.errors import InputError, not_one_of
from velab.models import MODELS
from velab.models.base import Model
from velab.report.scenarios.quantities import Quantity
from velab.report.scenarios.subjects import quantities_of, subject_of
from velab_service.api.operations import AnyRequest
from velab_service.api.pages.calculators.answering import Document, answer_page, read_sent
from velab_service.api.pages.calculators.entries import Entries
from velab_service.api.pages.calculators.notes import in_words
from velab_service.api.pages.calculators.plot import PlotAxis, path
from velab_service.api.pages.calculators.sliders import sliders_of

_POINTS = 51
_BIAS = Quantity("Bias", "points")


def _drawn(model: Model) -> tuple[list[str], list[str]]:
    """The estimates, and the truths that they aim at. The first truth is the one to judge by."""
    subject = subject_of(model)
    ves = [name for name in model.outputs if name.split("_")[0] == "ve"]
    if subject.observed:
        return [subject.observed], ves
    first = next(iter(model.parameters))
    truth = next(iter(subject.truths.values()), first)
    estimates = [name for name, aim in subject.truths.items() if aim == truth] or ves
    # An endpoint's VE is drawn beside the VE against infection, which it dilutes.
    second = [first] if subject.ceiling else [name for name in ves if name == "ve_mai"]
    return estimates, list(dict.fromkeys([truth, *second]))


def _answer(model: Model, chosen: float, spec: Document) -> dict[str, Any]:
    ((across, span),) = spec["grid"].items()
    # The last point is the one that the sliders choose.
    xs = np.append(np.linspace(span["start"], span["stop"], span["num"]), chosen)
    found = {across: xs} | vars(model.evaluate(**spec["parameters"], **{across: xs}))
    quantities, (estimates, truths) = quantities_of(model), _drawn(model)
    drawn = {name: found[name] for name in (*truths, *estimates)}
    x, y = PlotAxis([xs], 46, 388), PlotAxis(drawn.values(), 250, 10)
    lines = [
        {
            "label": quantities[name].label,
            "style": f"truth-{truths.index(name)}"
            if name in truths
            else f"estimate-{estimates.index(name)}",
            "path": path(x, y, xs[:-1], ys[:-1]),
            "dot": None if math.isnan(ys[-1]) else y.at(ys[-1]),
            "value": quantities[name].text(ys[-1]),
            "bias": "" if name in truths else _BIAS.cell(ys[-1] - found[truths[0]][-1]),
        }
        for name, ys in drawn.items()
    ]
    gaps = np.isnan(list(drawn.values())).any(axis=0)
    notes = dict.fromkeys(found["note"][gaps][::-1])
    outputs = [name for name in model.outputs if name in found]
    return {
        "x": x,
        "y": y,
        "across": quantities[across].title,
        "chosen": x.at(chosen),
        "lines": lines,
        "truth": quantities[truths[0]].phrase,
        "notes": list(dict.fromkeys(in_words(note, quantities) for note in notes)),
        "outputs": [(quantities[k].title, quantities[k].cell(found[k][-1])) for k in outputs],
        "note": in_words(found["note"][-1] or "", quantities),
    }


async def respond(request: AnyRequest) -> Response[str]:
    sent = await read_sent(request)
    if (name := sent.fields.get("model", "tnd")) not in MODELS:
        raise InputError("model", not_one_of(name, "a model", MODELS))
    model, sliders = MODELS[name], sliders_of(MODELS[name])
    defaults = {"model": name} | {slider.name: slider.default for slider in sliders}
    form = Entries(sent, defaults)
    values = {x.name: x.read(form) for x in sliders if x.default or form.typed[x.name]}
    chosen, subject = values.pop(across := sliders[0].name), subject_of(model)
    spec = {
        "kind": "sweep",
        "labels": {"title": subject.title},
        "model": name,
        "parameters": {k: x for k, x in values.items() if x != model.defaults.get(k)},
        "grid": {across: {"start": min(0, chosen), "stop": 1, "num": _POINTS}},
    }
    titles = {key: subject_of(other).title for key, other in MODELS.items()}
    shown: Document = {"sliders": sliders, "subject": subject, "titles": titles}
    answer = partial(_answer, model, chosen)
    return await answer_page(request, "explore", form, spec, answer, "plot", **shown)
