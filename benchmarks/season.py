"""A season's table and conditional fits against R, and a large fit's memory, on synthetic data."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from scipy.special import expit

from benchmarks.against_r import alone, race, seconds, write
from benchmarks.stack import verdict
from tests.support.reference import NETWORK, entries

SEASON = """
d <- fread(path, na.strings = "", drop = c("patient", "practice", "h1", "product"))
ymd <- function(x) year(x) * 10000L + month(x) * 100L + mday(x)
d[, `:=`(age = (ymd(onset) - ymd(birth_date)) %/% 10000L, delay = as.integer(swab_date - onset))]
d <- d[delay >= 0 & delay <= 7 & age >= 1]
elapsed <- function(dose) { x <- as.integer(d$onset - dose); fifelse(x >= 0, x, NA_integer_) }
d[, since := pmin(elapsed(dose_1), elapsed(dose_2), na.rm = TRUE)]
d <- d[(is.na(since) | since >= 14) & !is.na(sex) & !is.na(chronic) & !is.na(site)]
d[, `:=`(v = as.integer(!is.na(since)), day = as.numeric(onset), site = factor(site),
         sex = factor(sex), band = cut(age, c(-Inf, 18, 65, Inf), right = FALSE))]
one <- function(rows, chronic = TRUE) {
  f <- y ~ v + site + sex + ns(age, 3) + ns(day, 3)
  adjusted <- glm(if (chronic) update(f, ~ . + chronic) else f, binomial, rows)
  vcov(adjusted)
  vcov(glm(y ~ v, binomial, rows[, .N, .(y, v)], weights = N))
  1 - exp(coef(adjusted)[["v"]])
}
table <- function(rows) c(one(rows), sapply(split(rows, rows$band), one),
                          sapply(split(rows, rows$chronic), one, FALSE))
subtype <- function(case) d[, y := case][y == 1 | (influenza == "neg" & !covid %in% "pos")]
h3 <- subtype(d$h3)
B <- subtype(d$b)[, week := (day + 3) %/% 7]
B <- B[B[, .I[week >= min(week[y == 1]) & week <= max(week[y == 1])], site]$V1]
d[, y := as.integer(influenza == "pos")]
ve <- c(table(d), table(h3), table(B), one(d[delay <= 3]))
"""
CONDITIONAL = """
fit <- clogit(y ~ v + age + sex + chronic + strata(set), fread(path))
ve <- 1 - exp(coef(fit)[["v"]])
"""


def season(rows: int, folder: Path) -> dict[str, Any]:
    """The reference network, resampled. Births move a little, so that few rows are alike."""
    rng, spec = np.random.default_rng(1), entries(NETWORK)["a season's table"]["spec"]
    table = pyarrow.csv.read_csv(spec["data"])
    columns = dict(
        zip(table.column_names, table.take(rng.integers(0, len(table), rows)), strict=True)
    )
    columns["patient"] = np.char.add("P", np.arange(rows).astype(str))
    born = columns["birth_date"].to_numpy() - rng.integers(0, 3000, rows)
    columns["birth_date"] = pa.array(born, from_pandas=True)
    return spec | {"data": write(columns, folder / f"season_{rows}.csv")}


def people(rows: int) -> tuple[dict[str, Any], Any]:
    rng = np.random.default_rng(1)
    age, sex, chronic = rng.uniform(1, 90, rows).round(6), *rng.integers(0, 2, (2, rows))
    v = (rng.random(rows) < 0.2 + age / 200).astype(int)
    return {
        "v": v,
        "age": age,
        "sex": sex,
        "chronic": chronic,
    }, -0.7 * v + age / 100 + 0.3 * chronic


def strata(number: int, size: int, cases: int, folder: Path) -> dict[str, Any]:
    columns, log_odds = people(number * size)
    draws = (log_odds + np.random.default_rng(2).gumbel(size=number * size)).reshape(number, size)
    columns["y"] = ((-draws).argsort(1).argsort(1) < cases).ravel().astype(int)
    columns["age"] = columns["age"].round(1)
    columns["set"] = np.repeat(np.arange(number), size)
    spec = {"kind": "estimate", "design": "case_control", "outcome": "y", "vaccination": "v"}
    spec |= {"method": "conditional", "strata": ["set"], "adjust": ["age", "sex", "chronic"]}
    return spec | {"data": write(columns, folder / "strata.csv")}


def splines(rows: int, folder: Path) -> dict[str, Any]:
    rng, (columns, log_odds) = np.random.default_rng(2), people(rows)
    columns["bmi"], columns["site"] = rng.normal(25, 4, rows).round(6), rng.integers(0, 6, rows)
    columns["onset"] = np.datetime64("2024-11-01") + rng.integers(0, 180, rows)
    columns["y"] = (rng.random(rows) < expit(log_odds - 1)).astype(int)
    smooth = [{"column": name, "spline_df": 3} for name in ("age", "bmi", "onset")]
    adjust = ["sex", "chronic", {"column": "site", "categorical": True}, *smooth]
    spec = {"kind": "estimate", "design": "tnd", "outcome": "y", "vaccination": "v"}
    return spec | {"adjust": adjust, "data": write(columns, folder / "splines.csv")}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        race("A season's table, 10^5 rows", small := season(10**5, folder), SEASON, 10)
        race("Conditional, 10^5 sets of 1:4", strata(10**5, 5, 1, folder), CONDITIONAL, 10)
        race("Conditional, 200 strata of 200", strata(200, 200, 60, folder), CONDITIONAL, 10)
        before, after = seconds(small), seconds(season(10**6, folder))
        detail = f"{after:.2f} s against {before:.2f} s"
        verdict("A season's table of ten times the rows, time", after / before, detail, at_most=12)
        (before, _), (after, peak) = (alone(splines(rows, folder)) for rows in (10**5, 10**6))
        detail = f"{after:.2f} s against {before:.2f} s"
        verdict("Splines on ten times the rows, time", after / before, detail, at_most=12)
        verdict("Splines on 10^6 rows, share of 500 MB", peak / 500, f"{peak:.0f} MB", at_most=1)
