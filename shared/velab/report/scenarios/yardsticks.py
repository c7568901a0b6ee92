"""What a VE against a non-specific endpoint is judged by: its ceiling, and what is averted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from velab import words
from velab.arrays import Floats
from velab.models.base import Model
from velab.report.scenarios.subjects import AVERTED, CEILING, quantities_of, subject_of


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
