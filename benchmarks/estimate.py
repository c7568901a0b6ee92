"""An adjusted estimate from a synthetic CSV of a million rows, against pandas with statsmodels."""

import math
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import statsmodels.formula.api as smf
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

import velab
from benchmarks.stack import cpu_seconds, verdict

ROWS = 10**6
CUTS = [5, 18, 50, 65]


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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1, user_api="blas"):
        write_line_list(path := Path(folder) / "line_list.csv")
        actions = [partial(estimate, path) for estimate in (with_velab, with_statsmodels)]
        ve, expected = (action() for action in actions)  # This also does both sides' imports.
        ours, theirs = np.min([list(map(cpu_seconds, actions)) for _ in range(7)], axis=0)
    assert abs(ve - expected) < 1e-8, (ve, expected)
    detail = f"{ours:.2f} s against {theirs:.2f} s of CPU"
    verdict("Adjusted estimate from 10^6 rows, speed-up", theirs / ours, detail, at_least=5)
