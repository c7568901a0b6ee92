"""Synthetic patients for the tests of a season's paper: the network's, and small awkward lists with
random specs, whose analysed rows are also worked out here in plain Python.

R reads the network's patients as:

d <- read.csv("tests/data/network/network.csv.gz", na.strings = "")[1:3000, ]
i <- 0:2999; d$w <- 1 + (i * 7) %% 5; d$y <- as.integer(d$influenza == "pos")
ago <- function(x) ifelse(as.Date(x) <= as.Date(d$onset), as.Date(d$onset) - as.Date(x), NA)
d$since <- pmin(ago(d$dose_1), ago(d$dose_2), na.rm = TRUE); d$v <- as.integer(!is.na(d$since))
d$e <- factor(ifelse(d$v == 1, d$product, "none"), c("none", "cell", "egg", "live"))
d <- subset(d, v == 0 | since >= 14)
"""

import random
from bisect import bisect_right
from datetime import date, timedelta
from functools import cache

import pandas as pd

import velab
from tests.support.reference import NETWORK

DATED = {"date": ["dose_1", "dose_2"], "onset": "onset"}
PRODUCTS = DATED | {"split": "product"}
AGE = {"age": {"years_from": "birth_date", "to": "onset"}}
COUNTS = ("n_vaccinated", "n_unvaccinated", "cases_vaccinated", "cases_unvaccinated")


@cache
def patients():
    frame = pd.read_csv(NETWORK / "network.csv.gz", nrows=3000)
    return frame.assign(w=1 + frame.index * 7 % 5)


def network(**fields):
    spec = {"kind": "estimate", "design": "tnd", "outcome": "influenza", "vaccination": DATED}
    return velab.run(spec | {"data": patients()} | fields)


def read(result, *names, table="results"):
    """One column as a list, or several as a tuple for each row."""
    columns = [result[table][name].to_pylist() for name in names]
    return columns[0] if len(names) == 1 else list(zip(*columns, strict=True))


def limits(result, name="ve", table="results"):
    """The value and the limits of every row, in one flat list."""
    rows = read(result, name, f"{name}_lower", f"{name}_upper", table=table)
    return [number for row in rows for number in row]


def said(result, code):
    return " ".join(warning.message for warning in result.warnings if warning.code == code)


def awkward_rows(seed):
    """Around a New Year with a week 53, with blanks, rare levels and a count `n` that may be 0."""
    rng, rows = random.Random(seed), []
    risk, coverage = rng.choice([0.05, 0.3, 0.4, 0.5, 0.9]), rng.choice([0.05, 0.4, 0.5, 0.5, 0.9])
    blanks = rng.choice([0, 0, 0.05, 0.3])
    for i in range(rng.choice([5, 12, 40, 80, 150, 300])):
        onset = date(2020, 12, 10) + timedelta(rng.randrange(45))
        doses = [onset - timedelta(rng.randrange(-9, 120)) for _ in range(2)]
        doses = [x if rng.random() < coverage * 0.7 else None for x in doses]
        row = {
            "y": int(rng.random() < risk),
            "onset": onset,
            "site": rng.choices("ABCD", [8, 6, 5, 1])[0],
            "sex": rng.choice("FM"),
            "age": rng.randrange(90),
            "product": rng.choices(["cell", "egg", "live"], [8, 8, 1])[0],
            "history": rng.choice(["both", "current", "neither"]),
            "covid": int(rng.random() < 0.15),
            "home": f"h{rng.randrange(12)}",
            "w": rng.choice([0, 0.5, 1, 1, 2, 3.5]),
        }
        row = {k: None if i > 3 and rng.random() < blanks / 3 else x for k, x in row.items()}
        rows.append(row | {"dose_1": doses[0], "dose_2": doses[1], "n": rng.choice([0, 1, 2, 3])})
    return rows


def random_spec(seed):
    rng = random.Random(f"spec {seed}")

    def some(chance, *options):
        return [option for option in options if rng.random() < chance]

    design = rng.choice(["tnd", "tnd", "cohort"])
    methods = ["logistic"] * 4 + ["firth", "mantel_haenszel"] + ["conditional"] * (design == "tnd")
    method, ages = rng.choice(methods), {"column": "age", "cuts": [18, 65]}
    stratifies, dated = method == "mantel_haenszel", DATED | {"lag_days": rng.choice([0, 7, 14])}
    exposures = [
        dated,
        dated | {"split": "product"},
        dated | {"split": "product", "reference": "egg"},
        dated | {"split": "doses"},
        dated | {"split": {"column": "days_since_dose", "cuts": [30, 90, 200]}},
        {"column": "history", "reference": "neither"},
    ]
    curve = dated | {"split": {"column": "days_since_dose", "spline_df": rng.choice([1, 2, 3])}}
    spec = {
        "kind": "estimate",
        "design": design,
        "method": method,
        "level": rng.choice([0.8, 0.95]),
        "include": some(0.2, {"column": "age", "min": 5}, {"column": "site", "drop": ["B"]}),
        "outcome": {"column": "y", "controls": some(0.3, {"column": "covid", "drop": [1]})},
        "vaccination": rng.choice(exposures + [curve] * (not stratifies)),
        "adjust": some(0.3, "sex", "site", ages if stratifies else "age"),
        "by": some(0.2, "sex"),
        "subgroups": some(0.25, "sex", "site", ages),
        "describe": some(0.2, "home", {"column": "onset", "period": "two_weeks"}),
    }
    if rng.random() < 0.3:
        spec["outcome"]["between_cases"] = {"column": "onset", "by": some(0.5, "site")}
    if method == "conditional" or (stratifies and rng.random() < 0.3):
        spec["strata"] = ["home", *some(0.3, "sex")]
    extras = some(0.3, ("count", "n"))
    if spec["vaccination"] is not curve:
        extras += some(0.25, ("pool", {"column": "site", "method": rng.choice(["fixed", "reml"])}))
    if method == "logistic":
        extras += some(0.25, ("weights", "w"), ("cluster", "home"))
    spec |= extras
    if design == "tnd" and not (stratifies or {"pool", "weights", "cluster"} & set(spec)):
        table = method == "logistic" and not spec["adjust"] and spec["vaccination"] is not curve
        spec["interval"] = rng.choice(["wald", "profile"] + ["exact"] * 2 * table)
    return spec


def value(row, item):
    """A row's value of a column, or its band."""
    if isinstance(item, str):
        return row[item]
    number, cuts = row[item["column"]], item.get("cuts")
    if number is None or not cuts:
        return number
    i = bisect_right(cuts, number)
    return f"<{cuts[0]}" if not i else f"{cuts[i - 1]}" + (f" to <{cuts[i]}" if cuts[i:] else "+")


def _exposure(row, given):
    """None for somebody who is left out."""
    if "column" in given:
        return row[given["column"]]
    if row["onset"] is None:
        return None
    days = {(row["onset"] - row[x]).days for x in given["date"] if row[x]}
    if not (days := [x for x in days if x >= 0]):
        return "unvaccinated"
    if min(days) < given["lag_days"]:
        return None
    if "split" not in given or "spline_df" in given["split"]:
        return "vaccinated"
    return value(row | {"days_since_dose": min(days), "doses": str(len(days))}, given["split"])


def _passes(row, rule):
    cell = row[rule["column"]]
    return cell not in rule["drop"] if "drop" in rule else cell is not None and cell >= rule["min"]


def analysed(rows, spec):
    """A row for each person whom a `random_spec` analyses, with their level in `exposure`."""
    window = spec["outcome"].get("between_cases")
    needed = ["y", "exposure", *spec["adjust"], *spec["by"], *spec.get("strata", ())]
    needed += [spec[field] for field in ("cluster", "weights", "pool") if field in spec]
    needed += ["onset", *window["by"]] if window else []
    people = [
        row | {"exposure": _exposure(row, spec["vaccination"])}
        for row in rows
        for _ in range(row["n"] if "count" in spec else 1)
        if all(_passes(row, rule) for rule in spec["include"])
        and (row["y"] or all(_passes(row, rule) for rule in spec["outcome"]["controls"]))
        and (row["w"] or "weights" not in spec)
    ]
    people = [row for row in people if all(value(row, item) is not None for item in needed)]
    if not window:
        return people

    def is_inside(row):
        peers = (x for x in people if x["y"] and all(x[k] == row[k] for k in window["by"]))
        weeks = [x["onset"].isocalendar()[:2] for x in peers]
        return weeks and min(weeks) <= row["onset"].isocalendar()[:2] <= max(weeks)

    return list(filter(is_inside, people))
