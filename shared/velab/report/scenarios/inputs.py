"""Tables of what went into a run."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from velab import words
from velab.models.base import Model
from velab.report.content import Chapter, Table
from velab.report.scenarios.grid import View
from velab.report.scenarios.quantities import Quantity
from velab.report.scenarios.subjects import quantities_of

_DISTRIBUTIONS = {
    "uniform": "Uniform from {low} to {high}",
    "log_uniform": "Log-uniform from {low} to {high}",
    "triangular": "Triangular from {low} to {high}, most likely {mode}",
    "beta": "Beta({alpha}, {beta}) from {low} to {high}",
    "normal": "Normal with mean {mean} and SD {sd}",
    "log_normal": "Log-normal: its logarithm has mean {meanlog} and SD {sdlog}",
    "estimate": "An estimate of {ve}, with {level} confidence limits of {ve_lower} and {ve_upper}",
}
_UNITLESS = ("alpha", "beta", "meanlog", "sdlog")
_MOST_LISTED = 12
_MOST_NAMED = 3
_UNDEFINED = re.compile(r"\w+ is undefined: ([^.]+)\.")


def _distribution(quantity: Quantity, given: Mapping[str, Any]) -> str:
    numbers = {
        name: words.significant(value, 4) if name in _UNITLESS else quantity.given_text(value)
        for name, value in given.items()
        if name not in ("distribution", "level")
    }
    if "level" in given:
        numbers["level"] = f"{words.significant(given['level'], 6, 100)}%"
    return _DISTRIBUTIONS[given["distribution"]].format(**numbers)


def _axis(quantity: Quantity, given: Any) -> str:
    if isinstance(given, Mapping):
        count, first, last = given["num"], given["start"], given["stop"]
        if count == 1:
            return quantity.given_text(first)
        scale = ", on a log scale" * (given.get("scale") == "log")
    elif len(given) <= _MOST_LISTED:
        return "; ".join(quantity.given_text(value) for value in given)
    else:
        count, first, last, scale = len(given), min(given), max(given), ""
    ends = " to ".join(map(quantity.given_text, (first, last)))
    return f"{count:,} values from {ends}{scale}"


def parameters_section(view: View, spec: Mapping[str, Any], drawn: Mapping[str, Any]) -> Chapter:
    """`drawn` holds the parameters' distributions."""
    model, quantities = view.model, quantities_of(view.model)
    varied = {name: _axis(quantities[name], given) for name, given in spec["grid"].items()}
    varied |= {name: _distribution(quantities[name], given) for name, given in drawn.items()}
    if spec.get("scenarios") is not None:
        varied = dict.fromkeys(view.dimensions[0].names, "Set by each listed scenario") | varied
    fixed = {name: quantities[name].given_text(value) for name, value in spec["parameters"].items()}
    rows = [
        row
        for heading, texts in (("Varied", varied), ("Fixed", fixed))
        if texts
        for row in ([heading], *(_row(model, quantities[k], k, text) for k, text in texts.items()))
    ]
    notes = ["Parameters are drawn independently, each within its own range."] if drawn else []
    table = Table("The model's parameters.", ["Parameter", "Value", "Meaning"], rows, 3, notes)
    return Chapter("Parameters", [table])


def _row(model: Model, quantity: Quantity, name: str, text: str) -> list[str]:
    return [quantity.label, text, model.parameters[name].meaning]


def listed_scenarios(view: View, values: Mapping[str, Any]) -> list[Table]:
    """The key to a figure's listed scenarios, if it has any."""
    axis = view.dimensions[0] if view.dimensions else None
    if axis is None or axis.values is not None or not axis.names:
        return []
    if axis.listed and 0 not in view.drawn[1:]:  # The panels' titles say it all.
        return []
    quantities = quantities_of(view.model)
    first = tuple(slice(None) if i == 0 else 0 for i in view.drawn)
    columns = [
        [
            *map(
                quantities[k].given,
                np.ravel(np.broadcast_to(values[k], view.shape)[first]).tolist(),
            )
        ]
        for k in axis.names
    ]
    header = ["Listed scenario", *(quantities[name].title for name in axis.names)]
    rows = list(zip(map(str, axis.positions), *columns, strict=True))
    return [Table("The listed scenarios shown, numbered from 0.", header, rows)]


def _shortened(note: str) -> str:
    """A cause that many outputs share is given once."""
    causes = _UNDEFINED.findall(note)
    if len(causes) <= _MOST_NAMED:
        return note
    short = f"{len(causes)} outputs have no value: {'; '.join(dict.fromkeys(causes))}."
    return " ".join([*_UNDEFINED.sub("", note).split(), short])


def notes_by_scenario(scenarios: Any, notes: Any) -> list[str]:
    """Each distinct note once, with the scenarios that have it."""
    found: dict[str, dict[str, None]] = {}
    for number, note in zip(np.ravel(scenarios), np.ravel(notes), strict=True):
        if note:
            found.setdefault(_shortened(note), {})[str(int(number))] = None
    if len(np.unique(scenarios)) == 1:
        return list(found)
    return [
        f"Scenario{'s' * (len(numbers) > 1)} {words.series(list(numbers))}. {note}"
        for note, numbers in found.items()
    ]
