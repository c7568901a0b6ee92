"""The benchmarks' grid, and the whole-array NumPy script that velab is measured against."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from velab.models import tnd

RANGES = {
    "ve": (0.1, 0.9),
    "rr_flu": (0.5, 2.0),
    "rr_nonflu": (0.5, 2.0),
    "rr_care": (0.5, 1.0),
    "coverage_high": (0.5, 0.9),
}
OUTPUTS = ["ve_tnd", "bias_si", "bias_mai"]


def grid_spec(
    ranges: Mapping[str, tuple[float, float]], lengths: Sequence[int], keep: str
) -> dict[str, Any]:
    grid = {
        name: {"start": start, "stop": stop, "num": num}
        for (name, (start, stop)), num in zip(ranges.items(), lengths, strict=True)
    }
    return {"kind": "sweep", "model": "tnd", "grid": grid, "outputs": OUTPUTS, "keep": keep}


def sweep_spec(scenarios: int, keep: str) -> dict[str, Any]:
    """A sweep of exactly `scenarios`, on five axes as even as its prime factors allow."""
    factors, rest, divisor = [], scenarios, 2
    while divisor * divisor <= rest:
        if rest % divisor:
            divisor += 1
        else:
            factors.append(divisor)
            rest //= divisor
    lengths = [1] * len(RANGES)
    for factor in [rest, *reversed(factors)]:
        lengths[lengths.index(min(lengths))] *= factor
    return grid_spec(RANGES, lengths, keep)


def meshgrid_columns(spec: Mapping[str, Any], mask: bool = False) -> dict[str, NDArray[np.float64]]:
    """The coordinates and outputs of a tnd sweep over linear ranges, as a script would get them.

    It does no needless work: fixed parameters stay scalars, shared terms are computed once, a
    perfect test costs nothing, and only with `mask` does it drop impossible scenarios.
    """
    axes = [np.linspace(axis["start"], axis["stop"], axis["num"]) for axis in spec["grid"].values()]
    mesh = np.meshgrid(*axes, indexing="ij")
    columns = {name: values.ravel() for name, values in zip(spec["grid"], mesh, strict=True)}
    p: dict[str, Any] = tnd.defaults | columns

    h = p["high_awareness"]
    low_v, high_v = (1 - h) * p["coverage_low"], h * p["coverage_high"]
    low_u, high_u = 1 - h - low_v, h - high_v
    flu_low = p["flu_risk"] / (1 - h + h * p["rr_flu"])
    nonflu_low = p["nonflu_risk"] / (1 - h + h * p["rr_nonflu"])
    flu = flu_low * p["care_flu_low"], flu_low * p["rr_flu"] * p["care_flu_high"]
    nonflu = nonflu_low * p["care_nonflu_low"], nonflu_low * p["rr_nonflu"] * p["care_nonflu_high"]
    rr_attended = (1 - p["ve"]) * p["rr_care"]

    a = (low_v * flu[0] + high_v * flu[1]) * rr_attended
    b = low_u * flu[0] + high_u * flu[1]
    c = low_v * nonflu[0] + high_v * nonflu[1]
    d = low_u * nonflu[0] + high_u * nonflu[1]
    if "sensitivity" in columns or "specificity" in columns:
        se, sp = p["sensitivity"], p["specificity"]
        missed, false = 1 - se, 1 - sp
        a, c = se * a + false * c, missed * a + sp * c
        b, d = se * b + false * d, missed * b + sp * d

    ve_tnd = 1 - a * d / (b * c)
    outputs = {
        "ve_tnd": ve_tnd,
        "bias_si": ve_tnd - p["ve"],
        "bias_mai": ve_tnd - (1 - rr_attended),
    }
    if mask:
        worst = np.maximum(1 - p["ve"], 1) * flu_low
        valid = (worst + nonflu_low <= 1) & (worst * p["rr_flu"] + nonflu_low * p["rr_nonflu"] <= 1)
        valid &= p["rr_care"] * np.maximum(p["care_flu_low"], p["care_flu_high"]) <= 1
        outputs = {name: values[valid] for name, values in outputs.items()}
    return columns | outputs
