"""Adjusted estimates from synthetic line lists: a data frame of 2,000 rows against one bare NumPy
fit of its model, and a CSV of a million rows against pandas with statsmodels."""

import math
import tempfile
from functools import partial
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import statsmodels.formula.api as smf
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

import velab
from benchmarks.stack import cpu_seconds, in_turns, verdict

ROWS = 10**6
FRAME_ROWS = 2000
CUTS = [5, 18, 50, 65]
SPLINE_DF = 4
LAG_DAYS = 14


def line_list_frame() -> pd.DataFrame:
    """A season's test-negative study. A few people have their dose shortly before onset."""
    rng = np.random.default_rng(2)
    age = rng.integers(0, 95, FRAME_ROWS)
    onset_day = rng.integers(0, 180, FRAME_ROWS)
    dose_day = rng.integers(-60, 10, FRAME_ROWS)
    has_dose = (rng.random(FRAME_ROWS) < 0.2 + age / 200) & (dose_day < onset_day)
    log_odds = -0.7 * has_dose - age / 100 - ((onset_day - 90) / 70) ** 2
    positive = rng.random(FRAME_ROWS) < 1 / (1 + np.exp(-log_odds))
    start = np.datetime64("2024-11-01", "s")
    day = np.timedelta64(1, "D")
    columns = {
        "onset": start + onset_day * day,
        "dose_date": np.where(has_dose, start + dose_day * day, np.datetime64("NaT", "s")),
        "age": age,
        "sex": rng.choice(["F", "M"], FRAME_ROWS),
        "site": rng.choice(["North", "East", "South", "West"], FRAME_ROWS),
        "result": np.where(positive, "Positive", "Negative"),
    }
    return pd.DataFrame(columns)


def frame_with_velab(frame: pd.DataFrame) -> tuple[float, float]:
    spec = {
        "kind": "estimate",
        "design": "tnd",
        "data": frame,
        "outcome": "result",
        "vaccination": {"date": "dose_date", "onset": "onset"},
        "adjust": [
            "sex",
            "site",
            {"column": "age", "cuts": CUTS},
            {"column": "onset", "spline_df": SPLINE_DF},
        ],
    }
    row = velab.run(spec)["results"].to_pylist()[0]
    return row["ve"], row["ve_lower"]


def natural_spline(x: NDArray[Any]) -> NDArray[Any]:
    """With knots k_1..k_K at quantiles, the basis is x and d_j - d_(K-1) for j < K - 1, where

    d_j = ((x - k_j)+^3 - (x - k_K)+^3) / (k_K - k_j).
    """
    x = (x - x.min()) / np.ptp(x)
    knots = np.quantile(x, np.linspace(0, 1, SPLINE_DF + 1))
    cubes = np.maximum(x[:, None] - knots, 0) ** 3
    d = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return np.column_stack([x, d[:, :-1] - d[:, -1:]])


def model_of(frame: pd.DataFrame) -> tuple[NDArray[Any], NDArray[Any]]:
    """The model matrix, whose second column is vaccination, and the outcome."""
    frame = frame[~((frame.onset - frame.dose_date).dt.days < LAG_DAYS)]
    band = pd.cut(frame.age, [-np.inf, *CUTS, np.inf], right=False)
    levels = pd.get_dummies(frame[["sex", "site"]].assign(band=band), drop_first=True)
    days = (frame.onset - frame.onset.min()).dt.days.to_numpy()
    columns = [np.ones(len(frame)), frame.dose_date.notna(), levels, natural_spline(days)]
    return np.column_stack(columns).astype(float), (frame.result == "Positive").to_numpy(float)


def bare_fit(x: NDArray[Any], y: NDArray[Any]) -> tuple[float, float]:
    """VE and its lower limit, by Newton's method on a model matrix that is ready."""
    beta = np.zeros(x.shape[1])
    while True:
        risk = 1 / (1 + np.exp(-x @ beta))
        information = (x.T * (risk * (1 - risk))) @ x
        step = np.linalg.solve(information, x.T @ (y - risk))
        beta += step
        if np.abs(step).max() < 1e-8:
            break
    covariance = np.linalg.inv(information)
    margin = NormalDist().inv_cdf(0.975) * math.sqrt(covariance[1, 1])
    return 1 - math.exp(beta[1]), 1 - math.exp(beta[1] + margin)


def write_line_list(path: Path) -> None:
    rng = np.random.default_rng(1)
    age, day = rng.integers(0, 95, ROWS), rng.integers(0, 180, ROWS)
    vaccinated = rng.random(ROWS) < 0.2 + age / 200
    log_odds = -0.7 * vaccinated - age / 100 - ((day - 90) / 70) ** 2
    positive = rng.random(ROWS) < 1 / (1 + np.exp(-log_odds))

    def words(codes: NDArray[Any], *levels: str) -> pa.Array:
        return pa.array(levels).take(codes.astype(int))

    columns = {
        "onset": np.datetime64("2024-11-01") + day,
        "site": words(rng.integers(0, 4, ROWS), "North", "East", "South", "West"),
        "sex": words(rng.integers(0, 2, ROWS), "F", "M"),
        "age": age,
        "vaccinated": words(vaccinated, "No", "Yes"),
        "result": words(positive, "Negative", "Positive"),
    }
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    pyarrow.csv.write_csv(pa.table(columns), path, options)


def with_velab(path: Path) -> float:
    spec = {
        "kind": "estimate",
        "design": "tnd",
        "data": path,
        "outcome": "result",
        "vaccination": "vaccinated",
        "adjust": [
            "sex",
            "site",
            {"column": "age", "cuts": CUTS},
            {"column": "onset", "period": "month"},
        ],
    }
    return velab.run(spec)["results"]["ve"][0].as_py()


def with_statsmodels(path: Path) -> float:
    words = dict.fromkeys(("site", "sex", "vaccinated", "result"), "category")
    frame = pd.read_csv(path, dtype=words, parse_dates=["onset"])
    frame["case"] = (frame.result == "Positive").astype(int)
    frame["band"] = pd.cut(frame.age, [-np.inf, *CUTS, np.inf], right=False)
    frame["month"] = frame.onset.dt.to_period("M").astype("category")
    fit = smf.logit("case ~ vaccinated + sex + site + band + month", frame).fit(disp=False)
    return 1 - math.exp(fit.params["vaccinated[T.Yes]"])


def small_frame() -> None:
    frame = line_list_frame()
    actions = [partial(frame_with_velab, frame), partial(bare_fit, *model_of(frame))]
    estimate, expected = (action() for action in actions)
    assert np.allclose(estimate, expected, rtol=0, atol=1e-6), (estimate, expected)
    ours, bare = in_turns(*actions, turns=100, clock=cpu_seconds)
    detail = f"{1000 * ours:.1f} ms against {1000 * bare:.2f} ms of CPU"
    verdict("Estimate from 2,000 typed rows, times one bare fit", ours / bare, detail, at_most=20)


def large_csv() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_line_list(path := Path(folder) / "line_list.csv")
        actions = [partial(estimate, path) for estimate in (with_velab, with_statsmodels)]
        ve, expected = (action() for action in actions)  # This also does both sides' imports.
        ours, theirs = in_turns(*actions, turns=7, clock=cpu_seconds)
    assert abs(ve - expected) < 1e-8, (ve, expected)
    detail = f"{ours:.2f} s against {theirs:.2f} s of CPU"
    verdict("Adjusted estimate from 10^6 rows, speed-up", theirs / ours, detail, at_least=7)


if __name__ == "__main__":
    with threadpool_limits(1, user_api="blas"):
        small_frame()
        large_csv()
