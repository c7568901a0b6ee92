"""The VE against infection that a VE against illness implies."""

import math

import numpy as np

from velab.arrays import ROUNDING
from velab.errors import InputError
from velab.kinds.web_cohort.spec import WebCohortSpec
from velab.models.endpoint_inverse import EndpointInverse, endpoint_inverse


def check_assumptions(spec: WebCohortSpec) -> None:
    if spec.attack_rate is None and spec.relative_risk is None and spec.gamma == 1:
        return
    if spec.attack_rate is None or spec.relative_risk is None:
        field = "attack_rate" if spec.attack_rate is None else "relative_risk"
        raise InputError(field, "missing. ve_infection needs attack_rate and relative_risk.")
    if spec.gamma * spec.relative_risk <= 1 + ROUNDING:
        reason = "with this, infection would not make the vaccinated more likely to be cases."
        raise InputError("gamma", f"{reason} Give more than {1 / spec.relative_risk:g}.")


def implied(
    spec: WebCohortSpec, ve: float, lower: float, upper: float
) -> tuple[list[float], str | None]:
    """The estimate and its limits, NaN where there is none, and then a note that says why.

    The interval holds each possible VE against infection that gives a VE within the limits.
    """
    assert spec.attack_rate and spec.relative_risk
    assumed = {name: getattr(spec, name) for name in ("attack_rate", "relative_risk", "gamma")}
    point = endpoint_inverse.evaluate(ve_endpoint=ve, **assumed)
    terms = EndpointInverse({"ve_endpoint": np.array([lower, upper]), **assumed})
    low, high = (float(1 - ratio) for ratio in terms.risk_ratio)
    least = 1 - 1 / spec.attack_rate
    limits = [max(low, least), min(high, 1.0)] if low <= 1 and high >= least else [math.nan] * 2
    note = point.note and (
        f"{point.note.replace('ve_endpoint', 've_corrected')} "
        "Check the assumed attack_rate and relative_risk."
    )
    return [point.ve_infection, *limits], note
